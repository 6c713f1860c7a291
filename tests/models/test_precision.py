"""Small probabilities, against exact fractions, enumeration and closed forms."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from siftrig import models
from siftrig.models.durations import duration


def close(expected):
    return pytest.approx(float(expected), rel=1e-9, abs=0)


def majority(n, p):
    p = Fraction(p)
    return sum(math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range((n + 1) // 2, n + 1))


def worlds(chances):
    """Every outcome of independent events, with its exact chance."""
    for happened in product((False, True), repeat=len(chances)):
        yield happened, math.prod(Fraction(p) if h else 1 - Fraction(p) for h, p in zip(happened, chances, strict=True))


@pytest.mark.parametrize("n", [1, 3, 9, 41])
@pytest.mark.parametrize("q", [0, 1e-18, 1e-9, 1e-3, 0.5, 1])
def test_stage(n, q):
    assert models.stage(n=n, m=1, q_p=q).p_stage == close(majority(n, q))


@pytest.mark.parametrize("n", [1, 3, 9, 41])
@pytest.mark.parametrize("p", [0, 1e-200, 1e-18, 0.3, 1])
def test_stage_inverse(n, p):
    assert float(majority(n, models.stage_inverse(n=n, m=1, lam_s=3600 * p).q)) == close(p)


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_consensus_block_is_the_scheme_enumerated(scale):
    fail, passes, refuses = [0.1 * scale, 0.3 * scale, 0.2 * scale], 0.15 * scale, 0.05 * scale
    expected = 0
    for wrong, chance in worlds(fail):
        if sum(wrong) >= 2:
            for misjudged, likelihood in worlds([passes if w else refuses for w in wrong]):
                accepted = [w for w, m in zip(wrong, misjudged, strict=True) if w == m]
                expected += chance * likelihood * (not accepted or accepted[0])
    assert models.crb(fail=fail, accept_wrong=passes, reject_right=refuses).failure == close(expected)


@pytest.mark.parametrize(("scheme", "n", "k"), [("rb", 2, 2), ("rb", 4, 4), ("nvp", 3, 2)])
@pytest.mark.parametrize(("own", "shared"), [(0.2, 0.1), (1e-9, 1e-18), (0, 1), (1, 0)])
def test_related_faults_are_the_faults_enumerated(scheme, n, k, own, shared):
    faults = [(i,) for i in range(n)] + list(combinations(range(n), 2))
    expected = sum(
        chance
        for faulty, chance in worlds([own if len(fault) == 1 else shared for fault in faults])
        if len({i for fault, s in zip(faults, faulty, strict=True) if s for i in fault}) >= k
    )
    assert models.related(scheme=scheme, n=n, p_v=own, p_rv=shared).failure == close(expected)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=6), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_consensus_block_is_no_worse_than_its_halves(fail, passes, refuses, multi):
    test = {"fail": fail, "accept_wrong": passes, "reject_right": refuses}
    both = models.crb(**test, p_multi=multi, p_disagree_multi=1)
    assert max(both.exact, both.paper) <= min(models.rb(**test).failure, both.p_d) * (1 + 1e-9) + 1e-300


def test_break_even_of_very_good_versions():
    # The block fails at about A·I and the vote at 3·I², so they meet at A = 3·I.
    assert models.break_even(fail=1e-15).test_error == close(3e-15)


def test_fewest_versions():
    assert models.nvp2_min_n(fail=0.1, target=0.028).n == 3
    assert models.nvp2_min_n(fail=1, target=0.5).n is None
    assert models.coincident_min_n(theta=[0, 0.6], mass=[0.99, 0.01], target=1e-3).n is None
    assert models.coincident_min_n(theta=[0.1], mass=[1], target=0.028).n == 5


def test_best_n_where_floats_flatten():
    assert models.coincident_optimum(theta=[1e-9, 1], mass=[0.9, 0.1], n_max=301).n == 301
    assert models.coincident_optimum(theta=[0.3, 0.7], mass=[0.5, 0.5]).n == 1


def test_asymmetry_and_limit():
    mirrored = models.coincident(theta=[0.3, 0.3, 0.7, 0.5], mass=[0.2, 0.2, 0.4, 0.2], n=3)
    assert mirrored.asymmetric
    assert mirrored.limit == close(0.5)
    assert not models.coincident(theta=[0, 0.6], mass=[0.99, 0.01], n=3).asymmetric


def test_poisson_fit_recovers_an_exact_law():
    fit = models.debug_fit(k=[0, 1, 2], failures=[80, 40, 20], executions=[800] * 3)
    assert (fit.a, fit.b) == (close(math.log(10)), close(math.log(2)))


def test_a_shared_estimate_adds_its_slopes_first():
    # Three equal versions fail 2-of-3 at 3I² − 2I³, whose slope is 6I(1 − I).
    found = models.delta_variance(scheme="nvp2", values=[0.1] * 3, variances=[1e-4] * 3, shared=[0, 0, 0])
    assert found.variance == close(0.54**2 * 1e-4)


def test_slopes_of_a_lone_version_under_a_test():
    # Its failure is I + (1 − I)·RC.
    found = models.delta_variance(scheme="rb", values=[0.1, 0.3, 0.2, 0.5], variances=[1] * 4)
    assert found.slopes == pytest.approx((0.8, 0, 0.9, 0))


def test_split_prices_each_module_at_half_the_rate():
    inputs = {"n": 3, "m": 10, "lam_s": 1e-9, "gamma": 1e9}
    assert models.cost_ratio(**inputs, split=True).ratio == pytest.approx(2 * models.cost_ratio(**inputs).ratio)


@pytest.mark.parametrize("x", [1e-9, 1e-3, 1, 45, 600, 1e12])
def test_two_equal_steps_take_an_erlang_time(x):
    with localcontext(prec=80):
        t = Decimal(x)
        decay = (-t).exp()
        expected = (decay * (1 + t), 1 - decay * (1 + t), 2 - decay * (2 + t), 6 - decay * (6 + 6 * t + 2 * t * t))
    assert duration([[1.0], [1.0]], x) == tuple(map(close, expected))


def test_rates_far_apart():
    assert duration([[1.0], [1e12]], 40).late == close(math.exp(-40))


@pytest.mark.parametrize("pc", [1e-3, 0.5, 0.99])
def test_reward_is_its_integral(pc):
    n, d = 20, math.sqrt(20 * 4)

    def earned(u):
        return u * (1 - pc) ** u * math.exp(-(((u - n) / d) ** 2) / 2) / (d * math.sqrt(2 * math.pi))

    expected = 0.01 / (1 - pc) * quad(earned, 0, 200, epsabs=0, epsrel=1e-12)[0]
    assert models.mission_reward(p_success=0.01, pc=pc, mean=1, variance=4, mission=20).reward == close(expected)


def test_a_tiny_chance_of_losing_a_mission():
    found = models.mission_reward(p_success=1, pc=1e-21, mean=1, variance=0, mission=1000)
    assert found.mission_failure == close(1e-18)


@pytest.mark.parametrize(
    ("scheme", "names"),
    [("rb", "qp qs qps qpa qsa qpsa qa"), ("nvp", "q2v q3v qvd qiv qd"), ("scop", "q2v q3v qvd1 qvd2 qiv qd")],
)
def test_outcomes_sum_to_one(scheme, names):
    q = {name: 0.02 * (i + 1) for i, name in enumerate(names.split())}
    assert sum(models.outcomes(scheme=scheme, q=q)[:6]) == close(1)
