"""The inputs element by element: the values that each can take, and their chances. `draws` is what this describes."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Distribution, Field, Input, Stratum
from siftrig.formats import scalars

Floats = NDArray[np.float64]


def distribution_in(stratum: Stratum | None, entry: Input) -> Distribution | None:
    return dict(stratum.distributions if stratum else ()).get(entry.field.name, entry.distribution)


def picks_whole_arrays(distribution: Distribution) -> bool:
    return distribution.kind == "choice" and isinstance(distribution.arguments[0], tuple)


@dataclass(frozen=True)
class Options:
    """A few values, in order. Each may be a whole array."""

    values: tuple[Any, ...]
    chances: tuple[float, ...]

    @classmethod
    def of(cls, field: Field, given: tuple[Any, ...]) -> Options:
        stored = np.array(given, field.dtype.base).tolist()  # two that the type can't tell apart are one
        # By their text, since -0.0 is another input than 0.0, and a NaN is the same as a NaN.
        counts, values = Counter(map(repr, stored)), {repr(each): each for each in stored}
        order = sorted(values, key=lambda text: (np.nan_to_num(values[text], nan=math.inf).tolist(), text))
        return cls(tuple(values[text] for text in order), tuple(counts[text] / len(stored) for text in order))


@dataclass(frozen=True)
class Spread:
    """Uniform from `low` to `high`; or else normal, which `low` and `high` clip. A whole number is rounded."""

    low: Any
    high: Any
    whole: bool
    normal: tuple[float, float] | None = None

    def within(self, deviations: float) -> tuple[Any, Any]:
        """The ends, but no further than so many standard deviations from the mean."""
        if self.normal is None:
            return self.low, self.high
        mean, reach = self.normal[0], deviations * self.normal[1]
        low, high = (min(max(end, self.low), self.high) for end in (mean - reach, mean + reach))
        return (math.floor(low), math.ceil(high)) if self.whole else (low, high)

    def scores(self, low: Any, high: Any) -> tuple[Floats, Floats]:
        """For a normal: the standard scores between which a draw becomes a value from `low` to `high`."""
        assert self.normal is not None
        (mean, deviation), half = self.normal, 0.5 * self.whole
        low, high = np.asarray(low, float), np.asarray(high, float)
        return (
            np.where(low <= self.low, -np.inf, (low - half - mean) / deviation),
            np.where(high >= self.high, np.inf, (high + half - mean) / deviation),
        )

    def normal_chance(self, low: Any, high: Any) -> Floats:
        """Precise in either tail, and in the narrowest interval."""
        from scipy.special import ndtr

        assert self.normal is not None
        a, b = self.scores(low, high)
        width = (np.asarray(high, float) - np.asarray(low, float) + self.whole) / self.normal[1]
        with np.errstate(invalid="ignore", over="ignore"):
            narrow = width * np.exp(-np.maximum(a * a, b * b) / 2) / math.sqrt(2 * math.pi)
            wide = np.where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))
            return np.asarray(np.where(b - a < 1e-6, narrow, wide))

    def chance(self, low: Any, high: Any) -> float:
        """Of a value from `low` to `high`, which are Python's numbers and lie between the ends."""
        if self.normal is not None:
            return float(self.normal_chance(low, high))
        if self.whole:
            return float((high - low + 1) / (self.high - self.low + 1))
        return float((high / 2 - low / 2) / (self.high / 2 - self.low / 2))


Marginal = Options | Spread


def marginals(field: Field, distribution: Distribution) -> list[Marginal]:
    """One for each element, and they are independent; or just one, if it picks whole arrays."""
    arguments, count = distribution.arguments, field.count or 1
    if distribution.kind == "choice":
        return [Options.of(field, arguments)] * (1 if picks_whole_arrays(distribution) else count)
    columns = [argument if isinstance(argument, tuple) else (argument,) * count for argument in arguments]
    return [_marginal(field, distribution.kind, own) for own in zip(*columns, strict=True)]


def _marginal(field: Field, kind: str, arguments: tuple[Any, ...]) -> Marginal:
    whole, (least, most) = not scalars.is_float(field.type), scalars.bounds(field.type)
    if kind == "normal" and arguments[1]:
        return Spread(least, most, whole, (arguments[0], arguments[1]))
    if kind == "normal":
        return Options.of(field, (min(max(round(arguments[0]) if whole else arguments[0], least), most),))
    if kind == "constant" or arguments[0] == arguments[1]:
        return Options.of(field, arguments[:1])
    return Spread(int(arguments[0]), int(arguments[1]), whole) if whole else Spread(arguments[0], arguments[1], whole)
