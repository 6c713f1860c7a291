"""Failure matrices: a column of 0s and 1s for each version, a row for each case, and an optional `count` column.

The versions' names are not known beforehand, so the header and any extra columns are recognised by their contents. A
column is left out only when it can't be a version or a count. A doubtful one is read as a version, and so gives an
error at its first cell that is not 0 or 1.
"""

from __future__ import annotations

import logging
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from siftrig.errors import BadInput
from siftrig.formats import cells
from siftrig.formats.columns import Column
from siftrig.formats.sheets import Cell, DelimitedText, Row
from siftrig.formats.table_writer import as_text, write_table
from siftrig.formats.tables import HeaderMatch, TableReader, is_comment, open_table
from siftrig.formats.text import LEGACY_ENCODING, folded, listed, shown

MAX_VERSIONS = 512  # the analysis grows as their square

_BIT = re.compile(r"\+?(0x)?0*[01]([.,]0*)?(e[-+]?0+)?|true|false|yes|no", re.IGNORECASE)
_LABEL = re.compile(
    r"(test_?)?(id|case|test|input|frame|row|index|trial|run|seed)(_?(id|no\.?|number|name))?|no\.?|nr\.?|#|unnamed:_0"
    r"|notes?|comments?|remarks?|description|label|name|date|time(stamp)?"
)
_VERDICT = re.compile(r"[-x✓✗?ynftp]|ok|n/?a|#.*|pass(ed)?|fail(ed|ure)?|error|right|wrong|good|bad", re.IGNORECASE)

log = logging.getLogger("siftrig")


def _is_bit(cell: Cell) -> bool:
    return _BIT.fullmatch(str(cell)) is not None


def _counts_up(row: Sequence[Cell]) -> bool:
    """Whether cells are 0, 1, 2… or the like."""
    numbers = [int(text) for cell in row if re.fullmatch(r"\d{1,18}", text := str(cell))]
    return len(numbers) == len(row) > 2 and all(b == a + 1 for a, b in pairwise(numbers))


def _is_filler(row: Row) -> bool:
    """Whether a row without numbers is more likely units, or bad data, than names."""
    return len(row) > 1 and (len(set(row)) == 1 or all(_VERDICT.fullmatch(str(cell)) for cell in row))


def _find(rows: list[Row]) -> HeaderMatch | None:
    """Finds the header: the last row of names above the first row of data, preferring rows as wide as the data."""
    headers: list[int] = []
    first = None
    for index, row in enumerate(rows):
        if headers and is_comment(row) and any(map(cells.is_numeric, row)):
            continue
        numbers = [cell for cell in row if cells.is_numeric(cell) and not str(cell).startswith("'")]
        bits = sum(map(_is_bit, row))
        if not numbers and (bits < 2 or len(set(row)) == len(row) > bits):
            headers.append(index)
        elif _counts_up(numbers) and all(len(rows[other]) != len(row) for other in headers):
            headers.append(index)  # versions that are only numbered
        elif bits >= 2 or any(len(rows[other]) == len(row) > 2 for other in headers):
            first = index
            break
    if not headers:
        return None
    width = len(rows[-1 if first is None else first])
    headers = [other for other in headers if len(rows[other]) == width] or headers
    index = ([other for other in headers if not _is_filler(rows[other])] or headers)[-1]
    bits = sum(_is_bit(cell) for row in rows[index + 1 : index + 21] for cell in row)
    named = len(rows[index]) > 1
    if not named and not bits:
        return None
    return HeaderMatch(
        index, (int(named and bits > 0), int(named and len(rows[index]) == width), bits, len(rows[index]))
    )


