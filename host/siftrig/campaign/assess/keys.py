"""The faults and states of an assessment, and what its tally holds. They are part of the stored format."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, NamedTuple

from siftrig.experiment.model import Experiment, Hardware
from siftrig.measure.tally.keys import HistogramKey, Total, Value

Origin = Literal["permanent", "transient", "upset"]
ORIGINS: tuple[Origin, ...] = ("permanent", "transient", "upset")

#: In place of a fault: nothing new comes, to see what the faults that are there go on to do.
WAIT = -1
#: In place of a state.
LOST = 0
#: In place of a position: the node has been retired.
RETIRED = -1


class FaultClass(NamedTuple):
    origin: Origin
    kind: str
    share: float  # of its origin's faults

    @property
    def name(self) -> str:
        return "upset" if self.origin == "upset" else f"{self.origin} {self.kind}"

    @property
    def is_physical(self) -> bool:
        return self.kind in ("stuck", "upset")


def fault_classes(experiment: Experiment) -> list[FaultClass]:
    """The tally numbers them by their places in this list."""
    hardware = experiment.hardware or Hardware()
    rates = zip(ORIGINS, (hardware.permanent_per_hour, hardware.transient_per_hour), strict=False)
    kinds = Counter(hardware.kinds).items()
    found = [FaultClass(origin, kind, n / len(hardware.kinds)) for origin, rate in rates if rate for kind, n in kinds]
    return found + [FaultClass("upset", "upset", 1)] * (experiment.upset_rate is not None)


class Condition(IntEnum):
    """Of a node that has not been retired: the fault that it still has."""

    SOUND = 0
    SILENT = 1
    BABBLE = 2
    TWO_FACED = 3
    STUCK = 4
    UPSET = 5
    VACANT = 7  # of a role without a node


#: Added to a condition. A source is the one node that some input reaches. The others are the executive's marks.
SOURCE, SUSPECTED, BLAMED = 8, 16, 32


@dataclass(frozen=True)
class State:
    """The nodes in service by role, and then the spares in the order in which they would be called."""

    roles: tuple[int, ...]
    spares: tuple[int, ...]

    @property
    def number(self) -> int:
        return int.from_bytes(bytes([len(self.roles), *self.roles, *self.spares]))

    @classmethod
    def of(cls, number: int) -> State:
        width, *codes = number.to_bytes((number.bit_length() + 7) // 8)
        return cls(tuple(codes[:width]), tuple(codes[width:]))

    @classmethod
    def sound(cls, experiment: Experiment, spares: int) -> State:
        """A cluster with no fault, which has kept its first few spares."""
        sources = {entry.node for entry in experiment.inputs}
        codes = [SOURCE * (node in sources) for node in range(experiment.width + spares)]
        return cls(tuple(codes[: experiment.width]), tuple(codes[experiment.width :]))

    @property
    def faults(self) -> list[Condition]:
        conditions = (Condition(code % 8) for code in (*self.roles, *self.spares))
        return [each for each in conditions if each not in (Condition.SOUND, Condition.VACANT)]

    @property
    def in_service(self) -> int:
        return sum(code % 8 != Condition.VACANT for code in self.roles)

    @property
    def sound_roles(self) -> int:
        return sum(code % 8 == Condition.SOUND for code in self.roles)

    @property
    def sound_spares(self) -> int:
        return sum(code % 8 == Condition.SOUND for code in self.spares)

    @property
    def may_change(self) -> bool:
        """Whether it has a fault that acts in frame after frame, and so may yet be caught, or fail the system."""
        logical = any(each <= Condition.TWO_FACED for each in self.faults)
        return logical or any(code % 8 == Condition.STUCK for code in self.roles)


class Effect(IntEnum):
    PASSED = 0
    HIDDEN = 1  # the node keeps its fault, and has not been retired
    SPARE_RETIRED = 2
    REPLACED = 3
    VACATED = 4  # retired, with no spare to take its role
    FAILED = 5


class Step(NamedTuple):
    """What one more fault did."""

    state: int
    fault: int  # or WAIT
    position: int  # among the state's roles and spares, or RETIRED
    effect: int
    after: int  # a state, or LOST
    delay: int  # a loss that needs a rare input comes after about 2 ** delay frames; 0: at once


class Recovery(NamedTuple):
    state: int
    fault: int
    frames: int  # from the fault to the first frame without its node


class Overlap(NamedTuple):
    """Two faults close together. The origins are places in ORIGINS, and `span` is one in `overlap_spans`."""

    state: int
    first: int
    second: int
    span: int
    fatal: int  # 1: the system failed, and did not when the same two came far apart


def overlap_spans(experiment: Experiment, step_frames: int) -> list[range]:
    """How many frames after the first a second fault may come."""
    soon = experiment.cluster.retire_after + (experiment.hardware or Hardware()).transient_frames
    return [range(1), range(1, soon), range(soon, step_frames)]


STEPS = HistogramKey("assess/steps", Step)
RECOVERIES = HistogramKey("assess/recoveries", Recovery)
OVERLAPS = HistogramKey("assess/overlaps", Overlap)
#: Steps that were left out, because a design fault showed in them.
CENSORED = HistogramKey("assess/censored", Total)
#: Frames with no hardware fault in which (0) nothing erred, (1) a version erred and no stage failed, (2) one failed.
DESIGN = HistogramKey("assess/design", Value)
