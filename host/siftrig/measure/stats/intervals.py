"""Rates with intervals. The mission is the unit: missions are independent, and the trials within one need not be.

With one trial a mission and no strata, the bounds are Clopper and Pearson's. Their bound is a quantile of the mean of
the observations under exponential random weights, after one worst-case observation has been added. The same recipe
(Gaffke's bound) serves missions and strata: what is added is a whole mission, of the stratum in which a mission
weighs most, that fails throughout (or never, for the lower bound). So an unseen bad mission is always allowed for.
The quantile comes from a saddlepoint approximation, which keeps it deterministic.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypedDict

from siftrig.experiment.model import Experiment
from siftrig.measure.tally.counts import ExactRatio, Tally
from siftrig.measure.tally.keys import MissionCount

Floats = NDArray[np.float64]
#: As `counts.Ratio`, but a projected run may hold fractions of missions.
Missions = Mapping[MissionCount, float]

_SURE = 37.0  # a normal score beyond which a tail underflows


class EstimateEntry(TypedDict):
    """A value, which is null where nothing was measured, and its two-sided interval."""

    value: float | None
    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """A value, which is None where nothing was measured, and its interval."""

    value: float | None
    low: float
    high: float

    def times(self, factor: float) -> Estimate:
        return Estimate(None if self.value is None else self.value * factor, self.low * factor, self.high * factor)

    def complement(self) -> Estimate:
        return Estimate(None if self.value is None else 1 - self.value, 1 - self.high, 1 - self.low)

    def to_json(self) -> EstimateEntry:
        return {"value": self.value, "low": self.low, "high": self.high}


def exact_upper(events: float, trials: float, alpha: float) -> float:
    """The one-sided Clopper-Pearson upper bound, wrong with probability `alpha` at most."""
    from scipy.special import betainccinv

    return 1.0 if events >= trials else float(betainccinv(events + 1, trials - events, alpha))


def exact_lower(events: float, trials: float, alpha: float) -> float:
    """The one-sided Clopper-Pearson lower bound."""
    from scipy.special import betaincinv

    return 0.0 if events <= 0 else float(betaincinv(events, trials - events + 1, alpha))


def clopper_pearson(events: int, trials: int, confidence: float) -> Estimate:
    """The rate of events among independent trials, with its exact two-sided interval."""
    alpha = (1 - confidence) / 2
    value = events / trials if trials else None
    return Estimate(value, exact_lower(events, trials, alpha), exact_upper(events, trials, alpha))


def crossing(rising: Callable[[float], float]) -> float:
    """The probability at which a rising function passes zero; 0 or 1 if it does so beyond what a float resolves."""
    from scipy.optimize import brentq

    def at(logit: float) -> float:
        return rising(1 / (1 + math.exp(-logit)))

    if at(-80) >= 0:
        return 0.0
    if at(34) <= 0:
        return 1.0
    return 1 / (1 + math.exp(-brentq(at, -80, 34, xtol=1e-10)))


def _score(factors: Floats, shapes: Floats) -> float:
    """The z for which a sum of independent gamma variables, each times its factor, is positive with chance Φ(−z)."""
    from scipy.optimize import brentq

    if factors.min() >= 0:
        return -_SURE
    if factors.max() <= 0:
        return _SURE
    if shapes @ factors > 0:
        return -_score(-factors, shapes)
    factors = factors / factors.max()

    def slope(t: float) -> float:
        return float(shapes @ (factors / (1 - t * factors)))

    edge = 1 - 1e-13
    if slope(edge) <= 0:
        return _SURE
    t = brentq(slope, 0, edge, xtol=1e-300, rtol=1e-12, maxiter=2000, disp=False) if slope(0) < 0 else 0.0
    tilted = factors / (1 - t * factors)
    w = math.sqrt(max(0.0, 2 * float(shapes @ (np.log1p(-t * factors) + t * tilted))))
    variance = float(shapes @ tilted**2)
    if w < 1e-3:  # at the mean the correction below is 0/0; its limit is a sixth of the skewness
        return w + float(shapes @ tilted**3) / (3 * variance * math.sqrt(variance))
    return min(_SURE, w + math.log(t * math.sqrt(variance) / w) / w)


@dataclass(frozen=True)
class Sampling:
    """How a run's missions were drawn. Without strata there is one, of weight 1."""

    weights: tuple[float, ...] = (1.0,)  # each stratum's share of real use
    shares: tuple[float, ...] = (1.0,)  # its intended share of the missions
    missions: tuple[float, ...] = (1,)  # the missions that it got
    mission_frames: int = 1

    @classmethod
    def of(cls, experiment: Experiment, tally: Tally) -> Sampling:
        if not experiment.strata:
            return cls(missions=(max(1, tally.missions),), mission_frames=experiment.mission_frames)
        drawn: Counter[int] = Counter()
        for ratio in tally.ratios.values():  # a first stage has a trial in every mission
            seen: Counter[int] = Counter()
            for (stratum, _, _), missions in ratio.items():
                seen[stratum] += missions
            drawn |= seen
        strata = experiment.strata
        return cls(
            tuple(stratum.weight for stratum in strata),
            tuple(stratum.share for stratum in strata),
            tuple(drawn[j] for j in range(len(strata))),
            experiment.mission_frames,
        )

    @property
    def plain(self) -> bool:
        """Whether frames are independent and drawn as in real use, so that raw counts of them are binomial."""
        return len(self.weights) == 1 and self.mission_frames == 1

    @cached_property
    def worth(self) -> tuple[float, ...]:
        """The share of real use that one mission of each stratum stands for."""
        return tuple(w / m if m else 0.0 for w, m in zip(self.weights, self.missions, strict=True))

    @property
    def unseen(self) -> float:
        """The share of real use that lies in strata without a mission."""
        return sum(w for w, m in zip(self.weights, self.missions, strict=True) if not m)

    def rate(self, missions: Missions | None, per_frame: int = 1) -> Rate:
        """The rate of something that has up to `per_frame` trials in a frame."""
        return Rate(missions or {}, self, per_frame * self.mission_frames)


