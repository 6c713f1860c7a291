"""What is found out before the trials: inputs that show no design fault, and the stuck bits and upsets that matter."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.campaign.assess import keys
from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.sweep.following import exposures
from siftrig.campaign.sweep.space import Flips, injections_of
from siftrig.campaign.sweep.workloads import Workloads, cycle_access, workloads
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import UNAIMED
from siftrig.faults.plan import Plan, fault_free_commands
from siftrig.faults.upsets import Effect
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.effects import erring_nodes
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict, judge
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Value
from siftrig.stimulus.frames import Stimulus
from siftrig.store.settings import UpsetScreen
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl.aims import aim_sweep
from siftrig_sim.wire import INJECTION, FaultSite

SITES = (FaultSite.REGISTERS, FaultSite.RAM, FaultSite.CODE, FaultSite.DATAFILE)
EXPOSING_INPUTS = 6
#: An upset that makes a node err: in which `roles` it does, as a mask; whether it `lasts`; the `chance` that a frame
#: exposes it; and some `rows` of the inputs that do.
UPSET = np.dtype(
    [("flip", INJECTION), ("roles", "<u4"), ("lasts", "?"), ("chance", float), ("rows", np.intp, (EXPOSING_INPUTS,))]
)

_STUCK_FRAMES = 6
_WORKLOADS = 8
_FIRST_READS, _MOST_READS = 24, 160
_BATCH_FRAMES = 4096


def with_length(layout: Layout, frames: int) -> Layout:
    """The same image runs missions of any length from 2 up."""
    return replace(layout, experiment=replace(layout.experiment, mission_frames=frames))


def fly(
    runner: Runner, layout: Layout, inputs: Values, plan: Plan | None = None, injections: Values | None = None
) -> tuple[Records, list[StageVerdict]]:
    """Whole missions, which are good until the next call."""
    batch = runner.batch(0, inputs, plan or Plan(fault_free_commands(layout, 0, len(inputs))))
    if injections is not None and len(injections):
        batch = replace(batch, injections=injections[np.lexsort((injections["cycle"], injections["row"]))])
    records = Records(layout, runner.session.run(batch).records)
    return records, judge(records, inputs, runner.oracles, {})


def _repeated(inputs: Values, count: int) -> Values:
    """`np.resize` would drop the rows' padding."""
    return inputs[np.arange(count) % len(inputs)]


def versions_erred(verdicts: list[StageVerdict]) -> Mask:
    """By frame."""
    return np.asarray(np.any([judged.erred for verdict in verdicts for judged in verdict.parts.values()], axis=0))


