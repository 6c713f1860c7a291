"""A run: each frame gets a fresh input and the experiment's faults."""

from __future__ import annotations

import logging
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

from siftrig.campaign.closed_loop.baseline import fly_baseline
from siftrig.campaign.driver import Campaign, Options, begin, earlier_run
from siftrig.campaign.publish import publish, whole_summary
from siftrig.campaign.run.exhaustive import announce, pick
from siftrig.campaign.run.summary import stopping_of, summarise_run
from siftrig.campaign.run.work import work_for
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.measure.summary.requirements import decided, too_short
from siftrig.measure.summary.types import Summary
from siftrig.store import run as store
from siftrig.store.settings import RunSettings
from siftrig.targets import choose
from siftrig.targets.base import Capability

DEFAULT_FRAMES = 1000
_OPEN_ENDED = 10**9  # where --until-decided gives up, if a rate lies too near its limit to be told from it

log = logging.getLogger("siftrig")


def run(
    experiment: Experiment,
    options: Options,
    *,
    frames: int | None = None,
    until_decided: bool = False,
    transcript: Path | None = None,
    realtime: bool = False,
    exhaustive: bool = False,
    stages: Sequence[str] | None = None,
) -> Summary:
    """Runs or resumes, and gives the summary."""
    if frames is not None and frames < 1:
        raise BadInput(f"--frames is {frames}", "Give 1 or more.")
    if until_decided and not experiment.requirements:
        raise BadInput("--until-decided has nothing to decide", "Add a `require:` section.", Place(experiment.file))
    if transcript is not None and (options.jobs not in (None, 1) or options.scheduler):
        raise BadInput("--transcript follows one cluster", "Leave out --jobs and --scheduler.")
    picked = _enumerated(experiment, options, exhaustive, stages, frames)
    if picked and (until_decided or realtime):
        raise BadInput(
            "--exhaustive goes through every input, as fast as it can", "Leave out --until-decided and --realtime."
        )
    if realtime:
        _check_realtime(options)
    with begin(experiment, replace(options, jobs=1) if realtime or transcript else options) as campaign:
        experiment, earlier = campaign.rig.experiment, campaign.earlier
        sequential = until_decided or (earlier is not None and earlier.settings["sequential"] and frames is None)
        rig = campaign.rig.enumerating(picked)
        planned = (
            rig.stimulus.enumeration.passes[-1].frames.stop if picked else _planned(campaign, frames, until_decided)
        )
        if any(too_short(experiment, requirement) for requirement in experiment.requirements):
            log.info("the missions are shorter than mission_hours, so no number of them will meet every requirement")
        settings: RunSettings = {
            "kind": "run",
            "planned": planned,
            "first_planned": None if sequential else planned,
            "sequential": sequential,
            "rows": campaign.rig.stimulus.rows,
            "target": campaign.rig.target,
            "seed": campaign.rig.seed,
        }
        if picked:
            settings["enumerated"] = picked
            announce(rig, options, earlier.done if earlier else 0)
        work = work_for(rig, transcript and transcript.resolve(), realtime=realtime)
        done = campaign.carry_out(work, settings, _decided if sequential else None, partial(fly_baseline, campaign))
        return publish(done, whole_summary(done, summarise_run(done)), html=options.html)


def _enumerated(
    experiment: Experiment, options: Options, exhaustive: bool, stages: Sequence[str] | None, frames: int | None
) -> list[str]:
    """The stages of an exhaustive run. One that is resumed goes on with its own."""
    if (earlier := earlier_run(options, "run")) and earlier.enumerated and not stages:
        return list(earlier.enumerated)
    if stages and not exhaustive:
        raise BadInput("--stage picks the stages of an exhaustive run", "Add --exhaustive.")
    return pick(experiment, stages, frames) if exhaustive else []


def _decided(run: store.StoredRun) -> bool:
    return decided(run.experiment, run.tally, stopping_of(run))


def _check_realtime(options: Options) -> None:
    earlier = earlier_run(options, "run")
    target = options.target or (earlier.settings["target"] if earlier else choose.DEFAULT)
    if Capability.REAL_TIME not in choose.choose(target).capabilities:
        cause = f"--realtime paces boards, and the target is {target}"
        raise BadInput(cause, "Give --target BENCH.yaml or --target emulated:BOARD.")
    if options.jobs not in (None, 1) or options.scheduler:
        raise BadInput("--realtime paces one cluster", "Leave out --jobs and --scheduler.")


def _planned(campaign: Campaign, frames: int | None, until_decided: bool) -> int:
    experiment, rows = campaign.rig.experiment, campaign.rig.stimulus.rows
    if frames is None and campaign.earlier is not None and not until_decided:
        return int(campaign.earlier.settings["planned"])
    if frames is None:
        frames = (rows or _OPEN_ENDED) if until_decided else experiment.frames or rows or DEFAULT_FRAMES
    elif frames % experiment.mission_frames and not experiment.uneven_missions:
        log.warning("a run is whole missions of %s frames: --frames is rounded up", f"{experiment.mission_frames:,}")
    if rows is not None and frames > rows:
        # A row run twice is not two trials.
        log.warning("the vectors have only %s rows: each is run once", f"{rows:,}")
        frames = rows
    if experiment.uneven_missions:
        return (bisect_left(list(accumulate(experiment.uneven_missions)), frames) + 1) * experiment.mission_frames
    return frames + -frames % experiment.mission_frames