class Rate:
    """Expected events over expected trials in real use, and what the missions seen allow it to be."""

    def __init__(self, missions: Missions, sampling: Sampling, most_trials: int) -> None:
        self.exact = missions if isinstance(missions, ExactRatio) else None
        self.missions = {
            MissionCount(stratum, events, trials): m
            for (stratum, events, trials), m in sorted(missions.items())
            if m and trials and sampling.worth[stratum]
        }
        self.sampling = sampling
        table = np.array([(*key, m) for key, m in self.missions.items()], dtype=float).reshape(-1, 4)
        self.strata = table[:, 0].astype(int)
        self.events, self.trials, self.counts = table[:, 1], table[:, 2], table[:, 3]
        self.most_trials = max(most_trials, int(self.trials.max(initial=0)))
        heaviest = max(sampling.worth) or 1.0
        self._weights: Floats = np.array(sampling.worth)[self.strata] / heaviest
        self._events = float(self.counts @ (self._weights * self.events))
        self._trials = float(self.counts @ (self._weights * self.trials))
        unseen = sampling.unseen * self.most_trials / heaviest
        self._unseen = unseen / (unseen + self._trials) if unseen else 0.0
        whole = (self.trials == self.most_trials) & ((self.events == 0) | (self.events == self.trials))
        self._binomial = bool(np.all(whole & (self._weights == 1)))

    @property
    def value(self) -> float | None:
        if self.exact is not None:
            return self.exact.value
        return self._events / self._trials if self._trials else None

    def estimate(self, confidence: float) -> Estimate:
        """The value with its two-sided interval."""
        alpha = (1 - confidence) / 2
        low, high, value = self.lower(alpha), self.upper(alpha), self.value
        return Estimate(None, low, high) if value is None else Estimate(value, min(low, value), max(high, value))

    def upper(self, alpha: float) -> float:
        """The one-sided upper bound, which the truth exceeds with probability `alpha` at most."""
        from scipy.special import ndtri

        if self.exact is not None:
            return self.exact.high
        if self._events >= self._trials:
            return 1.0
        if self._binomial:
            seen = exact_upper(*self._whole_missions(), alpha)
        else:
            seen = crossing(lambda p: self._score_below(p) + float(ndtri(alpha)))
        return seen * (1 - self._unseen) + self._unseen

    def lower(self, alpha: float) -> float:
        """The one-sided lower bound."""
        from scipy.special import ndtri

        if self.exact is not None:
            return self.exact.low
        if not self._events:
            return 0.0
        if self._binomial:
            seen = exact_lower(*self._whole_missions(), alpha)
        else:
            seen = crossing(lambda p: -self._score_above(p) - float(ndtri(alpha)))
        return seen * (1 - self._unseen)

    def p_value_above(self, limit: float) -> float:
        """The p-value against a rate of `limit` or less: the least `alpha` at which `lower` exceeds it."""
        from scipy.special import betainc, ndtr

        if self.exact is not None:
            return float(self.exact.low <= limit)
        if not self._events or limit >= 1 - self._unseen:
            return 1.0
        limit /= 1 - self._unseen
        if self._binomial:
            events, trials = self._whole_missions()
            return float(betainc(events, trials - events + 1, limit))
        return float(ndtr(-self._score_above(limit)))

    def p_value_below(self, limit: float) -> float:
        """The p-value against a rate of `limit` or more: the least `alpha` at which `upper` meets it."""
        from scipy.special import betaincc, ndtr

        if self.exact is not None:
            return float(self.exact.high > limit)
        if limit >= 1:
            return 0.0
        if self._events >= self._trials or limit <= self._unseen:
            return 1.0
        limit = (limit - self._unseen) / (1 - self._unseen)
        if self._binomial:
            events, trials = self._whole_missions()
            return float(betaincc(events + 1, trials - events, limit))
        return float(ndtr(-self._score_below(limit)))

    def _whole_missions(self) -> tuple[float, float]:
        return float(self.counts[self.events > 0].sum()), float(self.counts.sum())

    def _score_below(self, p: float) -> float:
        excess = self._weights * (self.events - p * self.trials)
        return _score(np.append(excess, float(self.most_trials) * (1 - p)), np.append(self.counts, 1))

    def _score_above(self, p: float) -> float:
        shortfall = self._weights * (p * self.trials - self.events)
        return _score(np.append(shortfall, float(self.most_trials) * p), np.append(self.counts, 1))
