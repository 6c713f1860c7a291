"""A sweep's workloads, which are the run's first frames without any fault; and what flips do to them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.sweep.effects import FaultEffects, errors_in
from siftrig.campaign.sweep.space import Flips, Space, injections_of
from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.experiment.model import Program
from siftrig.faults import plan as planning
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import Oracle, judge
from siftrig.measure.tally.evidence import Evidence
from siftrig.stimulus.frames import Drawn
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl.golden import TRACKED, Golden, Integers
from siftrig.targets.rtl.session import RtlSession
from siftrig.targets.rtl.target import CycleAccess
from siftrig.targets.trace import Batch, Trace
from siftrig_sim.wire import FaultSite

MOST_BUSY_CYCLES = 20_000_000  # in one frame: its golden run takes about 50 bytes for each
_MOST_REMEMBERED = 8_000_000  # accesses and outcomes, of about 20 bytes each
_MOST_BATCH_BYTES = 1 << 23
_MOST_BATCH_TRIALS = 8192


@dataclass
class _Known:
    """One frame's golden run, and the effect of each flip that has been simulated in it."""

    golden: Golden
    keys: Integers = field(default_factory=lambda: np.array([np.iinfo(np.int64).max]))
    effects: Integers = field(default_factory=lambda: np.zeros(1, np.int64))


def _once_each(oracle: Oracle) -> Oracle:
    """Trials give a stage the same few inputs again and again, and a user's Python may be slow."""

    def ask(rows: Values, restore: Mask) -> Values:
        raw = np.frombuffer(rows.tobytes(), f"V{rows.itemsize}")
        _, first, back = np.unique(raw, return_index=True, return_inverse=True)
        return oracle(rows[first], restore[first])[back]

    return ask


