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


def same(fields: Sequence[Field], a: Values, b: Values) -> Mask:
    """Where these fields are equal bit for bit."""
    return _every(fields, (_bits(a[f.name]) == _bits(b[f.name]) for f in fields))


def _near(value: NDArray[Any], truth: NDArray[Any], absolute: float, relative: float) -> Mask:
    near: Mask
    if not absolute and not relative:
        near = value == truth
    elif value.dtype.kind == "f":
        with np.errstate(invalid="ignore", over="ignore"):
            value, truth = value.astype(np.float64), truth.astype(np.float64)
            limit = np.maximum(absolute, relative * np.abs(truth))
            near = (value == truth) | ((np.abs(value - truth) <= limit) & np.isfinite(truth))
    else:
        distance = _bits(np.maximum(value, truth) - np.minimum(value, truth))  # exact, at any width
        near = distance <= min(int(absolute), np.iinfo(distance.dtype).max)
        if relative:
            near |= distance <= relative * np.abs(truth.astype(np.float64))
    return near


def right(fields: Sequence[Field], value: Values, truth: Values) -> Mask:
    """Where every field is within its tolerance of the truth. A NaN is never right."""
    return _every(fields, (_near(value[f.name], truth[f.name], f.tolerance, f.rel_tolerance) for f in fields))


def agree(fields: Sequence[Field], value: Values, voted: Values) -> Mask:
    """Where every field is within the voter's threshold of a voted value."""
    return _every(fields, (_near(value[f.name], voted[f.name], f.agree, f.rel_agree) for f in fields))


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
