"""What a report is made of. Sections are built once from these, and the terminal and the HTML each lay them out.

Every string here is plain text, and may be a user's: whoever lays it out escapes it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["", "item", "strong", "quiet", "good", "warn", "bad"]


@dataclass(frozen=True)
class Words:
    """A paragraph."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Heading:
    """Within a long section."""

    text: str


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    tone: Tone = ""
    command: str = ""  # goes under the row, to be copied


@dataclass(frozen=True)
class Table:
    """`kinds` has a letter a column: t text, n a number, i the interval of the number before it, c code."""

    title: str
    heads: Sequence[str]
    kinds: str
    rows: Sequence[Row]
    note: str = ""


@dataclass(frozen=True)
class Figure:
    """`svg` is an <svg> element, and goes into the HTML as it is. The terminal leaves figures out."""

    title: str
    svg: str
    note: str = ""
    wide: bool = True  # or half of the page


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    aside: str = ""  # a few words beside the title


Part = Words | Heading | Table | Figure


def table(title: str, columns: Sequence[tuple[str, str]], rows: Iterable[Row], note: str = "") -> list[Part]:
    """A table of (head, kind) columns, without those that are empty; or nothing, if there are no rows."""
    rows = list(rows)
    kept = [j for j in range(len(columns)) if any(row.cells[j] for row in rows)]
    heads, kinds = [columns[j][0] for j in kept], "".join(columns[j][1] for j in kept)
    rows = [Row([row.cells[j] for j in kept], row.tone, row.command) for row in rows]
    return [Table(title, heads, kinds, rows, note)] if rows else []


def printable(text: str) -> str:
    """Control characters spelt out, so that text can't move a cursor, reverse a line or break a file's XML."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
