"""What `siftrig plan` says of one claim."""

from __future__ import annotations

from dataclasses import replace
from typing import TypedDict

from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats.claims import Claim
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.planning import missions_needed
from siftrig.measure.summary.requirements import claim_words, too_short
from siftrig.measure.summary.scope import scope_words
from siftrig.measure.tally.counts import Tally
from siftrig.wording import counted, figure, percent


class PlanEntry(TypedDict):
    """`missions`, `frames` and `hours_in_use` are None if no run would do."""

    stage: str | None
    lambda_below: float | None
    mission_failure_below: float | None
    rate_hz: float
    confidence: float
    errors: int
    p_below: float
    missions: int | None
    frames: int | None
    hours_in_use: float | None
    sentence: str


def plan(experiment: Experiment, requirement: Requirement, errors: int = 0, *, sequential: bool = False) -> PlanEntry:
    """`errors` are failing frames or, for a limit on missions, failing missions."""
    claim, sampling = Claim(experiment, requirement), Sampling.of(experiment, Tally())
    by_mission, obstacle = requirement.mission_failure_below is not None, too_short(experiment, requirement)
    sampling = replace(sampling, mission_frames=1) if by_mission else sampling
    missions = (
        None
        if obstacle
        else missions_needed(claim.limit, requirement.confidence, errors, sampling, sequential=sequential)
    )
    frames = None if missions is None else missions * experiment.mission_frames
    hours = None if frames is None else frames / (3600 * experiment.rate_hz)
    text = f"{claim_words(claim)} at {percent(requirement.confidence)} confidence"
    if missions is None or frames is None or hours is None:
        text += f" can't be shown by this experiment. {obstacle}" if obstacle else " is beyond any run."
    else:
        failures = (
            f"at most {counted(errors, 'failed mission' if by_mission else 'failure')}" if errors else "no failure"
        )
        text += f" needs {counted(frames, 'frame')}" + (
            f" ({counted(missions, 'mission')})" if missions != frames else ""
        )
        text += f" with {failures}: {figure(hours)} hours of use at {experiment.rate_hz:g} Hz."
        text += f" It will hold {scope}." if (scope := scope_words(experiment)) else ""
    return {
        "stage": requirement.stage or None,
        "lambda_below": requirement.lambda_below,
        "mission_failure_below": requirement.mission_failure_below,
        "rate_hz": experiment.rate_hz,
        "confidence": requirement.confidence,
        "errors": errors,
        "p_below": claim.limit,
        "missions": missions,
        "frames": frames,
        "hours_in_use": hours,
        "sentence": text,
    }
