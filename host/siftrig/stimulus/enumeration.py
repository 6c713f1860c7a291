"""The frames of an exhaustive run: each combination of the inputs that a stage depends on, once, with its chance.

Stages that depend on the same inputs share a *pass*, and the passes follow one another. In a pass the other inputs go
round their own values, since their stages run too, but nothing is counted of those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Experiment, Input, Stratum
from siftrig.formats import scalars
from siftrig.stimulus.marginals import Floats, Marginal, Options, Spread, distribution_in, marginals, picks_whole_arrays

#: Stands for the system among the stages' names. No stage's has a slash.
SYSTEM = "/system"
_DEVIATIONS = 38  # beyond which a normal's chance is below the least double


class NotDiscrete(Exception):
    """The text says why an input's values can't be listed."""


@dataclass(frozen=True)
class _Axis:
    """One element of an input, with its distribution in each stratum."""

    entry: Input
    element: int | None  # None: a scalar, or a whole array
    by_stratum: tuple[Marginal, ...]

    @cached_property
    def _listed(self) -> list[Any] | None:
        """Its values, unless they are runs of whole numbers."""
        options = [each for each in self.by_stratum if isinstance(each, Options)]
        values = {repr(value): value for each in options for value in each.values}
        return list(values.values()) if len(options) == len(self.by_stratum) else None

    @cached_property
    def _runs(self) -> list[tuple[int, int]]:
        runs: list[tuple[int, int]] = []
        spans = [each.within(_DEVIATIONS) for each in self.by_stratum if isinstance(each, Spread)]
        spans += [(int(v), int(v)) for each in self.by_stratum if isinstance(each, Options) for v in each.values]
        for low, high in sorted(spans):
            if runs and low <= runs[-1][1] + 1:
                low, high = runs[-1][0], max(high, runs.pop()[1])
            runs.append((low, high))
        return runs

    @cached_property
    def size(self) -> int:
        return sum(high - low + 1 for low, high in self._runs) if self._listed is None else len(self._listed)

    def values(self, places: NDArray[np.int64]) -> NDArray[Any]:
        base = self.entry.field.dtype.base
        if self._listed is not None:
            return np.array(self._listed, base)[places]
        starts = np.cumsum([0, *(high - low + 1 for low, high in self._runs[:-1])], dtype=np.uint64)
        run = np.searchsorted(starts, places.astype(np.uint64), side="right") - 1
        lows = np.array([low % 2**64 for low, _ in self._runs], np.uint64)
        return np.asarray((lows[run] + (places.astype(np.uint64) - starts[run])).astype(base))

    def chances(self, places: NDArray[np.int64], values: NDArray[Any]) -> Iterator[Floats]:
        """In each stratum."""
        for each in self.by_stratum:
            if isinstance(each, Spread):
                inside = (values >= each.low) & (values <= each.high)
                yield each.normal_chance(values, values) if each.normal else inside / float(each.high - each.low + 1)
            elif self._listed is None:
                yield np.sum([(values == v) * p for v, p in zip(each.values, each.chances, strict=True)], axis=0)
            else:
                known = dict(zip(map(repr, each.values), each.chances, strict=True))
                yield np.array([known.get(repr(value), 0.0) for value in self._listed])[places]


@dataclass(frozen=True)
class Pass:
    counted: frozenset[str]  # stages, and `SYSTEM`
    inputs: frozenset[str]
    frames: range  # of the run


def inputs_of(experiment: Experiment) -> dict[str, frozenset[str]]:
    """The inputs on which each stage depends, through the stages that it reads too; and those of `SYSTEM`."""
    found: dict[str, frozenset[str]] = {}
    for stage in experiment.stages:
        reads = [found[read.stage] if read.stage else {read.field.name} for read in stage.reads]
        found[stage.name] = frozenset().union(*reads)
    return found | {SYSTEM: frozenset().union(*found.values())}


class Enumeration:
    """For an experiment without memory, whose inputs all have distributions."""

    def __init__(self, experiment: Experiment, picked: Sequence[str] = ()) -> None:
        self._experiment, self._picked, self._inputs = experiment, picked, inputs_of(experiment)
        self._strata: list[Stratum | None] = [*(each for each in experiment.strata if each.weight)] or [None]
        self._axes: dict[str, list[_Axis] | NotDiscrete] = {}
        for entry in experiment.inputs:
            try:
                self._axes[entry.field.name] = self._axes_of(entry)
            except NotDiscrete as error:
                self._axes[entry.field.name] = error

    def _axes_of(self, entry: Input) -> list[_Axis]:
        given = [each for stratum in self._strata if (each := distribution_in(stratum, entry))]
        columns, name = [marginals(entry.field, each) for each in given], entry.field.name
        if scalars.is_float(entry.field.type) and any(isinstance(m, Spread) for column in columns for m in column):
            raise NotDiscrete(f"{name} is continuous")
        if len({picks_whole_arrays(each) for each in given}) > 1:
            raise NotDiscrete(f"{name} is picked whole in some strata, and by element in others")
        whole = entry.field.count is None or picks_whole_arrays(given[0])
        return [_Axis(entry, None if whole else n, own) for n, own in enumerate(zip(*columns, strict=True))]

    def _discrete(self, inputs: frozenset[str]) -> Iterator[_Axis]:
        for axes in (axes for name, axes in self._axes.items() if name in inputs):
            if isinstance(axes, NotDiscrete):
                raise axes
            yield from axes

    def size(self, name: str) -> int:
        """The combinations of a stage, or of `SYSTEM`. Raises `NotDiscrete`."""
        return math.prod(axis.size for axis in self._discrete(self._inputs[name]))

    @cached_property
    def passes(self) -> list[Pass]:
        """The shortest first. The system is counted wherever that is free."""
        found, first = [], 0
        for inputs, name in {self._inputs[name]: name for name in sorted(self._picked, key=self.size)}.items():
            counted = frozenset(other for other in (*self._picked, SYSTEM) if self._inputs[other] == inputs)
            found.append(Pass(counted, inputs, range(first, first := first + self.size(name))))
        return found

    def pass_of(self, frame: int) -> Pass:
        return next(each for each in self.passes if frame in each.frames)

    def fill(self, inputs: NDArray[np.void], first: int) -> Floats:
        """Writes the inputs of some frames of one pass, and gives their chances. Continuous inputs are left alone."""
        own = self.pass_of(first)
        numbers = rest = np.arange(len(inputs)) + (first - own.frames.start)
        total = sum(each.weight for each in self._strata if each)
        chances = np.array([np.full(len(inputs), each.weight / total if each else 1.0) for each in self._strata])
        listed = frozenset(name for name, axes in self._axes.items() if isinstance(axes, list))
        for axis in reversed(list(self._discrete(listed))):
            name = axis.entry.field.name
            rest, places = np.divmod(rest, axis.size) if name in own.inputs else (rest, numbers % min(axis.size, 2**62))
            values = axis.values(places)
            inputs[name][(slice(None), *(() if axis.element is None else (axis.element,)))] = values
            if name in own.inputs:
                chances *= np.array(list(axis.chances(places, values)))
        return np.asarray(chances.sum(axis=0))
