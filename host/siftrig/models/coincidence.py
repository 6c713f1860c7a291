"""Coincident errors (Eckhardt and Lee, 1985), and the test of independence of Knight and Leveson (1986)."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Annotated, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, Count, Counts, MostVersions, Odd, Probabilities, Probability, checked
from siftrig.models.numerics import TIE, majority, none_one_more

_SAME = 1e-12  # values of theta this close are one value


def _mean(theta: Sequence[float], mass: Sequence[float]) -> float:
    checks.same_length(theta=theta, mass=mass)
    checks.sums_to_one("mass", mass)
    return min(1.0, math.fsum(g * t for t, g in zip(theta, mass, strict=True)))


def _p_n(theta: Sequence[float], mass: Sequence[float]) -> Callable[[int], float]:
    import numpy as np
    from scipy.special import betainc

    values, weights = np.array(theta), np.array(mass)
    return lambda n: min(1.0, float(weights @ betainc((n + 1) // 2, (n + 1) // 2, values)))


def _folded(theta: Sequence[float], mass: Sequence[float]) -> list[tuple[float, float]]:
    """Each theta below 0.5, with its mass less that of its mirror image. Those that cancel are left out."""
    groups: list[tuple[float, list[float]]] = []
    for value, signed in sorted((min(t, 1 - t), g if t < 0.5 else -g) for t, g in zip(theta, mass, strict=True)):
        # Tiny values are told apart, as their tails differ; only a mirror image is blurred, by the subtraction.
        if groups and value - groups[-1][0] <= (_SAME if min(signed, *groups[-1][1]) < 0 else 0):
            groups[-1][1].append(signed)
        elif value < 0.5 - _SAME:
            groups.append((value, [signed]))
    nets = [(value, math.fsum(masses), max(map(abs, masses))) for value, masses in groups]
    return [(value, net) for value, net, largest in nets if abs(net) > TIE * largest]


class CoincidentErrors(NamedTuple):
    p: float
    variance: float
    both_fail: float
    p_n: float
    p_independent: float
    limit: float
    asymmetric: bool


@checked
def coincident(*, theta: Probabilities, mass: Probabilities, n: Odd) -> CoincidentErrors:
    """A majority vote of versions that find the same inputs hard.

    Inputs:
        theta  the values taken by the chance that a version, drawn at random, errs on an input
        mass   the share of inputs with each value; they sum to 1
        n      versions in the vote
    Outputs:
        p, variance    theta's mean and variance. Versions err independently just if the variance is 0
        both_fail      the chance that two versions both err
        p_n            the chance that the vote fails
        p_independent  the same if versions erred independently, with chance p
        limit          p_n for endless versions
        asymmetric     each theta below 0.5 has at least the mass of 1 - theta, so p_n never rises with n
    """
    p = _mean(theta, mass)
    points = list(zip(theta, mass, strict=True))
    return CoincidentErrors(
        p=p,
        variance=math.fsum(g * (t - p) ** 2 for t, g in points),
        both_fail=min(1.0, math.fsum(g * t * t for t, g in points)),
        p_n=_p_n(theta, mass)(n),
        p_independent=majority(n, p),
        limit=min(1.0, math.fsum(g / 2 if abs(t - 0.5) <= _SAME else g * (t > 0.5) for t, g in points)),
        asymmetric=all(net > 0 for _, net in _folded(theta, mass)),
    )


class VersionsNeeded(NamedTuple):
    n: int | None
    n_independent: int | None


@checked
def coincident_min_n(
    *, theta: Probabilities, mass: Probabilities, target: Probability, n_max: MostVersions = 999
) -> VersionsNeeded:
    """The fewest versions whose majority fails less often than a target.

    Inputs:
        theta, mass  as for coincident
        target       the failure to get below
        n_max        the most versions to consider
    Outputs:
        n              the least odd number that will do, or null
        n_independent  the same if versions erred independently
    """
    p = _mean(theta, mass)

    def least(failure: Callable[[int], float]) -> int | None:
        return next((n for n in range(1, n_max + 1, 2) if failure(n) < target * (1 - TIE)), None)

    return VersionsNeeded(least(_p_n(theta, mass)), least(lambda n: majority(n, p)))


def _log_majority(n: int, p: float) -> float:
    """The logarithm of `majority` for 0 < p < 0.5, also where that underflows."""
    if (direct := majority(n, p)) > 1e-280:
        return math.log(direct)
    k = (n + 1) // 2
    term = total = 1.0
    for i in range(k, n):
        term *= (n - i) / (i + 1) * p / (1 - p)
        total += term
        if term < 1e-17:
            break
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(k)
    return ways + k * math.log(p) + (n - k) * math.log1p(-p) + math.log(total)


class BestVersions(NamedTuple):
    n: int
    p_n: float


@checked
def coincident_optimum(*, theta: Probabilities, mass: Probabilities, n_max: MostVersions = 99) -> BestVersions:
    """The number of versions whose majority fails least.

    Where most versions fail on some inputs, more can be worse.

    Inputs:
        theta, mass  as for coincident
        n_max        the most versions to consider
    Outputs:
        n    the best odd number; the smaller, in a tie
        p_n  its chance of failure
    """
    _mean(theta, mass)
    folded = [(value, net) for value, net in _folded(theta, mass) if value]

    def distance(n: int) -> tuple[float, float]:
        """Orders as p_n less its limit does, which floats can hold only as a sign and a logarithm."""
        logs = [_log_majority(n, value) + math.log(abs(net)) for value, net in folded]
        scale = max(logs, default=0.0)
        total = math.fsum(math.copysign(math.exp(x - scale), net) for x, (_, net) in zip(logs, folded, strict=True))
        sign = math.copysign(1, total)
        return (sign, sign * (scale + math.log(abs(total)))) if total else (0, 0)

    best = min(range(1, n_max + 1, 2), key=distance)
    return BestVersions(best, _p_n(theta, mass)(best))


def failing_subsets(versions: int, n: int) -> list[int]:
    """At j: of the ways to choose an odd n of the versions, those whose majority fails when the first j versions do."""
    # One more failure tips just the choices that have that version in the middle.
    tipped = (math.comb(j, n // 2) * math.comb(versions - j - 1, n // 2) for j in range(versions))
    return list(accumulate(tipped, initial=0))


class CoincidenceEstimate(NamedTuple):
    p_n: float
    p: float
    p_independent: float


@checked
def coincident_estimate(
    *, histogram: Annotated[Sequence[int], checks.ListOf(checks.COUNT, "counts", least=2)], n: Odd
) -> CoincidenceEstimate:
    """The failure of a majority of n versions, estimated from how many failed on each input.

    It is the average over every choice of n among the versions tested, which is unbiased.

    Inputs:
        histogram  entry j counts the inputs on which just j versions failed, from 0 to all of them
        n          versions in the vote, at most as many as were tested
    Outputs:
        p_n            the estimate
        p              a version's mean chance of failure
        p_independent  what independence predicts from p
    """
    versions, cases = len(histogram) - 1, sum(histogram)
    if n > versions:
        raise BadValue("n", f"is {n}, but the histogram is of only {versions} versions")
    if not cases:
        raise BadValue("histogram", "counts no inputs")
    failing = sum(count * ways for count, ways in zip(histogram, failing_subsets(versions, n), strict=True))
    p = sum(j * count for j, count in enumerate(histogram)) / (versions * cases)
    return CoincidenceEstimate(failing / (cases * math.comb(versions, n)), p, majority(n, p))


class IndependenceTest(NamedTuple):
    p_more: float
    expected: float
    z: float | None
    rejected: bool


@checked
def knight_leveson(
    *, failures: Counts, cases: Annotated[int, checks.whole(1, 10**18)], multiple: Count
) -> IndependenceTest:
    """Whether versions failed together more often than independence predicts, by a normal approximation.

    The approximation is poor if expected is under about 5. `siftrig analyze` makes an exact test too.

    Inputs:
        failures  of each version
        cases     the inputs tried
        multiple  those on which two or more versions failed
    Outputs:
        p_more, expected  the chance of two or more failing if independent, and that times cases
        z                 null if p_more is 0 or 1
        rejected          z is above 2.33, the one-sided 1% level
    """
    checks.within("failures", failures, [cases] * len(failures), "cases")
    if multiple > cases:
        raise BadValue("multiple", f"is {multiple}, more than the {cases} cases")
    none, one, more = none_one_more([(f / cases, (cases - f) / cases) for f in failures])
    more = min(1.0, more)
    spread = math.sqrt(cases * more * (none + one))
    z = (multiple - cases * more) / spread if spread else None
    return IndependenceTest(more, cases * more, z, z is not None and z > 2.33)
