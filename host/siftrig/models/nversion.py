"""An N-version stage and its cost (Migneault, 1982), and the debugging law of Nagel and Skrivan."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, Counts, MostVersions, NotNegative, Odd, Positive, Probability, checked
from siftrig.models.numerics import TIE, bisect, either, majority

N_MAX = 21

Undebugged = Annotated[float | None, checks.POSITIVE]
Flag = Annotated[bool, checks.OneOf(True, False)]


class StageRates(NamedTuple):
    q: float
    lam: float
    p_stage: float
    lam_s: float


@checked
def stage(*, n: Odd, m: Positive, q_p: Probability, q_v: Probability = 0.0) -> StageRates:
    """The failure rate of a stage of independent program-voter pairs.

    Real pairs seldom err independently, so this is a best case.

    Inputs:
        n         pairs in the stage
        m         executions a second
        q_p, q_v  the chances that a program, and a voter, errs in an execution
    Outputs:
        q, lam          a pair's chance of error, and its rate per hour
        p_stage, lam_s  the same for the stage
    """
    q = either(q_p, q_v)
    p_stage = majority(n, q)
    return StageRates(q, 3600 * m * q, p_stage, 3600 * m * p_stage)


class PairRates(NamedTuple):
    q: float
    lam: float


@checked
def stage_inverse(*, n: Odd, m: Positive, lam_s: NotNegative) -> PairRates:
    """How good independent pairs must be for a stage to reach a given rate.

    Inputs:
        n      pairs in the stage
        m      executions a second
        lam_s  the stage's failures per hour, at most 3600 m
    Outputs:
        q, lam  a pair's chance of error, and its rate per hour
    """
    from scipy.special import betaincinv

    if lam_s > 3600 * m * (1 + TIE):
        raise BadValue("lam_s", f"is {lam_s:g}, more than the {3600 * m:g} executions in an hour")
    k, p_stage = (n + 1) // 2, min(1.0, lam_s / (3600 * m))
    q = float(betaincinv(k, k, p_stage))
    if not math.isclose(majority(n, q), p_stage, rel_tol=1e-10):  # the library's inverse gives up far out in the tail
        q = bisect(lambda x: majority(n, x) >= p_stage, 0, 1)
    return PairRates(q, 3600 * m * q)


class DebuggingLaw(NamedTuple):
    a: float
    b: float


def _least_squares(k: Sequence[float], failures: Sequence[int], executions: Sequence[int]) -> DebuggingLaw:
    if 0 in failures:
        raise BadValue(f"failures[{failures.index(0)}]", "is 0, which least_squares can't fit", "Use method=poisson.")
    y = [math.log(n / f) for n, f in zip(executions, failures, strict=True)]
    mean_k, mean_y = math.fsum(k) / len(k), math.fsum(y) / len(y)
    b = math.fsum((x - mean_k) * (v - mean_y) for x, v in zip(k, y, strict=True))
    b /= math.fsum((x - mean_k) ** 2 for x in k)
    return DebuggingLaw(mean_y - b * mean_k, b)


def _poisson(k: Sequence[float], failures: Sequence[int], executions: Sequence[int]) -> DebuggingLaw:
    failing = {level for level, f in zip(k, failures, strict=True) if f}
    if failing <= {min(k)} or failing <= {max(k)}:
        problem = "are all at the lowest or the highest level" if failing else "are all 0"
        raise BadValue("failures", f"{problem}, so no finite fit exists", "Test for longer at the other levels.")
    centre = math.fsum(level * f for level, f in zip(k, failures, strict=True)) / sum(failures)

    def exposures(b: float) -> tuple[float, list[float]]:
        """n·e^(−bk) for each level, scaled so that none overflows, and the scale's logarithm."""
        base = min(k) if b >= 0 else max(k)
        return -b * base, [n * math.exp(-b * (level - base)) for level, n in zip(k, executions, strict=True)]

    def past(b: float) -> bool:
        return math.fsum((level - centre) * x for level, x in zip(k, exposures(b)[1], strict=True)) <= 0

    reach = 1.0
    while past(-reach) or not past(reach):
        reach = math.ldexp(reach, 1)  # raises on overflow, where doubling would go on for ever
    b = bisect(past, -reach, reach)
    scale, scaled = exposures(b)
    return DebuggingLaw(scale + math.log(math.fsum(scaled) / sum(failures)), b)


