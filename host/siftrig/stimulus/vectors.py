"""Vectors: the user's table of inputs. All of it is checked, and copied into binary files indexed by frame."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from siftrig.errors import RigTrouble
from siftrig.experiment.model import Experiment, Field, Stage, dtype_of
from siftrig.formats import cells
from siftrig.formats.sheets import Row
from siftrig.formats.tables import Column, HeaderMatch, TableReader, heading, open_table
from siftrig.formats.text import folded, listed, suggestion

log = logging.getLogger("siftrig")


def oracle_stages(experiment: Experiment) -> list[Stage]:
    """The stages whose oracle is `vectors`."""
    return [stage for stage in experiment.stages if stage.oracle == "vectors"]


def _elements(field: Field) -> list[str]:
    return [field.name] if field.count is None else [f"{field.name}[{n}]" for n in range(field.count)]


class _Names:
    """Which element of which field a column's name means."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.exact = {element: element for field in fields for element in _elements(field)}
        for field in fields:
            for n in range(field.count or 0):
                self.exact.setdefault(f"{field.name}_{n}", f"{field.name}[{n}]")
            if field.count == 1:
                self.exact[field.name] = f"{field.name}[0]"
        alike = Counter(map(folded, self.exact))
        self.loose = {folded(name): element for name, element in self.exact.items() if alike[folded(name)] == 1}

    def element(self, name: str) -> str | None:
        name = name.removeprefix("'")
        return self.exact.get(name) or self.loose.get(folded(name).replace("_[", "["))

    def find(self, rows: list[Row]) -> HeaderMatch | None:
        """Finds the header: the row with the most field names, since a title may hold some too.

        The search stops at the first row of numbers below a row with several names.
        """
        best, places, needed = None, list[int](), 1
        for index, row in enumerate(rows):
            if best is not None and all(n < len(row) and cells.is_numeric(row[n]) for n in places):
                best = HeaderMatch(best.index, (len(places), best.fit[1] or int(index == best.index + 1)))
                if len(places) > 1:
                    break
                needed = 2  # one name above one number may be a title's "key, value" lines
            found = [n for n, name in enumerate(heading(row)) if self.element(name)]
            if len(found) >= needed:
                best, places, needed = HeaderMatch(index, (len(found), 0)), found, len(found)
        return best


def _columns(table: TableReader, names: _Names, fields: Sequence[Field], drawn: set[str]) -> list[Column]:
    table.check_unique(lambda name: names.element(name) or f" {folded(name)}")
    places = {names.element(name): n for n, name in enumerate(table.names)}
    others = [name for name in table.names if name and names.element(name) is None]
    columns = []
    for field in fields:
        elements = _elements(field)
        lacking = [element for element in elements if element not in places]
        if not lacking:
            columns += [Column(places[element], element, field.type) for element in elements]
        elif lacking == elements and field.name in drawn:
            log.warning("%s: there is no column %s, so it is drawn from its distribution", table.file, field.name)
        else:
            hint = suggestion(lacking[0], others) or f"The columns are: {listed(filter(None, table.names))}."
            if field.count is not None:
                hint = f"An array takes the columns {elements[0]} to {elements[-1]}, or {field.name}_0 and so on."
            raise table.refuse(f"there is no column {listed(lacking, 3)}", hint)
    return sorted(columns, key=lambda column: column.index)


def convert(experiment: Experiment, path: Path, scratch: Path) -> tuple[int, tuple[Path, ...], frozenset[str]]:
    """Copies the table into binary files in `scratch`.

    Returns the number of rows, the files (the inputs', then one for each of `oracle_stages`), and the names of the
    inputs that the table has.
    """
    groups = [
        tuple(entry.field for entry in experiment.inputs),
        *(stage.outputs for stage in oracle_stages(experiment)),
    ]
    fields = [field for group in groups for field in group]
    dtypes, names, rows = [dtype_of(group) for group in groups], _Names(fields), 0
    files = tuple(scratch / f"vectors-{n}.bin" for n in range(len(groups)))
    homes = {
        e: (g, field, n) for g, group in enumerate(groups) for field in group for n, e in enumerate(_elements(field))
    }
    lacking = f"there is no header row with a column {listed((field.name for field in fields), 6)}"
    with open_table(path, names.find, lacking) as table:
        columns = _columns(table, names, fields, {i.field.name for i in experiment.inputs if i.distribution})
        try:
            scratch.mkdir(parents=True, exist_ok=True)
            with ExitStack() as stack:
                outputs = [stack.enter_context(file.open("wb")) for file in files]
                for arrays, lines in table.read(columns):
                    parts = [np.zeros(len(lines), dtype) for dtype in dtypes]
                    for column, array in zip(columns, arrays, strict=True):
                        group, field, n = homes[column.name]
                        if group and (unknown := np.flatnonzero(array != array)).size:
                            cause = f"{column.name} is NaN, which no version could match"
                            raise table.refuse(cause, "Give the right value, or remove the row.", lines[unknown[0]])
                        parts[group][field.name][(slice(None), n) if field.count else slice(None)] = array
                    for output, part in zip(outputs, parts, strict=True):
                        output.write(part.view(np.uint8).data)
                    rows += len(lines)
        except OSError as error:
            raise RigTrouble(f"can't copy the vectors into {scratch}: {error.strerror}") from None
    return rows, files, frozenset(homes[column.name][1].name for column in columns)
