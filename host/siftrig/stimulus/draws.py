"""The distributions, for many frames at once. A value depends only on the seed, its input's name and its frame."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.experiment.model import Distribution, Field
from siftrig.formats import scalars

Rows = slice | NDArray[np.intp]
Cells = tuple[Rows, slice]  # frames, and elements

# NumPy's normal generator uses a varying number of random words for each value, so it can't jump ahead to a frame.
# Normals are drawn in blocks of this size instead, each with its own seed.
_NORMAL_BLOCK = 1 << 14


class Draws:
    """One input's random numbers for a range of frames, with a row for each frame and a column for each element."""

    def __init__(self, field: Field, seed: int, first_frame: int, count: int) -> None:
        self.field = field
        self.seed = seed
        self.shape = (count, field.count or 1)
        self.start = first_frame * self.shape[1]
        self.size = count * self.shape[1]
        self._attempts: dict[int, NDArray[np.uint64]] = {}

    def take(self, distribution: Distribution, rows: Rows) -> Any:
        """The values of these rows, ready to assign to the input's column."""
        arguments, base = distribution.arguments, self.field.dtype.base
        if distribution.kind == "constant":
            return np.array(arguments[0], base)
        if distribution.kind == "choice":
            options = np.array(arguments, base)
            picks = self._below(len(options), (rows, slice(None))).view(np.int64)
            drawn = options[picks] if options.ndim == 1 else options[picks[:, 0]]
        elif isinstance(arguments[0], tuple):
            pairs = enumerate(zip(*arguments, strict=True))
            drawn = np.hstack([self._spread(distribution.kind, pair, (rows, slice(n, n + 1))) for n, pair in pairs])
        else:
            drawn = self._spread(distribution.kind, arguments, (rows, slice(None)))
        return drawn[:, 0] if self.field.count is None else drawn

    def _spread(self, kind: str, pair: tuple[Any, ...], cells: Cells) -> NDArray[Any]:
        """`uniform` or `normal`."""
        if kind == "normal":
            return self._normal(pair[0], pair[1], cells)
        low, high = pair
        if scalars.is_float(self.field.type):
            return self._between(low, high, cells)
        return (self._below(high - low + 1, cells) + np.uint64(low % 2**64)).astype(self.field.dtype.base)

    def _words(self, attempt: int) -> NDArray[np.uint64]:
        if attempt not in self._attempts:
            words = seeds.words(self.seed, f"input/{self.field.name}/{attempt}", self.start, self.size)
            self._attempts[attempt] = words.reshape(self.shape)
        return self._attempts[attempt]

    def _below(self, span: int, cells: Cells) -> NDArray[np.uint64]:
        """Exactly uniform on [0, span). A word past the last whole bucket is drawn again, from the next stream."""
        words = self._words(0)[cells]
        if span in (1, 2**64):
            return words if span > 1 else np.zeros_like(words)
        bucket, attempt = np.uint64(2**64 // span), 0
        drawn = words // bucket
        while (spare := drawn >= np.uint64(span)).any():
            attempt += 1
            drawn[spare] = self._words(attempt)[cells][spare] // bucket
        return drawn

    def _between(self, low: float, high: float, cells: Cells) -> NDArray[np.float64]:
        drawn = (self._words(0)[cells] >> np.uint64(11)).view(np.int64).astype(np.float64)
        drawn *= 2.0**-53
        if math.isinf(high - low):
            return low * (1 - drawn) + high * drawn
        drawn *= high - low
        drawn += low
        np.minimum(drawn, high, out=drawn)
        return drawn

    @cached_property
    def _normals(self) -> NDArray[np.float64]:
        first, skipped = divmod(self.start, _NORMAL_BLOCK)
        drawn = np.empty(skipped + self.size)
        for block, start in enumerate(range(0, len(drawn), _NORMAL_BLOCK), first):
            generator = seeds.generator(self.seed, f"input/{self.field.name}/normal", block)
            generator.standard_normal(out=drawn[start : start + _NORMAL_BLOCK])
        return drawn[skipped:].reshape(self.shape)

    def _normal(self, mean: float, deviation: float, cells: Cells) -> NDArray[Any]:
        low, high = scalars.bounds(self.field.type)
        with np.errstate(over="ignore"):
            drawn = self._normals[cells] * deviation + mean
        if scalars.is_float(self.field.type):
            return np.clip(drawn, low, high, out=drawn)
        top = float(high) if float(high) == high else math.nextafter(high, 0)  # no float is 2^64 − 1
        whole = np.clip(np.rint(drawn), low, top).astype(self.field.dtype.base)
        if top != high:
            whole[drawn > top] = high
        return whole
