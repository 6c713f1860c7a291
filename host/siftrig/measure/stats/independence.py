"""Whether versions err together more often than independence allows. Every test here is valid at any count.

Each two versions get Fisher's exact test, one-sided, and Bonferroni's rule joins the tests. That stays exact where a
scheme runs a version only sometimes, because whether it runs never depends on its own error. In missions the cases
are whole missions. Strata are tested one by one, which can't see versions that share a bad stratum, and whole missions
say nothing once every mission has errors; so there a second test sets the rate of joint errors against the product of
the versions' upper bounds, and charges the p-value for those bounds (Berger and Boos's method).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from siftrig.experiment.model import Stage
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.patterns import ContingencyTable, Patterns
from siftrig.measure.tally.counts import Ratio, Tally
from siftrig.wording import counted, figure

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


def _couples(patterns: Patterns) -> list[Couple]:
    return list(combinations(range(len(patterns.names)), 2))


def _exact(patterns: Patterns, *, fewer: bool = False) -> dict[Couple, float]:
    """Adjusted p-values for too many joint errors (or too few), of the couples whose tables can tell anything."""
    tables = [(couple, patterns.table(*couple, s)) for couple in _couples(patterns) for s in patterns.strata]
    usable = [(couple, table) for couple, table in tables if table.informative]
    # Leaving out the other tables is fair only if all are conditioned on the same totals.
    tests = len(usable) if patterns.complete else len(tables)
    found: dict[Couple, float] = {}
    for couple, t in usable:
        p = fisher(ContingencyTable(t.cases, t.first, t.cases - t.second, t.first - t.both) if fewer else t)
        found[couple] = min(found.get(couple, 1.0), tests * p)
    return found


def joint_errors(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling, couple: Couple) -> Ratio | None:
    """The frames in which both versions erred, of those in which both ran, by mission."""
    i, j = couple
    if sampling.mission_frames > 1:
        return tally.ratios.get(f"{stage.name}/both/{frames.names[i]}/{frames.names[j]}")
    return frames.joint_errors(i, j)


def _by_bounds(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling) -> dict[Couple, float]:
    """Adjusted p-values of the couples that always ran together."""
    errors = [sampling.rate(tally.ratios.get(f"{stage.name}/pair/{name}/errors")) for name in frames.names]
    highest = [rate.upper(_BOUNDS_RISK / len(errors)) for rate in errors]
    couples, found = _couples(frames), {}
    for i, j in couples:
        together = frames.table(i, j).cases == frames.table(i, i).cases == frames.table(j, j).cases
        if together and (joint := joint_errors(stage, tally, frames, sampling, (i, j))):
            p = sampling.rate(joint).p_value_above(highest[i] * highest[j])
            found[i, j] = min(1.0, _BOUNDS_RISK + len(couples) * p)
    return found


@dataclass(frozen=True)
class Finding:
    """`couples` holds p-values adjusted for the number of tests, so the least of them is the p-value of the whole."""

    p_value: float | None
    sentence: str
    couples: dict[Couple, float]
    fewer: bool = False

    def to_json(self) -> dict[str, Any]:
        rejected = self.p_value is not None and self.p_value < LEVEL
        return {"p_value": self.p_value, "rejected": rejected, "fewer": self.fewer, "sentence": self.sentence}


def _untested(why: str) -> Finding:
    return Finding(None, f"Independence was not tested: {why}.", {})


def _finding(frames: Patterns, couples: dict[Couple, float], *, plain: bool, who: str, case: str) -> Finding:
    tables = {couple: frames.table(*couple) for couple in _couples(frames)}
    p = min(couples.values(), default=1.0)
    if p < LEVEL:
        i, j = min(couples, key=lambda couple: (couples[couple], -tables[couple].both))
        worst, names = tables[i, j], f"{frames.names[i]} and {frames.names[j]}"
        if plain:
            evidence = f"in {counted(worst.both, case)}, where chance would give {figure(worst.expected)}"
        else:
            evidence = "more often than chance allows"
        size = "p < 1e-15" if p < 1e-15 else f"p = {figure(p)}"
        return Finding(p, f"The {who} did not err independently: {names} erred together {evidence} ({size}).", couples)
    if plain and min(_exact(frames, fewer=True).values(), default=1.0) < LEVEL:
        text = f"No {who} erred together more often than chance would have it, and some did so less often."
        return Finding(p, text, couples, fewer=True)
    if not any(table.first and table.second for table in tables.values()):
        return Finding(p, f"Too few of the {who} erred to tell whether they err independently.", couples)
    if not any(table.informative for table in tables.values()):
        return Finding(p, f"Some {who} erred every time, so nothing shows whether they err independently.", couples)
    text = f"The errors are consistent with independent {who} (p = {figure(p)}), which does not prove them so"
    if not plain:
        text += ": over missions or strata the test sees only strong dependence"
    elif not frames.complete:
        text += ": versions that run only when others fail leave little to compare"
    elif sum(table.expected for table in tables.values()) < 5:
        text += ": with so few errors only strong dependence would show"
    return Finding(p, text + ".", couples)


def of_matrix(patterns: Patterns) -> Finding:
    """The test of a failure matrix, whose rows are taken as independent cases."""
    if len(patterns.names) < 2:
        return _untested("there is only one version")
    return _finding(patterns, _exact(patterns), plain=True, who="versions", case="case")


def of_stage(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling) -> Finding:
    """The test of a stage's pairs."""
    if len(frames.names) < 2:
        return _untested("the stage has only one version")
    if not frames.cases:
        return _untested("the stage never ran")
    if stage.oracle is None:
        return _untested("without an oracle, errors are judged by the vote, which ties each pair's to the others'")
    cases = frames if sampling.mission_frames == 1 else Patterns.of(stage, tally, "mission_pattern")
    couples = _exact(cases)
    if not sampling.plain:
        bounded = _by_bounds(stage, tally, frames, sampling)
        if not bounded and not couples:
            return _untested("frames of a mission or of unequal strata can be compared only where versions all run")
        couples = {c: min(1.0, 2 * min(couples.get(c, 1.0), bounded.get(c, 1.0))) for c in couples | bounded}
    elif not couples and not frames.complete:
        return _untested("later versions ran only when earlier ones failed, which leaves nothing to compare")
    return _finding(frames, couples, plain=sampling.plain, who="pairs", case="frame")