class Workloads:
    """The harness runs the golden frames. Without shortcuts, the trials go to the run's own target, in full."""

    def __init__(self, runner: Runner, harness: RtlSession, frames: int, sites: Sequence[FaultSite]) -> None:
        rig = runner.rig
        self.runner, self.harness, self.machine = runner, harness, harness.machine
        self.mission_frames = min(rig.experiment.mission_frames, frames)
        self.drawn = rig.stimulus.draw(rig.seed, 0, frames)
        self.plan = planning.draw(self._layout(self.mission_frames), rig.seed, 0, frames)
        self.batch = runner.batch(0, self.drawn.inputs, self.plan)
        played = harness.play(self.batch)
        self.trace = harness.traced(self.batch, played)
        self.space = Space(self.machine, sites, played.activity, played.end_states["cycle"][:, 0])
        if (longest := int(self.space.busy_cycles.sum(axis=1).max())) > MOST_BUSY_CYCLES:
            cause = f"a frame keeps the nodes busy for {longest:,} cycles, and a sweep can take {MOST_BUSY_CYCLES:,}"
            hint = "Sweep fewer stages at a time, or use `siftrig run` with a `bitflip` fault."
            raise BadInput(cause, hint, Place(rig.experiment.file))
        self.effects = FaultEffects(rig.experiment)
        self._known: dict[int, _Known] = {}
        self._loaded: int | None = None  # the harness's golden frame

    def _layout(self, mission_frames: int) -> Layout:
        layout = self.runner.rig.layout
        return replace(layout, experiment=replace(layout.experiment, faults=(), mission_frames=mission_frames))

    @cached_property
    def _oracles(self) -> Mapping[str, Oracle]:
        stages = self.runner.rig.experiment.stages
        in_step = {stage.name for stage in stages if isinstance(stage.oracle, Program) and stage.oracle.persistent}
        return {name: ask if name in in_step else _once_each(ask) for name, ask in self.runner.oracles.items()}

    @cached_property
    def fault_free(self) -> Evidence:
        return self.runner.judged(0, self.drawn, self.plan, self.trace, layout=self._layout(self.mission_frames))

    @cached_property
    def errors(self) -> NDArray[np.bool_]:
        """[frame, column]: what is wrong already, without an upset."""
        return errors_in(self.fault_free.records, self.fault_free.verdicts)

    def golden(self, frame: int) -> Golden:
        if frame not in self._known:
            while sum(known.golden.size + len(known.keys) for known in self._known.values()) > _MOST_REMEMBERED:
                self._known.popitem()  # the frames come round in order, so the latest is wanted last
            self._known[frame] = _Known(self._load(frame))
        return self._known[frame].golden

    def _load(self, frame: int) -> Golden:
        first = frame - frame % self.mission_frames
        first = self._loaded + 1 if self._loaded is not None and first <= self._loaded < frame else first
        golden = self.harness.golden(self._rows(np.arange(first, frame + 1)), int(self.space.busy_cycles[frame].sum()))
        if golden.records != self.trace.records[frame].tobytes():
            raise RigTrouble(f"frame {frame} gave other records when it was run again")
        self._loaded = frame
        return golden

    def _rows(self, rows: Integers) -> Batch:
        batch = self.batch
        ppm = None if batch.clock_ppm is None else batch.clock_ppm[rows]
        return Batch(int(rows[0]), batch.commands[rows], batch.inputs[rows], clock_ppm=ppm)

    def outlasts(self, frame: int, flips: Flips) -> Mask:
        """Whether the flipped bit is still there when the next frame starts, as far as the golden run tells."""
        after_work = flips["cycle"] >= self.space.last_sleep[frame, flips["node"]]
        return np.where(np.isin(flips["store"], TRACKED), ~self.golden(frame).is_overwritten(flips), after_work)

    def effect(self, frame: int, flips: Flips, shortcuts: bool) -> Integers:
        """What each flip, alone in the frame, does: a row of `effects`."""
        if not shortcuts:
            return self._in_batches(frame, flips, shortcuts)
        golden, known = self.golden(frame), self._known[frame]
        moved = flips.copy()
        moved["cycle"] = golden.first_use(flips)
        used = moved["cycle"] >= 0
        moved = moved[used]
        keys, first, back = np.unique(golden.keys(moved) << 6 | moved["bit"], return_index=True, return_inverse=True)
        at = np.searchsorted(known.keys, keys)
        effects, new = known.effects[at], known.keys[at] != keys
        if new.any():
            if self._loaded != frame:
                self._load(frame)
            effects[new] = self._in_batches(frame, moved[first[new]], shortcuts)
            if len(known.keys) < _MOST_REMEMBERED // 4:
                known.keys = np.insert(known.keys, at[new], keys[new])
                known.effects = np.insert(known.effects, at[new], effects[new])
        found = np.zeros(len(flips), np.int64)
        found[used] = effects[back]
        return found

    def _in_batches(self, frame: int, flips: Flips, shortcuts: bool) -> Integers:
        each = self.trace.records[0].nbytes * len(self._history(frame))
        size, effects = max(1, min(_MOST_BATCH_TRIALS, _MOST_BATCH_BYTES // each)), np.zeros(len(flips), np.int64)
        for start in range(0, len(flips), size):
            some = flips[start : start + size]
            differs, records = self.harness.trials(injections_of(some)) if shortcuts else self.in_full(frame, some)
            if len(records):
                effects[start + np.flatnonzero(differs)] = self.judge(frame, records)
        return effects

    def in_full(self, frame: int, flips: Flips) -> tuple[Mask, Values]:
        """Each trial's [node] records, from a simulation of its whole mission so far."""
        rows = np.arange(frame - frame % self.mission_frames, frame + 1)
        last_rows = np.arange(1, len(flips) + 1) * len(rows) - 1
        batch = replace(self._rows(np.tile(rows, len(flips))), injections=injections_of(flips, last_rows))
        played = self.runner.session.run(batch)
        if not played.landed.all():
            raise RigTrouble(f"the flip of trial {flips['trial'][played.landed.argmin()]} did not land")
        return np.ones(len(flips), np.bool_), played.records[last_rows]

    def _history(self, frame: int) -> Integers:
        """The frames that make a mission of this one. The judge takes only whole missions, of two frames or more."""
        first = frame - frame % self.mission_frames
        return np.arange(first, max(frame, first + min(self.mission_frames - 1, 1)) + 1)

    def judge(self, frame: int, records_of_trials: Values) -> Integers:
        """The effect in [trial, node] records of a frame."""
        evidence, rows = self.evidence(frame, records_of_trials)
        return self.effects.numbers(errors_in(evidence.records, evidence.verdicts)[rows], self.errors[frame])

    def evidence(self, frame: int, records_of_trials: Values) -> tuple[Evidence, Integers]:
        """All that is known of such records, and the row that each trial has in it."""
        history = self._history(frame)
        rows = np.tile(history, len(records_of_trials))
        trials = np.flatnonzero(rows == frame)
        raw = self.trace.records[rows]
        raw[trials] = records_of_trials
        drawn = Drawn(self.drawn.inputs[rows], None, {name: truth[rows] for name, truth in self.drawn.truth.items()})
        records = Records(self._layout(len(history)), raw)
        verdicts = judge(records, drawn.inputs, self._oracles, drawn.truth)
        return Evidence(int(history[0]), drawn, self.plan, Trace(raw, self.trace.tick_ns), records, verdicts), trials


def cycle_access(rig: Rig) -> CycleAccess:
    access = rig.deployment.cycle_access
    assert access is not None, "a sweep checks the target's capabilities before it builds"
    return access


@contextmanager
def workloads(runner: Runner, options: SessionOptions, frames: int, sites: Sequence[FaultSite]) -> Iterator[Workloads]:
    with cycle_access(runner.rig).harness.open(options) as harness:
        yield Workloads(runner, harness, frames, sites)
