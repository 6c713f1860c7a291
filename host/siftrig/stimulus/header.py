"""Finds a table's header, and the column for each element of each field."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from siftrig.errors import BadInput
from siftrig.experiment.model import ColumnMap, Field
from siftrig.formats import cells
from siftrig.formats.sheets import Row
from siftrig.formats.tables import HeaderMatch, TableReader, heading, is_comment
from siftrig.formats.text import folded, listed, shown, suggestion, tidy

_MOST_LISTED = 80


@dataclass(frozen=True)
class Element:
    """A scalar field, or one element of an array, and where it is in a table."""

    field: Field
    number: int
    index: int  # of its column, from 0
    mapping: ColumnMap | None

    @property
    def name(self) -> str:
        return _spellings(self.field.name, self.field, 0)[0][self.number] if self.field.count else self.field.name


def _spellings(stem: str, field: Field, base: int) -> list[list[str]]:
    """The ways in which a field's columns may be named, each with a name for every element."""
    indexes = [[str(base + n) for n in index] for index in product(*map(range, field.shape))]
    forms = [("[", "][", "]"), ("_", "_", ""), ("(", ",", ")"), ("[", ",", "]")] if field.shape else []
    found = [[f"{stem}{start}{between.join(index)}{end}" for index in indexes] for start, between, end in forms]
    if field.dimensions and not base:  # MATLAB counts from 1, and in another order
        found += _spellings(stem, Field(field.name, field.type, field.count), 0)
    return found + [[stem]] * ((field.count or 1) == 1)


def _loosely(name: str) -> str:
    return re.sub(r"_(?=[\[(])|(?<=,)_", "", folded(name))


