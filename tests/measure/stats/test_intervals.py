"""Intervals: against known values, and their coverage by seeded simulation."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from siftrig.measure.stats.intervals import Estimate, Sampling, clopper_pearson

RUNS = 600


def sampling_of(weights, missions, mission_frames=1):
    return Sampling(tuple(weights), tuple(m / sum(missions) for m in missions), tuple(missions), mission_frames)


def coverage(truth, sampling, draw):
    """The share of simulated runs whose 95% interval holds the truth, and the intervals' mean width."""
    estimate = cache(lambda rows: sampling.rate(dict(rows)).estimate(0.95))
    rng = np.random.default_rng(1)
    found = [estimate(frozenset(draw(rng).items())) for _ in range(RUNS)]
    return np.mean([e.low <= truth <= e.high for e in found]), np.mean([e.high - e.low for e in found])


def frames(rng, rates, counts):
    ratio = Counter()
    for stratum, (rate, n) in enumerate(zip(rates, counts, strict=True)):
        k = int(rng.binomial(n, rate))
        ratio[stratum, 1, 1], ratio[stratum, 0, 1] = k, n - k
    return ratio


def missions(events, trials, stratum=0):
    return Counter((stratum, int(k), int(n)) for k, n in np.broadcast(events, trials) if n)


def test_textbook_values():
    found = Sampling().rate({(0, 1, 1): 5, (0, 0, 1): 15}).estimate(0.95)
    assert found == clopper_pearson(5, 20, 0.95)
    assert (found.value, found.low, found.high) == pytest.approx((0.25, 0.08657, 0.49105), abs=1e-5)


@pytest.mark.parametrize("n", [1, 1000, 10**12])
def test_no_errors_give_an_upper_bound(n):
    found = Sampling().rate({(0, 0, 1): n}).estimate(0.95)
    assert (found.value, found.low) == (0, 0)
    assert found.high == pytest.approx(-np.expm1(np.log(0.025) / n), rel=1e-9, abs=0)


def test_no_trials_give_no_value():
    assert Sampling().rate(None).estimate(0.95) == Estimate(None, 0, 1)


def test_missions_that_fail_whole_count_once():
    found = Sampling(mission_frames=50).rate({(0, 50, 50): 2, (0, 0, 50): 38}).estimate(0.95)
    assert found == clopper_pearson(2, 40, 0.95)


def test_the_approximation_against_the_weights_drawn():
    seen = {(0, 0, 20): 30, (0, 3, 20): 4, (0, 7, 9): 1, (0, 0, 5): 6}
    rng = np.random.default_rng(0)
    weights = rng.gamma(list(seen.values()), size=(400_000, 4))
    events, trials, unseen = weights @ [0, 3, 7, 0], weights @ [20, 20, 9, 5], 20 * rng.exponential(size=400_000)
    found = Sampling(mission_frames=20).rate(seen).estimate(0.95)
    assert found.low == pytest.approx(np.quantile(events / (trials + unseen), 0.025), rel=0.01)
    assert found.high == pytest.approx(np.quantile((events + unseen) / (trials + unseen), 0.975), rel=0.01)


def test_strata_are_weighted():
    seen = {(0, 0, 1): 1000, (1, 1, 1): 500, (1, 0, 1): 500}
    assert sampling_of([0.999, 0.001], [1000, 1000]).rate(seen).value == pytest.approx(0.0005)


def test_a_conditional_rate_weighs_how_often_its_condition_holds():
    # The strata are equally common, but the second meets the condition nine times as often.
    seen = {(0, 0, 1): 10, (1, 1, 1): 900}
    assert sampling_of([0.5, 0.5], [100, 1000]).rate(seen).value == pytest.approx(0.9)


def test_an_empty_stratum_may_hold_anything():
    found = sampling_of([0.9, 0.1], [10**6, 0]).rate({(0, 1, 1): 10**5, (0, 0, 1): 9 * 10**5}).estimate(0.95)
    assert (found.low, found.high) == pytest.approx((0.09, 0.19), abs=1e-3)