def _is_extra(table: TableReader, index: int) -> bool:
    name = table.names[index]
    sample = [row[index] for row in table.sample if index < len(row) and row[index] != ""]
    bits = sum(map(_is_bit, sample))
    if name.startswith("'"):
        return False
    if name.startswith("#") or (re.match(r"#\S", str(table.header[index])) and bits <= len(sample) / 2):
        return True
    if not name or _LABEL.fullmatch(folded(name)):
        if bits <= len(sample) / 2 or (len(set(sample)) == len(sample) and (len(sample) > 2 or not name)):
            return True
        if not name:
            raise table.refuse(f"column {index + 1} holds 0s and 1s, but has no name", "Name it, or remove it.")
        hint = f"For a version, write '{name}. Otherwise remove the column."
        raise table.refuse(f"it is ambiguous whether the column {shown(name)} is a version", hint)
    prose = [cell for cell in sample if not cells.is_numeric(cell) and not _VERDICT.fullmatch(cell)]
    return len(sample) == len(prose) > 1 and not bits


def read_matrix(path: str | os.PathLike[str]) -> tuple[list[str], Counter[int]]:
    """The versions' names, and how many cases had each pattern of failures. Bit i of a pattern is `names[i]`."""
    with open_table(path, _find, "there is no header row that names the versions, above the 0s and 1s") as table:
        table.check_unique(lambda name: name if name.startswith("'") else folded(name))
        counts = [Column(n, "count", "u64") for n, name in enumerate(table.names) if folded(name) == "count"]
        rest = [n for n, name in enumerate(table.names) if folded(name) != "count"]
        extra = {n for n in rest if _is_extra(table, n)}
        versions = [Column(n, table.names[n].removeprefix("'"), "bool") for n in rest if n not in extra]
        if not 1 <= len(versions) <= MAX_VERSIONS:
            cause = f"{len(versions)} columns are versions, of 0s and 1s; there must be from 1 to {MAX_VERSIONS}"
            raise table.refuse(cause)
        patterns = _tally(table, versions, counts)
        if not patterns:
            raise table.refuse("every count is 0, so there are no cases")
        if table.skipped:
            log.warning("%s: %s", table.file, "; ".join(table.skipped.sentences()))
        if named := [shown(table.names[n]) for n in sorted(extra) if table.names[n]]:
            log.warning("%s: left out, as not versions: %s", table.file, listed(named))
        accented = [column.name for column in versions if not column.name.isascii()]
        if accented and isinstance(table.sheet, DelimitedText) and table.sheet.encoding == LEGACY_ENCODING:
            log.warning("%s: not UTF-8, so %s was read as Windows-1252", table.file, listed(accented))
    return [column.name for column in versions], patterns


def _tally(table: TableReader, versions: list[Column], counts: list[Column]) -> Counter[int]:
    patterns: Counter[bytes] = Counter()
    try:
        for arrays, _ in table.read(versions + counts):
            packed = np.packbits(np.stack(arrays[: len(versions)], axis=1), axis=1, bitorder="little")
            keys = packed.view(f"V{packed.shape[1]}").ravel().tolist()
            if counts:
                for key, count in zip(keys, arrays[-1].tolist(), strict=True):
                    patterns[key] += count
            else:
                patterns.update(keys)
    except BadInput as error:
        if error.hint is not None or "not 0 or 1" not in error.cause:
            raise
        hint = "A version's column holds 1 where it failed and 0 where not. A column of counts is named `count`. "
        raise BadInput(error.cause, hint + "To leave a column out, start its name with #.", error.place) from None
    return Counter({int.from_bytes(key, "little"): count for key, count in patterns.items() if count})


def write_matrix(path: str | os.PathLike[str], names: Sequence[str], patterns: Mapping[int, int]) -> None:
    """Writes what `read_matrix` reads back, the commonest pattern first."""
    alike = Counter(["count", *map(folded, names)])
    plain = [alike[folded(n)] == 1 and not _LABEL.fullmatch(folded(n)) and not _is_bit(n) for n in names]
    heads = [as_text(name) if safe else f"'{name}" for name, safe in zip(names, plain, strict=True)]
    ordered = sorted(patterns.items(), key=lambda item: (-item[1], item[0]))
    write_table(
        path, ["count", *heads], ([count, *(mask >> i & 1 for i in range(len(names)))] for mask, count in ordered)
    )