class ColumnFinder:
    def __init__(self, fields: Sequence[Field], maps: Sequence[ColumnMap]) -> None:
        self._fields = fields
        self._maps = {(each.field, each.element): each for each in maps}
        self._places = [each.column - 1 for each in maps if isinstance(each.column, int)]
        self._needs_names = any(isinstance(each.column, str) for each in maps)
        #: By (field, base), the names that each element's column may have.
        self._names = {(field.name, base): list(self._candidates(field, base)) for field in fields for base in (0, 1)}
        self._exact = {name for elements in self._names.values() for names in elements for name in names}
        self._plain = {field.name for field in fields if not field.shape and (field.name, None) not in self._maps}
        alike = Counter(map(_loosely, self._exact))
        self._loose = {_loosely(name): name for name in self._exact if alike[_loosely(name)] == 1}

    def _mapping(self, field: Field, number: int) -> ColumnMap | None:
        return self._maps.get((field.name, number)) or self._maps.get((field.name, None))

    def _candidates(self, field: Field, base: int) -> Iterator[list[str]]:
        whole = self._maps.get((field.name, None))
        spellings = _spellings(tidy(str(whole.column)) if whole else field.name, field, base)
        for number in range(field.count or 1):
            mapping = self._mapping(field, number)
            if mapping is not None and isinstance(mapping.column, int):
                yield []
            elif mapping is not None and mapping.element is not None:
                yield [tidy(str(mapping.column))]
            else:
                yield [names[number] for names in spellings]

    def _known(self, name: str) -> str | None:
        """The wanted name that a column's name stands for."""
        name = name.removeprefix("'")
        return name if name in self._exact else self._loose.get(_loosely(name))

    def _headings(self, row: Row) -> list[str | None]:
        found = [self._known(name) for name in heading(row)]
        return [found[0] or self._known(str(row[0])), *found[1:]]  # a mapping may name it with its # or %

    def header(self, rows: list[Row]) -> HeaderMatch | None:
        return self._by_names(rows) or self._by_places(rows) or _any_header(rows)

    def _by_names(self, rows: list[Row]) -> HeaderMatch | None:
        """The row with the most wanted names, since a title may hold some too.

        The search stops at the first row of numbers below a row with several names.
        """
        best, places, needed = None, list[int](), 1
        for index, row in enumerate(rows):
            if best is not None and all(n < len(row) and cells.is_numeric(row[n]) for n in places):
                best = HeaderMatch(best.index, (len(places), best.fit[1] or 1 + (index == best.index + 1)))
                if len(places) > 1:
                    break
                needed = 2  # one name above one number may be a title's "key, value" lines
            found = [n for n, name in enumerate(self._headings(row)) if name]
            if len(found) >= needed:
                best, places, needed = HeaderMatch(index, (len(found), 0)), found, len(found)
        return best

    def _by_places(self, rows: list[Row]) -> HeaderMatch | None:
        """The first row of data: it has a number, and no word in a wanted column."""
        for index, row in enumerate(rows if self._places else ()):
            numbers, wanted = sum(map(cells.is_numeric, row)), [row[n] for n in self._places if n < len(row)]
            if numbers and not is_comment(row) and all(cells.is_numeric(c) or cells.is_gap(c) for c in wanted):
                whole = max(map(len, rows[index:])) > max(self._places)
                fit = (0, whole, numbers == len(row), numbers)
                if self._needs_names and (named := _any_header(rows)):
                    return replace(named, fit=fit)  # so that the refusal lists the columns
                return HeaderMatch(index, fit, headless=True)
        return None

    def elements(self, table: TableReader) -> tuple[list[Element], list[Field]]:
        """The elements that the table has, and the fields of which it has none. Refuses a part of an array."""
        known = self._headings(table.header)
        places = {name: index for index, name in enumerate(known) if name}
        found, absent = list[Element](), list[Field]()
        for field in self._fields:
            # A scalar's own name outranks an element's, such as `v_0`.
            own = places if not field.shape else {name: n for name, n in places.items() if name not in self._plain}
            named = [[[name for name in names if name in own] for names in self._names[field.name, b]] for b in (0, 1)]
            chosen = named[1] if not named[0][0] and all(named[1]) else named[0]
            elements = [self._element(table, field, n, names, known) for n, names in enumerate(chosen)]
            if all(elements):
                found += filter(None, elements)
            elif any(elements) or any(self._mapping(field, n) for n in range(len(elements))):
                raise self.missing(table, field, elements.index(None))
            else:
                absent.append(field)
        return sorted(found, key=lambda element: element.index), absent

    def _element(
        self, table: TableReader, field: Field, number: int, names: list[str], known: list[str | None]
    ) -> Element | None:
        mapping = self._mapping(field, number)
        if mapping is not None and isinstance(mapping.column, int):
            if mapping.column > len(known):
                raise table.refuse(f"there is no column {mapping.column}, for {field.name}: the table has {len(known)}")
            return Element(field, number, mapping.column - 1, mapping)
        indexes = [index for index, name in enumerate(known) if name in names] if names else []
        if len(indexes) > 1:
            first, second = (index + 1 for index in indexes[:2])
            cause = (
                f"duplicate column {shown(table.names[second - 1])}: columns {first} and {second} have the same name"
            )
            raise table.refuse(
                cause, f"Rename one, or choose by its place: `columns: {{{field.name}: {{column: {first}}}}}`."
            )
        return Element(field, number, indexes[0], mapping) if indexes else None

    def missing(self, table: TableReader, field: Field, number: int = 0, why: str = "") -> BadInput:
        """Says what the table has in its place, and how to map that."""
        wanted, present = self._names[field.name, 0][number][0], [name for name in table.names if name]
        if not present:
            hint = f"Give each column by its place: `vectors: {{file: …, columns: {{{field.name}: {{column: 1}}}}}}`."
            return table.refuse(f"there is no header row, so there is no column {shown(wanted)}{why}", hint)
        example = shown(next((name for name in present if folded(name).startswith(folded(wanted) + "_")), "its name"))
        hints = [suggestion(wanted, (name for name in present if not self._known(name))), columns_of(table)]
        if field.count:
            hints.append(f"An array takes the columns {field.name}[0], or {field.name}_0 or {field.name}_1, and so on.")
            example = "[a name for each element]"
        hints.append(f"To map one, write `vectors: {{file: …, columns: {{{field.name}: {example}}}}}`.")
        return table.refuse(f"there is no column {listed([wanted])}{why}", " ".join(filter(None, hints)))


def columns_of(table: TableReader) -> str:
    return f"The columns are: {listed((shown(name) for name in table.names if name), _MOST_LISTED)}."


def _any_header(rows: list[Row]) -> HeaderMatch | None:
    """Where none of the wanted names is found: the likeliest header, so that the refusal can list its columns."""
    data = next((n for n, row in enumerate(rows) if not is_comment(row) and any(map(cells.is_numeric, row))), None)
    if data is None:
        return None
    words = [n for n in range(data) if len(rows[n]) >= len(rows[data])]
    fit = (-1, sum(map(cells.is_numeric, rows[data])) * (2 if words else 1))
    if not words:
        return HeaderMatch(data, fit, headless=True)
    return HeaderMatch(next((n for n in words if not is_comment(rows[n])), words[-1]), fit)
