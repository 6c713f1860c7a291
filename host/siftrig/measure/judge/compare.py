"""Comparing arrays of structs, a row a frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Field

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


def _near(a: NDArray[Any], b: NDArray[Any], absolute: float, relative: float, *, symmetric: bool) -> Mask:
    """`relative` is a share of b's magnitude or, if `symmetric`, of the larger of the two."""

    def scaled() -> NDArray[np.float64]:
        size = np.abs(b.astype(np.float64))
        return relative * (np.maximum(size, np.abs(a.astype(np.float64))) if symmetric else size)

    near: Mask
    if not absolute and not relative:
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


def right(fields: Sequence[Field], value: Values, truth: Values) -> Mask:
    """Where every field is within its tolerance of the truth. A NaN is never right."""
    matches = (_near(value[f.name], truth[f.name], f.tolerance, f.rel_tolerance, symmetric=False) for f in fields)
    return _every(fields, matches)


def agree(fields: Sequence[Field], a: Values, b: Values) -> Mask:
    """Where every field agrees, by the rule of the executive's `sift_agree`. A property test holds the two equal."""
    return _every(fields, (_near(a[f.name], b[f.name], f.agree, f.rel_agree, symmetric=True) for f in fields))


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
        median[field.name] = np.sort(column, axis=0)[middle, np.arange(len(rows))]
    votes = sum(
        has & (same(fields, other[rows], median) | agree(fields, other[rows], median))
        for has, (_, other) in zip(present, voters, strict=True)
    )
    found[rows] = 2 * votes > np.broadcast_to(electorate, len(found))[rows]
    value[rows] = median
    return found, value
