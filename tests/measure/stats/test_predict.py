"""The prediction of each scheme, against the scheme played out in every case."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from siftrig import models
from siftrig.measure.stats.intervals import Estimate
from siftrig.measure.stats.predict import chances
from siftrig.measure.summary.run import summarise
from support.tallies import block, experiment, frames_tally, independent_patterns, program

RIGHT, WRONG, SILENT = "right", "wrong", "silent"
PARTS = {
    "a": (0.1, 0.05),
    "b": (0.3, 0.1),
    "c": (0.2, 0.2),
    "d": (0.15, 0.0),
}  # errors, and those that are wrong results
PASSES, REFUSES = 0.25, 0.125


def rates(recovery=0.0):
    found = {(name, "errors"): q for name, (q, _) in PARTS.items()}
    found |= {(name, "wrong"): wrong for name, (_, wrong) in PARTS.items()}
    for name in ("s", "inner"):
        found |= {(name, "accept_wrong"): PASSES, (name, "reject_right"): REFUSES, (name, "recovery_fail"): recovery}
    return found


def played(succeeds, names):
    """The chance that a scheme fails. It sees each version's result, and those that the test accepts."""

    def fates(name):
        q, wrong = PARTS[name]
        yield from [(RIGHT, True, (1 - q) * (1 - REFUSES)), (RIGHT, False, (1 - q) * REFUSES)]
        yield from [(WRONG, True, wrong * PASSES), (WRONG, False, wrong * (1 - PASSES)), (SILENT, False, q - wrong)]

    return sum(
        math.prod(chance for _, _, chance in world)
        for world in product(*map(fates, names))
        if not succeeds([result for result, _, _ in world], [result for result, passed, _ in world if passed])
    )


SCHEMES = [
    (block(), lambda all_, _: all_.count(RIGHT) >= 2),
    (block(scheme="tiebreak"), lambda all_, _: all_.count(RIGHT) >= 2),
    (block(scheme="scop", rounds=2), lambda all_, _: all_.count(RIGHT) >= 2),
    (block(scheme="scop", rounds=1), lambda all_, _: all_[:2] == [RIGHT, RIGHT]),
    (block(members="abcd", voters=("plurality",)), lambda all_, _: all_.count(RIGHT) >= 2),
    (block(voters=("median",)), lambda all_, _: all_.count(RIGHT) > all_.count(WRONG)),
    (block(scheme="rb"), lambda _, accepted: accepted[:1] == [RIGHT]),
    (block(scheme="crb", members="abcd"), lambda all_, accepted: all_.count(RIGHT) >= 2 or accepted[:1] == [RIGHT]),
    (block(scheme="av"), lambda _, accepted: 2 * accepted.count(RIGHT) > len(accepted)),
    (block(scheme="nscp", members="abcd"), lambda all_, _: [RIGHT, RIGHT] in (all_[:2], all_[2:])),
]
NESTED = [
    block(members=["a", "b", block("inner", "rb", "cd")], voters=("median",)),
    block(scheme="rb", members=[block("inner", "av", "abc"), "d"]),
]


@pytest.mark.parametrize(("top", "succeeds"), SCHEMES)
def test_scheme(top, succeeds):
    assert chances(top, rates()).failed == pytest.approx(played(succeeds, [v.name for v in top.versions]))


def test_a_recovery_block_inside_a_vote():
    inner = played(lambda _, accepted: accepted[:1] == [RIGHT], "cd")
    top = block(members=["a", "b", block("inner", "rb", "cd")])
    assert chances(top, rates()).failed == pytest.approx(0.1 * 0.3 + (0.1 * 0.7 + 0.9 * 0.3) * inner)


def test_failed_recovery_as_in_the_published_model():
    always_wrong = {key: value for key, value in rates(0.4).items() if key[1] != "wrong"}
    expected = models.rb(fail=[0.1, 0.3, 0.2], accept_wrong=PASSES, reject_right=REFUSES, recovery_fail=0.4)
    found = chances(block(scheme="rb"), always_wrong)
    assert (found.wrong, found.failed) == pytest.approx((expected.type1, expected.failure))


@settings(max_examples=60, deadline=None)
@given(st.lists(st.tuples(*[st.floats(0, 1)] * 3), min_size=14, max_size=14))
def test_the_corners_bound_everything_in_the_box(triples):
    low, middle, high = (dict(zip(rates(), ends, strict=True)) for ends in zip(*map(sorted, triples), strict=True))
    for top in [top for top, _ in SCHEMES] + NESTED:
        inside = chances(top, middle).failed
        assert chances(top, low, "low").failed - 1e-12 <= inside <= chances(top, high, "high").failed + 1e-12


def predicted(tally, top=None):
    tried = experiment(top)
    found = summarise(tried, tally)["stages"][0]["predicted"]
    return Estimate(**found["p"]), found["notes"]


def test_coverage():
    rng, q = np.random.default_rng(0), [0.002, 0.01, 0.05]
    truth = q[0] * q[1] + q[0] * q[2] + q[1] * q[2] - 2 * math.prod(q)
    found = [predicted(frames_tally(independent_patterns(rng, 1000, q)))[0] for _ in range(300)]
    assert np.mean([e.low <= truth <= e.high for e in found]) >= 0.94


def test_a_test_that_never_ran_leaves_the_value_open():
    found, notes = predicted(frames_tally({0: 900, 1: 50, 2: 50}), block(scheme="crb"))
    assert found.value is None
    assert found.low < 0.05**2 < found.high
    assert "s's accept_wrong" in notes[-1]


def test_a_users_voter_is_taken_for_a_majority():
    tally = frames_tally({0: 900, 1: 50, 2: 50})
    found, notes = predicted(tally, block(voters=(program("vote"),)))
    assert found.value == pytest.approx(0.05**2)
    assert "majority" in notes[0]


def test_the_interval_holds_every_part_s_bound_at_once():
    # With no errors in 1,000 frames, each of three parts gets a third of the upper tail's 2.5%.
    q = 1 - (0.025 / 3) ** (1 / 1000)
    assert predicted(frames_tally({0: 1000}), block())[0].high == pytest.approx(3 * q**2 - 2 * q**3)