def clean_inputs(runner: Runner, drawn: Values, tally: Tally, *, memory: bool) -> Values:
    """Those on which no version errs. The run of them all is counted, for the figures on design faults."""
    layout, clean = runner.rig.layout, []
    length = layout.experiment.mission_frames
    drawn = _repeated(drawn, -(-len(drawn) // length) * length)
    for first in range(0, len(drawn), size := max(1, _BATCH_FRAMES // length) * length):
        plan = Plan(fault_free_commands(layout, 0, len(inputs := drawn[first : first + size])))
        if not memory:  # each frame from a clean start, or a version's errors would get its node retired
            plan.commands["head"]["tag"] = 1
        records = Records(layout, runner.session.run(runner.batch(0, inputs, plan)).records, apart=not memory)
        verdicts = judge(records, inputs, runner.oracles, {})
        failed, erred = np.any([verdict.failed for verdict in verdicts], axis=0), versions_erred(verdicts)
        for value, frames in enumerate((~erred & ~failed, erred & ~failed, failed)):
            tally.count(keys.DESIGN, Value(value), np.count_nonzero(frames))
        clean.append(inputs[~erred & ~failed])
    found = np.concatenate(clean, dtype=drawn.dtype)
    if len(found) < len(drawn) / 100:
        cause = "a version errs in nearly every frame, so there are none in which to see hardware faults alone"
        raise BadInput(cause, "`siftrig run` shows which.", Place(layout.experiment.file))
    return _repeated(found, max(length, len(found) // length * length))


def failing_stuck_bits(runner: Runner, inputs: Values) -> Values:
    """Of every bit of every register, held at 0 and at 1, those that make a node err in some role."""
    index, bit, effect = (
        each.ravel() for each in np.meshgrid(range(1, 32), range(32), (Effect.STUCK_AT_0, Effect.STUCK_AT_1))
    )
    cases, fails = np.zeros(len(index), INJECTION), np.zeros(len(index), np.bool_)
    cases["store"], cases["index"], cases["mask"], cases["effect"] = FaultSite.REGISTERS, index, 1 << bit, effect
    # Those that keep a node rebooting are slow to fly, and show at once.
    for role, frames in [(0, 2), *((role, _STUCK_FRAMES) for role in range(runner.rig.experiment.width))]:
        layout = with_length(runner.rig.layout, frames)
        for some in np.array_split(np.flatnonzero(~fails), 4):
            injections = np.repeat(cases[some], frames)
            injections["row"], injections["node"] = np.arange(len(injections)), role
            if len(some):
                records, verdicts = fly(runner, layout, _repeated(inputs, len(injections)), injections=injections)
                fails[some] = erring_nodes(records, verdicts)[:, role].reshape(len(some), -1).any(axis=1)
    return cases[fails]


@dataclass(frozen=True)
class Upsets:
    active: Values  # of `UPSET`
    dormant: Values  # flips of code and constants that were not seen to matter, as injections
    screen: UpsetScreen


def screen_upsets(runner: Runner, inputs: Values, draws: int, follow: int, scratch: Path) -> Upsets:
    """Draws upsets from all of real time, tries each on a node in every role, and follows it through the inputs."""
    rig = runner.rig
    inputs.tofile(file := scratch / "clean-inputs")
    source = Stimulus(rig.experiment, len(inputs), (file,), frozenset(inputs.dtype.names or ()))
    aimed = [aim_sweep(cycle_access(rig).model.machine, site, UNAIMED) for site in SITES]
    with workloads(
        replace(runner, rig=replace(rig, stimulus=source)), SessionOptions(scratch), _WORKLOADS, aimed
    ) as frames:
        flips = _drawn(frames, rig, draws)
        roles = min(rig.experiment.width + 1, rig.experiment.cluster.nodes)  # the last may be a spare
        each = np.repeat(flips, roles)
        each["node"], each["trial"] = np.tile(np.arange(roles), draws), np.arange(len(each))
        at_once = frames.tried(each).effects != 0
        later, flown, given_up = _followed(frames, each, follow)
    active, lasting = np.zeros(draws, UPSET), {draw: rows for draw, rows in later.items() if len(rows)}
    active["flip"], erring = injections_of(flips), at_once | np.isin(np.arange(len(each)), list(lasting))
    active["roles"] = erring.reshape(draws, roles) @ (1 << np.arange(roles))
    rows_by_draw: dict[int, list[int]] = {}
    for number, rows in lasting.items():
        active["chance"][number // roles] = max(active["chance"][number // roles], len(rows) / flown[number])
        rows_by_draw.setdefault(number // roles, []).extend(rows[:EXPOSING_INPUTS])
    for draw, rows in rows_by_draw.items():
        spread = np.linspace(0, len(rows) - 1, EXPOSING_INPUTS).round().astype(np.intp)
        active["lasts"][draw], active["rows"][draw] = True, np.array(rows)[spread] % len(inputs)
    quiet = active["roles"] == 0
    screen: UpsetScreen = {
        "bits": frames.space.bits,
        "draws": draws,
        "active": int(np.count_nonzero(~quiet)),
        "dormant": int(np.count_nonzero(dormant := quiet & (flips["store"] == FaultSite.CODE))),
        "frames": follow,
        "late": sum(min(rows) > follow / 2 for rows in rows_by_draw.values()),
        "given_up": int(np.count_nonzero(quiet & given_up.reshape(draws, roles).any(axis=1))),
    }
    return Upsets(active[~quiet], active["flip"][dormant], screen)


def _drawn(frames: Workloads, rig: Rig, draws: int) -> Flips:
    space, nodes = frames.space, rig.experiment.cluster.nodes
    busy_share = space.busy.total / (_WORKLOADS * nodes * frames.machine.timetable.real_period)
    busy, asleep = space.draw(rig.seed, range(draws)), space.draw(rig.seed, range(draws), asleep=True)
    return (
        np.where(seeds.uniforms(rig.seed, "assess/busy", 0, draws) < busy_share, busy, asleep) if len(asleep) else busy
    )


def _followed(frames: Workloads, flips: Flips, follow: int) -> tuple[dict[int, list[int]], NDArray[np.int64], Mask]:
    """For each flip: the later frames in which it did harm, how many it was followed through, and if it was given up.

    One that is read again and again is followed further only while it has done none.
    """
    harmful: dict[int, list[int]] = {}
    flown, given_up, some = np.full(len(flips), follow), np.zeros(len(flips), np.bool_), np.arange(len(flips))
    for allowance in (_FIRST_READS, _MOST_READS):
        reads, last = np.zeros(len(some), np.int64), np.zeros(len(some), np.int64)
        for found in exposures(frames, flips[some], follow, np.full(len(some), allowance), reads):
            np.maximum.at(last, found.upsets, found.frames)
            lasting = (found.effects != 0) & (found.frames > flips["frame"][some[found.upsets]] + 1)
            for number, frame in zip(some[found.upsets[lasting]].tolist(), found.frames[lasting].tolist(), strict=True):
                harmful.setdefault(number, []).append(frame)
        given_up[some] = reads > allowance
        flown[some] = np.where(given_up[some], np.maximum(last - flips["frame"][some] - 1, allowance), follow)
        if not len(some := some[given_up[some] & ~np.isin(some, list(harmful))]):
            break
    return harmful, flown, given_up
