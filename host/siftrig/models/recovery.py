"""The recovery block, 2-of-n voting and the consensus recovery block (Scott, Gault and McAllister, 1983)."""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Annotated, Literal, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, Probabilities, Probability, TwoOrMore, checked
from siftrig.models.numerics import TIE, N, any_of, bisect, either, none_one_more


def block_outcomes(fail: Sequence[N], accept_wrong: N, reject_right: N, recovery_fail: N) -> tuple[N, N, N, N, N]:
    """A recovery block's four error types, and its success."""
    reached: N = 1.0
    type1: N = 0.0
    type3: N = 0.0
    success: N = 0.0
    right_refused: N = 0.0
    wrong_refused: N = 0.0
    for position, wrong in enumerate(fail):
        if position:
            refused = right_refused + wrong_refused
            type3 += refused * recovery_fail
            reached = refused * (1 - recovery_fail)
        type1 += reached * wrong * accept_wrong
        success += reached * (1 - wrong) * (1 - reject_right)
        right_refused, wrong_refused = reached * (1 - wrong) * reject_right, reached * wrong * (1 - accept_wrong)
    return type1, right_refused, type3, wrong_refused, success


def vote_outcomes(fail: Sequence[N]) -> tuple[N, N]:
    """The failure and the success of a vote that any two right results win."""
    none, one, more = none_one_more([(1 - wrong, wrong) for wrong in fail])
    return none + one, more


class BlockErrors(NamedTuple):
    type1: float
    type2: float
    type3: float
    type4: float
    failure: float
    reliability: float


@checked
def rb(
    *, fail: Probabilities, accept_wrong: Probability, reject_right: Probability, recovery_fail: Probability = 0.0
) -> BlockErrors:
    """A recovery block: versions tried in order until the acceptance test passes one.

    Inputs:
        fail           each version's chance of a wrong result, in order
        accept_wrong   the chance that the test passes a wrong result
        reject_right   the chance that it refuses a right one
        recovery_fail  the chance that restoring the state fails
    Outputs:
        type1                 a wrong result is delivered
        type2, type4          the last result is refused: a right one, a wrong one
        type3                 a recovery fails
        failure, reliability  any of the four; none of them
    """
    type1, type2, type3, type4, success = block_outcomes(fail, accept_wrong, reject_right, recovery_fail)
    return BlockErrors(type1, type2, type3, type4, min(1.0, type1 + type2 + type3 + type4), min(1.0, success))


class Failure(NamedTuple):
    failure: float
    reliability: float


@checked
def rb_limit(*, fail: Probability, test_error: Probability) -> Failure:
    """The failure of a recovery block with endless equal versions and perfect recovery.

    Inputs:
        fail        a version's chance of a wrong result
        test_error  the chance that the test judges a result wrongly, either way
    Outputs:
        failure, reliability  a wrong result is delivered; a right one is
    """
    wrong, right = test_error * fail, (1 - test_error) * (1 - fail)
    if not wrong + right:
        raise BadValue("test_error", f"of {test_error:g} with fail={fail:g} refuses every result, so there is no limit")
    return Failure(wrong / (wrong + right), right / (wrong + right))


@checked
def nvp2(*, fail: TwoOrMore) -> Failure:
    """2-of-n voting: wrong results never agree, so any two right ones win, majority or not.

    Inputs:
        fail  each version's chance of a wrong result
    Outputs:
        failure, reliability  at most one version is right; two or more are
    """
    failure, reliability = vote_outcomes(fail)
    return Failure(min(1.0, failure), min(1.0, reliability))


class FewestVersions(NamedTuple):
    n: int | None


@checked
def nvp2_min_n(*, fail: Probability, target: Probability) -> FewestVersions:
    """The fewest equal versions with which 2-of-n voting meets a target.

    Inputs:
        fail    a version's chance of a wrong result
        target  the most failure allowed
    Outputs:
        n  2 or more, or null if no number will do
    """
    if fail == 0 or target == 1:
        return FewestVersions(2)
    if fail == 1 or target == 0:
        return FewestVersions(None)

    def enough(n: int) -> bool:
        return (n - 1) * math.log(fail) + math.log1p((n - 1) * (1 - fail)) <= math.log(target) + TIE

    low, high = 1, 2
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return FewestVersions(high)


class ConsensusBlock(NamedTuple):
    failure: float
    p_d: float
    paper: float
    exact: float


@checked
def crb(
    *,
    fail: TwoOrMore,
    accept_wrong: Probability,
    reject_right: Probability,
    p_multi: Probability = 0.0,
    p_disagree_multi: Annotated[float | None, checks.PROBABILITY] = None,
    method: Annotated[Literal["exact", "paper"], checks.OneOf("exact", "paper")] = "exact",
) -> ConsensusBlock:
    """A consensus recovery block: a 2-of-n vote, or failing that, the first result accepted.

    Inputs:
        fail, accept_wrong, reject_right  as for rb
        p_multi                           the chance that an input has several right answers
        p_disagree_multi                  the chance of no agreement on such an input; needed with p_multi
        method                            which value to give as failure
    Outputs:
        failure  exact, unless method says otherwise
        p_d      the chance that the vote finds no agreement
        paper    the published formula. It is optimistic: it forgets that a failed vote leaves one right result at most
        exact    the right value under the paper's own assumptions
    """
    if p_multi and p_disagree_multi is None:
        raise BadValue("p_multi", "needs p_disagree_multi, the chance of no agreement on such an input")
    disagree = p_disagree_multi or 0.0
    no_vote, vote = nvp2(fail=fail)
    block = rb(fail=fail, accept_wrong=accept_wrong, reject_right=reject_right).failure
    before = list(accumulate(fail, mul, initial=1.0))
    after = list(accumulate(reversed(fail), mul, initial=1.0))[::-1]
    unique = before[-1] + math.fsum(
        (1 - wrong) * before[j] * after[j + 1] * either(any_of(j, accept_wrong), reject_right)
        for j, wrong in enumerate(fail)
    )
    w = min(1.0, p_multi * (disagree - no_vote) / vote) if disagree > no_vote and vote else 0.0
    p_d = (1 - p_multi) * no_vote + p_multi * disagree
    exact = min(1.0, (1 - w) * unique + w * block)
    return ConsensusBlock(exact if method == "exact" else p_d * block, p_d, p_d * block, exact)


class BreakEven(NamedTuple):
    test_error: float
    test_reliability: float


@checked
def break_even(
    *,
    fail: Annotated[float, checks.Number("a probability above 0 and below 1", 0, 1, open=True)],
    n: Annotated[int, checks.whole(2, 1000)] = 3,
) -> BreakEven:
    """How good an acceptance test must be for a recovery block to equal 2-of-n voting.

    A better test favours the block.

    Inputs:
        fail  a version's chance of a wrong result
        n     the number of equal versions
    Outputs:
        test_error, test_reliability  the chance that the test judges a result wrongly; rightly
    """
    versions = [fail] * n
    vote = nvp2(fail=versions)

    def block_is_worse(error: float) -> bool:
        *errors, success = block_outcomes(versions, error, error, 0.0)
        return sum(errors) >= vote.failure if vote.failure < 0.5 else success <= vote.reliability

    error = bisect(block_is_worse, 0, 1)
    return BreakEven(error, 1 - error)
