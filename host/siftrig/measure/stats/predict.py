"""What a stage's scheme would deliver if its measured parts erred independently.

A part is right, silent or wrong, and wrong results never agree with one another. In that order, from best to worst,
every scheme's failure is monotone, and so it is in the error rates of acceptance tests and recovery. The interval is
therefore the model at the two corners of a box that holds all the parts' rates at once. What is not monotone is how a
nested block's failures divide into silent and wrong, so the corners take the mildest and the worst division.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

from siftrig.experiment.model import Block, Program, Stage
from siftrig.frame.layout import spread
from siftrig.measure.stats.intervals import Estimate, Rate, Sampling
from siftrig.measure.tally.counts import Ratio, Tally
from siftrig.measure.tally.keys import AdjudicatorRate, MissionCount, StageKeys

ADJUDICATOR_RATES: dict[str, tuple[AdjudicatorRate, ...]] = {
    "rb": ("accept_wrong", "reject_right", "recovery_fail"),
    "crb": ("accept_wrong", "reject_right"),
    "av": ("accept_wrong", "reject_right"),
}

_FATES: tuple[Literal["lost", "corrupted"], ...] = ("lost", "corrupted")

#: (a version's or block's name, which of its rates) to that rate.
Rates = dict[tuple[str, str], float]
Corner = Literal["low", "high"] | None


@dataclass(frozen=True)
class Chances:
    """How a version or a block fails."""

    silent: float
    wrong: float
    forged: float = 0.0  # wrong, in a corrupted message that says that the acceptance test passed it

    @property
    def failed(self) -> float:
        return min(1.0, self.silent + self.wrong + self.forged)

    @property
    def right(self) -> float:
        return 1 - self.failed


def modelled_rule(block: Block) -> str:
    """The rule that the model takes the block's voters to follow."""
    first = block.voters[0]
    alike = isinstance(first, str) and all(voter == first for voter in block.voters)
    return str(first) if alike and block.scheme in ("nvp", "av") else "majority"


def _vote(members: Sequence[Chances], rule: str, of_all: bool) -> Chances:
    """A vote whose majority is of all the members, or else of the results that reach it."""
    states = {(0, 0): 1.0}
    for member in members:
        after: defaultdict[tuple[int, int], float] = defaultdict(float)
        for (right, wrong), chance in states.items():
            after[right + 1, wrong] += chance * member.right
            after[right, wrong + 1] += chance * (member.wrong + member.forged)
            after[right, wrong] += chance * member.silent
        states = after
    silent = misled = 0.0
    averaging = rule in ("median", "weighted")
    for (right, wrong), chance in states.items():
        voting = len(members) if of_all and not averaging else right + wrong
        if 2 * right > voting or (rule == "plurality" and right >= 2):
            continue
        if wrong and (averaging or voting == 1):
            misled += chance
        else:
            silent += chance
    return Chances(silent, misled)


def _recovery_block(members: Sequence[Chances], passes: float, refuses: float, stuck: float) -> Chances:
    reached, silent, wrong = 1.0, 0.0, 0.0
    for position, member in enumerate(members):
        if position:
            silent += reached * stuck
            reached *= 1 - stuck
        wrong += reached * member.wrong * passes
        reached *= member.right * refuses + member.wrong * (1 - passes) + member.silent
    return Chances(silent + reached, wrong)


def _consensus_block(members: Sequence[Chances], passes: float, refuses: float) -> Chances:
    """The vote fails only if one member at most is right, and the test then meets just those cases."""
    if len(members) == 1:
        return members[0]
    silent = wrong = 0.0
    for sound in (None, *range(len(members))):
        undecided, misled = 1.0, 0.0
        for position, member in enumerate(members):
            if position == sound:
                undecided, misled = undecided * member.right * refuses, misled * member.right
            else:
                misled = misled * member.failed + undecided * (member.wrong * passes + member.forged)
                undecided *= member.silent + member.wrong * (1 - passes)
        silent, wrong = silent + undecided, wrong + misled
    return Chances(silent, wrong)


