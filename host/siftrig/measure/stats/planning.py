"""How many missions a claim needs, before any is run."""

from __future__ import annotations

from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.requirements import LimitTest
from siftrig.measure.tally.keys import MissionCount


def missions_needed(
    limit: float, confidence: float, errors: int, sampling: Sampling, *, sequential: bool = False
) -> int | None:
    """The shortest run that meets a limit on the chance in a trial, although `errors` of its trials fail.

    The failures are put where they cost most: as whole missions of the stratum in which a mission weighs most.
    """
    length, strata = sampling.mission_frames, range(len(sampling.weights))
    worst = max(strata, key=lambda j: sampling.weights[j] / sampling.shares[j] if sampling.shares[j] else 0)
    whole, rest = divmod(errors, length)
    failed = {MissionCount(worst, length, length): whole, MissionCount(worst, rest, length): int(rest > 0)}
    failing = whole + (rest > 0)
    begun = Sampling(sampling.weights, sampling.shares, tuple(failing * (j == worst) for j in strata), length)
    clean = LimitTest(limit, 1 - confidence, 1 - confidence, sequential).clean_missions_needed(begun.rate(failed))
    return None if clean is None else failing + clean
