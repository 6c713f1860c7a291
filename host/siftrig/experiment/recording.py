"""The experiment file's `vectors`: its files, and which column gives what. No table is read here."""

from __future__ import annotations

import re

import numpy as np

from siftrig.experiment import schema
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import ColumnMap, Field, Input, Recording, Stage
from siftrig.experiment.programs import several
from siftrig.formats.text import choices, shown


def is_by_file(given: str | schema.Vectors | None, at: SourceLocation) -> bool:
    """Whether each file is a mission."""
    names = [] if given is None else several(given if isinstance(given, str) else given.file)
    return len(names) > 1 or any(map(at.is_pattern, names))


def read_recording(
    given: str | schema.Vectors, inputs: tuple[Input, ...], stages: tuple[Stage, ...], at: SourceLocation
) -> Recording:
    given = schema.Vectors(file=given) if isinstance(given, str) else given
    files = [file for n, name in enumerate(several(given.file)) for file in at["file"][n].paths(name)]
    if not files:
        raise at["file"].refuse("the vectors have no file")
    if len(set(files)) < len(files):
        raise at["file"].refuse(
            "the same file is in the vectors twice", "A flight that is run twice is not two trials."
        )
    fields = {entry.field.name: entry.field for entry in inputs}
    fields |= {field.name: field for stage in stages if stage.oracle == "vectors" for field in stage.outputs}
    columns = [each for key, entry in given.columns.items() for each in _maps(key, entry, fields, at["columns"][key])]
    for each in columns:
        if (
            sum(
                o.field == each.field and (o.element == each.element or None in (o.element, each.element))
                for o in columns
            )
            > 1
        ):
            raise at["columns"].refuse(f"{each.field} is given two columns")
    return Recording(tuple(files), is_by_file(given, at), tuple(columns), given.gaps)


def _maps(
    key: str, entry: int | str | list[int | str] | schema.Column, fields: dict[str, Field], at: SourceLocation
) -> list[ColumnMap]:
    given = entry if isinstance(entry, schema.Column) else schema.Column(column=entry)
    name, bracket, indexes = key.partition("[")
    if name not in fields:
        cause = f"{shown(name)} is no input, and no output of a stage whose oracle is `vectors`"
        raise at.refuse(cause, f"Write `NAME: its column`. {choices(name, fields, 'names')}")
    field = fields[name]
    if not given.scale or max(abs(given.scale), abs(given.offset)) > 1e300:
        raise at.refuse(f"{name} can't have a scale of 0, nor a scale or an offset over 1e300")
    if bracket:
        elements: list[int | None] = [_element(field, bracket + indexes, at)]
    elif field.count is None or isinstance(given.column, str):
        elements = [None]
    else:
        elements = list(range(field.count))
    columns = given.column if isinstance(given.column, list) else [given.column]
    if len(columns) != len(elements):
        raise at.refuse(f"{key} takes {len(elements)} column{'s' * (len(elements) > 1)}, and is given {len(columns)}")
    return [ColumnMap(name, n, column, given.scale, given.offset) for n, column in zip(elements, columns, strict=True)]


def _element(field: Field, indexes: str, at: SourceLocation) -> int:
    numbers = [int(number) for number in re.findall(r"\d{1,9}", indexes)]
    fits = len(numbers) == len(field.shape) and all(n < size for n, size in zip(numbers, field.shape, strict=True))
    if not re.fullmatch(r"(\[\d+\])+", indexes, re.ASCII) or not fits:
        raise at.refuse(f"{field.name} has no element {shown(indexes)}", "Elements are counted from 0, as in C.")
    return int(np.ravel_multi_index(numbers, field.shape))
