"""Comparing arrays of structs, a row a frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Field, Margins
from siftrig.frame.contract import MOST_TURNS

Mask = NDArray[np.bool_]
Values = NDArray[np.void]


def _every(fields: Iterable[Field], matches: Iterable[Mask]) -> Mask:
    found = [
        match if f.count is None else np.asarray(match.all(axis=-1)) for f, match in zip(fields, matches, strict=True)
    ]
    for other in found[1:]:
        found[0] &= other
    return found[0]


def _bits(scalars: NDArray[Any]) -> NDArray[Any]:
    return scalars.view(f"<u{scalars.dtype.itemsize}")


def words(values: Values) -> NDArray[np.uint32]:
    """[row, word]: a view of contiguous structs. Copying these is many times faster than copying member by member."""
    return values.view("<u4").reshape(len(values), values.itemsize // 4)


def same(fields: Sequence[Field], a: Values, b: Values) -> Mask:
    """Where these fields are equal bit for bit."""
    return _every(fields, (_bits(a[f.name]) == _bits(b[f.name]) for f in fields))


def differs(a: NDArray[Any], b: NDArray[Any]) -> Mask:
    """Where two columns of one field are not equal bit for bit."""
    unequal: Mask = _bits(a) != _bits(b)
    return unequal if unequal.ndim == 1 else np.asarray(unequal.any(axis=1))


def _round_the_circle(difference: NDArray[np.float64], period: float) -> NDArray[np.float64]:
    """As the executive's `sift_round_the_circle`, to the last bit."""
    turns = difference / period
    return np.where(
        np.abs(turns) < MOST_TURNS, difference - period * np.trunc(turns + np.copysign(0.5, turns)), difference
    )


