"""The inputs that a search may try. Each element of each input is an *axis*, and its values are numbered in order.

That number, the *key*, is unsigned and has 64 bits whatever the input's type. So one array holds whole trials, as
[trial, frame, axis], and one rule moves any value to its neighbour.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Experiment, Field, Stratum
from siftrig.formats import scalars
from siftrig.measure.judge.compare import Values
from siftrig.stimulus.marginals import Floats, Marginal, Options, Spread, distribution_in, marginals, picks_whole_arrays

Keys = NDArray[np.uint64]
Indices = NDArray[np.intp]

_DEVIATIONS = 10  # how far a normal input is followed from its mean
_SIGN = np.uint64(1 << 63)


def _key_of(reals: Floats) -> Keys:
    bits = np.asarray(reals, np.float64).view(np.uint64)
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)


def _real_of(keys: Keys) -> Floats:
    return np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(np.float64)


@dataclass(frozen=True)
class Axis:
    field: Field
    element: int | None  # None: a scalar, or a choice among whole arrays
    marginal: Marginal

    @property
    def name(self) -> str:
        return self.field.name if self.element is None else f"{self.field.name}[{self.element}]"

    @cached_property
    def _least(self) -> Any:
        return self.marginal.within(_DEVIATIONS)[0] if isinstance(self.marginal, Spread) else 0

    @cached_property
    def ends(self) -> tuple[int, int]:
        """Its first and its last key."""
        if isinstance(self.marginal, Options):
            return 0, len(self.marginal.values) - 1
        low, high = self.marginal.within(_DEVIATIONS)
        return (0, high - low) if self.marginal.whole else tuple(_key_of(np.array([low, high])).tolist())

    def values(self, keys: Keys) -> NDArray[Any]:
        base = self.field.dtype.base
        if isinstance(self.marginal, Options):
            return np.array(self.marginal.values, base)[keys.astype(np.intp)]
        return (keys + np.uint64(self._least % 2**64) if self.marginal.whole else _real_of(keys)).astype(base)

    @cached_property
    def _options(self) -> Floats:
        """As numbers in order. Whole arrays have only their places."""
        assert isinstance(self.marginal, Options)
        given = np.array(self.marginal.values, float)
        return np.nan_to_num(given, nan=np.finfo(float).max) if given.ndim == 1 else np.arange(len(given), dtype=float)

    def reals(self, keys: Keys) -> Floats:
        if isinstance(self.marginal, Options):
            return self._options[keys.astype(np.intp)]
        return self.values(keys).astype(float) if self.marginal.whole else _real_of(keys)

    def keys(self, reals: Floats) -> Keys:
        """Those of the nearest values."""
        reals, (first, last) = np.nan_to_num(reals), map(np.uint64, self.ends)
        if isinstance(self.marginal, Options):
            return np.searchsorted(self._options[:-1] / 2 + self._options[1:] / 2, reals).astype(np.uint64)
        if not self.marginal.whole:
            return np.asarray(np.clip(_key_of(reals), first, last))
        low, high = self._least, self._least + int(last)
        least, most = (math.nextafter(end, 0) if abs(end) > 2**53 else end for end in (low, high))
        inside = np.clip(np.rint(reals), least, most)
        words = inside.astype(np.int64).view(np.uint64) if low < 0 else inside.astype(np.uint64)
        keys = np.minimum(words - np.uint64(low % 2**64), last)
        return np.asarray(np.where(reals <= low, first, np.where(reals >= high, last, keys)))

    def _number(self, key: int) -> Any:
        assert isinstance(self.marginal, Spread)
        return self._least + key if self.marginal.whole else float(_real_of(np.array(key, np.uint64)))

    def chance(self, first: int, last: int) -> float:
        """That a drawn value's key is from one to the other."""
        if isinstance(self.marginal, Options):
            return math.fsum(self.marginal.chances[first : last + 1])
        return self.marginal.chance(self._number(first), self._number(last))

    def draw(self, rng: np.random.Generator, first: Keys, last: Keys) -> Keys:
        """From its distribution, given that each key is from `first` to `last`."""
        marginal, shares = self.marginal, rng.random(first.shape)
        if isinstance(marginal, Options):
            edges = np.cumsum([0, *marginal.chances])
            low, high = edges[first.astype(np.intp)], edges[last.astype(np.intp) + 1]
            picks = np.searchsorted(edges[1:], low + shares * (high - low), side="right").astype(np.uint64)
            return np.asarray(np.clip(picks, first, last))
        low, high = self.reals(first), self.reals(last)
        if marginal.whole:
            drawn = rng.integers(first, last, dtype=np.uint64, endpoint=True)
        else:
            drawn = self.keys(low * (1 - shares) + high * shares)
        if marginal.normal:
            from scipy.special import ndtr, ndtri

            a, b = marginal.scores(low, high)
            side = np.where(a > 0, -1, 1)  # the lower tail keeps its digits
            scores = side * ndtri(ndtr(side * a) * (1 - shares) + ndtr(side * b) * shares)
            drawn = np.where(b - a < 1e-6, drawn, self.keys(marginal.normal[0] + marginal.normal[1] * scores))
        return np.asarray(np.clip(drawn, first, last))


