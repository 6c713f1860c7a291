import pytest
from hypothesis import given
from hypothesis import strategies as st

from siftrig.report.numbers import estimate, majority, outlook, share


def number(text):
    return float(text.replace(",", ""))


def of(value, low, high):
    return {"value": value, "low": low, "high": high}


@given(st.lists(st.floats(1e-30, 1e12), min_size=3, max_size=3).map(sorted))
def test_a_printed_interval_holds_the_true_one_and_is_hardly_wider(ends):
    low, value, high = ends
    if low == high:
        assert estimate(of(value, low, high))[1] == "exact"
        return
    shown_low, shown_high = map(number, estimate(of(value, low, high))[1].split(" to "))
    assert 0.99 * low <= shown_low <= low
    assert high <= shown_high <= 1.0101 * high


@pytest.mark.parametrize(
    ("found", "cells"),
    [
        (of(0, 0, 166.01), ("< 167", "upper bound")),
        (of(3285.1, 2579.9, 4120.1), ("3,290", "2,570 to 4,130")),
        (of(None, 1.689e-4, 0.004081), ("–", "1.68e-4 to 0.00409")),
        (of(0, 0, 1), ("≤ 1", "upper bound")),
    ],
)
def test_estimates(found, cells):
    assert estimate(found) == cells


def test_a_vote_of_n_in_missions_has_no_interval():
    assert majority({"p": 0, "low": None, "high": None}) == ("none seen", "no interval")


@pytest.mark.parametrize(
    ("found", "cells"),
    [
        (of(1.0, 0.99999876, 1.0), ("≥ 0.9999987", "lower bound")),
        (of(1.0, 0.0, 1.0), ("not shown", "may be next to 0")),
        (of(0.0, 0.0, 0.0), ("< 1e-100", "upper bound")),
        (of(0.0, 0.0, 1.231e-9), ("< 1.24e-9", "upper bound")),
        (of(1.0, 1.0, 1.0), ("≈ 1", "all but certain")),
        (of(0.5, 0.25, 0.75), ("0.5", "0.25 to 0.75")),
    ],
)
def test_a_mission_is_never_certain(found, cells):
    assert outlook(found) == cells


def test_a_share_is_none_or_all_only_if_it_is():
    assert [share(n, 10**6) for n in (0, 1, 500_000, 999_999, 10**6)] == ["0%", "0.0001%", "50%", "99.9999%", "100%"]