def _difference(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
    if a.dtype.kind == "f":
        return np.asarray(a.astype(np.float64) - b)
    return np.asarray(np.where(a < b, -1.0, 1.0) * _bits(np.maximum(a, b) - np.minimum(a, b)))


def _near(a: NDArray[Any], b: NDArray[Any], margins: Margins, *, symmetric: bool) -> Mask:
    """Whether a is right, if b is the truth; or, if `symmetric`, whether the two agree."""
    absolute, relative = (margins.agree, margins.rel_agree) if symmetric else (margins.tolerance, margins.rel_tolerance)

    def scaled() -> NDArray[np.float64]:
        size = np.abs(b.astype(np.float64))
        return relative * (np.maximum(size, np.abs(a.astype(np.float64))) if symmetric else size)

    near: Mask
    if margins.period:
        with np.errstate(invalid="ignore", over="ignore"):
            near = (a == b) | (np.abs(_round_the_circle(_difference(a, b), margins.period)) <= absolute)
    elif not absolute and not relative:
        near = a == b
    elif a.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            distance = np.abs(a.astype(np.float64) - b)
            limit = np.maximum(absolute, scaled()) if relative else absolute
            near = (a == b) | ((distance <= limit) & np.isfinite(a) & np.isfinite(b))
    else:
        distance = _bits(np.maximum(a, b) - np.minimum(a, b))  # exact, at any width
        near = distance <= min(int(absolute), 256**distance.itemsize - 1)
        if relative:
            near |= distance <= np.maximum(float(absolute), scaled())
    return near


def _elements(field: Field, margins: Margins) -> tuple[EllipsisType | slice, ...]:
    return (...,) if len(field.margins) == 1 else (..., slice(margins.first, margins.first + margins.elements))


def _all_near(fields: Sequence[Field], a: Values, b: Values, *, symmetric: bool) -> Mask:
    runs = [(field, margins, _elements(field, margins)) for field in fields for margins in field.margins]
    matches = (_near(a[f.name][at], b[f.name][at], margins, symmetric=symmetric) for f, margins, at in runs)
    return _every([field for field, _, _ in runs], matches)


def right(fields: Sequence[Field], value: Values, truth: Values) -> Mask:
    """Where every field is within its tolerance of the truth. A NaN is never right."""
    return _all_near(fields, value, truth, symmetric=False)


def agree(fields: Sequence[Field], a: Values, b: Values) -> Mask:
    """Where every field agrees, by the rule of the executive's `sift_agree`. A property test holds the two equal."""
    return _all_near(fields, a, b, symmetric=True)


def share_of_tolerance(
    fields: Sequence[Field], value: Values, truth: Values, *, symmetric: bool
) -> NDArray[np.float64]:
    """How much of its tolerance the worst element has used. It is only a guide: `right` and `agree` decide."""
    worst = np.zeros(len(value))
    for field, margins in ((each, margins) for each in fields for margins in each.margins):
        a, b = (each[field.name][_elements(field, margins)].astype(np.float64) for each in (value, truth))
        absolute, relative = (margins.agree, margins.rel_agree) if symmetric else margins[2:4]
        with np.errstate(all="ignore"):
            distance = np.abs(_round_the_circle(a - b, margins.period) if margins.period else a - b)
            shares = distance / np.maximum(absolute, relative * np.abs(b))
        worst = np.fmax(worst, np.fmax.reduce(shares.reshape(len(worst), -1), axis=1))
    return worst


def _circular_median(ordered: NDArray[Any], counts: NDArray[Any], period: float) -> NDArray[Any]:
    """From [voter, …] in order, of which the first `counts` are present. The circle is cut at its widest gap."""
    middle = np.maximum(counts - 1, 0) // 2
    with np.errstate(invalid="ignore", over="ignore"):
        offsets = _round_the_circle(_difference(ordered, np.take_along_axis(ordered, middle, 0)), period)
        offsets[np.indices(ordered.shape)[0] >= counts] = np.nan
        near = np.abs(offsets) <= period
        points = np.sort(np.where(near, offsets, np.nan), axis=0)
        gaps = np.diff(points, axis=0, prepend=np.fmax.reduce(points, keepdims=True) - period)
        first = np.take_along_axis(points, np.nan_to_num(gaps, nan=-1).argmax(axis=0, keepdims=True), 0)
        order = np.argsort(offsets + period * (near & (offsets < first)), axis=0, kind="stable")
    return np.asarray(np.take_along_axis(ordered, np.take_along_axis(order, middle, 0), 0)[0])


def consensus(fields: Sequence[Field], voters: Sequence[tuple[Mask, Values]], electorate: Any) -> tuple[Mask, Values]:
    """What most voters arrived at: where there is such a value, and the value.

    Each voter is (where it had a value, the value). Voters that differ, as dissimilar ones may, count together if they
    agree with the median of them all.
    """
    has, first = voters[0]
    value = np.zeros(len(first), first.dtype)
    for field in fields:
        value[field.name] = first[field.name]
    found = has.copy()
    for has, other in voters[1:]:
        found &= has & same(fields, other, value)
    rows = np.flatnonzero(~found)
    if not len(rows):
        return found, value
    present = np.stack([has[rows] for has, _ in voters])
    middle = np.maximum(present.sum(axis=0) - 1, 0) // 2
    median = np.zeros(len(rows), first.dtype)
    for field in fields:
        column = np.stack([other[field.name][rows] for _, other in voters])
        column[~present] = np.nan if column.dtype.kind == "f" else np.iinfo(column.dtype).max
        column.sort(axis=0)
        median[field.name] = column[middle, np.arange(len(rows))]
        for margins in (margins for margins in field.margins if margins.period):
            at, counts = _elements(field, margins), present.sum(axis=0).reshape(1, -1, *[1] * (column.ndim - 2))
            median[field.name][at] = _circular_median(column[at], counts, margins.period)
    votes = sum(
        has & (same(fields, other[rows], median) | agree(fields, other[rows], median))
        for has, (_, other) in zip(present, voters, strict=True)
    )
    found[rows] = 2 * votes > np.broadcast_to(electorate, len(found))[rows]
    value[rows] = median
    return found, value
