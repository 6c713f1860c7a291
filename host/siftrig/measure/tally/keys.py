"""What a tally holds, by name and type. The names, and the order of each row's members, are part of the stored format.

A name is a path joined by "/", which no stage's or version's name contains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, Literal, NamedTuple, TypedDict, TypeVar

Row = TypeVar("Row", bound=tuple[int, ...])
Entry = TypeVar("Entry", bound="Sample")


@dataclass(frozen=True)
class RatioKey:
    """Events among trials, counted mission by mission. Every estimate with an interval comes from one."""

    name: str


@dataclass(frozen=True)
class HistogramKey(Generic[Row]):
    """How often each row of whole numbers occurred."""

    name: str
    row: Callable[..., Row]


@dataclass(frozen=True)
class PeakKey:
    """The greatest value seen."""

    name: str


@dataclass(frozen=True)
class SampleKey(Generic[Entry]):
    """The earliest few events of a kind."""

    name: str


@dataclass(frozen=True)
class TimeKeys:
    """A distribution of times, in ns."""

    owner: str

    @property
    def buckets(self) -> HistogramKey[Value]:
        """`counts.bucket_ns` gives a bucket's edges."""
        return HistogramKey(f"{self.owner}/time", Value)

    @property
    def sums(self) -> HistogramKey[Value]:
        """By the power: 1 for the sum of the times, and 2 for the sum of their squares."""
        return HistogramKey(f"{self.owner}/time_sum", Value)

    @property
    def longest(self) -> PeakKey:
        return PeakKey(f"{self.owner}/time")


class Outcome(IntEnum):
    """What came of an injected fault, from the mildest to the worst."""

    MISSED = 0  # it did not land
    NO_EFFECT = 1
    MASKED = 2
    DETECTED = 3
    UNDETECTED = 4


class MissionCount(NamedTuple):
    """A row of a ratio: what one mission counted. Missions without a trial are left out."""

    stratum: int
    events: int
    trials: int


class Total(NamedTuple):
    """The one row of a plain count."""


class Value(NamedTuple):
    value: int


class Pattern(NamedTuple):
    """The versions in one frame. Bit i of a mask is `stage.block.versions[i]`."""

    stratum: int
    ran: int
    erred: int
    silent: int  # those that erred by giving no result at all


class MissionPattern(NamedTuple):
    """The versions in one mission."""

    stratum: int
    ran: int  # in every frame
    erred: int  # in any frame


class FaultOutcome(NamedTuple):
    fault: int  # an index into `experiment.faults`
    outcome: int  # an `Outcome`


class MissionEnd(NamedTuple):
    """A mission under a plant. Each member is 0 or 1."""

    failed: int
    lost: int


class Sample(TypedDict):
    frame: int  # counted from 0 in the run


class FrameSample(Sample):
    outcome: Literal["correct", "detected", "undetected"]
    erred: list[str]  # versions
    inputs: dict[str, float | None]  # None for a NaN or an infinity


class MissionSample(Sample):
    mission: int
    at: int  # the frame within the mission


class RetirementSample(MissionSample):
    retired: int
    spare: int | None
    latency_frames: int


class ExonerationSample(MissionSample):
    """A retired node is a spare again, as its version was to blame."""

    node: int
    role: int | None


class LossSample(MissionSample):
    """The last frame that a lost mission flew."""

    reason: str


class FaultMark(TypedDict):
    kind: str
    node: int | None


class TimelineSample(Sample):
    """An eventful frame of mission 0."""

    faults: list[FaultMark]
    erred: list[int]  # nodes
    failed: list[str]  # stages


class Signal(TypedDict):
    frames: list[int]
    values: list[float | None]


class FaultSpans(FaultMark):
    spans: list[list[int]]  # each is [first frame, one past the last]


class FailureSpans(TypedDict):
    stage: str
    outcome: str
    frames: int
    spans: list[list[int]]


class Track(Sample):
    """Mission 0 under a plant, for plotting."""

    frames: int
    lost: str | None
    judged: bool  # every stage has an oracle, so no wrong output goes unseen
    signals: dict[str, Signal]
    faults: list[FaultSpans]
    failures: list[FailureSpans]


