"""What the patterns of errors say about a vote of N versions, and about the faults that versions share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np
from typing_extensions import TypedDict

from siftrig import models
from siftrig.measure.stats.independence import LEVEL, Couple
from siftrig.measure.stats.intervals import Estimate, EstimateEntry, Floats, Rate, Sampling
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.tally.counts import Ratio
from siftrig.measure.tally.keys import MissionCount
from siftrig.models.coincidence import failing_subsets
from siftrig.models.numerics import majority

MOST_COUPLES = 1000
FEWEST_MULTIPLE = 10  # cases with two errors or more, for a fit of the related-fault model
_LARGEST_PROJECTED = 9
_DRAWS = 4000


class NoEstimate(Exception):
    """The counts don't support an estimate. The text says why."""


class MajorityEntry(TypedDict):
    """The chance that a majority of n of these versions fails. In missions it has no interval."""

    n: int
    p: float | None
    low: float | None
    high: float | None
    p_independent: float


class CoincidenceEntry(TypedDict):
    """The cases in which all versions ran."""

    versions: int
    cases: int
    histogram: list[int]
    multiple: int
    expected_multiple: float | None
    z: float | None
    mean: float
    variance: float | None
    stages: list[MajorityEntry]


class CoupleEntry(TypedDict):
    """Two versions that erred in the same case."""

    versions: list[str]
    cases: int
    both: int
    expected: float | None
    p: EstimateEntry | None
    p_value: float | None
    rejected: bool


class RelatedEntry(TypedDict):
    """The related-fault model: a version's own fault, one that a given two share, and one that all share."""

    p_v: EstimateEntry
    p_rv: EstimateEntry
    p_all: EstimateEntry


class ProjectionEntry(TypedDict):
    """The chance that a majority of n fails, by the models."""

    n: int
    p_independent: float
    p_related: float | None


def _shares(patterns: Patterns, sampling: Sampling) -> list[float]:
    """At j: the share of real use in which j versions err."""
    weighted = [0.0] * (len(patterns.names) + 1)
    for (stratum, erred), count in patterns.by_number.items():
        weighted[erred] += sampling.worth[stratum] * count
    if not (total := math.fsum(weighted)):
        raise NoEstimate("there is no frame in which all versions ran")
    return [weight / total for weight in weighted]


def _majority_of(n: int, patterns: Patterns, sampling: Sampling, confidence: float, mean: float) -> MajorityEntry:
    """Each case is as many trials as there are ways to choose n versions, and those trials are not independent."""
    failing = failing_subsets(len(patterns.names), n)
    ratio: Ratio = Counter()
    for (stratum, erred), count in patterns.by_number.items():
        ratio[MissionCount(stratum, failing[erred], failing[-1])] += count
    rate = Rate(ratio, sampling, failing[-1])
    if sampling.mission_frames > 1:
        return {"n": n, "p": rate.value, "low": None, "high": None, "p_independent": majority(n, mean)}
    estimate = rate.estimate(confidence)
    return {"n": n, "p": estimate.value, "low": estimate.low, "high": estimate.high, "p_independent": majority(n, mean)}


def coincidence(patterns: Patterns, sampling: Sampling, confidence: float) -> CoincidenceEntry:
    """Eckhardt and Lee's estimates, and Knight and Leveson's statistic, of the cases in which all versions ran."""
    versions = len(patterns.names)
    shares = _shares(patterns, sampling)
    histogram = [0] * (versions + 1)
    for (_, erred), count in patterns.by_number.items():
        histogram[erred] += count
    mean = min(1.0, math.fsum(j * share for j, share in enumerate(shares)) / versions)
    both = math.fsum(j * (j - 1) * share for j, share in enumerate(shares)) / max(1, versions * (versions - 1))
    cases, multiple = sum(histogram), sum(histogram[2:])
    test = None
    if len(sampling.weights) == 1:
        failures = [patterns.table(i, i).both for i in range(versions)]
        test = models.knight_leveson(failures=failures, cases=cases, multiple=multiple)
    return {
        "versions": versions,
        "cases": cases,
        "histogram": histogram,
        "multiple": multiple,
        "expected_multiple": None if test is None else test.expected,
        "z": test.z if test is not None and sampling.plain else None,
        "mean": mean,
        "variance": max(0.0, both - mean**2) if versions > 1 else None,
        "stages": [_majority_of(n, patterns, sampling, confidence, mean) for n in range(1, versions + 1, 2)],
    }


