"""`run --exhaustive`: what it must refuse, which stages it takes, and how long it will be."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Sequence
from decimal import Decimal

from siftrig.campaign.driver import Options
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig
from siftrig.errors import BadInput, Place
from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Experiment, Fault
from siftrig.formats.text import choices, shown
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.tally.counts import Tally
from siftrig.scratch import temporary_folder
from siftrig.stimulus.enumeration import SYSTEM, Enumeration, NotDiscrete
from siftrig.targets.base import SessionOptions
from siftrig.wording import counted, duration, listed

#: Unless --frames allows more.
MOST_FRAMES = 10**9
_EVER = 2**62
_TIMED_SECONDS = 0.2

log = logging.getLogger("siftrig")


def _is_drawn(fault: Fault) -> bool:
    layer = KINDS[fault.kind].layer
    if fault.probability != 1 or layer == "physical" or fault.kind == "two_faced":
        return bool(fault.probability)
    if layer == "sensor":
        return fault.sensor is None and not fault.common
    return layer not in ("version", "adjudicator") and fault.node is None


def _refuse_what_is_not_a_function_of_the_inputs(experiment: Experiment) -> None:
    place, sampled = Place(experiment.file), "Leave out --exhaustive, or try `siftrig search`."
    for fault in filter(_is_drawn, experiment.faults):
        hint = "Leave it out; or make it certain, with `probability: 1` and its `node`."
        raise BadInput(f"--exhaustive can't have a drawn fault, and this {fault.kind} is drawn", hint, fault.place)
    if memory := memory_of(experiment) or ["missions"] * (experiment.mission_frames > 1):
        cause = f"--exhaustive needs frames without memory, and the experiment has {listed(memory)}"
        raise BadInput(cause, sampled, place)
    if experiment.vectors or experiment.profile or any(stratum.profile for stratum in experiment.strata):
        source = "vectors" if experiment.vectors else "a profile"
        raise BadInput(f"--exhaustive needs the inputs' distributions, and these come from {source}", sampled, place)


def _number(frames: int) -> str:
    return f"{frames:,}" if frames < 10**18 else f"{Decimal(frames):.1e}".replace("+", "")


def pick(experiment: Experiment, stages: Sequence[str] | None, most_frames: int | None) -> list[str]:
    """The stages to go through, in the experiment's order. Raises `BadInput`, with those that can be done."""
    _refuse_what_is_not_a_function_of_the_inputs(experiment)
    names, most = [stage.name for stage in experiment.stages], min(most_frames or MOST_FRAMES, _EVER)
    for name in stages or ():
        if name not in (*names, "system"):
            raise BadInput(f"there is no stage {shown(name)}", choices(name, [*names, "system"], "stages"))
    system = (
        "system" in stages and "system" not in names if stages else any(r.of_system for r in experiment.requirements)
    )
    picked = [name for name in names if not stages or system or name in stages] + [SYSTEM] * system
    enumeration, sizes, obstacles = Enumeration(experiment), dict[str, int](), dict[str, str]()
    for name in dict.fromkeys([*names, *picked]):
        try:
            sizes[name] = enumeration.size(name)
            obstacles |= {name: f"it takes {_number(sizes[name])} frames"} if sizes[name] > most else {}
        except NotDiscrete as why:
            obstacles[name] = str(why)
    if not (blocked := [f"{name.lstrip('/')}: {obstacles[name]}" for name in picked if name in obstacles]):
        return picked
    hint = f"The limit is {most:,} frames, and --frames raises it. " * any(name in sizes for name in obstacles)
    if able := [name for name in names if name not in obstacles]:
        hint += "These can be done: " + listed([f"{name} ({counted(sizes[name], 'frame')})" for name in able]) + ". "
        hint += f"Pick them with --stage {','.join(able)}"
    else:
        hint += "No stage can be done. Try `siftrig search`."
    raise BadInput(f"--exhaustive can't go through {'; nor '.join(blocked)}", hint, Place(experiment.file))


def announce(rig: Rig, options: Options, done: int) -> None:
    """Says how long the rest will take, from the time of a few frames in the middle of its longest pass."""
    passes, work = rig.stimulus.enumeration.passes, Missions(rig)
    left, frames = passes[-1].frames.stop - done, passes[-1].frames[len(passes[-1].frames) // 2 :]
    if left <= 0:
        return
    with temporary_folder() as scratch, work.loop(SessionOptions(scratch)) as loop:
        count, took = 2, 0.0
        while (took < _TIMED_SECONDS and count < min(len(frames), 16 * work.batch_frames)) or not took:
            count, started = min(4 * count, len(frames)), time.monotonic()
            for evidence in work.evidence(loop, frames[:count]):
                evidence.count(Tally())
            took = time.monotonic() - started
    jobs = min(options.jobs or len(os.sched_getaffinity(0)), rig.deployment.most_sessions or _EVER)
    seconds = max(1, round(left * took / count / (1 if options.scheduler else jobs)))
    parts = [
        f"{_number(len(each.frames))} for {listed(sorted(n.lstrip('/') for n in each.counted))}" for each in passes
    ]
    where = "one core" if options.scheduler else counted(jobs, "core")
    faster = " --target native is far faster, but keeps no time." if seconds > 600 and rig.target != "native" else ""
    log.info("%s frames to go (%s): about %s on %s.%s", f"{left:,}", "; ".join(parts), duration(seconds), where, faster)
