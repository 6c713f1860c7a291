"""Requirements, with a fixed number of frames and with a run that stops when it likes."""

import numpy as np
import pytest

from siftrig.experiment.model import Requirement
from siftrig.measure.stats.requirements import decided
from siftrig.measure.summary.requirements import assess
from siftrig.measure.tally.counts import Tally
from support.tallies import experiment, frames_tally, strata

LIMIT = Requirement("s", 360)  # at 10 Hz, one frame in a hundred


def run(frames, failures=0):
    return frames_tally({0: frames - failures, 7: failures})


def assessed(tally, sequential=False, **settings):
    return assess(experiment(**settings), tally, LIMIT, sequential=sequential)


def test_299_clean_frames_show_one_in_a_hundred():
    assert assessed(run(299))["status"] == "passed"
    short = assessed(run(298))
    assert (short["status"], short["passed"], short["frames_needed"]) == ("not demonstrated", False, 299)
    assert short["upper"] == pytest.approx(36000 * (1 - 0.05 ** (1 / 298)))


def test_frames_needed_after_a_failure():
    found = assessed(run(200, 1))
    assert found["frames_needed"] == 473  # as in tables of acceptance sampling
    assert found["frames_needed_at_this_rate"] > 473
    assert assessed(run(100, 2))["frames_needed_at_this_rate"] is None


def test_failed_only_when_the_lower_bound_is_above():
    assert assessed(run(100, 3))["status"] == "not demonstrated"  # 3 or more: 7.9% at the limit
    assert assessed(run(100, 4))["status"] == "failed"  # 4 or more: 1.8%


def test_long_missions_count_once():
    tally = Tally(100 * 1000, 100)
    tally.ratios["s/failed"][0, 0, 1000] = 100
    assert assessed(tally, mission_frames=1000)["frames_needed"] == 299_000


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