def _self_checking(members: Sequence[Chances]) -> Chances:
    couples = zip(members[::2], members[1::2], strict=False)
    return Chances(math.prod(a.failed + a.right * b.failed for a, b in couples), 0.0)


def chances(part: Program | Block, rates: Rates, corner: Corner = None) -> Chances:
    """The model of a version or a block."""
    if isinstance(part, Program):
        failed = rates[part.name, "errors"]
        wrong = min(failed, rates.get((part.name, "wrong"), 0.0 if corner == "low" else failed))
        return Chances(failed - wrong, wrong)
    return _decided(part, [chances(member, rates, corner) for member in part.members], rates, corner)


def _decided(part: Block, members: Sequence[Chances], rates: Rates, corner: Corner) -> Chances:
    tests = [rates[part.name, name] for name in ADJUDICATOR_RATES.get(part.scheme, ())]
    if part.scheme == "rb":
        found = _recovery_block(members, *tests)
    elif part.scheme == "crb":
        found = _consensus_block(members, *tests)
    elif part.scheme == "nscp":
        found = _self_checking(members)
    elif part.scheme == "av":
        passes, refuses = tests
        passed = [
            Chances(m.silent + m.wrong * (1 - passes) + m.right * refuses, m.wrong * passes + m.forged) for m in members
        ]
        found = _vote(passed, modelled_rule(part), of_all=False)
    elif part.scheme == "scop" and part.rounds == 1:  # only a bare majority ever runs
        first = len(members) // 2 + 1
        found = _vote([*members[:first], *[Chances(1.0, 0.0)] * (len(members) - first)], "majority", of_all=True)
    else:
        found = _vote(members, modelled_rule(part), of_all=True)
    if corner is None:
        return found
    return Chances(found.failed, 0.0) if corner == "low" else Chances(0.0, found.failed)


def _sent(own: Chances, lost: float, corrupted: float, corner: Corner) -> Chances:
    """A member's result, as the voters get it."""
    if corner == "high":  # losing a wrong result can help, so at this corner only right ones are lost
        wrong = min(own.wrong, 1 - corrupted)
        return Chances(max(0.0, 1 - own.right * max(0.0, 1 - lost - corrupted) - wrong - corrupted), wrong, corrupted)
    intact = max(0.0, 1 - lost - corrupted)
    sent = Chances(own.silent * intact + lost, own.wrong * intact, corrupted)
    return Chances(sent.failed, 0.0) if corner == "low" else sent


