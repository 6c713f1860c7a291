"""The test of independence: exact where it can be checked, seldom wrong on independent pairs, and not blind."""

import numpy as np
import pytest
from scipy.stats import hypergeom

from siftrig.measure.stats.independence import fisher
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.patterns import ContingencyTable, Patterns
from siftrig.measure.summary.independence import of_stage
from siftrig.measure.tally.counts import Tally
from support.tallies import block, experiment, frames_tally, independent_patterns, missions_tally, strata


def finding(tally, **settings):
    tried = experiment(**settings)
    stage = tried.stages[0]
    return of_stage(stage, tally, Patterns.of(stage, tally), Sampling.of(tried, tally)).to_json()


@pytest.mark.parametrize(
    "table",
    [(8, 4, 4, 3), (8, 4, 4, 1), (10, 9, 8, 7), (1000, 1, 1, 1), (10**6, 419, 969, 5), (10**5, 20000, 30000, 5900)],
)
def test_fisher(table):
    cases, first, second, both = table
    assert fisher(ContingencyTable(*table)) == pytest.approx(
        hypergeom.sf(both - 1, cases, first, second), rel=1e-7, abs=0
    )


def test_one_shared_error_in_a_thousand_frames():
    found = finding(frames_tally({0: 999, 0b011: 1}))
    assert found["p_value"] == pytest.approx(1e-3)
    assert found["rejected"]
    assert "a and b" in found["sentence"]


def test_no_errors_show_nothing():
    found = finding(frames_tally({0: 1000}))
    assert (found["p_value"], found["rejected"]) == (1, False)
    assert "Too few" in found["sentence"]


def test_errors_that_avoid_each_other_are_not_called_independent():
    found = finding(frames_tally({0: 700, 1: 100, 2: 100, 4: 100}))
    assert (found["rejected"], found["fewer"]) == (False, True)


def test_nine_versions_and_a_hundred_million_frames():
    patterns = independent_patterns(np.random.default_rng(0), 10**8, [0.2] * 9)
    names = "abcdefghi"
    assert not finding(frames_tally(patterns, names), top=block(members=names))["rejected"]
    patterns[0b110000000] += 30_000
    assert "h and i" in finding(frames_tally(patterns, names), top=block(members=names))["sentence"]


@pytest.mark.parametrize(("frames", "rates"), [(30, [0.1] * 3), (10**5, [1e-4, 1e-3, 1e-2]), (5000, [0.2] * 3)])
def test_false_alarms(frames, rates):
    rng = np.random.default_rng(0)
    alarms = [finding(frames_tally(independent_patterns(rng, frames, rates)))["rejected"] for _ in range(500)]
    assert sum(alarms) <= 10  # 1% is 5, give or take 2.2


def test_bursts_within_missions_are_not_dependence():
    rng = np.random.default_rng(0)

    def run():
        return missions_tally(np.repeat(rng.random((40, 1, 3)) < 0.15, 30, axis=1))

    assert sum(finding(run(), mission_frames=30)["rejected"] for _ in range(150)) <= 3


def test_a_few_missions_with_a_shared_fault():
    errors = np.zeros((100, 20, 3), bool)
    errors[:3, 7, :2] = True
    assert finding(missions_tally(errors), mission_frames=20)["rejected"]


def test_a_shared_fault_in_every_mission():
    errors = np.zeros((400, 20, 3), bool)
    errors[:, 7, :2] = True
    assert finding(missions_tally(errors), mission_frames=20)["rejected"]


def two_strata(common, rare):
    tally = frames_tally(common)
    tally.add(frames_tally(rare, stratum=1))
    return tally


def test_versions_that_share_a_bad_stratum():
    assert finding(two_strata({0: 2000}, {0b011: 2000}), strata=strata((0.999, 0.5), (0.001, 0.5)))["rejected"]


def test_over_sampling_makes_no_dependence():
    # Each stratum is one pattern of two independent versions that err at 0.1; the pattern of both is over-sampled.
    tally = Tally()
    for pattern, frames in enumerate([3000, 1000, 1000, 5000]):
        tally.add(frames_tally({pattern: frames}, stratum=pattern))
    found = finding(tally, strata=strata((0.81, 0.3), (0.09, 0.1), (0.09, 0.1), (0.01, 0.5)))
    assert found["p_value"] > 0.5


def test_scop_is_tested_on_the_versions_that_ran():
    tally = Tally()
    # At 0.1 each: c runs only when a or b has erred.
    rows = {(3, 0): 8100, (7, 1): 810, (7, 2): 810, (7, 3): 90, (7, 5): 90, (7, 6): 90, (7, 7): 10}
    tally.counts["s/pattern"].update({(0, ran, erred, 0): n for (ran, erred), n in rows.items()})
    assert finding(tally, top=block(scheme="scop", rounds=2))["p_value"] == 1


def test_where_no_test_can_be_made():
    recovery = Tally()
    recovery.counts["s/pattern"].update({(0, 1, 0, 0): 900, (0, 3, 1, 0): 50, (0, 3, 3, 0): 50})
    for found, why in [
        (finding(recovery, top=block(scheme="rb", members="ab")), "only when earlier ones failed"),
        (finding(frames_tally({0: 900, 7: 100}), oracle=None), "without an oracle"),
        (finding(frames_tally({0: 9}, "a"), top=block(members="a")), "only one version"),
    ]:
        assert (found["p_value"], found["rejected"]) == (None, False)
        assert why in found["sentence"]
