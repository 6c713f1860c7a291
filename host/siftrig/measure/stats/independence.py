"""Whether versions err together more often than independence allows. Every test here is valid at any count.

Each two versions get Fisher's exact test, one-sided, and Bonferroni's rule joins the tests. That stays exact where a
scheme runs a version only sometimes, because whether it runs never depends on its own error. In missions the cases
are whole missions. Strata are tested one by one, which can't see versions that share a bad stratum, and whole missions
say nothing once every mission has errors; so there a second test sets the rate of joint errors against the product of
the versions' upper bounds, and charges the p-value for those bounds (Berger and Boos's method).
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from siftrig.experiment.model import Stage
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.patterns import ContingencyTable, Patterns
from siftrig.measure.tally.counts import Ratio, Tally
from siftrig.measure.tally.keys import StageKeys

LEVEL = 0.01
_BOUNDS_RISK = 0.001  # the chance that any version's upper bound is too low
_SMALLEST = 1e-300  # a p-value is never given as 0

Couple = tuple[int, int]


def fisher(table: ContingencyTable) -> float:
    """The chance of as many joint errors or more, if each version's errors fell on cases at random."""
    n, a, b, k = table.cases, table.first, table.second, table.both
    if k <= max(0, a + b - n):
        return 1.0
    if k < table.expected:  # the other tail is the short one
        return max(0.0, 1 - fisher(ContingencyTable(n, a, n - b, a - k + 1)))
    above = (a, n - a, b, n - b)
    below = (n, k, a - k, b - k, n - a - b + k)
    log_first = math.fsum([*(math.lgamma(x + 1) for x in above), *(-math.lgamma(x + 1) for x in below)])
    deviation = math.sqrt(table.expected * (1 - a / n) * (1 - b / n))
    x = k + np.arange(min(min(a, b) - k, int(10 * deviation) + 60), dtype=float)
    terms = np.cumprod((a - x) * (b - x) / ((x + 1) * (n - a - b + x + 1)))
    return min(1.0, max(_SMALLEST, math.exp(log_first + math.log1p(float(terms.sum())))))


def couples_of(patterns: Patterns) -> list[Couple]:
    return list(combinations(range(len(patterns.names)), 2))


def exact_tests(patterns: Patterns, *, fewer: bool = False) -> dict[Couple, float]:
    """Adjusted p-values for too many joint errors (or too few), of the couples whose tables can tell anything."""
    tables = [(couple, patterns.table(*couple, s)) for couple in couples_of(patterns) for s in patterns.strata]
    usable = [(couple, table) for couple, table in tables if table.informative]
    # Leaving out the other tables is fair only if all are conditioned on the same totals.
    tests = len(usable) if patterns.complete else len(tables)
    found: dict[Couple, float] = {}
    for couple, t in usable:
        p = fisher(ContingencyTable(t.cases, t.first, t.cases - t.second, t.first - t.both) if fewer else t)
        found[couple] = min(found.get(couple, 1.0), tests * p)
    return found


def joint_errors(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling, couple: Couple) -> Ratio:
    """The frames in which both versions erred, of those in which both ran, by mission."""
    i, j = couple
    if sampling.mission_frames > 1:
        return tally.ratio(StageKeys(stage.name).both(frames.names[i], frames.names[j]))
    return frames.joint_errors(i, j)


def tests_by_bounds(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling) -> dict[Couple, float]:
    """Adjusted p-values of the couples that always ran together."""
    errors = [sampling.rate(tally.ratio(StageKeys(stage.name).pair(name).errors)) for name in frames.names]
    highest = [rate.upper(_BOUNDS_RISK / len(errors)) for rate in errors]
    couples, found = couples_of(frames), {}
    for i, j in couples:
        together = frames.table(i, j).cases == frames.table(i, i).cases == frames.table(j, j).cases
        if together and (joint := joint_errors(stage, tally, frames, sampling, (i, j))):
            p = sampling.rate(joint).p_value_above(highest[i] * highest[j])
            found[i, j] = min(1.0, _BOUNDS_RISK + len(couples) * p)
    return found
