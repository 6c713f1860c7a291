"""Lays sections out for a terminal of any width. A number is never cut short, nor broken across lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from siftrig.report.parts import Heading, Section, Table, Words, printable

_STYLES = {"": "", "item": "", "strong": "bold", "quiet": "dim", "good": "green", "warn": "yellow", "bad": "red"}
_INDENT = _GAP = 2
_WIDEST_PROSE = 110
_NARROWEST_TEXT = 16


def _wrapped(console: Console, text: str, width: int) -> list[str]:
    text = printable(text)
    if cell_len(text) <= width:
        return [text]
    return [line.plain.rstrip() for line in Text(text).wrap(console, max(width, 1), overflow="fold")]


def _span(widths: Iterable[int]) -> int:
    return sum(width + _GAP for width in widths) - _GAP


def _widths(table: Table, columns: list[int], room: int) -> list[int] | None:
    """The columns' widths, if they can be made to fit: first by wrapping the heads, then the text."""
    cells = [max(cell_len(printable(row.cells[j])) for row in table.rows) for j in columns]
    heads = [printable(table.heads[j]) for j in columns]
    widths = [max(width, cell_len(head)) for width, head in zip(cells, heads, strict=True)]
    tight = [max(width, *map(cell_len, head.split(" "))) for width, head in zip(cells, heads, strict=True)]
    least = [min(w, _NARROWEST_TEXT) if table.kinds[j] in "tc" else w for w, j in zip(tight, columns, strict=True)]
    if table.kinds[0] == "t" and _span(tight) > room:  # the longest names will get lines to themselves
        names = [width for row in table.rows if (width := cell_len(printable(row.cells[0]))) <= _NARROWEST_TEXT]
        widths[0] = tight[0] = least[0] = max(1, *names, *map(cell_len, heads[0].split(" ")))
    for floor in (tight, least):
        while _span(widths) > room and widths != floor:
            widths[max(range(len(widths)), key=lambda k: widths[k] - floor[k])] -= 1
    return widths if _span(widths) <= room else None


def _slices(table: Table, room: int) -> list[list[int]]:
    """As many columns at a time as fit, each time beside the first. An interval stays with its number."""
    groups: list[list[int]] = []
    for j in range(1, len(table.heads)):
        if table.kinds[j] == "i" and groups:
            groups[-1].append(j)
        else:
            groups.append([j])
    slices = [[0]]
    for group in groups:
        if len(slices[-1]) > 1 and _widths(table, slices[-1] + group, room) is None:
            slices.append([0])
        slices[-1] += group
    return slices


def _grid(console: Console, table: Table, columns: list[int], widths: list[int]) -> Iterator[Text]:
    def lines(cells: list[list[str]], style: str) -> Iterator[Text]:
        for line in zip_longest(*cells, fillvalue=""):
            padded = []
            for text, j, width in zip(line, columns, widths, strict=True):
                padding = " " * (width - cell_len(text))
                padded.append(padding + text if table.kinds[j] == "n" else text + padding)
            yield Text((" " * _GAP).join(padded).rstrip(), style)

    heads = [_wrapped(console, table.heads[j], width) for j, width in zip(columns, widths, strict=True)]
    yield from lines([[""] * (max(map(len, heads)) - len(head)) + head for head in heads], "dim")
    yield Text("─" * _span(widths), "dim")
    for row in table.rows:
        cells = [_wrapped(console, row.cells[j], width) for j, width in zip(columns, widths, strict=True)]
        if len(cells[0]) > 1:  # a long name gets a line to itself
            yield from _prose(console, row.cells[0], _STYLES[row.tone], _span(widths))
            cells[0] = [""]
        yield from lines(cells, _STYLES[row.tone])
        if row.command:
            yield Text(" " * _INDENT + printable(row.command), "dim")


def _prose(console: Console, text: str, style: str, room: int) -> list[Text]:
    return [Text(line, style) for line in _wrapped(console, text, min(room, _WIDEST_PROSE))] if text else []


def _words(console: Console, words: Words, room: int) -> list[Text]:
    if words.tone != "item":
        return _prose(console, words.text, _STYLES[words.tone], room)
    return [Text("  " if at else "- ") + line for at, line in enumerate(_prose(console, words.text, "", room - 2))]


def _table(console: Console, table: Table, room: int) -> Iterator[Text]:
    yield from _prose(console, table.title, "italic", room)
    for at, columns in enumerate(_slices(table, room)):
        if at:
            yield Text()
        if widths := _widths(table, columns, room):
            yield from _grid(console, table, columns, widths)
            continue
        for row in table.rows:
            for j in (j for j in columns if row.cells[j]):  # too narrow for columns: a line a cell
                said = f"  {table.heads[j]}: {row.cells[j]}" if j else row.cells[j]
                yield from _prose(console, said, _STYLES[row.tone], room)
    yield from _prose(console, table.note, "dim", room)


@dataclass(frozen=True)
class Page:
    """Sections as a rich renderable. One without a title is not indented; one without parts is left out."""

    sections: Iterable[Section]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        for at, section in enumerate(section for section in self.sections if section.parts):
            if at:
                yield Text()
            if section.title:
                aside = f": {section.aside}" if section.aside else ""
                yield Text.assemble((printable(section.title), "bold"), printable(aside))
            indent, previous = _INDENT if section.title else 0, None
            for part in section.parts:
                if isinstance(part, Words):
                    lines = _words(console, part, options.max_width - indent)
                elif isinstance(part, Heading):
                    lines = _prose(console, part.text, "bold", options.max_width - indent)
                elif isinstance(part, Table):
                    lines = list(_table(console, part, options.max_width - indent))
                else:
                    continue
                if previous is not None and Table in (type(part), type(previous)):
                    yield Text()
                yield from (Text(" " * indent) + line if line else line for line in lines)
                previous = part
