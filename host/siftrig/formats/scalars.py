"""The scalar types, and whether a Python number fits one."""

from __future__ import annotations

import math
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from siftrig.formats.text import shown

#: Each field type's NumPy type and C type.
TYPES: dict[str, tuple[str, str]] = {
    "bool": ("u1", "bool"),
    **{f"u{bits}": (f"<u{bits // 8}", f"uint{bits}_t") for bits in (8, 16, 32, 64)},
    **{f"i{bits}": (f"<i{bits // 8}", f"int{bits}_t") for bits in (8, 16, 32, 64)},
    "f32": ("<f4", "float"),
    "f64": ("<f8", "double"),
}

_F32_OVERFLOWS = 2.0**128 - 2.0**103  # the least magnitude that rounds to infinity


class Unfit(ValueError):
    """A value that its field can't hold. The text names the field; the caller knows the place."""

    def __init__(self, cause: str, hint: str | None = None) -> None:
        super().__init__(cause)
        self.hint = hint


def is_float(type_name: str) -> bool:
    return type_name in ("f32", "f64")


@cache
def bounds(type_name: str) -> tuple[Any, Any]:
    """The least and the greatest finite value of a type."""
    if type_name == "bool":
        return 0, 1
    if is_float(type_name):
        most = float(np.finfo(TYPES[type_name][0]).max)
        return -most, most
    info = np.iinfo(TYPES[type_name][0])
    return info.min, info.max


def scalar(name: str, type_name: str, value: Any, rounding: bool = False, finite: bool = False) -> int | float:
    """The number as its type holds it. Raises `Unfit`.

    With `rounding`, an integer type accepts a fraction, and rounds it as C's `lround` does: to the nearest, with halves
    away from zero. With `finite`, NaN and infinities are refused.
    """
    if type(value) is not int and type(value) is not float:
        value = _plain(name, value)
    low, high = bounds(type_name)
    if isinstance(value, float) and not math.isfinite(value):
        if finite or not is_float(type_name):
            raise Unfit(f"{name} must be a finite number, not {'NaN' if math.isnan(value) else value}")
        return value
    if is_float(type_name):
        if abs(value) <= high or (type_name == "f32" and abs(value) < _F32_OVERFLOWS):
            return float(value)
    else:
        whole = int(value)
        if whole != value and (not rounding or type_name == "bool"):
            raise Unfit(f"{name} is {type_name}, so it must be a whole number, not {value!r}")
        if abs(value - whole) >= 0.5:
            whole += 1 if value > 0 else -1
        if low <= whole <= high:
            return whole
    size = shown(value) if abs(value) < 10**400 else "a number of hundreds of digits"
    span = f"±{high:.7g}" if is_float(type_name) else f"{low} to {high}"
    raise Unfit(f"{name} is {size}, out of the range of {type_name} ({span})")


def _plain(name: str, value: Any) -> int | float:
    """Converts any number to an int or a float. A whole Decimal or Fraction becomes an int, so it loses no digits."""
    number: Any = value
    if isinstance(value, Integral | np.bool_):
        return int(number)
    if not isinstance(value, Real | Decimal):
        raise Unfit(f"{name} must be a number, not {shown(value)}")
    exact = not isinstance(value, float | np.floating) and math.isfinite(number) and number == int(number)
    return int(number) if exact else float(number)
