"""Requirements, with a fixed number of frames and with a run that stops when it likes."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from siftrig.experiment.model import Requirement
from siftrig.measure.stats.claims import Claim
from siftrig.measure.stats.requirements import LimitTest, Stopping
from siftrig.measure.summary.requirements import assess
from siftrig.measure.summary.requirements import decided as decided_by
from siftrig.measure.tally.counts import Tally
from support.tallies import experiment, frames_tally, strata

LIMIT = Requirement("s", 360)  # at 10 Hz, one frame in a hundred


def run(frames, failures=0):
    return frames_tally({0: frames - failures, 7: failures})


def assessed(tally, sequential=False, **settings):
    return assess(experiment(**settings), tally, LIMIT, Stopping(sequential))


def decided(tried, tally):
    return decided_by(tried, tally, Stopping(until_decided=True))


def extended(frames, failures, first):
    return assess(experiment(), run(frames, failures), LIMIT, Stopping(False, first, frames != first))


def test_299_clean_frames_show_one_in_a_hundred():
    assert assessed(run(299))["status"] == "passed"
    short = assessed(run(298))
    assert (short["status"], short["passed"], short["sequential"]) == ("not demonstrated", False, False)
    assert short["upper"] == pytest.approx(36000 * (1 - 0.05 ** (1 / 298)))


@pytest.mark.parametrize(("frames", "failures"), [(298, 0), (200, 1), (400, 1)])
def test_the_frames_needed_are_just_enough_once_the_run_is_extended(frames, failures):
    found = assessed(run(frames, failures))
    needed = found["frames_needed"]
    assert [extended(n, failures, frames)["passed"] for n in (needed - 1, needed)] == [False, True]
    assert needed > [299, 473][failures]  # which would do for a length fixed beforehand, as in acceptance sampling
    assert found["frames_needed_at_this_rate"] >= needed + 100 * failures
    assert "anytime-valid" in extended(needed, failures, frames)["sentence"]


def test_no_length_would_do_at_a_rate_above_the_limit():
    assert assessed(run(100, 2))["frames_needed_at_this_rate"] is None


@cache
def advice(frames, failures, first):
    """The status, and the frames needed. With no `first`, every look takes the length to have been fixed."""
    stopping = Stopping(False, first, first not in (None, frames))
    rate = Claim(experiment(), LIMIT).rate(run(frames, failures))
    later = stopping if first is None else stopping.after_extending(frames)
    status = LimitTest.of(0.01, 0.95, stopping, frames).status(rate)
    if status != "not demonstrated":
        return status, None
    return status, frames + LimitTest.of(0.01, 0.95, later, frames).clean_missions_needed(rate)


def false_passes(first, looks, fixed, runs):
    """The share of runs that pass a system just over its limit, if each is extended as advised."""
    rng, passed = np.random.default_rng(first), 0
    for _ in range(runs):
        frames, failures, wanted = 0, 0, first
        for _ in range(looks):
            frames, failures = wanted, failures + int(rng.binomial(wanted - frames, 0.01001))
            status, wanted = advice(frames, failures, None if fixed else first)
            if wanted is None:
                break
        passed += status == "passed"
    return passed / runs


@pytest.mark.slow
@pytest.mark.parametrize("first", [100, 299])
def test_following_the_advice_five_times_keeps_the_confidence(first):
    assert advice(first, 1, first)[1] == extended(first, 1, first)["frames_needed"]
    assert false_passes(first, 6, False, 4_000) < 0.057  # 5%, and two standard errors
    assert false_passes(first, 6, True, 500) > 0.1


@pytest.mark.parametrize("first", [100, 299, 500, 5000])
def test_an_extension_gets_only_the_risk_that_the_planned_length_left(first):
    test = LimitTest.of(0.01, 0.95, Stopping(False, first, True), first + 1)
    failures = np.arange(first + 1)
    at_most, at_least = binom.cdf(failures, first, 0.01), binom.sf(failures - 1, first, 0.01)
    assert test.risk_below + at_most[at_most <= 0.05].max(initial=0) == pytest.approx(0.05)
    assert test.risk_above + at_least[at_least < 0.05].max() == pytest.approx(0.05)


def test_an_unfinished_run_is_not_judged_as_if_its_length_were_fixed():
    assert assess(experiment(), run(299), LIMIT, Stopping(first_planned=10_000))["status"] == "not demonstrated"


def test_the_odds_allow_for_an_over_sampled_stratum():
    # Half of the frames go to a corner of weight 0.001 that always fails. The true rate is a tenth of the limit.
    tally = run(5000)
    tally.add(frames_tally({7: 5000}, stratum=1))
    assert assessed(tally, True, strata=strata((0.999, 0.5), (0.001, 0.5)))["passed"]


def test_failed_only_when_the_lower_bound_is_above():
    assert assessed(run(100, 3))["status"] == "not demonstrated"  # 3 or more: 7.9% at the limit
    assert assessed(run(100, 4))["status"] == "failed"  # 4 or more: 1.8%


def test_long_missions_count_once():
    tally = Tally(100 * 1000, 100)
    tally.ratios["s/failed"][0, 0, 1000] = 100
    assert assessed(tally, mission_frames=1000)["frames_needed"] == 1000 * assessed(run(100))["frames_needed"]


def test_strata_are_weighted():
    tally = run(5000)
    tally.add(frames_tally({7: 5000}, stratum=1))
    found = assessed(tally, strata=strata((0.999, 0.5), (0.001, 0.5)))
    assert (found["status"], found["lambda"]) == ("passed", pytest.approx(36))


@pytest.mark.parametrize("sequential", [False, True])
def test_an_empty_stratum_passes_nothing(sequential):
    found = assessed(run(10**6), sequential, strata=strata((0.9, 0.5), (0.1, 0.5)))
    assert found["status"] == "not demonstrated"
    assert found["upper"] >= 3600


def test_no_oracle_is_said():
    assert "no oracle" in assessed(run(299), oracle=None)["sentence"]


def test_the_sequential_rule_is_the_one_that_stops_the_run():
    tried = experiment(requirements=(LIMIT,))
    needed = assessed(run(10), sequential=True)["frames_needed"]
    assert 299 < needed < 400
    assert [decided(tried, run(n)) for n in (needed - 1, needed)] == [False, True]
    assert assessed(run(needed), True)["upper"] <= 360 < assessed(run(needed - 1), True)["upper"]
    assert decided(tried, run(100, 20))
    assert assessed(run(100, 20), True)["lower"] > 360
    assert not decided(experiment(), run(10**6))


@pytest.mark.parametrize("burst", [1, 10])
def test_looking_again_and_again_keeps_the_confidence(burst):
    """At a rate just on the limit, either decision is wrong. A fixed-sample rule would make one in most such runs."""
    tried, rng, wrong = experiment(requirements=(LIMIT,), mission_frames=burst), np.random.default_rng(0), 0
    for _ in range(120):
        tally = Tally()
        for look in range(40):
            more = int(50 * 1.2**look)
            failures = int(rng.binomial(more, 0.01))
            tally.ratios["s/failed"].update({(0, burst, burst): failures, (0, 0, burst): more - failures})
            tally.missions += more
            if decided(tried, tally):
                wrong += 1
                break
    assert wrong <= 0.1 * 120
