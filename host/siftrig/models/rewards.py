"""The performability of RB, NVP and SCOP (Chiaradonna, Bondavalli and Strigini, 1994)."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, NotNegative, Positive, Probability, Real, checked
from siftrig.models.numerics import TIE, either

Scheme = Annotated[Literal["rb", "nvp", "scop"], checks.OneOf("rb", "nvp", "scop")]
Errors = Annotated[Mapping[str, float], checks.Named(checks.PROBABILITY, "probabilities by name, as q.NAME=VALUE")]
Ends = tuple[float, float, float, float, float, float]

_ERRORS = {
    "rb": ("qp", "qs", "qps", "qpa", "qsa", "qpsa", "qa"),
    "nvp": ("q2v", "q3v", "qvd", "qiv", "qd"),
    "scop": ("q2v", "q3v", "qvd1", "qvd2", "qiv", "qd"),
}


def _rest(sum_of: str, *exclusive: float) -> float:
    """The chance of none of some events that exclude one another."""
    rest = math.fsum([1, *(-chance for chance in exclusive)])
    if rest < -TIE:
        raise BadValue("q", f"is impossible: {sum_of} comes to {1 - rest:.12g}, which is more than 1")
    return max(0.0, rest)


def _recovery_block(qp: float, qs: float, qps: float, qpa: float, qsa: float, qpsa: float, qa: float) -> Ends:
    pp, ps, pa = _rest("qp + qps + qpa + qpsa", qp, qps, qpa, qpsa), _rest("qs + qsa", qs, qsa), 1 - qa
    b2 = pp * qa * (ps + qs) + qp * ps * qa + qp * qs + qps
    return pp * pa, qpa + qpsa, 0.0, qp * ps * pa, (pp * qa + qp) * qsa, b2


def _three_versions(q2v: float, q3v: float, qvd: float, qiv: float, qd: float) -> Ends:
    q2, q1 = 3 * q2v + q3v, qiv**2 * (3 - 2 * qiv)
    unrelated = _rest("3 q2v + q3v + 3 qvd", q2, 3 * qvd)
    s1 = unrelated * (1 - qd) * (1 - qiv) ** 2 * (1 + 2 * qiv)
    return s1, 3 * qvd + q2 * (1 - qd), unrelated * either(qd, q1) + q2 * qd, 0.0, 0.0, 0.0


def _two_then_one(q2v: float, q3v: float, qvd1: float, qvd2: float, qiv: float, qd: float) -> Ends:
    q2, q1 = 3 * q2v + q3v, qiv**2 * (3 - 2 * qiv)
    unrelated = _rest("3 q2v + q3v + qvd1 + qvd2", q2, qvd1, qvd2)
    s1 = unrelated * (1 - qd) * (1 - qiv) ** 2
    c1, c2 = (q2v + q3v) * (1 - qd) + qvd1, 2 * q2v * (1 - qd) + qvd2
    return s1, c1, 0.0, 2 * qiv * s1, c2, unrelated * either(qd, q1) + q2 * qd


class Outcomes(NamedTuple):
    s1: float
    c1: float
    b1: float
    s2: float
    c2: float
    b2: float
    pcv: float
    pbv: float
    p1: float
    p2: float


@checked
def outcomes(*, scheme: Scheme, q: Errors) -> Outcomes:
    """How one iteration ends, with no watchdog: in success, a catastrophic (undetected) failure or a benign one.

    Inputs:
        scheme  rb has two alternates; nvp votes on three variants; scop runs two, and a third if they disagree
        q       the chances below. One that is left out is 0
          rb         qp, qs      the primary, the secondary errs, and is refused
                     qpa, qsa    it errs, and is accepted
                     qps, qpsa   both err alike, and are refused; are accepted
                     qa          the test refuses a right result
          nvp, scop  q2v, q3v    two given variants err alike; all three do
                     qiv         a variant errs on its own
                     qd          the voter misses a majority
          nvp        qvd         the voter picks a given variant's wrong result
          scop       qvd1, qvd2  it picks any wrong result in phase 1; in phase 2
    Outputs:
        s1, c1, b1, s2, c2, b2  success, catastrophic and benign failure, in phases 1 and 2; they sum to 1
        pcv, pbv                catastrophic and benign failure in all
        p1, p2                  the chance of ending in each phase
    """
    names = _ERRORS[scheme]
    for name in q:
        if name not in names:
            raise BadValue(f"q.{name}", f"is not an input of {scheme}", checks.suggest(name, names))
    chances = [q.get(name, 0.0) for name in names]
    ends = (
        _recovery_block(*chances)
        if scheme == "rb"
        else (_three_versions if scheme == "nvp" else _two_then_one)(*chances)
    )
    s1, c1, b1, s2, c2, b2 = ends
    return Outcomes(*(min(1.0, chance) for chance in (*ends, c1 + c2, b1 + b2, s1 + c1 + b1, s2 + c2 + b2)))


class MissionReward(NamedTuple):
    iterations: float
    reward: float
    survival: float
    mission_failure: float
    penalised: float


def _surviving_iterations(n: float, d: float, s: float) -> float:
    """The integral of u·e^(−su) over u > 0, for a normal u of mean n and deviation d."""
    if not d:
        return n * math.exp(-s * n)

    def density(x: float) -> float:
        return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    z = n / d - s * d
    if z >= 0:
        return math.exp(s * (s * d * d / 2 - n)) * ((n - s * d * d) * math.erfc(-z / math.sqrt(2)) / 2 + d * density(z))
    from scipy.special import erfcx

    return d * density(n / d) * max(0.0, 1 + z * math.sqrt(math.pi / 2) * float(erfcx(-z / math.sqrt(2))))


@checked
def mission_reward(
    *,
    p_success: Probability,
    pc: Probability,
    mean: Positive,
    variance: NotNegative,
    mission: Positive,
    penalty: Real = 0.0,
) -> MissionReward:
    """What a mission of independent iterations earns: 1 for each success, and nothing at all after a catastrophe.

    The number of iterations is taken as normal, which needs a mission much longer than one of them.

    Inputs:
        p_success, pc   an iteration's chance of success, and of catastrophic failure
        mean, variance  of its duration
        mission         the mission's duration, in the same unit
        penalty         the value of a failed mission, usually negative
    Outputs:
        iterations                 their mean number
        reward, penalised          the expected reward, without and with the penalty
        survival, mission_failure  the chance of no catastrophic failure, and of one
    """
    if p_success + pc > 1 + TIE:
        raise BadValue("p_success", f"and pc come to {p_success + pc:.12g}, which is more than 1")
    n = mission / mean
    if pc == 1:
        return MissionReward(n, 0.0, 0.0, 1.0, penalty)
    s = abs(math.log1p(-pc))
    reward = p_success / (1 - pc) * _surviving_iterations(n, math.sqrt(n * variance) / mean, s)
    lost = abs(math.expm1(-s * n))
    return MissionReward(n, reward, math.exp(-s * n), lost, reward + penalty * lost)


class Performability(NamedTuple):
    p_success: float
    pc: float
    pb: float
    pbt: float
    mean: float
    variance: float
    iterations: float | None = None
    reward: float | None = None
    survival: float | None = None
    mission_failure: float | None = None
    penalised: float | None = None


def _steps(scheme: str, rates: Sequence[float]) -> tuple[list[list[float]], list[list[float]]]:
    """The steps of phase 1 and of phase 2, each as the rates of the tasks that run side by side."""
    if len(rates) != (3 if scheme == "rb" else 4):
        tasks = (
            "3: the primary's, the secondary's and the test's" if scheme == "rb" else "4: 3 variants' and the voter's"
        )
        raise BadValue("rates", f"has {len(rates)} entries, but {scheme} takes {tasks}")
    *versions, decider = rates
    if scheme == "nvp":
        return [versions, [decider]], []
    return [versions[:-1], [decider]], [versions[-1:], [decider]]


@checked
def performability(
    *,
    scheme: Scheme,
    q: Errors,
    rates: Annotated[Sequence[float], checks.ListOf(checks.POSITIVE, "rates above 0")],
    tau: Positive,
    mission: Annotated[float | None, checks.POSITIVE] = None,
    penalty: Real = 0.0,
) -> Performability:
    """A scheme under a watchdog, with exponential execution times, and the mission that it makes.

    Inputs:
        scheme, q         as for outcomes
        rates             1 / mean time. rb: primary, secondary, test. nvp and scop: three variants, voter
        tau               the watchdog's limit, in the same unit of time
        mission, penalty  as for mission_reward
    Outputs:
        p_success, pc, pb  an iteration succeeds, fails catastrophically, fails benignly
        pbt                the part of pb in which the watchdog fires
        mean, variance     of an iteration's duration
        iterations, reward, survival, mission_failure, penalised  as from mission_reward; null without a mission
    """
    from siftrig.models.durations import duration

    end = outcomes(scheme=scheme, q=q)
    first, second = _steps(scheme, rates)
    one, two = duration(first, tau), duration(first + second, tau)
    success = min(1.0, end.s1 * one.in_time + end.s2 * two.in_time)
    pc = min(1.0, end.c1 * one.in_time + end.c2 * two.in_time)
    pbt = min(1.0, end.p1 * one.late + end.p2 * two.late)
    pb = min(1.0, pbt + end.b1 * one.in_time + end.b2 * two.in_time)
    mean = end.p1 * one.mean + end.p2 * two.mean
    variance = max(0.0, end.p1 * one.square + end.p2 * two.square - mean**2)
    if mission is None or not math.isfinite(mean + variance):
        return Performability(success, pc, pb, pbt, mean, variance)
    earned = mission_reward(p_success=success, pc=pc, mean=mean, variance=variance, mission=mission, penalty=penalty)
    return Performability(success, pc, pb, pbt, mean, variance, *earned)