def failure_with_messages(stage: Stage, rates: Rates, corner: Corner, voters: int, last: bool) -> float:
    """The model of a stage whose messages can be lost or corrupted, and whose consuming voters can be put out.

    It fails if half of those voters or more are out, whatever its scheme. A last stage's voter k is on the node of
    member k, so the two fall silent together.
    """
    block, out = spread(stage), [rates[f"/voter {j}", "out"] for j in range(voters)]
    own = [chances(member, rates, corner) for member in block.members]
    fates = [(rates[f"/role {k}", "lost"], rates[f"/role {k}", "corrupted"]) for k in range(len(own))]
    sent = [_sent(each, *fate, corner) for each, fate in zip(own, fates, strict=True)]
    # At the high corner a silenced member keeps its chance of a wrong result, for the same reason.
    silenced = [_sent(each, 1.0, fate[1] * (corner == "high"), corner) for each, fate in zip(own, fates, strict=True)]

    def scheme_fails(silent: Collection[int]) -> float:
        members = [silenced[k] if k in silent else sent[k] for k in range(len(own))]
        return members[0].failed if block is not stage.block else _decided(block, members, rates, corner).failed

    too_many = _vote([Chances(chance, 0.0) for chance in out], "majority", of_all=True).failed
    if not last:
        return too_many + (1 - too_many) * scheme_fails(())
    few = (silent for count in range((voters + 1) // 2) for silent in combinations(range(voters), count))
    weighted = ((silent, math.prod(out[j] if j in silent else 1 - out[j] for j in range(voters))) for silent in few)
    return min(1.0, too_many + math.fsum(chance * scheme_fails(silent) for silent, chance in weighted if chance))


def adjudicator_rate(stage: Stage, block: Block, name: AdjudicatorRate, tally: Tally, sampling: Sampling) -> Rate:
    """One of a block's `ADJUDICATOR_RATES`. Each member may give it a trial in a frame."""
    return sampling.rate(tally.ratio(StageKeys(stage.name).block(block.name).adjudicator(name)), len(block.members))


def _wrong_results(stage: Stage, tally: Tally, index: int) -> Ratio:
    """Frames in which a version gave a wrong result rather than none, of those in which it ran."""
    if ratio := tally.ratio(StageKeys(stage.name).pair(stage.block.versions[index].name).wrong):
        return ratio
    for row, count in tally.histogram(StageKeys(stage.name).pattern).items():
        if row.ran >> index & 1:
            ratio[MissionCount(row.stratum, (row.erred & ~row.silent) >> index & 1, 1)] += count
    return ratio


@dataclass(frozen=True)
class Consumers:
    """The voters that consume a stage."""

    voters: int
    last: bool  # they are the output voters


def predict(
    stage: Stage, tally: Tally, sampling: Sampling, confidence: float, consumers: Consumers | None = None
) -> tuple[Estimate, list[str]]:
    """The chance that the stage fails in a frame, and the parts that were never tried.

    With `consumers`, faults of messages and of those voters are parts of their own, and not among the pairs' errors.
    """
    blocks, keys = [part for part in stage.block.walk() if isinstance(part, Block)], StageKeys(stage.name)
    pairs = {version.name: keys.pair(version.name) for version in stage.block.versions}
    bounded = {
        (name, "errors"): sampling.rate(tally.ratio(pair.own_errors if consumers else pair.errors))
        for name, pair in pairs.items()
    }
    for block in blocks:
        for name in ADJUDICATOR_RATES.get(block.scheme, ()):
            bounded[block.name, name] = adjudicator_rate(stage, block, name, tally, sampling)
    unmeasured = [n if what == "errors" else f"{n}'s {what}" for (n, what), r in bounded.items() if r.value is None]
    if consumers:
        bounded |= {
            (f"/voter {j}", "out"): sampling.rate(tally.ratio(keys.voter_out(j))) for j in range(consumers.voters)
        }
        for role, fate in product(range(stage.width), _FATES):
            bounded[f"/role {role}", fate] = sampling.rate(tally.ratio(keys.message(role, fate)))

    parts = dict(bounded)
    if any(block.scheme in ADJUDICATOR_RATES or modelled_rule(block) in ("median", "weighted") for block in blocks):
        wrong = {
            (name, "wrong"): sampling.rate(
                tally.ratio(pair.own_wrong) if consumers else _wrong_results(stage, tally, i)
            )
            for i, (name, pair) in enumerate(pairs.items())
        }
        parts |= {key: rate for key, rate in wrong.items() if rate.value is not None}
        if sampling.mission_frames == 1:  # patterns are not kept by mission, so in missions they give no bounds
            bounded = parts

    def model(rates: dict[tuple[str, str], Rate], take: Callable[[Rate], float], corner: Corner = None) -> float:
        taken = {key: take(rate) for key, rate in rates.items()}
        if consumers:
            return failure_with_messages(stage, taken, corner, consumers.voters, consumers.last)
        return chances(stage.block, taken, corner).failed

    alpha = (1 - confidence) / (2 * len(bounded))
    low = model(bounded, lambda rate: rate.lower(alpha), "low")
    high = model(bounded, lambda rate: rate.upper(alpha), "high")
    best = model(parts, lambda rate: rate.value or 0.0)
    worst = model(parts, lambda rate: 1.0 if rate.value is None else rate.value)
    if not math.isclose(best, worst, rel_tol=1e-9):
        return Estimate(None, low, high), unmeasured
    return Estimate(best, min(low, best), max(high, best)), unmeasured
