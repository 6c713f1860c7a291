"""How long a series of steps takes, when a step is tasks run side by side and each takes an exponential time.

The time is that to absorption of a Markov chain whose state is the step and the tasks still running. One matrix
exponential gives its tail and its moments. It is taken by scaling and squaring with no subtraction, so that even tiny
entries keep their relative precision, at a cost that grows only with the logarithm of rate × limit. Equal rates need
no special case.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


class Duration(NamedTuple):
    late: float  # P(T > limit)
    in_time: float  # P(T <= limit)
    mean: float  # E[min(T, limit)]
    square: float  # E[min(T, limit)²]


def _generator(steps: Sequence[Sequence[float]]) -> Matrix:
    """The chain starts in state 0, only moves to later states, and ends in the last."""
    states = [
        (step, frozenset(running))
        for step, tasks in enumerate(steps)
        for left in range(len(tasks), 0, -1)
        for running in combinations(range(len(tasks)), left)
    ]
    generator = np.zeros((len(states) + 1, len(states) + 1))
    for here, (step, running) in enumerate(states):
        next_step = sum(earlier <= step for earlier, _ in states)
        for task in running:
            there = states.index((step, running - {task})) if len(running) > 1 else next_step
            generator[here, there] += steps[step][task]
            generator[here, here] -= steps[step][task]
    return generator


def _exponential(matrix: Matrix, time: float) -> Matrix:
    """exp(matrix · time), for a triangular matrix that is negative only on its diagonal."""
    fastest = float(np.abs(matrix).max())
    halvings = max(0, math.ceil(math.log2(fastest) + math.log2(time)) + 2)
    time = math.ldexp(time, -halvings)
    term = np.eye(len(matrix))
    jump = matrix * time + term * (fastest * time)
    total = term.copy()
    for order in range(1, len(matrix) + 25):
        term = term @ jump / order
        total += term
    total *= math.exp(-fastest * time)
    for _ in range(halvings):
        total, time = total @ total, 2 * time
        np.fill_diagonal(total, np.exp(matrix.diagonal() * time))  # squaring would double its error every time
    return total


def duration(steps: Sequence[Sequence[float]], limit: float) -> Duration:
    """`steps` holds the rates of each step's tasks. A watchdog ends the series at `limit`."""
    unit = min(limit, sum(1 / rate for tasks in steps for rate in tasks))
    with np.errstate(all="ignore"):  # inputs that overflow end as NaN, which the caller refuses
        chain = _generator(steps) * unit
        n = len(chain) - 1
        # After the chain come a second copy of its running states, which holds t·exp(Qt), and two integrators.
        matrix = np.zeros((2 * n + 3, 2 * n + 3))
        copy = slice(n + 1, 2 * n + 1)
        matrix[: n + 1, : n + 1] = chain
        matrix[copy, copy] = chain[:n, :n]
        matrix[:n, copy] = np.eye(n)
        matrix[:n, -2] = matrix[copy, -1] = 1
        row = _exponential(matrix, limit / unit)[0].tolist()
    return Duration(min(1.0, math.fsum(row[:n])), min(1.0, row[n]), row[-2] * unit, 2 * row[-1] * unit * unit)
