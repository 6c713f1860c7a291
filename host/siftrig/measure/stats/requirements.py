"""Whether a run shows that a rate is below its limit, and how long a run would."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Final, Literal

from siftrig.measure.stats import sequential as anytime
from siftrig.measure.stats.intervals import Rate
from siftrig.measure.tally.keys import MissionCount

Status = Literal["passed", "failed", "not demonstrated"]
PASSED: Final = "passed"
FAILED: Final = "failed"
OPEN: Final = "not demonstrated"
_MOST_MISSIONS = 2**100
_LEAST_RISK = 1e-15


@dataclass(frozen=True)
class Stopping:
    """How a run came to have the length that it has."""

    until_decided: bool = False
    first_planned: int | None = None  # the missions that were asked for before any result was seen
    extended: bool = False  # other than that many have been asked for since

    def is_sequential(self, missions: int) -> bool:
        """Whether the length may depend on the results, as an unfinished run's does too."""
        return self.until_decided or self.extended or self.first_planned not in (None, missions)

    def after_extending(self, missions: int) -> Stopping:
        return self if self.is_sequential(missions) else Stopping(False, missions, True)


@dataclass(frozen=True)
class LimitTest:
    """Sets a rate against a limit. `risk_below` is the chance of a false pass that it may take."""

    limit: float
    risk_below: float
    risk_above: float
    sequential: bool = False

    @classmethod
    def of(cls, limit: float, confidence: float, stopping: Stopping, missions: int) -> LimitTest:
        """The fixed-sample test at the planned length has taken some of the risk. Other lengths get what is left."""
        risk = 1 - confidence
        if not stopping.is_sequential(missions):
            return cls(limit, risk, risk)
        trials = stopping.first_planned or 0
        below, above = (max(risk - taken, _LEAST_RISK) for taken in _risks_taken(trials, limit, risk))
        return cls(limit, below, above, sequential=True)

    def passes(self, rate: Rate) -> bool:
        if rate.p_value_below(self.limit) > self.risk_below:
            return False
        return (
            not self.sequential
            or self.limit >= 1
            or anytime.evidence_below(rate, self.limit) >= -math.log(self.risk_below)
        )

    def fails(self, rate: Rate) -> bool:
        if rate.p_value_above(self.limit) >= self.risk_above:
            return False
        return (
            not self.sequential
            or self.limit <= 0
            or anytime.evidence_above(rate, self.limit) > -math.log(self.risk_above)
        )

    def status(self, rate: Rate) -> Status:
        return PASSED if self.passes(rate) else FAILED if self.fails(rate) else OPEN

    def upper(self, rate: Rate) -> float:
        return anytime.upper(rate, self.risk_below) if self.sequential else rate.upper(self.risk_below)

    def lower(self, rate: Rate) -> float:
        return anytime.lower(rate, self.risk_above) if self.sequential else rate.lower(self.risk_above)

    def clean_missions_needed(self, rate: Rate) -> int | None:
        """How many more missions, none with a failure, would pass."""
        return _least(lambda more: self.passes(_with_clean_missions(rate, more)))

    def missions_at_this_rate(self, rate: Rate, done: int) -> int | None:
        """How many more would, if they went as those so far did."""
        if rate.value is None or rate.value >= self.limit or not done:
            return None
        return _least(lambda more: self.passes(_repeated(rate, 1 + more / done)))


def _risks_taken(trials: int, limit: float, risk: float) -> tuple[float, float]:
    """The chances that the fixed-sample test passes, and that it fails, when the rate is just at its limit.

    Counts are whole numbers, so each is less than `risk`; the first is 0 if the trials are too few to pass at all. With
    missions, this is for the hardest case, in which each fails throughout or not at all.
    """
    from scipy.special import betainc, betaincc

    if not trials or not 0 < limit < 1:
        return 0.0, 0.0

    def fewer_than(k: int) -> float:
        return 0.0 if k < 1 else 1.0 if k > trials else float(betaincc(k, trials - k + 1, limit))

    def at_least(k: int) -> float:
        return 0.0 if k > trials else float(betainc(k, trials - k + 1, limit))

    too_many = _least(lambda k: fewer_than(k) > risk) or 1
    return fewer_than(too_many - 1), at_least(_least(lambda k: at_least(k) < risk) or 1)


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
