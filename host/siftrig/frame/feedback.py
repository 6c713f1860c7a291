"""The stages that feed back into themselves through `previous.` values.

In the oracles' own chain these must be run a frame at a time, since each frame needs the one before it. The host lays
out a table with a row a frame, which holds each such stage's input and output; the program that serves C oracles then
fills it in, by the moves given here.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siftrig.experiment.model import Experiment, Program, Read, struct_of
from siftrig.frame.layout import Struct, span


class Move(NamedTuple):
    """From an output to an input. Offsets and sizes are bytes of a row."""

    source: int
    target: int
    size: int
    previous: bool  # the output is in the row before


@dataclass(frozen=True)
class Feedback:
    experiment: Experiment

    @cached_property
    def index(self) -> dict[str | None, int]:
        """Each stage's, by its name."""
        return {stage.name: k for k, stage in enumerate(self.experiment.stages)}

    @cached_property
    def stages(self) -> range:
        """From the first stage that reads last frame's value of its own or a later stage's, to the last such source."""
        loops = [
            (k, self.index[read.stage])
            for k, stage in enumerate(self.experiment.stages)
            for read in stage.reads
            if read.previous and self.index[read.stage] >= k and self.experiment.mission_frames > 1
        ]
        return range(min(k for k, _ in loops), max(j for _, j in loops) + 1) if loops else range(0)

    @cached_property
    def computed(self) -> list[int]:
        """Those of `stages` whose oracle is not the vectors."""
        return [k for k in self.stages if self.experiment.stages[k].oracle != "vectors"]

    @cached_property
    def in_c(self) -> bool:
        """Whether one process can run them all. It can hold only one oracle's static data from frame to frame."""
        oracles = [self.experiment.stages[k].oracle for k in self.computed]
        alone = len(oracles) == 1
        return bool(oracles) and all(isinstance(each, Program) and (alone or not each.persistent) for each in oracles)

    @cached_property
    def row(self) -> Struct:
        stages = self.experiment.stages
        return struct_of(
            m for k in self.stages for m in ((f"in{k}", stages[k].in_dtype), (f"out{k}", stages[k].out_dtype))
        )

    def reads(self, k: int) -> list[Read]:
        """What stage k reads of the stages in the loop."""
        return [read for read in self.experiment.stages[k].reads if self.index.get(read.stage, -1) in self.stages]

    def moves(self, k: int) -> list[Move]:
        def move(read: Read) -> Move:
            source = span(self.row, f"out{self.index[read.stage]}", read.field.name)
            target = span(self.row, f"in{k}", *["previous"] * read.previous, read.field.name)
            return Move(source.offset, target.offset, source.size, read.previous)

        return [move(read) for read in self.reads(k)]


def member(inputs: np.ndarray[tuple[int, ...], Struct], read: Read) -> np.ndarray[tuple[int, ...], Struct]:
    """The column of a stage's inputs that one of its reads fills."""
    return (inputs["previous"] if read.previous else inputs)[read.field.name]
