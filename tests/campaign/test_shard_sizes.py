"""Shards take about the wanted time, unless their fixed cost is too high for that."""

from types import SimpleNamespace

import pytest

from siftrig.campaign.shards import ShardSizer


def settled(fixed, each, quantum=1, first=1000):
    sizer = ShardSizer(SimpleNamespace(first_shard=first, quantum=quantum), 2)
    for n in range(40):
        sizer.learn(sizer.size, (fixed + each * sizer.size) * (1 + 0.05 * (n % 3 - 1)) + 3 * (n < 2), 2.0)
    return fixed + each * sizer.size


@pytest.mark.parametrize("first", [1, 1000, 100_000])
@pytest.mark.parametrize("fixed", [1.9, 3, 30])
def test_a_high_fixed_cost_stays_a_small_part(fixed, first):
    assert 2.5 * fixed < settled(fixed, 1e-3, first=first) < 8 * fixed


def test_without_one_a_shard_takes_the_wanted_time():
    assert 1.5 < settled(0.01, 1e-5) < 2.5


def test_a_slow_mission_is_a_shard_of_its_own():
    assert settled(0, 0.1, quantum=500, first=500) == 50
