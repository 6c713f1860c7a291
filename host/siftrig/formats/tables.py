"""The one reader of tables, for vectors and failure matrices: which row is the header, and which rows are data."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from siftrig.errors import BadInput, Place
from siftrig.formats import cells, scalars
from siftrig.formats.columns import WITH_GAPS, Column, ColumnReader, Leniency
from siftrig.formats.irregular import IrregularRows
from siftrig.formats.sheets import Chunk, DelimitedText, Row, Sheet, open_sheets
from siftrig.formats.text import TRUTHS, listed, shown, tidy

_CHUNK_CELLS = 1 << 13
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?!#+$|(N/A|DIV/0!|[A-Z]+[!?])$)")  # but not #N/A, #REF! or #####, which stand for values
_UNIT = re.compile(r"[^-+.=\d].*|1/.+|-*")
_MOST_UNIT_ROWS = 2


@dataclass(frozen=True)
class HeaderMatch:
    """A candidate header: its index among a sheet's first rows, and a score. The greatest `fit` wins."""

    index: int
    fit: tuple[int, ...]  # it starts with a negative number if the match is only a guess, to word a refusal
    headless: bool = False  # there is no header, and that row is the first of the data


#: Given a sheet's first rows, without blank ones or empty cells at their ends, finds the header.
HeaderFinder = Callable[[list[Row]], HeaderMatch | None]


def is_comment(row: Row) -> bool:
    return bool(row) and isinstance(row[0], str) and _COMMENT.match(row[0].lstrip()) is not None


def _trimmed(row: Row) -> Row:
    row = [tidy(cell).strip("\x1a\0") if isinstance(cell, str) else cell for cell in row]
    while row and row[-1] == "":
        row.pop()
    return row


def _mark_joined(row: Row) -> Row:
    """Where spaces part the cells, a comment's mark is no cell of its own."""
    return [f"{row[0]} {row[1]}", *row[2:]] if row[0] in ("#", "%") else row


def _is_units(row: Row) -> bool:
    """Whether a row is all words, as a row of units is, and no row of data is, even one with gaps."""
    if any(cells.is_numeric(cell) or cell.lower() in TRUTHS or not _UNIT.fullmatch(cell) for cell in row):
        return False
    return not all(map(cells.is_gap, row))


def heading(row: Row) -> list[str]:
    """A row as names. NumPy and recorders put # or % in front of the first."""
    names = [re.sub(r'^"(.*)"$', r"\1", str(cell)).strip() for cell in row]
    return [re.sub(r"^[#%]\s*(?=\S)", "", names[0]), *names[1:]] if names else []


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
                head = [(line, _mark_joined(row)) for line, row in head if row not in (["#"], ["%"])]
                if head and {",", ";", "|"} & set(head[-1][1]):  # the spaces only pad another delimiter
                    continue
            if (header := find([row for _, row in head])) is not None:
                tables.append((header.fit, TableReader(file, sheet, head, header)))
        if not tables:
            raise BadInput(lacking, "The header must lie in the first 200 lines.", Place(file))
        fit, table = max(tables, key=itemgetter(0))
        rivals = [other.sheet.title for other_fit, other in tables if other_fit[0] == fit[0]]
        if table.sheet.title is not None and len(rivals) > 1 and fit[0] >= 0:
            cause = f"it is ambiguous which sheet is meant: {listed(map(shown, rivals))} each hold such a table"
            raise BadInput(cause, "Hide or delete the others.", Place(file))
        yield table


