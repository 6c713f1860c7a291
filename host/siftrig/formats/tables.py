"""The one reader of tables, for vectors and failure matrices, and their writer.

A table is read in chunks. If all of a column's cells in a chunk are plain numbers, they are converted together, which
is fast. Otherwise each goes through `cells.read`, which alone decides what is an error and how to report it.
"""

from __future__ import annotations

import csv
import errno
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.formats import cells, scalars
from siftrig.formats.scalars import TYPES
from siftrig.formats.sheets import Cell, Chunk, DelimitedText, Row, Sheet, open_sheets
from siftrig.formats.text import listed, shown, tidy

_CHUNK_CELLS = 1 << 13
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!#*$|[A-Z/0]+[!?]?$)")  # but not #N/A, #DIV/0! or #####, which stand for values


@dataclass(frozen=True)
class HeaderMatch:
    """A candidate header: its index among a sheet's first rows, and a score. The greatest `fit` wins."""

    index: int
    fit: tuple[int, ...]


#: Given a sheet's first rows, without blank ones or empty cells at their ends, finds the header.
HeaderFinder = Callable[[list[Row]], HeaderMatch | None]


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # for messages
    type: str


def _trimmed(row: Row) -> Row:
    row = [tidy(cell).strip("\x1a\0") if isinstance(cell, str) else cell for cell in row]
    while row and row[-1] == "":
        row.pop()
    return row


def heading(row: Row) -> list[str]:
    """A row as names. NumPy and recorders put # in front of the first."""
    names = [re.sub(r'^"(.*)"$', r"\1", str(cell)).strip() for cell in row]
    return [re.sub(r"^#\s*(?=\S)", "", names[0]), *names[1:]] if names else []


@contextmanager
def open_table(path: str | os.PathLike[str], find: HeaderFinder, lacking: str) -> Iterator[TableReader]:
    """Opens the table with the delimiter, or on the sheet, for which `find` gives the best fit.

    `lacking` is the error message for a file in which it finds no header.
    """
    file = Path(path)
    with open_sheets(file) as sheets:
        tables = []
        for sheet in sheets:
            head = [(line, trimmed) for line, row in sheet.head() if (trimmed := _trimmed(row))]
            if isinstance(sheet, DelimitedText) and sheet.delimiter == " ":
                head = [(line, row[1:] if row[0] == "#" else row) for line, row in head if row != ["#"]]
                if head and {",", ";", "|"} & set(head[-1][1]):  # the spaces only pad another delimiter
                    continue
            if (header := find([row for _, row in head])) is not None:
                tables.append((header.fit, TableReader(file, sheet, head[header.index :])))
        if not tables:
            raise BadInput(lacking, "The header must lie in the first 200 lines.", Place(file))
        fit, table = max(tables, key=itemgetter(0))
        rivals = [other.sheet.title for other_fit, other in tables if other_fit[0] == fit[0]]
        if table.sheet.title is not None and len(rivals) > 1:
            cause = f"it is ambiguous which sheet is meant: {listed(map(shown, rivals))} each hold such a table"
            raise BadInput(cause, "Hide or delete the others.", Place(file))
        yield table