@pytest.mark.parametrize("rate", [1e-7, 1e-6, 3.6e-6, 2e-5, 1e-3])
def test_coverage_of_rare_errors(rate):
    covered, _ = coverage(rate, Sampling(), lambda rng: frames(rng, [rate], [10**6]))
    assert covered >= 0.94


@pytest.mark.parametrize(
    ("weights", "counts", "rates"),
    [
        ([0.999, 0.001], [1000, 1000], [0, 0.3]),
        ([0.999, 0.001], [1000, 1000], [2e-3, 0.01]),  # the errors that matter are seldom seen
        ([0.9, 0.09, 0.01], [30, 300, 3000], [0.05, 0.01, 0.001]),
        ([0.5, 0.3, 0.2], [2000, 0, 500], [1e-3, 0.9, 0]),
        ([0.25] * 4, [1, 2, 3, 400], [0.9, 0.1, 0.5, 0.99]),
        ([0.7, 0.3], [3000, 7000], [0.02, 0.04]),
    ],
)
@pytest.mark.slow
def test_coverage_with_strata(weights, counts, rates):
    covered, _ = coverage(np.dot(weights, rates), sampling_of(weights, counts), lambda rng: frames(rng, rates, counts))
    assert covered >= 0.94


def whole_missions(rng):
    return missions(100 * (rng.random(60) < 0.03), 100)


def independent_frames(rng):
    return missions(rng.binomial(100, 0.1, 200), 100)


def noise_and_rare_disasters(rng):
    return missions(np.where(rng.random(100) < 0.02, 100, rng.binomial(100, 0.002, 100)), 100)


def permanent_faults(rng):
    return missions((rng.random(80) < 0.1) * rng.integers(1, 101, 80), 100)


def only_long_missions_fail(rng):
    long = rng.random(50) < 0.04
    return missions(100 * long, np.where(long, 100, 2))


def failure_ends_the_mission(rng):
    lasts = rng.geometric(0.004, 40)
    return missions(lasts <= 100, np.minimum(lasts, 100))


@pytest.mark.parametrize(
    ("draw", "truth", "widest"),
    [
        (whole_missions, 0.03, 0.12),
        (independent_frames, 0.1, 0.03),
        (noise_and_rare_disasters, 0.02 + 0.98 * 0.002, 0.08),
        (permanent_faults, 0.1 * 0.505, 0.11),
        (only_long_missions_fail, 4 / (4 + 0.96 * 2), 0.8),
        (failure_ends_the_mission, 0.004, 0.12),
    ],
)
@pytest.mark.slow
def test_coverage_over_missions(draw, truth, widest):
    covered, width = coverage(truth, Sampling(mission_frames=100), draw)
    assert covered >= 0.94
    assert width < widest


@pytest.mark.slow
def test_coverage_over_missions_in_strata():
    def draw(rng):
        return missions(10 * (rng.random(40) < 0.02), 10) + missions(rng.binomial(10, 0.5, 60), 10, stratum=1)

    covered, _ = coverage(0.95 * 0.02 + 0.05 * 0.5, sampling_of([0.95, 0.05], [40, 60], 10), draw)
    assert covered >= 0.94


def test_p_values_allow_for_an_empty_stratum():
    # Half of real use was never seen, so a limit of 0.2 on the whole is one of 0.4 on the half that was, if the rest
    # never fails; and a limit of 0.8 is one of 0.6, if the rest always does.
    rate = sampling_of([0.5, 0.5], [100, 0]).rate({(0, 1, 1): 50, (0, 0, 1): 50})
    assert rate.p_value_above(0.2) == pytest.approx(binom.sf(49, 100, 0.4))
    assert rate.p_value_below(0.8) == pytest.approx(binom.cdf(50, 100, 0.6))
    assert rate.lower(rate.p_value_above(0.2)) == pytest.approx(0.2)
    assert rate.upper(rate.p_value_below(0.8)) == pytest.approx(0.8)