@checked
def debug_fit(
    *,
    k: Annotated[Sequence[float], checks.ListOf(checks.Number("a number from 0 to 1e9", 0, 1e9), "levels", least=2)],
    failures: Counts,
    executions: Annotated[Sequence[int], checks.ListOf(checks.whole(1, 10**18), "counts")],
    method: Annotated[Literal["poisson", "least_squares"], checks.OneOf("poisson", "least_squares")] = "poisson",
) -> DebuggingLaw:
    """Fits the debugging law: with k faults removed, an execution errs with chance exp(-(a + b k)).

    Inputs:
        k           the faults removed at each level of testing
        failures    those seen at each level
        executions  those made at each level
        method      poisson is maximum likelihood; least_squares needs a failure at every level, and is biased
                    where they are few
    Outputs:
        a, b  the law's constants. module_cost needs a >= 0 and b > 0
    """
    checks.same_length(k=k, failures=failures, executions=executions)
    checks.within("failures", failures, executions, "executions")
    if min(k) == max(k):
        raise BadValue("k", "must hold two different levels at least")
    return (_poisson if method == "poisson" else _least_squares)(k, failures, executions)


class ModuleCost(NamedTuple):
    faults: float
    mttd_hours: float
    cost: float
    gamma: float
    lam0: float


@checked
def module_cost(
    *,
    lam: Positive,
    a: NotNegative,
    b: Positive,
    m: Positive,
    r: Positive,
    c: Positive,
    cost0: Positive,
    cost_rate: NotNegative,
) -> ModuleCost:
    """What it costs to debug one module down to a given error rate.

    Inputs:
        lam        the errors per hour to reach
        a, b       the debugging law, from debug_fit
        m, c       executions a second in use, and in testing
        r          how many times testing is repeated
        cost0      the cost up to acceptance
        cost_rate  the cost of an hour of debugging
    Outputs:
        faults      how many must be removed
        mttd_hours  the time that debugging takes
        cost        the whole cost
        gamma       the constant that cost_ratio and cost_optimum take
        lam0        the errors per hour before debugging
    """
    log_gain = max(0.0, math.log(3600 * m) - a - math.log(lam))
    effort = m * r / (c * -math.expm1(-b))
    hours = effort * abs(math.expm1(-log_gain)) / lam
    return ModuleCost(
        log_gain / b, hours, cost0 + cost_rate * hours, cost_rate * effort / cost0, 3600 * m * math.exp(-a)
    )


class CostRatio(NamedTuple):
    ratio: float
    lam: float


@checked
def cost_ratio(
    *, n: Odd, m: Positive, lam_s: Positive, gamma: NotNegative, lam0: Undebugged = None, split: Flag = False
) -> CostRatio:
    """The cost of a stage of independent pairs, over that of one version debugged to the same rate.

    Inputs:
        n      pairs in the stage
        m      executions a second
        lam_s  the failures per hour to reach
        gamma  the cost of debugging, from module_cost
        lam0   a module's errors per hour before debugging; default: unbounded
        split  price program and voter each at its own share of the pair's rate. The paper prices both at the whole
               rate, which understates their debugging about twofold
    Outputs:
        ratio  below 1, the stage is the cheaper
        lam    the errors per hour that a pair must reach
    """

    def cost(rate: float) -> float:
        return 1 + gamma * max(0.0, 1 / rate - (0 if lam0 is None else 1 / lam0))

    q, lam = stage_inverse(n=n, m=m, lam_s=lam_s)
    if n == 1:
        return CostRatio(1.0, lam_s)
    return CostRatio(2 * n * cost(lam / (1 + math.sqrt(1 - q)) if split else lam) / cost(lam_s), lam)


class CheapestStage(NamedTuple):
    n: int
    lam: float
    ratio: float


@checked
def cost_optimum(
    *,
    m: Positive,
    lam_s: Positive,
    gamma: NotNegative,
    n_max: MostVersions = N_MAX,
    lam0: Undebugged = None,
    split: Flag = False,
) -> CheapestStage:
    """The cheapest odd number of independent pairs that reaches a given rate.

    Inputs:
        m, lam_s, gamma, lam0, split  as for cost_ratio
        n_max                         the most pairs to consider
    Outputs:
        n           the cheapest; the smaller, in a tie
        lam, ratio  as from cost_ratio, for that n
    """
    costs = {n: cost_ratio(n=n, m=m, lam_s=lam_s, gamma=gamma, lam0=lam0, split=split) for n in range(1, n_max + 1, 2)}
    best = min(costs, key=lambda n: costs[n].ratio)
    return CheapestStage(best, costs[best].lam, costs[best].ratio)
