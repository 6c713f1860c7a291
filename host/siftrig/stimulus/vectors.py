"""Vectors: the user's tables of inputs. All of them are checked, and copied into binary files, a row a frame."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.experiment.model import Experiment, Field, Recording, Stage, dtype_of
from siftrig.formats import scalars
from siftrig.formats.columns import Column
from siftrig.formats.irregular import IrregularRows
from siftrig.formats.tables import TableReader, open_table
from siftrig.formats.text import listed
from siftrig.stimulus.header import ColumnFinder, Element, columns_of
from siftrig.wording import counted

log = logging.getLogger("siftrig")


@dataclass(frozen=True)
class Converted:
    lengths: tuple[int, ...]  # the rows taken from each table
    files: tuple[Path, ...]  # the inputs', and then one for each of `oracle_stages`
    tabled: frozenset[str]  # the inputs that the tables give


def oracle_stages(experiment: Experiment) -> list[Stage]:
    """The stages whose oracle is `vectors`."""
    return [stage for stage in experiment.stages if stage.oracle == "vectors"]


def _behind_recorded_outputs(experiment: Experiment) -> set[str]:
    """The inputs on which the outputs in the table depend, however indirectly."""
    stages, names = oracle_stages(experiment), set[str]()
    for stage in stages:  # it grows meanwhile
        names |= {read.field.name for read in stage.reads}
        sources = {read.stage for read in stage.reads if read.stage} - {each.name for each in stages}
        stages += map(experiment.stage, sources)
    return names


class _Reader:
    def __init__(self, experiment: Experiment, recording: Recording) -> None:
        self._experiment, self._gaps = experiment, recording.gaps
        inputs = tuple(entry.field for entry in experiment.inputs)
        self.groups = [inputs, *(stage.outputs for stage in oracle_stages(experiment))]
        self._group_of = {field.name: n for n, group in enumerate(self.groups) for field in group}
        self._fields = [field for group in self.groups for field in group]
        self._finder = ColumnFinder(self._fields, recording.columns)
        self.irregular = IrregularRows()
        self.drawn: list[Field] | None = None  # the inputs that have no column

    def rows(self, path: Path) -> Iterator[list[NDArray[np.uint8]]]:
        """Chunk by chunk, the bytes of each group's struct in each row."""
        dtypes = [dtype_of(group) for group in self.groups]
        lacking = f"there is no header row with a column {listed((field.name for field in self._fields), 6)}"
        with open_table(path, self._finder.header, lacking) as table:
            elements, absent = self._finder.elements(table)
            self._check_absent(table, absent)
            columns, last = [self._column(element) for element in elements], [None] * len(elements)
            for arrays, lines in table.read(columns, "refuse gaps" if self._gaps == "refuse" else "mask gaps"):
                kept = self._fill_gaps(elements, arrays, last, path, np.asarray(lines))
                parts = [np.zeros(len(lines), dtype) for dtype in dtypes]
                for element, array in zip(elements, arrays, strict=True):
                    field, group = element.field, self._group_of[element.field.name]
                    if group and (unknown := np.flatnonzero(array != array)).size:
                        cause = f"{element.name} is NaN, which no version could match"
                        hint = "Give the right value, or leave such rows out with `gaps: skip`."
                        raise table.refuse(cause, hint, lines[unknown[0]])
                    parts[group][field.name][(slice(None), element.number) if field.count else slice(None)] = array
                yield [part.view(np.uint8).reshape(len(lines), -1)[kept] for part in parts]
            self.irregular.update(table.skipped)

    def _column(self, element: Element) -> Column:
        field, mapping = element.field, element.mapping
        nan_is_gap = bool(self._group_of[field.name]) or not scalars.is_float(field.type)
        if mapping is None:
            return Column(element.index, element.name, field.type, nan_is_gap=nan_is_gap)
        return Column(element.index, element.name, field.type, mapping.scale, mapping.offset, True, nan_is_gap)

    def _check_absent(self, table: TableReader, absent: list[Field]) -> None:
        """An input may be drawn in its column's place, unless recorded outputs would then be judged against that."""
        distributions = {entry.field.name: entry.distribution for entry in self._experiment.inputs}
        behind = _behind_recorded_outputs(self._experiment)
        for field in absent:
            distribution = distributions.get(field.name)
            if distribution is None or len(absent) == len(self._fields):
                raise self._finder.missing(table, field)
            if field.name in behind and distribution.kind != "constant":
                raise self._finder.missing(table, field, why=", and recorded outputs are no oracle for drawn inputs")
        if self.drawn is None:
            self.drawn = absent
            for field in absent:
                words = "%s: there is no column %s, so it is drawn from its distribution. %s"
                log.warning(words, table.file, field.name, columns_of(table))
        for field in set(absent) ^ set(self.drawn):
            raise table.refuse(f"some of the files have a column {field.name}, and some have not", columns_of(table))

    def _fill_gaps(
        self, elements: list[Element], arrays: list[NDArray[Any]], last: list[Any], path: Path, lines: NDArray[Any]
    ) -> NDArray[np.bool_]:
        """Gives the rows to keep. An oracle's value is never held: that would make up a truth.

        `last` has each column's latest value, and is brought up to date.
        """
        kept, held = np.ones(len(lines), np.bool_), np.zeros(len(lines), np.bool_)
        for n, element in enumerate(elements):
            gaps, values = np.ma.getmaskarray(arrays[n]), np.ma.getdata(arrays[n])
            if self._gaps == "hold" and not self._group_of[element.field.name]:
                latest = np.maximum.accumulate(np.where(gaps, -1, np.arange(len(gaps))))
                values = np.append(values, np.array(0 if last[n] is None else last[n], values.dtype))[latest]
                held, gaps = held | gaps, (latest < 0) & (last[n] is None)
                last[n] = None if gaps[-1] else values[-1]
            arrays[n] = values
            kept &= ~gaps
        skipped = "skipped {rows} with gaps" + (", where there was no value to hold" if self._gaps == "hold" else "")
        for what, rows in (("held the last value over gaps in {rows}", lines[held & kept]), (skipped, lines[~kept])):
            if len(rows):
                self.irregular.add(what, Place(path, int(rows[0])), len(rows))
        return kept


def convert(experiment: Experiment, scratch: Path) -> Converted:
    """Copies the tables, one after another, into binary files in `scratch`."""
    recording = experiment.recording or Recording(experiment.vector_files)
    reader, lengths = _Reader(experiment, recording), list[int]()
    files = tuple(scratch / f"vectors-{n}.bin" for n in range(len(reader.groups)))
    try:
        scratch.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            outputs = [stack.enter_context(file.open("wb")) for file in files]
            for path in recording.files:
                lengths.append(0)
                for parts in reader.rows(path):
                    lengths[-1] += len(parts[0])
                    for output, part in zip(outputs, parts, strict=True):
                        output.write(part.data)
                if not lengths[-1]:
                    raise BadInput("every row has a gap, so none is left", "Check the columns' names.", Place(path))
    except OSError as error:
        raise RigTrouble(f"can't copy the vectors into {scratch}: {error.strerror}") from None
    if reader.irregular:
        log.warning("the vectors gave %s: %s", counted(sum(lengths), "frame"), "; ".join(reader.irregular.sentences()))
    return Converted(
        tuple(lengths), files, frozenset(f.name for f in reader.groups[0] if f not in (reader.drawn or ()))
    )
