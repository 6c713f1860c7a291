"""A sweep: single bit flips, one a trial, in a few frames that serve as workloads."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from siftrig.campaign import replay
from siftrig.campaign.driver import Options, begin
from siftrig.campaign.publish import publish, whole_summary
from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep.space import describe
from siftrig.campaign.sweep.summary import summarise_sweep
from siftrig.campaign.sweep.work import Sweep
from siftrig.campaign.sweep.workloads import cycle_access, workloads
from siftrig.errors import BadInput, Place
from siftrig.experiment.faults import aim_conflict
from siftrig.experiment.model import UNAIMED, Aim, Experiment
from siftrig.faults.upsets import SWEPT_SITES
from siftrig.measure.summary.types import Summary
from siftrig.measure.tally.keys import Outcome
from siftrig.report.accounts import FrameAccount
from siftrig.scratch import temporary_folder
from siftrig.store.run import StoredRun
from siftrig.store.settings import KIND_WORDS, FaultSpace, SweepSettings
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.choose import choose
from siftrig.targets.rtl.aims import aim_sweep
from siftrig_sim.wire import FaultSite

DEFAULT_FRAMES = 10
MOST_FRAMES = 10_000
MOST_FOLLOWED = 10**8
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
    aim: Aim = UNAIMED,
    follow: int | None = None,
) -> Summary:
    """Runs or resumes, and gives the summary. None means the default or, when resuming, what the sweep had."""
    sites = ["registers"] if sites is None and aim.register is not None else sites
    _check(experiment, options, sites, faults, frames, aim, follow)
    with begin(_first_recording(experiment), options) as campaign:
        rig, was = campaign.rig, campaign.earlier.settings if campaign.earlier else None
        access = cycle_access(rig)
        if was is not None and was["kind"] != "sweep":
            raise BadInput(f"{options.out} holds {KIND_WORDS[was['kind']]}, and not a sweep", "Give another --out.")
        if sites is None and aim.variable is not None:
            sites = [aim_sweep(access.model.machine, None, aim).site.store.name.lower()]
        if was is not None:
            sites, frames = sites or was["sites"], was["frames"] if frames is None else _frames(rig, frames)
            faults = faults or ("all" if was["exhaustive"] else was["planned"])
            shortcuts = was["shortcuts"] if shortcuts is None else shortcuts
            aim, follow = aim if aim.named else Aim(**was["aim"]), follow or was["follow"]
        elif sites is None or faults is None:
            raise BadInput(f"{options.out} holds no sweep to resume", "Give --site and --faults, to start one.")
        else:
            frames = _frames(rig, frames)
        names = [site for site in SWEPT_SITES if site in sites]
        chosen = tuple(FaultSite[name.upper()] for name in names)
        work = Sweep(rig, chosen, frames, faults == "all", access.shortcuts and shortcuts is not False, aim)
        size, space, busy_cycles = survey(work)
        if follow is None and experiment.upset_rate is not None and "skip" not in names:
            follow = _default_follow(rig, busy_cycles // frames)
        work = replace(work, follow=follow)
        planned = size if faults == "all" else faults
        if planned > _MOST_TRIALS:
            raise BadInput(f"{planned:,} trials are more than can be counted", "Ask for fewer.")
        settings: SweepSettings = {
            "kind": "sweep",
            "planned": planned,
            "sequential": False,
            "first_planned": None,
            "sites": names,
            "aim": aim.named,
            "timed": work.aimed[0].during is not None,
            "follow": follow,
            "frames": work.frames,
            "exhaustive": work.exhaustive,
            "shortcuts": work.shortcuts,
            "space": space,
            "target": rig.target,
            "seed": rig.seed,
        }
        done = campaign.carry_out(work, settings)
        return publish(done, whole_summary(done, summarise_sweep(experiment, done.tally, settings)), html=options.html)


def _check(
    experiment: Experiment,
    options: Options,
    sites: Sequence[str] | None,
    faults: int | str | None,
    frames: int | None,
    aim: Aim,
    follow: int | None,
) -> None:
    """What can be refused before anything is built."""
    known = ", ".join(SWEPT_SITES)
    if not _injects_at_cycles(options.target):
        raise BadInput(
            f"a sweep flips bits at chosen cycles, which the target {options.target} can't do",
            "Use iss, hdl or cocotb. For upsets on boards, use `siftrig run` with a `bitflip` fault.",
        )
    if (sites is not None and not sites) or (sites is None and not options.resume and aim.variable is None):
        raise BadInput("a sweep needs --site", f"Give one or more of {known}, with commas between.")
    for site in sites or ():
        if site not in SWEPT_SITES:
            guess = "".join(f"Did you mean {name}? " for name in difflib.get_close_matches(site, SWEPT_SITES, 1))
            raise BadInput(f"there is no site {site!r}", f"{guess}The sites are {known}.")
    if "skip" in (sites or ()) and len(set(sites or ())) > 1:
        raise BadInput("skips are counted by instruction, and flips by bit and cycle", "Sweep `skip` alone.")
    if conflict := aim_conflict(aim, sites or ()):
        raise BadInput(conflict)
    if faults is None and not options.resume:
        raise BadInput("a sweep needs --faults", "Give a number of trials, or `all`.")
    if faults not in (None, "all") and not (isinstance(faults, int) and faults >= 1):
        raise BadInput(f"--faults is {faults}", "Give a number of trials, 1 or more, or `all`.")
    if frames is not None and not 1 <= frames <= MOST_FRAMES:
        raise BadInput(f"--frames is {frames}", f"A sweep takes 1 to {MOST_FRAMES:,} frames as workloads.")
    if follow is not None and not 1 <= follow <= MOST_FOLLOWED:
        raise BadInput(f"--follow is {follow}", f"Upsets can be followed through 1 to {MOST_FOLLOWED:,} frames.")
    if experiment.plant is not None:
        hint = "Export a flight with `siftrig replay RUN --vectors FILE`, and sweep an experiment with those vectors."
        raise BadInput("a sweep can't take its workloads from a plant", hint, Place(experiment.file))


def _default_follow(rig: Rig, busy_cycles: int) -> int:
    """As many frames as the model runs in about a tenth of a second, within bounds; and no more than a flight has."""
    affordable = min(max(200_000_000 // (busy_cycles + 10_000) // 100 * 100, 100), 20_000)
    return min(affordable, rig.experiment.flight_frames, rig.stimulus.rows or affordable)


def _injects_at_cycles(target: str | None) -> bool:
    return target is None or Capability.CYCLE_INJECTION in choose(target).capabilities


def _first_recording(experiment: Experiment) -> Experiment:
    recording = experiment.recording
    if recording is None or len(recording.files) == 1:
        return experiment
    note = f"a sweep takes its frames from the first file of the vectors, {recording.files[0].name}"
    log.info("%s", note)
    return replace(
        experiment, recording=replace(recording, files=recording.files[:1]), warnings=(*experiment.warnings, note)
    )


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


def survey(work: Sweep) -> tuple[int, FaultSpace, int]:
    """Runs the workloads once, since the fault space is as large as they are long. Also gives all their busy cycles."""
    access = cycle_access(work.rig)
    for site in access.unreachable.keys() & set(work.sites):
        raise BadInput(*access.unreachable[site])
    rig = replace(work.rig, deployment=access.model)
    with temporary_folder() as scratch:
        options = SessionOptions(scratch)
        with rig.open(options) as runner, workloads(runner, options, work.frames, work.aimed) as frames:
            return frames.space.size, frames.space.to_json(), int(frames.space.busy_cycles.sum())


def replay_trial(run: StoredRun, trial: int, target: str | None = None, waves: Path | None = None) -> FrameAccount:
    """Simulates one trial in full, and describes its frame as a run's replay does."""
    settings = run.settings
    if settings["kind"] != "sweep":
        raise BadInput(f"{run.folder} holds a run, which has frames and no trials", "Give --frame.")
    if not 0 <= trial < run.done:
        raise BadInput(f"the sweep has no trial {trial}", f"It has {run.done:,}, counted from 0.")
    if not _injects_at_cycles(target):
        raise BadInput(f"the target {target} can't flip a bit at a chosen cycle", "Use iss, hdl or cocotb.")
    sites, aim = [FaultSite[name.upper()] for name in settings["sites"]], Aim(**settings["aim"])
    with (
        replay.reopened(run, target, waves) as (rig, options),
        rig.open(options) as runner,
        workloads(
            runner,
            options,
            settings["frames"],
            [aim_sweep(cycle_access(rig).model.machine, site, aim) for site in sites],
        ) as frames,
    ):
        space, one = frames.space, range(trial, trial + 1)
        if space.to_json() != settings["space"]:
            cause = f"the code has changed since the sweep, so trial {trial} would flip another bit at another time"
            raise BadInput(cause, "Put the sources back as they were, or sweep again.")
        flips = next(space.enumerate(one, None)) if settings["exhaustive"] else space.draw(settings["seed"], one)
        frame, node = int(flips["frame"][0]), int(flips["node"][0])
        for site in cycle_access(rig).unreachable.keys() & {FaultSite(flips["store"][0])}:
            raise BadInput(*cycle_access(rig).unreachable[site])
        records = frames.in_full(flips)
        effect, evidence = frames.judge(np.array([frame]), records), frames.evidence(frame, records[0])
        kind = "skip" if flips["store"][0] == FaultSite.SKIP else "bitflip"
        return {
            **replay.describe(rig, evidence, len(evidence.records) - 1),
            "faults": [{"kind": kind, "node": node, "struck": describe(frames.machine, flips[0]), "landed": True}],
            "trial": trial,
            "outcome": Outcome(frames.effects.outcomes[effect[0]]).name.lower(),
        }