class TableReader:
    """A header, and the rows below it."""

    def __init__(self, file: Path, sheet: Sheet, head: list[tuple[int, Row]]) -> None:
        self.file = file
        self.line = head[0][0]
        self.names = heading(head[0][1])
        self.header = head[0][1]  # as written
        self.sample = [row for _, row in head[1:]]
        if isinstance(sheet, DelimitedText) and len(self.names) == 1:
            sheet = replace(sheet, skip_spaces=False)  # so that `""` can be told from a line of spaces
        self.sheet = sheet
        self._columns: Sequence[Column] = ()

    def refuse(self, cause: str, hint: str | None = None, line: int | None = None) -> BadInput:
        where = "" if self.sheet.title is None else f"on the sheet {shown(self.sheet.title)}, "
        return BadInput(where + cause, hint, Place(self.file, line or self.line))

    def check_unique(self, key: Callable[[str], str]) -> None:
        """Refuses two columns whose names have the same key."""
        seen: dict[str, int] = {}
        for n, name in enumerate(self.names):
            if name and seen.setdefault(key(name), n) != n:
                cause = f"duplicate column {shown(name)}: columns {seen[key(name)] + 1} and {n + 1} have the same name"
                raise self.refuse(cause, "Rename or remove one of them.")

    def read(self, columns: Sequence[Column]) -> Iterator[tuple[list[NDArray[Any]], Sequence[int]]]:
        """Chunk by chunk, an array for each column, and the rows' lines. A table without rows is refused."""
        self._columns, last = columns, None
        for rows, lines in self._chunks():
            if rows:
                arrays = [self._convert_column(column, [row[column.index] for row in rows]) for column in columns]
                yield self._cell_by_cell(arrays, rows, lines), lines
                last = rows[-1], lines[-1]
        if last is None:
            raise self.refuse("there are no rows below the header")
        if isinstance(label := last[0][0], str) and _SUMMARY.fullmatch(label.strip()):
            cause = f"the last row is labelled {shown(label)}, so it may be a summary and not data"
            raise self.refuse(cause, "Remove the row, or label it otherwise.", last[1])

    def _raw_chunks(self) -> Iterator[Chunk]:
        with closing(self.sheet.chunks(self.line, max(64, _CHUNK_CELLS // len(self.names)))) as chunks:
            yield from chunks

    def _chunks(self) -> Iterator[Chunk]:
        """Rows as wide as the header, without blank ones, comments and repeats of the header."""
        width, probe = len(self.names), self._columns[0].index
        for rows, lines in self._raw_chunks():
            if self.sheet.title is None and set(map(len, rows)) == {width}:
                with suppress(ValueError):  # if each row has a number here, each is data
                    sum(map(float, [row[probe].replace(",", ".") for row in rows]))
                    yield rows, lines
                    continue
            kept = [(row, line) for raw, line in zip(rows, lines, strict=True) if (row := self._row(raw, line))]
            yield [row for row, _ in kept], [line for _, line in kept]

    def _row(self, raw: Row, line: int) -> Row | None:
        row, width = _trimmed(raw), len(self.names)
        if not row:
            return raw if width == 1 and raw == [""] and self.sheet.title is None else None
        if isinstance(row[0], str) and _COMMENT.match(row[0]) and (len(row) < width or self._columns[0].index == 0):
            return None
        if row[-1] == self.names[-1] and not cells.is_numeric(row[-1]) and heading(row) == self.names:
            return None
        if isinstance(self.sheet, DelimitedText) and (len(raw) < width or len(row) > width):
            found = len(row) if len(row) > width else len(raw)
            hint = "Fill in the missing cells, or remove the row."
            if found > width:
                hint = f"Name every column. A cell that holds {self.sheet.delimiter!r} needs quotes round it."
            cause = f"the table is ragged: this row has {found} cell{'s' * (found != 1)}, and the header has {width}"
            raise self.refuse(cause, hint, line)
        return row + [""] * (width - len(row))

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of the first cell that proves one, in the columns that are read."""
        for rows, _ in self._raw_chunks():
            for row in rows:
                if row and not _COMMENT.match(str(row[0])):
                    for column in self._columns:
                        if column.index < len(row) and (mark := cells.shown_mark(row[column.index])):
                            return mark
        return None

    def _trusts_point(self, column: Column) -> bool:
        """Whether to read `1.250` as a fraction when no cell proves the decimal mark.

        It is one in a comma-separated file, and in a floating-point column of any but a semicolon-separated one.
        """
        delimiter = self.sheet.delimiter if isinstance(self.sheet, DelimitedText) and len(self.names) > 1 else None
        return delimiter == "," or (delimiter != ";" and scalars.is_float(column.type))

    def _convert_column(self, column: Column, texts: list[Cell]) -> NDArray[Any] | None:
        if self.sheet.title is not None:
            return None
        dtype, joined = TYPES[column.type][0], "\n".join(texts)
        if len(joined) == 2 * len(texts) - 1 and joined.count("\n") == len(texts) - 1 and not joined[::2].strip("01"):
            return (np.frombuffer(joined[::2].encode(), np.uint8) - ord("0")).astype(dtype)
        low, high = scalars.bounds(column.type)
        with suppress(ValueError):
            if "," in joined and "." not in joined and self._mark == ",":
                texts = [cell.replace(",", ".") for cell in texts]
            elif "." in joined and (self._mark or ("." if self._trusts_point(column) else None)) != ".":
                return None
            if scalars.is_float(column.type):
                floats = np.fromiter(map(float, texts), np.float64, len(texts))
                return floats.astype(dtype) if (np.abs(floats) <= high).all() else None
            if "." in joined or "," in joined:
                texts = [cell.removesuffix(".0") for cell in texts]
            integers = list(map(int, texts))
            return np.array(integers, dtype) if low <= min(integers) and max(integers) <= high else None
        return None

    def _cell_by_cell(
        self, arrays: list[NDArray[Any] | None], rows: list[Row], lines: Sequence[int]
    ) -> list[NDArray[Any]]:
        """Fills in the columns that are None, row by row, so that the fault reported is the first."""
        slow = [(column, list[Any]()) for column, array in zip(self._columns, arrays, strict=True) if array is None]
        for row, line in zip(rows, lines, strict=True) if slow else ():
            for column, found in slow:
                cell = row[column.index]
                mark = self._mark if isinstance(cell, str) and ("." in cell or "," in cell) else None
                try:
                    found.append(cells.read(cell, column.name, column.type, mark, self._trusts_point(column)))
                except scalars.Unfit as error:
                    raise self.refuse(str(error), getattr(error, "hint", None), line) from None
        done = (np.array(found, TYPES[column.type][0]) for column, found in slow)
        return [next(done) if array is None else array for array in arrays]


def write_table(path: str | os.PathLike[str], names: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Writes CSV in UTF-8. The cells are numbers; the names must be safe as they stand (see `as_text`)."""
    encoding = "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"  # without the mark, Excel guesses
    try:
        with Path(path).open("w", encoding=encoding, newline="") as file:
            plain = all(re.fullmatch(r"[\w.\[\]-]+", name) for name in names)
            csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL).writerow(names)
            csv.writer(file, lineterminator="\n").writerows(rows)
    except OSError as error:
        kind = RigTrouble if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else BadInput
        raise kind(f"can't write it: {error.strerror}", None, Place(Path(path))) from None


def as_text(name: str) -> str:
    """Puts an apostrophe before a name that a spreadsheet could take for a formula or a number."""
    return name if (name[:1].isalpha() or name[:1] == "_") and not cells.is_numeric(name) else f"'{name}"


def write_vectors(path: str | os.PathLike[str], records: NDArray[np.void] | Iterable[NDArray[np.void]]) -> None:
    """Writes a structured array, or a series of them, as vectors that read back bit for bit (but for a NaN's bits)."""
    batches = iter([records] if isinstance(records, np.ndarray) else records)
    first = next(batches)
    layout = [(name, first.dtype[name].shape) for name in first.dtype.names or ()]
    names = [f"{name}[{n}]" if shape else name for name, shape in layout for n in range(shape[0] if shape else 1)]

    def rows(batch: NDArray[np.void]) -> Iterator[tuple[Any, ...]]:
        size = max(1, 8 * _CHUNK_CELLS // len(names))
        for start in range(0, len(batch), size):
            part = batch[start : start + size]
            columns = [column for name, _ in layout for column in part[name].reshape(len(part), -1).T]
            yield from zip(*map(_formatted, columns), strict=True)

    every = (row for batch in chain([first], batches) for row in rows(batch))
    write_table(path, [as_text(name) for name in names], every)


def _formatted(column: NDArray[Any]) -> list[Any]:
    if column.dtype == np.float32:
        return [f"{value:.9g}" for value in column.tolist()]
    return list((column.astype(np.uint8) if column.dtype == np.bool_ else column).tolist())
