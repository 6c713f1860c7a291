"""Chooses the test of independence that the cases allow, and puts its result into words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

from siftrig.experiment.model import Stage
from siftrig.measure.stats.independence import LEVEL, Couple, couples_of, exact_tests, tests_by_bounds
from siftrig.measure.stats.intervals import Rate, Sampling
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.summary.types import IndependenceEntry
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import RatioKey, StageKeys
from siftrig.wording import counted, figure


@dataclass(frozen=True)
class Finding:
    """`couples` holds p-values adjusted for the number of tests, so the least of them is the p-value of the whole."""

    p_value: float | None
    sentence: str
    couples: dict[Couple, float]
    fewer: bool = False

    def to_json(self) -> IndependenceEntry:
        rejected = self.p_value is not None and self.p_value < LEVEL
        return {"p_value": self.p_value, "rejected": rejected, "fewer": self.fewer, "sentence": self.sentence}


def _untested(why: str) -> Finding:
    return Finding(None, f"Independence was not tested: {why}.", {})


def _finding(frames: Patterns, couples: dict[Couple, float], *, plain: bool, who: str, case: str) -> Finding:
    tables = {couple: frames.table(*couple) for couple in couples_of(frames)}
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
    if plain and min(exact_tests(frames, fewer=True).values(), default=1.0) < LEVEL:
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
    return _finding(patterns, exact_tests(patterns), plain=True, who="versions", case="case")


def of_stage(stage: Stage, tally: Tally, frames: Patterns, sampling: Sampling) -> Finding:
    """The test of a stage's pairs."""
    if len(frames.names) < 2:
        return _untested("the stage has only one version")
    if not frames.cases:
        return _untested("the stage never ran")
    if stage.oracle is None:
        return _untested("without an oracle, errors are judged by the vote, which ties each pair's to the others'")
    cases = frames if sampling.mission_frames == 1 else Patterns.of(stage, tally, missions=True)
    couples = exact_tests(cases)
    if not sampling.plain:
        bounded = tests_by_bounds(stage, tally, frames, sampling)
        if not bounded and not couples:
            return _untested("frames of a mission or of unequal strata can be compared only where versions all run")
        couples = {c: min(1.0, 2 * min(couples.get(c, 1.0), bounded.get(c, 1.0))) for c in couples | bounded}
    elif not couples and not frames.complete:
        return _untested("later versions ran only when earlier ones failed, which leaves nothing to compare")
    return _finding(frames, couples, plain=sampling.plain, who="pairs", case="frame")


def of_every_input(stage: Stage, rate: Callable[[RatioKey], Rate]) -> Finding:
    """In an exhaustive run there is nothing to test: the chances are known. The p-value is 0 or 1."""
    keys, names = StageKeys(stage.name), [version.name for version in stage.block.versions]
    own = {name: rate(keys.pair(name).errors) for name in names}
    if len(names) < 2 or stage.oracle is None:
        return _untested("that takes an oracle, and two versions or more")
    if len({sum(each.counts) for each in own.values()}) > 1 or any(r.lower(0) != r.upper(0) for r in own.values()):
        return _untested("not every version has run on every input")
    chances = {
        (a, b): (rate(keys.both(a, b)).upper(0), own[a].upper(0) * own[b].upper(0)) for a, b in combinations(names, 2)
    }
    (a, b), (both, expected) = max(chances.items(), key=lambda item: item[1][0] - item[1][1])
    if both <= expected * (1 + 1e-9):
        return Finding(1.0, "Over all inputs, no two pairs err together more often than independent ones would.", {})
    chance = f"a chance of {figure(both)}, where independence would give {figure(expected)}"
    return Finding(0.0, f"The pairs do not err independently: {a} and {b} err together with {chance}.", {})
