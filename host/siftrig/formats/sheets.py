"""A table file as rows of cells: delimited text in any encoding, or the sheets of a workbook."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, BinaryIO, Protocol, cast

from siftrig.errors import BadInput, Place
from siftrig.formats.text import LEGACY_ENCODING, marked_encoding, open_file, shown

#: Text, or in a workbook also a number or a truth value. An empty cell is "".
Cell = Any
Row = list[Cell]
#: Rows, and the line on which each starts.
Chunk = tuple[list[Row], Sequence[int]]

HEAD_ROWS = 200
MAX_WORKBOOK_BYTES = 2 << 30  # unpacked

_HEAD_BYTES = 4 << 20
_DELIMITERS = ("\t", ";", ",", "|", " ")  # the first wins a tie
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"ULog\x01": "a PX4 ULog",
    b"MATLAB 5": "a MAT-file",
    b"PAR1\x15": "a Parquet file",
    b"%PDF": "a PDF",
}
_SAVE_AS = "Save the table as CSV or as .xlsx."


class Sheet(Protocol):
    """One way to read a file: with one delimiter, or one of a workbook's sheets."""

    @property
    def title(self) -> str | None: ...  # None for text

    def head(self) -> list[tuple[int, Row]]:
        """The first rows, each with the line on which it ends."""

    def chunks(self, after: int, size: int) -> Generator[Chunk]:
        """The rows below a line."""


@dataclass(frozen=True)
class DelimitedText:
    file: Path  # as the user knows it
    data: Path
    encoding: str
    delimiter: str
    first_lines: list[str]
    skip_spaces: bool = True
    title = None

    def _reader(self, lines: Iterator[str], strict: bool) -> Any:
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.skip_spaces, strict=strict)

    def head(self) -> list[tuple[int, Row]]:
        rows, reader = [], self._reader(iter(self.first_lines), strict=False)
        with suppress(csv.Error):  # a cell over 128 KiB, so this is the wrong delimiter
            for row in reader:
                rows.append((reader.line_num, row))
        return rows

    def chunks(self, after: int, size: int) -> Generator[Chunk]:
        with self.data.open("rb") as raw, _unpacked(raw, self.file) as binary:
            file = io.TextIOWrapper(binary, self.encoding, errors="replace")
            reader = self._reader(islice(file, after, None), strict=True)
            while True:
                start, rows = after + reader.line_num + 1, list[Row]()
                try:
                    rows.extend(islice(reader, size))
                except csv.Error as error:
                    place = Place(self.file, start + sum(map(_height, rows)))
                    hint = 'Look for a stray ". Inside quotes a quote is written twice.'
                    raise BadInput(
                        f"this row's quotes do not pair up, or a cell is huge ({error})", hint, place
                    ) from None
                if not rows:
                    return
                if after + reader.line_num + 1 - start == len(rows):
                    yield rows, range(start, start + len(rows))
                else:
                    yield rows, list(accumulate(map(_height, rows[:-1]), initial=start))


@contextmanager
def _unpacked(file: BinaryIO, path: Path) -> Iterator[BinaryIO]:
    """The file itself, or what it holds if it is compressed with gzip."""
    compressed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    try:
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if compressed else file
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        hint = "Copy it again; or unpack what there is with zcat, and read that with `gaps`."
        raise BadInput(f"this gzip file is damaged or cut short: {error}", hint, Place(path)) from None


def _height(row: Row) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


@dataclass(frozen=True)
class Worksheet:
    file: Path
    title: str
    sheet: Any  # its saved values
    formulas: Callable[[], Any]  # opens the same sheet with its formulas in their place

    def head(self) -> list[tuple[int, Row]]:
        rows, lines = next(self.chunks(0, HEAD_ROWS), ([], []))
        return list(zip(lines, rows, strict=True))

    def chunks(self, after: int, size: int) -> Generator[Chunk]:
        source, start = enumerate(self.sheet.iter_rows(min_row=after + 1), after + 1), after + 1
        written = self._written(after)
        while True:
            with _reading_workbook(self.file):
                rows = [_values(row, line, written) for line, row in islice(source, size)]
            if not rows:
                return
            yield rows, range(start, start + len(rows))
            start += len(rows)

    def _written(self, after: int) -> Iterator[tuple[int, Sequence[Any]]]:
        sheet = self.formulas()
        sheet.reset_dimensions()
        yield from enumerate(sheet.iter_rows(min_row=after + 1, values_only=True), after + 1)


