"""A column's cells as an array of its type.

If all the cells of a chunk are plain numbers, they are converted together, which is fast. Otherwise each goes through
`cells.read`, which alone decides what is an error and how to report it.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from siftrig.formats import cells, scalars
from siftrig.formats.scalars import TYPES
from siftrig.formats.sheets import Cell

WITH_GAPS = "say what to do with gaps: `vectors: {file: …, gaps: hold}`, or `gaps: skip`."


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # for messages
    type: str
    scale: int | float = 1
    offset: int | float = 0
    rounded: bool = False  # an integer type takes a fraction, and rounds it
    nan_is_gap: bool = False

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)


#: What is made of a recorder's rows of units and gaps. A `strict` table has neither. In the others,
#: rows of units are skipped, and gaps are either refused or masked.
Leniency = Literal["strict", "refuse gaps", "mask gaps"]


@dataclass(frozen=True)
class ColumnReader:
    column: Column
    delimiter: str | None
    mark: Callable[[], str | None]  # gives the table's decimal mark, if a cell proves one
    leniency: Leniency

    @property
    def _trusts_point(self) -> bool:
        """Whether to read `1.250` as a fraction when no cell proves the decimal mark.

        It is one in a comma-separated file, and in a floating-point column of any but a semicolon-separated one.
        """
        column, delimiter = self.column, self.delimiter
        return delimiter == "," or (delimiter != ";" and (scalars.is_float(column.type) or column.scaled))

    def at_once(self, texts: list[str]) -> NDArray[Any] | None:
        """None unless every cell is a plain number."""
        column = self.column
        dtype, joined = TYPES[column.type][0], "\n".join(texts)
        bits = (
            len(joined) == 2 * len(texts) - 1 and joined.count("\n") == len(texts) - 1 and not joined[::2].strip("01")
        )
        if bits and not column.scaled:
            return (np.frombuffer(joined[::2].encode(), np.uint8) - ord("0")).astype(dtype)
        low, high = scalars.bounds(column.type)
        with suppress(ValueError, OverflowError):
            if "," in joined and "." not in joined and self.mark() == ",":
                texts = [cell.replace(",", ".") for cell in texts]
            elif "." in joined and (self.mark() or ("." if self._trusts_point else None)) != ".":
                return None
            if scalars.is_float(column.type) or column.scaled or (column.rounded and "." in joined):
                return _converted(np.fromiter(map(float, texts), np.float64, len(texts)), column)
            if "." in joined or "," in joined:
                texts = [cell.removesuffix(".0") for cell in texts]
            integers = list(map(int, texts))
            return np.array(integers, dtype) if low <= min(integers) and max(integers) <= high else None
        return None

    def value(self, cell: Cell) -> int | float | None:
        """None for a gap. Raises `Unfit`."""
        column = self.column
        gap = self.leniency != "strict" and cells.is_gap(cell, or_nan=column.nan_is_gap)
        if gap and self.leniency == "mask gaps":
            return None
        mark = self.mark() if isinstance(cell, str) and ("." in cell or "," in cell) else None
        try:
            if not column.scaled and (not column.rounded or scalars.is_float(column.type) or column.type == "bool"):
                return cells.read(cell, column.name, column.type, mark, self._trusts_point)
            value = cells.read_exactly(cell, column.name, mark, self._trusts_point)
            if isinstance(value, int):  # too long for a double, so the offset must be added exactly
                exact = value * Fraction(str(column.scale)) + Fraction(str(column.offset))
                return scalars.scalar(column.name, column.type, exact, rounding=True)
            value = value * column.scale + column.offset if column.scaled else value
            return scalars.scalar(column.name, column.type, value, rounding=True)
        except (scalars.Unfit, OverflowError) as error:
            hint = f"Correct the cell, or {WITH_GAPS}" if gap else getattr(error, "hint", None)
            raise scalars.Unfit(str(error), hint) from None

    def array(self, values: list[int | float | None]) -> NDArray[Any]:
        gaps = [value is None for value in values]
        array = np.array([0 if value is None else value for value in values], TYPES[self.column.type][0])
        return np.ma.MaskedArray(array, gaps) if any(gaps) else array


def _converted(floats: NDArray[np.float64], column: Column) -> NDArray[Any] | None:
    """Scaled, and in the column's type. None if any value needs a closer look."""
    low, high = scalars.bounds(column.type)
    if column.scaled:
        if not (np.abs(floats) < 2**53).all():
            return None
        with np.errstate(over="ignore"):
            floats = floats * float(column.scale) + float(column.offset)
    if not scalars.is_float(column.type):
        if column.type == "bool" or not (np.abs(floats) < 2**53).all():
            return None
        whole = np.trunc(floats)
        floats = whole + np.copysign(np.abs(floats - whole) >= 0.5, floats)
    return floats.astype(TYPES[column.type][0]) if ((low <= floats) & (floats <= high)).all() else None
