"""How many frames a claim needs, before any is run."""

from __future__ import annotations

from typing import Any

from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.requirements import clean_missions_needed


def plan(
    lambda_below: float, rate_hz: float, confidence: float, errors: int, sampling: Sampling, *, sequential: bool = False
) -> dict[str, Any]:
    """The shortest run that meets a limit although `errors` of its frames fail.

    The failures are put where they cost most: as whole missions of the stratum in which a mission weighs most.
    """
    limit, length = lambda_below / (3600 * rate_hz), sampling.mission_frames
    strata = range(len(sampling.weights))
    worst = max(strata, key=lambda j: sampling.weights[j] / sampling.shares[j] if sampling.shares[j] else 0)
    failed = {(worst, length, length): errors // length, (worst, errors % length, length): int(errors % length > 0)}
    spoilt = -(-errors // length)
    begun = Sampling(sampling.weights, sampling.shares, tuple(spoilt * (j == worst) for j in strata), length)
    clean = clean_missions_needed(begun.rate(failed), limit, 1 - confidence, sequential=sequential)
    missions = None if clean is None else spoilt + clean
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
