"""How many frames a claim needs, before any is run."""

from __future__ import annotations

from typing import TypedDict

from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.requirements import clean_missions_needed
from siftrig.measure.tally.keys import MissionCount


class PlanEntry(TypedDict):
    """The last three are None if no run is long enough."""

    lambda_below: float
    rate_hz: float
    confidence: float
    errors: int
    p_below: float
    missions: int | None
    frames: int | None
    hours_in_use: float | None


def plan(
    lambda_below: float, rate_hz: float, confidence: float, errors: int, sampling: Sampling, *, sequential: bool = False
) -> PlanEntry:
    """The shortest run that meets a limit although `errors` of its frames fail.

    The failures are put where they cost most: as whole missions of the stratum in which a mission weighs most.
    """
    limit, length = lambda_below / (3600 * rate_hz), sampling.mission_frames
    strata = range(len(sampling.weights))
    worst = max(strata, key=lambda j: sampling.weights[j] / sampling.shares[j] if sampling.shares[j] else 0)
    failed = {
        MissionCount(worst, length, length): errors // length,
        MissionCount(worst, errors % length, length): int(errors % length > 0),
    }
    failing = -(-errors // length)
    begun = Sampling(sampling.weights, sampling.shares, tuple(failing * (j == worst) for j in strata), length)
    clean = clean_missions_needed(begun.rate(failed), limit, 1 - confidence, sequential=sequential)
    missions = None if clean is None else failing + clean
    return {
        "lambda_below": lambda_below,
        "rate_hz": rate_hz,
        "confidence": confidence,
        "errors": errors,
        "p_below": limit,
        "missions": missions,
        "frames": None if missions is None else missions * length,
        "hours_in_use": None if missions is None else missions * length / (3600 * rate_hz),
    }