class TableReader:
    """A header, and the rows below it."""

    def __init__(self, file: Path, sheet: Sheet, head: list[tuple[int, Row]], found: HeaderMatch) -> None:
        self.file, self.skipped = file, IrregularRows()
        self.line, self.header = head[found.index]  # as written
        self.sample = [row for _, row in head[found.index + (not found.headless) :] if not is_comment(row)]
        self._after = self.line - found.headless
        if found.headless:
            self.header = [""] * max(map(len, self.sample))
            self.skipped.add("skipped {rows} above the first row of numbers", Place(file, head[0][0]), found.index)
        self.names = heading(self.header)
        if isinstance(sheet, DelimitedText) and len(self.names) == 1:
            sheet = replace(sheet, skip_spaces=False)  # so that `""` can be told from a line of spaces
        self.sheet = sheet
        self._columns: Sequence[Column] = ()
        self._leniency: Leniency = "strict"
        self._units_may_come = 0  # in so many more rows
        self._short: tuple[Row, int] | None = None  # a row with too few cells, and its line; it may be the last

    def refuse(self, cause: str, hint: str | None = None, line: int | None = None) -> BadInput:
        where = "" if self.sheet.title is None else f"on the sheet {shown(self.sheet.title)}, "
        return BadInput(where + cause, hint, Place(self.file, line or self.line))

    def check_unique(self, key: Callable[[str], str | None]) -> None:
        """Refuses two columns whose names have the same key, unless that is None."""
        seen: dict[str | None, int] = {}
        for n, name in enumerate(self.names):
            if name and key(name) is not None and seen.setdefault(key(name), n) != n:
                cause = f"duplicate column {shown(name)}: columns {seen[key(name)] + 1} and {n + 1} have the same name"
                raise self.refuse(cause, "Rename or remove one of them.")

    def read(
        self, columns: Sequence[Column], leniency: Leniency = "strict"
    ) -> Iterator[tuple[list[NDArray[Any]], Sequence[int]]]:
        """Chunk by chunk, an array for each column, and the rows' lines. A table without rows is refused.

        An array with gaps in it is a masked one.
        """
        self._columns, self._leniency, last = columns, leniency, None
        self._units_may_come = _MOST_UNIT_ROWS * (leniency != "strict" and any(self.names))
        for rows, lines in self._chunks():
            if rows:
                yield self._arrays(rows, lines), lines
                last = rows[-1], lines[-1]
        if last is None:
            raise self.refuse("there are no rows below the header")
        if isinstance(label := last[0][0], str) and _SUMMARY.fullmatch(label.strip()):
            cause = f"the last row is labelled {shown(label)}, so it may be a summary and not data"
            raise self.refuse(cause, "Remove the row, or label it otherwise.", last[1])

    def _raw_chunks(self) -> Iterator[Chunk]:
        with closing(self.sheet.chunks(self._after, max(64, _CHUNK_CELLS // len(self.names)))) as chunks:
            yield from chunks

    def _chunks(self) -> Iterator[Chunk]:
        """Rows as wide as the header, without blank ones, comments, units and repeats of the header."""
        for rows, lines in self._raw_chunks():
            if self._all_data(rows):
                self._units_may_come = 0
                yield rows, lines
                continue
            kept = [(row, line) for raw, line in zip(rows, lines, strict=True) if (row := self._row(raw, line))]
            yield [row for row, _ in kept], [line for _, line in kept]
        if self._short is not None:
            row, line = self._short
            if self._leniency != "mask gaps":
                hint = f"The recording may have been cut short. Remove the row, or {WITH_GAPS}"
                raise self._ragged(row, line, hint if self._leniency == "refuse gaps" else None)
            self.skipped.add(
                "took the last cell of {rows} cut short, and those that it lacks, as gaps", Place(self.file, line)
            )
            yield [row[:-1] + [""] * (len(self.names) - len(row) + 1)], [line]

    def _all_data(self, rows: list[Row]) -> bool:
        """A quick test, which is passed if each row is whole, is no comment, and has a number in one column."""
        if self.sheet.title is not None or self._short is not None or set(map(len, rows)) != {len(self.names)}:
            return False
        firsts, probe = "".join([row[0] for row in rows]), self._columns[0].index
        try:
            sum(map(float, [row[probe].replace(",", ".") for row in rows]))
        except ValueError:
            return False
        return "#" not in firsts and "%" not in firsts

    def _row(self, raw: Row, line: int) -> Row | None:
        row, width = _trimmed(raw), len(self.names)
        if not row and not (width == 1 and raw == [""] and self.sheet.title is None):
            if len(raw) > 1 and self.sheet.title is None:
                self.skipped.add("skipped {rows} of empty cells", Place(self.file, line))
            return None
        if what := self._no_data(row, line):
            self.skipped.add(f"skipped {{rows}} {what}", Place(self.file, line))
            return None
        self._units_may_come = 0
        if self._short is not None:
            raise self._ragged(*self._short)
        if isinstance(self.sheet, DelimitedText) and len(row) > width:
            hint = f"Name every column. A cell that holds {self.sheet.delimiter!r} needs quotes round it."
            raise self._ragged(row, line, hint)
        if isinstance(self.sheet, DelimitedText) and len(raw) < width:
            self._short = raw, line
            return None
        return row + [""] * (width - len(row))

    def _no_data(self, row: Row, line: int) -> str | None:
        """What a row is, if it is not one of the table's own."""
        if row and heading(row) == self.names and not cells.is_numeric(row[-1]):
            return "repeating the header"
        if is_comment(row):
            if self.sheet.title is None and any("\n" in cell for cell in row):
                raise self.refuse("a quote in this comment takes in the lines below it", "Remove the quote.", line)
            return "of comments"
        if self._units_may_come and _is_units(row):
            self._units_may_come -= 1
            return f"of units, such as {shown(next(cell for cell in row if not cells.is_gap(cell)))}"
        return None

    def _ragged(self, row: Row, line: int, hint: str | None = None) -> BadInput:
        found = f"{len(row)} cell{'s' * (len(row) != 1)}"
        others = f"{'the header has' if any(self.names) else 'others have'} {len(self.names)}"
        hint = hint or "Fill in the missing cells, or remove the row."
        return self.refuse(f"the table is ragged: this row has {found}, and {others}", hint, line)

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of the first cell that proves one, in the columns that are read."""
        for rows, _ in self._raw_chunks():
            for row in rows:
                if not is_comment(row):
                    for column in self._columns:
                        if column.index < len(row) and (mark := cells.shown_mark(row[column.index])):
                            return mark
        return None

    def _arrays(self, rows: list[Row], lines: Sequence[int]) -> list[NDArray[Any]]:
        """The columns that can't be converted at once are read row by row, so that the fault reported is the first."""
        text = self.sheet if isinstance(self.sheet, DelimitedText) else None
        delimiter = text.delimiter if text and len(self.names) > 1 else None
        readers = [ColumnReader(column, delimiter, lambda: self._mark, self._leniency) for column in self._columns]
        arrays = [each.at_once([row[each.column.index] for row in rows]) if text else None for each in readers]
        slow = [(reader, list[Any]()) for reader, array in zip(readers, arrays, strict=True) if array is None]
        for row, line in zip(rows, lines, strict=True) if slow else ():
            try:
                for reader, found in slow:
                    found.append(reader.value(row[reader.column.index]))
            except scalars.Unfit as error:
                raise self.refuse(str(error), error.hint, line) from None
        done = (reader.array(found) for reader, found in slow)
        return [next(done) if array is None else array for array in arrays]
