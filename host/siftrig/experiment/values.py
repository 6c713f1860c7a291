"""Checks Python values against a field's type, range and shape."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from siftrig.experiment.model import Field
from siftrig.formats.scalars import Unfit, scalar
from siftrig.formats.text import shown


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | Mapping | set)


def flattened(field: Field, value: Any) -> Any:
    """The entries of a list that has one for each element, flat or nested as the field is. Raises `Unfit`."""
    size = " by ".join(map(str, field.shape))
    if not _is_sequence(value):
        raise Unfit(f"{field.name} is an array of {size}, but got {shown(value)}")
    nested = [value]
    for length in field.dimensions:
        fits = all(_is_sequence(inner) and len(inner) == length for inner in nested)
        nested = [item for inner in nested for item in inner] if fits else []
    if field.dimensions and nested:
        return nested
    if len(value) != field.count:
        got = shown(value) if field.dimensions else f"{len(value)} values"
        raise Unfit(f"{field.name} is an array of {size}, but got {got}")
    return value


def nested(field: Field, flat: Any) -> Any:
    """A flat list as lists within lists, if the field has several dimensions."""
    for length in reversed(field.dimensions[1:]):
        flat = [flat[start : start + length] for start in range(0, len(flat), length)]
    return flat


def convert(field: Field, value: Any, *, rounding: bool = False, finite: bool = False) -> Any:
    """The value as the field holds it, ready to assign to an array: a number, or a tuple of `count` of them.

    `rounding` and `finite` are as for `scalar`. Raises `Unfit`.
    """
    if isinstance(value, np.ndarray):
        value = (value if field.count is None or (field.dimensions and value.ndim > 1) else value.ravel()).tolist()
    if field.count is None:
        return scalar(field.name, field.type, value, rounding, finite)
    items = enumerate(flattened(field, value))
    return tuple(scalar(f"{field.name}[{n}]", field.type, item, rounding, finite) for n, item in items)
