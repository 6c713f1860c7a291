"""Whether a run shows that a stage's λ is below its limit, and how long a run would."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Final, Literal

from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats import sequential as anytime
from siftrig.measure.stats.intervals import Rate, Sampling
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import MissionCount, StageKeys

Status = Literal["passed", "failed", "not demonstrated"]
PASSED: Final = "passed"
FAILED: Final = "failed"
OPEN: Final = "not demonstrated"
_MOST_MISSIONS = 2**100


def _shown_below(rate: Rate, limit: float, alpha: float, sequential: bool) -> bool:
    if rate.p_value_below(limit) > alpha:
        return False
    return not sequential or limit >= 1 or anytime.evidence_below(rate, limit) >= -math.log(alpha)


def status_of(rate: Rate, limit: float, alpha: float, sequential: bool) -> Status:
    if _shown_below(rate, limit, alpha, sequential):
        return PASSED
    if rate.p_value_above(limit) >= alpha:
        return OPEN
    return FAILED if not sequential or limit <= 0 or anytime.evidence_above(rate, limit) > -math.log(alpha) else OPEN


def _least(enough: Callable[[int], bool]) -> int | None:
    """The least positive number that is enough, if any is."""
    high = 1
    while not enough(high):
        high *= 4
        if high > _MOST_MISSIONS:
            return None
    low = high // 4
    while high - low > max(1, high >> 44):  # beyond that, floats can't tell neighbours apart
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_clean_missions(rate: Rate, more: int) -> Rate:
    sampling = rate.sampling
    added = [more * share / sum(sampling.shares) for share in sampling.shares]
    missions = defaultdict(float, rate.missions)
    for stratum, count in enumerate(added):
        missions[MissionCount(stratum, 0, rate.most_trials)] += count
    drawn = tuple(m + count for m, count in zip(sampling.missions, added, strict=True))
    return Rate(missions, replace(sampling, missions=drawn), rate.most_trials)


def _repeated(rate: Rate, times: float) -> Rate:
    sampling = replace(rate.sampling, missions=tuple(m * times for m in rate.sampling.missions))
    return Rate({key: m * times for key, m in rate.missions.items()}, sampling, rate.most_trials)


def clean_missions_needed(rate: Rate, limit: float, alpha: float, *, sequential: bool = False) -> int | None:
    """How many more missions, none with a failure, would bring the upper bound down to `limit`."""
    return _least(lambda more: _shown_below(_with_clean_missions(rate, more), limit, alpha, sequential))


def missions_at_this_rate(rate: Rate, done: int, limit: float, alpha: float, sequential: bool) -> int | None:
    """How many more missions would, if they went as those so far did."""
    if rate.value is None or rate.value >= limit or not done:
        return None
    return _least(lambda more: _shown_below(_repeated(rate, 1 + more / done), limit, alpha, sequential))


def decided(experiment: Experiment, tally: Tally) -> bool:
    """Whether there are requirements and each has passed or failed, by a rule that may be asked at any time."""
    sampling = Sampling.of(experiment, tally)

    def settled(requirement: Requirement) -> bool:
        rate = sampling.rate(tally.ratio(StageKeys(requirement.stage).failed))
        limit = requirement.lambda_below / (3600 * experiment.rate_hz)
        return status_of(rate, limit, 1 - requirement.confidence, sequential=True) != OPEN

    return bool(experiment.requirements) and all(map(settled, experiment.requirements))