@dataclass(frozen=True)
class Space:
    dtype: np.dtype[np.void]
    axes: tuple[Axis, ...]
    weight: float  # its share of real use; 0 if the inputs' chances are not known
    recorded: Values | None = None  # inputs to start from, where there are no distributions to draw them from

    @classmethod
    def of_stratum(cls, experiment: Experiment, stratum: Stratum | None) -> Space:
        axes = []
        for entry in experiment.inputs:
            distribution = distribution_in(stratum, entry)
            assert distribution is not None
            whole = entry.field.count is None or picks_whole_arrays(distribution)
            axes += [
                Axis(entry.field, None if whole else n, m) for n, m in enumerate(marginals(entry.field, distribution))
            ]
        weight = stratum.weight / sum(each.weight for each in experiment.strata) if stratum else 1
        return cls(experiment.input_dtype, tuple(axes), weight)

    @classmethod
    def of_rows(cls, experiment: Experiment, rows: Values, kept: int) -> Space:
        """Each element may take any value from the least to the greatest that it has in the rows."""
        axes = []
        for field in (entry.field for entry in experiment.inputs):
            for n, column in enumerate(rows[field.name].reshape(len(rows), -1).T):
                seen = column[np.isfinite(column)] if np.isfinite(column).any() else column[:1]
                low, high, whole = seen.min().item(), seen.max().item(), not scalars.is_float(field.type)
                spread = Spread(int(low), int(high), True) if whole else Spread(low, high, False)
                axes.append(
                    Axis(field, None if field.count is None else n, spread if low < high else Options.of(field, (low,)))
                )
        return cls(
            experiment.input_dtype,
            tuple(axes),
            0,
            rows[np.linspace(0, len(rows) - 1, min(kept, len(rows))).astype(int)],
        )

    @cached_property
    def ends(self) -> Keys:
        """[first or last, axis]"""
        return np.array([axis.ends for axis in self.axes], np.uint64).T

    @cached_property
    def free(self) -> Indices:
        """The axes that have more than one value."""
        return np.flatnonzero(self.ends[0] != self.ends[1])

    @cached_property
    def widths(self) -> Floats:
        """From each axis's least value to its greatest."""
        ends = np.array([axis.reals(keys) for axis, keys in zip(self.axes, self.ends.T, strict=True)])
        return np.asarray(2 * np.minimum(ends[:, 1] / 2 - ends[:, 0] / 2, np.finfo(float).max / 4))

    @cached_property
    def _kinds(self) -> Indices:
        """For each axis, the first that has the same values. The elements of an array are then taken together."""
        firsts: dict[object, int] = {}
        return np.array([firsts.setdefault((a.field.type, a.marginal), n) for n, a in enumerate(self.axes)], np.intp)

    def _by_kind(self, axes: Indices) -> list[tuple[Axis, Any]]:
        kinds = self._kinds[axes]
        return [(self.axes[kind], kinds == kind) for kind in np.unique(kinds).tolist()]

    def reals(self, keys: Keys, axes: Indices) -> Floats:
        """Each of the keys is on its own axis."""
        found = np.empty(len(keys))
        for axis, some in self._by_kind(axes):
            found[some] = axis.reals(keys[some])
        return found

    def keys(self, reals: Floats, axes: Indices) -> Keys:
        found = np.empty(len(reals), np.uint64)
        for axis, some in self._by_kind(axes):
            found[some] = axis.keys(reals[some])
        return found

    def draw(self, rng: np.random.Generator, first: Keys, last: Keys) -> Keys:
        """From the inputs' distributions, within these keys. The last dimension is the axes'."""
        drawn = np.empty(first.shape, np.uint64)
        for axis, some in self._by_kind(np.arange(len(self.axes))):
            drawn[..., some] = axis.draw(rng, first[..., some], last[..., some])
        return drawn

    def ordinary(self, rng: np.random.Generator, trials: int, frames: int) -> Keys:
        """Trials as a run would have them."""
        if self.recorded is None:
            return self.draw(rng, *(np.broadcast_to(end, (trials, frames, len(self.axes))) for end in self.ends))
        rows = self.recorded[
            (rng.integers(len(self.recorded), size=(trials, 1)) + np.arange(frames)) % len(self.recorded)
        ]
        return np.stack(
            [axis.keys(rows[_column(axis)[0]][_column(axis)[1]].astype(float)) for axis in self.axes], axis=-1
        )

    def inputs(self, keys: Keys) -> Values:
        """The frames of some trials, one after another."""
        keys = keys.reshape(-1, len(self.axes))
        rows = np.zeros(len(keys), self.dtype)
        for n, axis in enumerate(self.axes):
            name, element = _column(axis)
            rows[name][element] = axis.values(keys[:, n])
        return rows


def _column(axis: Axis) -> tuple[str, tuple[Any, ...]]:
    return axis.field.name, (...,) if axis.element is None else (..., axis.element)
