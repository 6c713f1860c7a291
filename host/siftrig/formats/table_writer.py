"""Writes tables that read back exactly, and in which no name is taken for a formula."""

from __future__ import annotations

import csv
import errno
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.formats import cells

_CHUNK_CELLS = 1 << 16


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
        size = max(1, _CHUNK_CELLS // len(names))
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
