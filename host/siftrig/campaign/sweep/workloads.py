"""A sweep's workloads, which are the run's first frames without any fault; and what flips do to them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.sweep.effects import FaultEffects
from siftrig.campaign.sweep.fault_free import FaultFree
from siftrig.campaign.sweep.space import Flips, Space, Stretches, injections_of
from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.faults import plan as planning
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import MissionState
from siftrig.measure.tally.evidence import Evidence
from siftrig.stimulus.frames import Drawn
from siftrig.targets.base import Session, SessionOptions
from siftrig.targets.rtl import aims
from siftrig.targets.rtl.aims import Aimed
from siftrig.targets.rtl.session import RtlSession
from siftrig.targets.rtl.sites import Integers
from siftrig.targets.rtl.target import CycleAccess
from siftrig.targets.rtl.trials import TrialServer
from siftrig.targets.trace import Batch, Trace
from siftrig_sim.wire import Use

MOST_BUSY_CYCLES = 20_000_000  # in one frame: its golden run takes about 20 bytes for each
_MOST_STRETCHES = 5_000_000
_MOST_BATCH_BYTES = 1 << 23


@dataclass(frozen=True)
class Tried:
    """For each of some flips."""

    effects: Integers  # rows of `FaultEffects`
    uses: Integers  # the edge at which it is first read, if it is
    pcs: Integers  # the instruction that reads it, if it has an effect
    fetched: Mask  # it is read as an instruction


class Workloads:
    """The model runs the golden frames and the trials. Without shortcuts, trials go to the run's own target."""

    def __init__(
        self, runner: Runner, model: RtlSession, rtl: RtlSession | None, frames: int, aimed: Sequence[Aimed]
    ) -> None:
        """With an `rtl`, the fault-free frames are taken from that."""
        rig = runner.rig
        self.runner, self.model, self.machine = runner, model, model.machine
        self.mission_frames = min(rig.experiment.mission_frames, frames)
        self.drawn = rig.stimulus.draw(rig.seed, 0, frames)
        self.plan = planning.draw(self.layout(self.mission_frames), rig.seed, 0, frames)
        self.batch = runner.batch(0, self.drawn.inputs, self.plan)
        played = (rtl or model).play(self.batch)
        self.trace = (rtl or model).traced(self.batch, played)
        self.space = Space(
            self.machine, [each.site for each in aimed], played.activity, played.end_states["cycle"][:, 0]
        )
        if (longest := int(self.space.busy_cycles.max())) > MOST_BUSY_CYCLES:
            cause = f"a frame keeps the nodes busy for {longest:,} cycles, and a sweep can take {MOST_BUSY_CYCLES:,}"
            hint = "Sweep fewer stages at a time, or use `siftrig run` with a `bitflip` fault."
            raise BadInput(cause, hint, Place(rig.experiment.file))
        if aimed[0].during is not None:
            self.space.narrow(self._stretches(aimed[0]))
        self.effects = FaultEffects(rig.experiment)
        self.server = TrialServer(model, self.batch, self.space.busy_cycles)
        self.accesses = lru_cache(maxsize=1)(self.server.accesses)

    def layout(self, mission_frames: int) -> Layout:
        """Without the experiment's faults."""
        layout = self.runner.rig.layout
        return replace(layout, experiment=replace(layout.experiment, faults=(), mission_frames=mission_frames))

    def _stretches(self, aimed: Aimed) -> Stretches:
        found, request = [], aims.requests([aimed])
        for frame in range(len(self.batch)):
            found.append(self.model.stretches(self._rows(np.array([frame])), request))
            found[-1]["row"] = frame
            if frame % 100 == 0 and sum(map(len, found)) > _MOST_STRETCHES:
                raise BadInput(f"that is aimed at more than {_MOST_STRETCHES:,} moments", "Take fewer --frames.")
        every = np.concatenate(found)
        if not len(every):
            raise BadInput("the code that the sweep is aimed at never runs in its frames", "Take more --frames.")
        return Stretches.of(*(every[name] for name in ("row", "node", "start", "length")))

    @cached_property
    def fault_free(self) -> FaultFree:
        records = Records(self.layout(self.mission_frames), self.trace.records)
        return FaultFree(records, self.drawn, self.runner.oracles, MissionState())

    def fault_free_evidence(self) -> Evidence:
        return self.runner.judged(0, self.drawn, self.plan, self.trace, layout=self.layout(self.mission_frames))

    def _rows(self, rows: Integers) -> Batch:
        batch = self.batch
        ppm = None if batch.clock_ppm is None else batch.clock_ppm[rows]
        return Batch(int(rows[0]), batch.commands[rows], batch.inputs[rows], clock_ppm=ppm)

    def tried(self, flips: Flips, shortcuts: bool = True) -> Tried:
        """What each flip, alone in its frame, does."""
        order = np.argsort(flips["frame"], kind="stable")
        injections, done = injections_of(flips.take(order)), 0
        effects, uses, pcs = np.zeros((3, len(flips)), np.int64)
        fetched = np.zeros(len(flips), np.bool_)
        for trials, records in self.server.trials(injections):
            changed = np.flatnonzero(trials["record"])
            which, named, at = trials["record"][changed] - 1, trials[changed], order[done + changed]
            uses[at], pcs[at], fetched[at] = named["cycle"], named["pc"], named["use"] == Use.FETCH
            if shortcuts and len(records):
                frames = np.zeros(len(records), np.int64)
                frames[which] = injections["row"][done + changed]
                effects[at] = self.judge(frames, records)[which]
            done += len(trials)
        if not shortcuts:
            size = max(1, _MOST_BATCH_BYTES // (self.trace.records[0].nbytes * self.mission_frames))
            for start in range(0, len(flips), size):
                some = flips[start : start + size]
                effects[start : start + size] = self.judge(some["frame"].astype(np.int64), self.in_full(some))
        return Tried(effects, uses, pcs, fetched)

    def with_shortcuts(self, flips: Flips) -> Values:
        """Each trial's [node] records."""
        order = np.argsort(flips["frame"], kind="stable")
        found: Values = self.trace.records[flips["frame"]]
        done = 0
        for trials, records in self.server.trials(injections_of(flips[order])):
            changed = np.flatnonzero(trials["record"])
            found[order[done + changed]], done = records[trials["record"][changed] - 1], done + len(trials)
        return found

    def in_full(self, flips: Flips, session: Session | None = None) -> Values:
        """The same, from a simulation of each one's whole mission so far; by default on the run's own target."""
        lengths = flips["frame"].astype(np.int64) % self.mission_frames + 1
        last_rows = np.cumsum(lengths) - 1
        rows = np.arange(last_rows[-1] + 1) + np.repeat(flips["frame"] - last_rows, lengths)
        batch = replace(self._rows(rows), injections=injections_of(flips, last_rows))
        played = (session or self.runner.session).run(batch)
        if not played.landed.all():
            raise RigTrouble(f"the flip of trial {flips['trial'][played.landed.argmin()]} did not land")
        return played.records[last_rows]

    def judge(self, frames: Integers, records: Values) -> Integers:
        """The effect in [trial, node] records of these frames."""
        return self.fault_free.effects(self.effects, frames, *self.fault_free.judge(frames, records))

    def evidence(self, frame: int, records_of_trial: Values) -> Evidence:
        """All that is known of one trial, in the last row."""
        rows = np.arange(frame - frame % self.mission_frames, frame + 1)
        raw = self.trace.records[rows]
        raw[-1] = records_of_trial
        drawn = Drawn(self.drawn.inputs[rows], None, {name: truth[rows] for name, truth in self.drawn.truth.items()})
        trace, layout = Trace(raw, self.trace.tick_ns), self.layout(self.mission_frames)
        return self.runner.judged(int(rows[0]), drawn, self.plan, trace, layout=layout)


def cycle_access(rig: Rig) -> CycleAccess:
    access = rig.deployment.cycle_access
    assert access is not None, "a sweep checks the target's capabilities before it builds"
    return access


@contextmanager
def workloads(
    runner: Runner, options: SessionOptions, frames: int, aimed: Sequence[Aimed], *, on_rtl: bool = False
) -> Iterator[Workloads]:
    """`on_rtl` takes the fault-free frames from the RTL, so that no outcome rests on the model."""
    access, folder = cycle_access(runner.rig), options.workdir / "workloads"
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        model = stack.enter_context(access.model.open(SessionOptions(folder)))
        rtl = stack.enter_context(access.rtl.open(SessionOptions(folder))) if on_rtl else None
        yield Workloads(runner, model, rtl, frames, aimed)
