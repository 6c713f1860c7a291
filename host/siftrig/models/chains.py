"""Continuous-time Markov chains, whose rates may lie many orders of magnitude apart.

A matrix exponential by Padé's method is precise only beside the largest entry, and a chance of 1e-12 drowns in that.
Here no small number ever comes from a subtraction. The chain's step over a very short time is a series of terms that
are all positive (uniformisation), and that is squared up to the whole time.
"""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siftrig.models import checks
from siftrig.models.checks import BadValue, NotNegative, checked

Matrix = NDArray[np.float64]

_MOST_STATES = 2000
_TERMS = 12
_LEAST_SQUARINGS = 12  # so that one step need hold only a few of a long path's transitions

States = Annotated[Sequence[int], checks.ListOf(checks.whole(0, _MOST_STATES - 1), "states, numbered from 0")]


def _with_rows_of_one(step: Matrix) -> Matrix:
    """A chance of staying that is near 1 is worked out from those of leaving, or its rounding error would double."""
    staying = np.diag(step).copy()
    np.fill_diagonal(step, 0)
    leaving = step.sum(axis=1)
    np.fill_diagonal(step, np.where(leaving < 0.5, 1 - leaving, staying))
    return np.asarray(step / step.sum(axis=1, keepdims=True))


def transitions(rates: Matrix, time: float, halvings: int = 0) -> list[Matrix]:
    """At [i, j], the chance of being in state j after starting in i: at `time`, at half of it, and so on.

    `rates` is from each row's state to each column's. Its diagonal does not matter.
    """
    rates = rates * (1 - np.eye(len(rates)))
    exits = rates.sum(axis=1)
    squarings = max(_LEAST_SQUARINGS + halvings, math.ceil(math.log2(max(float(exits.max()) * time, 1)) + 6))
    short = math.ldexp(time, -squarings)
    jump = (rates + np.diag(exits.max() - exits)) * short
    step = term = np.eye(len(rates))
    for power in range(1, _TERMS + 1):
        term = term @ jump / power
        step = step + term
    found = [_with_rows_of_one(step * math.exp(-float(exits.max()) * short))]
    for _ in range(squarings):
        found = [_with_rows_of_one(found[0] @ found[0]), *found[:halvings]]
    return found


class MarkovResult(NamedTuple):
    absorbed: float
    occupancy: tuple[float, ...]


@checked
def markov(
    *,
    sources: States,
    targets: States,
    rates: Annotated[Sequence[float], checks.ListOf(checks.NOT_NEGATIVE, "rates of 0 or more")],
    time: NotNegative,
    start: Annotated[int, checks.whole(0, _MOST_STATES - 1)] = 0,
) -> MarkovResult:
    """Where a Markov chain is after some time. Each chance keeps its digits, however stiff the chain.

    Inputs:
        sources, targets, rates  for each transition: from which state, to which, and how often
        time                     in the rates' own unit
        start                    the state at time 0
    Outputs:
        absorbed   the chance of being in a state that is no transition's source, such as a lost flight
        occupancy  the chance of being in each state
    """
    checks.same_length(sources=sources, targets=targets, rates=rates)
    size = max(*sources, *targets) + 1
    if start >= size:
        raise BadValue("start", f"is {start}, and the last state is {size - 1}")
    matrix = np.zeros((size, size))
    np.add.at(matrix, (list(sources), list(targets)), rates)
    occupancy = transitions(matrix, time)[0][start].tolist()
    return MarkovResult(math.fsum(occupancy[n] for n in set(range(size)) - set(sources)), tuple(occupancy))
