"""Probabilities built from terms that are never negative, so that small ones keep their precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

#: Slopes are taken by a complex step, so some recursions also run on complex numbers.
N = TypeVar("N", float, complex)

#: Figures this close, relatively, differ only by rounding.
TIE = 1e-12


def tail(n: int, k: int, p: float) -> float:
    """The chance of k or more events in n independent trials."""
    from scipy.special import betainc

    return 1.0 if k <= 0 else 0.0 if k > n else float(betainc(k, n - k + 1, p))


def majority(n: int, p: float) -> float:
    """The chance that most of an odd number of independent versions fail."""
    return tail(n, (n + 1) // 2, p)


def none_of(n: float, p: float) -> float:
    """(1 − p)^n."""
    return float(n == 0) if p == 1 else math.exp(n * math.log1p(-p))


def any_of(n: float, p: float) -> float:
    """1 − (1 − p)^n."""
    return float(n != 0) if p == 1 else abs(math.expm1(n * math.log1p(-p)))


def either(p: float, q: float) -> float:
    """The chance of one or both of two independent events."""
    return p + (1 - p) * q


def none_one_more(events: Iterable[tuple[N, N]]) -> tuple[N, N, N]:
    """The chances that none, just one, and two or more of independent events happen, from each one's (yes, no)."""
    none: N = 1.0
    one: N = 0.0
    more: N = 0.0
    for yes, no in events:
        none, one, more = none * no, one * no + none * yes, more + one * yes
    return none, one, more


def bisect(past: Callable[[float], bool], low: float, high: float) -> float:
    """The point at which a condition turns true, to the last bit however small it is."""
    while low < (middle := low / 2 + high / 2) < high:
        low, high = (low, middle) if past(middle) else (middle, high)
    return high