def together(
    patterns: Patterns,
    p_values: Mapping[Couple, float],
    sampling: Sampling,
    confidence: float,
    joint: Callable[[Couple], Ratio],
) -> list[CoupleEntry]:
    """The versions that erred in the same case, two by two, with the strongest evidence first."""
    tables = {couple: patterns.table(*couple) for couple in combinations(range(len(patterns.names)), 2)}
    seen = [couple for couple, table in tables.items() if table.both]
    seen.sort(key=lambda couple: (p_values.get(couple, 1.0), -tables[couple].both))

    def entry(couple: Couple) -> CoupleEntry:
        table, ratio, p_value = tables[couple], joint(couple), p_values.get(couple)
        return {
            "versions": [patterns.names[i] for i in couple],
            "cases": table.cases,
            "both": table.both,
            "expected": table.expected if len(sampling.weights) == 1 else None,
            "p": sampling.rate(ratio).estimate(confidence).to_json() if ratio else None,
            "p_value": p_value,
            "rejected": p_value is not None and p_value < LEVEL,
        }

    return [entry(couple) for couple in seen[:MOST_COUPLES]]


def _hazards(weights: Floats, affected: Floats, versions: int) -> Floats:
    """−ln(1 − p) of p_v, p_rv and p_all, for each row of weights.

    With those three as x, r and a, the chance that s given versions are all right is exp(−L), where
    L = a + s·x + (s·(versions − 1) − s·(s − 1)/2)·r. That for s = 1, 2 and 3 gives the three.
    """
    chances = np.minimum(weights @ affected / weights.sum(axis=-1, keepdims=True), 1 - 1e-15)
    one, two, three = -np.log1p(-chances).T
    in_common = np.maximum(0, 2 * one - two)
    by_all = np.clip(3 * one - 3 * two + three, 0, in_common)
    by_two = in_common - by_all
    return np.array([one - by_all - (versions - 1) * by_two, by_two, by_all])


def related(patterns: Patterns, sampling: Sampling, confidence: float) -> RelatedEntry:
    """The related-fault model whose versions, couples and triples err as often as those seen.

    The intervals are from a seeded Bayesian bootstrap, widened by one unseen case of whichever kind moves them most.
    """
    versions, cells = len(patterns.names), patterns.by_number
    if versions < 3:
        raise NoEstimate("it takes three versions to tell a fault that two share from one that all do")
    if sampling.mission_frames > 1:
        raise NoEstimate("the frames of a mission are not independent")
    if sampling.unseen:
        raise NoEstimate("a stratum has no frames")
    if (multiple := sum(count for (_, erred), count in cells.items() if erred > 1)) < FEWEST_MULTIPLE:
        raise NoEstimate(f"it takes {FEWEST_MULTIPLE} cases in which two versions or more erred, not {multiple}")

    def any_of_some(erred: int) -> list[float]:
        ways = [(math.comb(versions, s), math.comb(versions - erred, s)) for s in (1, 2, 3)]
        return [(every - spared) / every for every, spared in ways]

    affected = np.array([any_of_some(erred) for _, erred in cells])
    worth, counts = np.array([sampling.worth[stratum] for stratum, _ in cells]), np.array(list(cells.values()), float)
    if not (worth * counts) @ (1 - affected[:, 2]):
        raise NoEstimate("no three versions were ever right together")
    values = _hazards(worth * counts, affected, versions)

    random = np.random.default_rng(0)
    draws = np.column_stack(
        [worth * random.gamma(counts, size=(_DRAWS, len(cells))), max(sampling.worth) * random.exponential(size=_DRAWS)]
    )
    unseen = sorted({0, 1, 2, 3, versions // 2, versions})
    fits = np.array([_hazards(draws, np.vstack([affected, any_of_some(erred)]), versions) for erred in unseen])
    low = np.quantile(fits, (1 - confidence) / 2, axis=2).min(axis=0)
    high = np.quantile(fits, (1 + confidence) / 2, axis=2).max(axis=0)
    if high[0] < 0:
        raise NoEstimate("the model does not fit, as faults are shared by groups larger than two and smaller than all")
    if high.min() <= 0:  # cut off at 0, the bounds would claim that such a fault is impossible
        raise NoEstimate("the model does not fit, as some versions share faults that the others do not")

    def chance(hazard: float) -> float:
        return abs(math.expm1(-max(0.0, hazard)))

    p_v, p_rv, p_all = (
        Estimate(chance(value), chance(min(least, value)), chance(max(most, value))).to_json()
        for value, least, most in zip(values, low, high, strict=True)
    )
    return {"p_v": p_v, "p_rv": p_rv, "p_all": p_all}


def projection(mean: float, fit: RelatedEntry | None) -> list[ProjectionEntry]:
    """Failure against N by the models, also beyond the number of versions that there are."""

    def by_related_faults(n: int) -> float | None:
        if fit is None:
            return None
        p_v, p_rv, p_all = (each["value"] or 0.0 for each in (fit["p_v"], fit["p_rv"], fit["p_all"]))
        return mean if n == 1 else models.related(scheme="nvp", n=n, p_v=p_v, p_rv=p_rv, p_all=p_all).failure

    return [
        {"n": n, "p_independent": majority(n, mean), "p_related": by_related_faults(n)}
        for n in range(1, _LARGEST_PROJECTED + 1, 2)
    ]