def _values(row: Sequence[Any], line: int, written: Iterator[tuple[int, Sequence[Any]]]) -> Row:
    """A formula that has no saved value is given as its text, so that its row does not pass for a blank one."""
    values = [_cell(cell.value) for cell in row]
    # A formula that gave an empty text has the type of one, and a cell that is not in the file has no row.
    unsaved = [n for n, cell in enumerate(row) if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")]
    if unsaved:
        formulas = next(cells for number, cells in written if number == line)
        for n in unsaved:
            values[n] = _cell(getattr(formulas[n], "text", formulas[n]))  # an array's formula is an object
    return values


def _cell(value: Any) -> Cell:
    return "" if value is None else value if isinstance(value, str | int | float) else str(value)


@contextmanager
def _reading_workbook(file: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            yield
    except BadInput:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise BadInput(f"this is not a readable .xlsx workbook: {shown(error)}", _SAVE_AS, Place(file)) from None


@contextmanager
def open_sheets(path: Path) -> Iterator[Sequence[Sheet]]:
    """The candidate readings of a file: one for each delimiter, or for each visible sheet of a workbook.

    The file's type is told from its first bytes, not from its name.
    """
    with ExitStack() as stack:
        file, data = stack.enter_context(open_file(path)), path
        if not file.seekable():  # a pipe
            copy = stack.enter_context(tempfile.NamedTemporaryFile())
            shutil.copyfileobj(file, copy)
            copy.flush()
            data = Path(copy.name)
            file = stack.enter_context(data.open("rb"))
        file = stack.enter_context(_unpacked(file, path))
        start = file.read(_HEAD_BYTES)
        if not start.startswith(b"PK\x03\x04"):
            yield _texts(path, data, start)
            return
        import openpyxl

        @cache
        def book(*, saved_values: bool) -> Any:
            own = stack.enter_context(_unpacked(stack.enter_context(data.open("rb")), path))
            loaded = openpyxl.load_workbook(own, read_only=True, data_only=saved_values, keep_links=False)
            stack.callback(loaded.close)
            return loaded

        def formulas(title: str) -> Any:
            return book(saved_values=False)[title]

        with _reading_workbook(path):
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
                cause = f"unpacked, the workbook is over the limit of {MAX_WORKBOOK_BYTES >> 30} GiB"
                raise BadInput(cause, "Save the table as CSV.", Place(path))
            sheets: list[Any] = [
                sheet for sheet in book(saved_values=True).worksheets if sheet.sheet_state == "visible"
            ]
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers understate them, and rows would be lost
        yield [Worksheet(path, sheet.title, sheet, partial(formulas, sheet.title)) for sheet in sheets]


def _texts(path: Path, data: Path, start: bytes) -> list[DelimitedText]:
    for magic, kind in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise BadInput(f"this is {kind}, which siftrig does not read", _SAVE_AS, Place(path))
    encoding = marked_encoding(start)
    if encoding is None:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
            encoding = "utf-8"
        except UnicodeDecodeError:
            encoding = LEGACY_ENCODING
    text = start.decode(encoding, "replace")
    if "\0" in text[:4096].rstrip("\0") or text.startswith("\0"):
        raise BadInput("this is a binary file, not a table", _SAVE_AS, Place(path))
    if not text.strip():
        raise BadInput("the file is empty", None, Place(path))
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=HEAD_ROWS)
    if len(lines) > HEAD_ROWS or len(start) == _HEAD_BYTES:
        lines.pop()
    return [
        DelimitedText(path, data, encoding, delimiter, [f"{line}\n" for line in lines]) for delimiter in _DELIMITERS
    ]
