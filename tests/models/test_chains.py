"""The Markov solver, against closed forms and against arithmetic with 80 digits."""

import json
import math

import mpmath
import numpy as np
import pytest

from siftrig.errors import BadInput
from siftrig.models import markov
from support.rig import cli


def solved(transitions, time):
    sources, targets, rates = zip(*transitions, strict=True)
    return markov(sources=sources, targets=targets, rates=rates, time=time)


@pytest.mark.parametrize("rate", [1e-12, 1e-4, 0.1, 30])
def test_a_triplex(rate):
    gone = -math.expm1(-rate * 10)
    assert solved([(0, 1, 3 * rate), (1, 2, 2 * rate)], 10).absorbed == pytest.approx(
        3 * gone**2 - 2 * gone**3, rel=1e-11, abs=0
    )


def test_a_long_path_keeps_its_digits():
    occupancy = solved([(n, n + 1, 1e-4) for n in range(30)], 10).occupancy
    poisson = [math.exp(-1e-3) * 1e-3**n / math.factorial(n) for n in range(30)]
    assert occupancy[:30] == pytest.approx(poisson, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_stiff_chains_with_cycles(seed):
    rng, size = np.random.default_rng(seed), 7
    transitions = [(n, n + 1, 10 ** rng.uniform(-7, -2)) for n in range(size - 1)]
    transitions += [(n, int(rng.integers(n)), 10 ** rng.uniform(0, 9)) for n in range(1, size - 1)]
    with mpmath.workdps(80):
        generator = mpmath.zeros(size)
        for source, target, rate in transitions:
            generator[source, target] += rate
            generator[source, source] -= rate
        exact = [float(each) for each in mpmath.expm(generator * 10)[0, :]]
    assert solved(transitions, 10).occupancy == pytest.approx(exact, rel=1e-9, abs=0)


def test_the_command():
    given = {"sources": [0], "targets": [1], "rates": [2], "time": 0.5}
    done = cli("model", "markov", "--input", "-", "--json", input=json.dumps(given))
    assert json.loads(done.stdout)["absorbed"] == pytest.approx(1 - math.exp(-1))


@pytest.mark.parametrize(
    "change", [{"rates": [-1]}, {"targets": [1, 2]}, {"start": 2}, {"rates": [1e300], "time": 1e300}]
)
def test_bad_input(change):
    with pytest.raises(BadInput):
        markov(**{"sources": [0], "targets": [1], "rates": [2], "time": 1} | change)