class PairKeys:
    """The ratios are of the frames in which the version was counted."""

    def __init__(self, stage: str, version: str) -> None:
        path = f"{stage}/pair/{version}"
        self.errors = RatioKey(f"{path}/errors")
        self.program_errors = RatioKey(f"{path}/program")
        self.voter_errors = RatioKey(f"{path}/voter")
        self.status = HistogramKey(f"{path}/status", Value)  # a `contract.Status`
        self.time = TimeKeys(path)


AdjudicatorRate = Literal["accept_wrong", "reject_right", "recovery_fail"]


class BlockKeys:
    """A stage's own block is named as the stage."""

    def __init__(self, stage: str, block: str) -> None:
        self._path = path = f"{stage}/block/{block}"
        self.failed = RatioKey(f"{path}/failed")  # a nested block gave a wrong result or none, when it ran
        self.phase = HistogramKey(f"{path}/phase", Value)  # the round that settled it; for `crb`, 2 is the test
        self.error_type = HistogramKey(f"{path}/type", Value)  # of a recovery block, 1 to 4

    def adjudicator(self, rate: AdjudicatorRate) -> RatioKey:
        """Wrong results passed, of the wrong ones; right ones refused, of the right; recoveries failed, of all."""
        return RatioKey(f"{self._path}/{rate}")


class StageKeys:
    """The ratios are of the stage's executions."""

    def __init__(self, stage: str) -> None:
        self._stage = stage
        self.failed = RatioKey(f"{stage}/failed")
        self.detected = RatioKey(f"{stage}/detected")
        self.undetected = RatioKey(f"{stage}/undetected")
        self.inherited = HistogramKey(f"{stage}/inherited", Total)
        self.pattern = HistogramKey(f"{stage}/pattern", Pattern)
        self.mission_pattern = HistogramKey(f"{stage}/mission_pattern", MissionPattern)  # only in missions
        self.mission_ends = HistogramKey(f"{stage}/missions", MissionEnd)
        self.time = TimeKeys(stage)  # from the stage's start to its result
        self.failing_frames = SampleKey[FrameSample](f"{stage}/failures")
        self.masked_frames = SampleKey[FrameSample](f"{stage}/errors")  # a pair erred, and the stage delivered
        self.clean_frames = SampleKey[FrameSample](f"{stage}/clean")  # the backdrop of the plots of inputs

    def pair(self, version: str) -> PairKeys:
        return PairKeys(self._stage, version)

    def block(self, block: str) -> BlockKeys:
        return BlockKeys(self._stage, block)

    def both(self, first: str, second: str) -> RatioKey:
        """Only in missions: both versions erred, of the frames in which both were counted."""
        return RatioKey(f"{self._stage}/both/{first}/{second}")


FAULTS = HistogramKey("faults", FaultOutcome)
TIMELINE = SampleKey[TimelineSample]("timeline")

#: The RTL's busy cycles: (0) in the executive, (1) in users' code.
CYCLES = HistogramKey("cycles", Value)
SKEW_NS = PeakKey("skew")
#: The latency in frames of every reconfiguration, listed or not.
LATENCIES = HistogramKey("reconfigurations", Value)
RETIREMENTS = SampleKey[RetirementSample]("reconfigurations")
EXONERATIONS = SampleKey[ExonerationSample]("exonerations")
#: (0) frames with single-source inputs, (1) those in which sound nodes disagreed on one.
CONSISTENCY = HistogramKey("consistency", Value)

#: Missions that the plant lost. Each mission is one trial.
LOST = RatioKey("lost")
#: `failed` is for a failure of any stage.
MISSION_ENDS = HistogramKey("missions", MissionEnd)
LOSSES = SampleKey[LossSample]("losses")
TRACK = SampleKey[Track]("track")
#: The greatest checksum of a mission's inputs, and minus the least. They show whether all missions were alike.
GREATEST_DIGEST, LEAST_DIGEST = PeakKey("digest/most"), PeakKey("digest/least")

#: (0) frames that were paced, (1) those that overran.
PACED = HistogramKey("realtime", Value)
JITTER, FRAME_TIME = TimeKeys("realtime/jitter"), TimeKeys("realtime/frame")
