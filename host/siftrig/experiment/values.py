"""Checks Python values against a field's type, range and count."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from siftrig.experiment.model import Field
from siftrig.formats.scalars import Unfit, scalar
from siftrig.formats.text import shown


def convert(field: Field, value: Any, *, rounding: bool = False, finite: bool = False) -> Any:
    """The value as the field holds it, ready to assign to an array: a number, or a tuple of `count` of them.

    `rounding` and `finite` are as for `scalar`. Raises `Unfit`.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist() if field.count is None else value.ravel().tolist()
    if field.count is None:
        return scalar(field.name, field.type, value, rounding, finite)
    if isinstance(value, str | Mapping | set) or not hasattr(value, "__len__"):
        raise Unfit(f"{field.name} is an array of {field.count}, but got {shown(value)}")
    if len(value) != field.count:
        raise Unfit(f"{field.name} is an array of {field.count}, but got {len(value)} values")
    return tuple(scalar(f"{field.name}[{n}]", field.type, item, rounding, finite) for n, item in enumerate(value))
