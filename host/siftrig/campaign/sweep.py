"""A sweep: single bit flips, one a trial, in a few frames that serve as workloads."""

from __future__ import annotations

import difflib
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from siftrig.campaign import replay
from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep_frames import workloads
from siftrig.campaign.sweep_space import pokes_of
from siftrig.campaign.sweep_work import Sweep
from siftrig.campaign.undertaking import Options, begin
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.faults.upsets import SITES
from siftrig.measure.tally import FAULT_OUTCOMES
from siftrig.store.run import StoredRun
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl.sites import Site
from siftrig.targets.rtl.target import RtlDeployment
from siftrig_sim.wire import Store

DEFAULT_FRAMES = 10
MOST_FRAMES = 10_000
_MOST_TRIALS = 2**62

log = logging.getLogger("siftrig")


def sweep(
    experiment: Experiment,
    options: Options,
    *,
    sites: Sequence[str] | None = None,
    faults: int | Literal["all"] | None = None,
    frames: int | None = None,
    shortcuts: bool | None = None,
) -> dict[str, Any]:
    """Runs or resumes, and gives the summary. None means the default or, when resuming, what the sweep had."""
    _check(experiment, options, sites, faults, frames)
    with begin(experiment, options) as undertaking:
        rig = undertaking.rig
        was: dict[str, Any] = undertaking.earlier.settings if undertaking.earlier else {"kind": "sweep"}
        if was["kind"] != "sweep":
            raise BadInput(f"{options.out} holds a run, and not a sweep", "Give another --out.")
        if (sites is None and "sites" not in was) or (faults is None and "planned" not in was):
            raise BadInput(f"{options.out} holds no sweep to resume", "Give --site and --faults, to start one.")
        names = [site for site in SITES if site in (sites or was["sites"])]
        exhaustive = was["exhaustive"] if faults is None else faults == "all"
        work = Sweep(
            rig,
            tuple(Store[name.upper()] for name in names),
            was["frames"] if frames is None and "frames" in was else _frames(rig, frames),
            exhaustive,
            rig.target == "hdl" and (was.get("shortcuts", True) if shortcuts is None else shortcuts),
        )
        size, space = survey(work)
        planned = size if exhaustive else int(faults or was["planned"])
        if planned > _MOST_TRIALS:
            raise BadInput(f"{planned:,} trials are more than can be counted", "Ask for fewer.")
        settings = {"kind": "sweep", "planned": planned, "sequential": False, "sites": names, "frames": work.frames}
        settings |= {"exhaustive": exhaustive, "shortcuts": work.shortcuts, "space": space}
        return undertaking.carry_out(work, settings)


def _check(
    experiment: Experiment, options: Options, sites: Sequence[str] | None, faults: int | str | None, frames: int | None
) -> None:
    """What can be refused before anything is built."""
    known = ", ".join(SITES)
    if options.target not in (None, "hdl", "cocotb"):
        raise BadInput(
            f"a sweep flips bits at chosen cycles, which the target {options.target} can't do",
            "Use hdl or cocotb. For upsets on boards, use `siftrig run` with a `bitflip` fault.",
        )
    if (sites is not None and not sites) or (sites is None and not options.resume):
        raise BadInput("a sweep needs --site", f"Give one or more of {known}, with commas between.")
    for site in sites or ():
        if site not in SITES:
            guess = "".join(f"Did you mean {name}? " for name in difflib.get_close_matches(site, SITES, 1))
            raise BadInput(f"there is no site {site!r}", f"{guess}The sites are {known}.")
    if faults is None and not options.resume:
        raise BadInput("a sweep needs --faults", "Give a number of trials, or `all`.")
    if faults not in (None, "all") and not (isinstance(faults, int) and faults >= 1):
        raise BadInput(f"--faults is {faults}", "Give a number of trials, 1 or more, or `all`.")
    if frames is not None and not 1 <= frames <= MOST_FRAMES:
        raise BadInput(f"--frames is {frames}", f"A sweep takes 1 to {MOST_FRAMES:,} frames as workloads.")
    if experiment.plant is not None:
        mend = "Export a flight with `siftrig replay RUN --vectors FILE`, and sweep an experiment with those vectors."
        raise BadInput("a sweep can't take its workloads from a plant", mend, Place(experiment.file))


def _frames(rig: Rig, asked: int | None) -> int:
    """Part of one mission, or a whole number of them."""
    length, rows = rig.experiment.mission_frames, rig.stimulus.rows
    frames = max(asked or DEFAULT_FRAMES, min(length, 2))
    frames += -frames % length if frames > length else 0
    frames = min(frames, rows or frames)
    if asked not in (None, frames):
        reason = "the vectors have no more" if frames == rows else "of how frames make up missions"
        log.warning("the sweep takes %s frames, not %s, because %s", f"{frames:,}", f"{asked:,}", reason)
    return frames


def survey(work: Sweep) -> tuple[int, dict[str, Any]]:
    """Runs the workloads once, since the fault space is as large as they are long."""
    deployment = work.rig.deployment
    assert isinstance(deployment, RtlDeployment)
    if deployment.cocotb_simulator == "icarus" and Store.FLOPS in work.stores:
        raise BadInput("Icarus can't strike `flops`", "Unset SIM, to use Verilator.")
    rig = replace(work.rig, deployment=RtlDeployment(deployment.machine))
    with tempfile.TemporaryDirectory(prefix="siftrig-") as scratch:
        options = SessionOptions(Path(scratch))
        with rig.open(options) as runner, workloads(runner, options, work.frames, work.stores) as frames:
            return frames.space.size, frames.space.to_json()


def replay_trial(run: StoredRun, trial: int, target: str | None = None, waves: Path | None = None) -> dict[str, Any]:
    """Simulates one trial in full, and describes its frame as `replay.replay` does."""
    settings = run.settings
    if settings["kind"] != "sweep":
        raise BadInput(f"{run.folder} holds a run, which has frames and no trials", "Give --frame.")
    if not 0 <= trial < run.done:
        raise BadInput(f"the sweep has no trial {trial}", f"It has {run.done:,}, counted from 0.")
    if target not in (None, "hdl", "cocotb"):
        raise BadInput(f"the target {target} can't flip a bit at a chosen cycle", "Use hdl or cocotb.")
    stores = [Store[name.upper()] for name in settings["sites"]]
    with (
        replay.reopened(run, target, waves) as runner,
        tempfile.TemporaryDirectory(prefix="siftrig-") as scratch,
        workloads(runner, SessionOptions(Path(scratch)), settings["frames"], stores) as frames,
    ):
        space, one = frames.space, range(trial, trial + 1)
        if space.to_json() != settings["space"]:
            cause = f"the code has changed since the sweep, so trial {trial} would strike another bit at another time"
            raise BadInput(cause, "Put the sources back as they were, or sweep again.")
        flips = next(space.enumerate(one, None)) if settings["exhaustive"] else space.draw(settings["seed"], one)
        frame, node = int(flips["frame"][0]), int(flips["node"][0])
        records = frames.in_full(frame, flips)[1]
        harm, (evidence, rows) = frames.judge(frame, records), frames.evidence(frame, records)
        struck = Site(frames.machine, Store(flips["store"][0])).describe(pokes_of(flips)[0])
        return replay.describe(runner.rig, evidence, int(rows[0])) | {
            "faults": [{"kind": "bitflip", "node": node, "struck": struck, "landed": True}],
            "trial": trial,
            "outcome": FAULT_OUTCOMES[frames.harms.outcomes[harm[0]]],
        }
