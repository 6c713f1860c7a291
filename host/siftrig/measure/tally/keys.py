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

    @property
    def chances(self) -> HistogramKey[Chance]:
        """Only in an exhaustive run."""
        return HistogramKey(f"{self.name}/chances", Chance)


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
class DistinctKey:
    """The different values that occurred, while they are few."""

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


class Chance(NamedTuple):
    """A sum of chances is kept exactly, as a count of each power of two."""

    of: int  # 0: the events; 1: the trials; 2: the frames that were run; 3: it is counted once, when all have been
    exponent: int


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


class FirstFailure(NamedTuple):
    stratum: int
    part: int  # of the mission, which has `survival_parts` equal ones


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


class SystemSample(Sample):
    outcome: Literal["detected", "undetected"]
    failed: list[str]  # the stages that failed in the frame, by their own judge


def survival_parts(mission_frames: int) -> int:
    return min(mission_frames, 100)


class FailureKeys:
    """Of a stage or of the system. The first three ratios are of its executions."""

    def __init__(self, path: str) -> None:
        self.failed = RatioKey(f"{path}/failed")
        self.detected = RatioKey(f"{path}/detected")
        self.undetected = RatioKey(f"{path}/undetected")
        # The rest are kept only in missions or under a plant. A mission that the plant lost has failed.
        self.mission_failed = RatioKey(f"{path}/mission/failed")  # each mission is one trial
        self.first_failure = HistogramKey(f"{path}/mission/first", FirstFailure)
        # These are of a mission's first `mission_hours`, if it lasts that long.
        self.flight_failed = RatioKey(f"{path}/flight/failed")
        self.flight_undetected = RatioKey(f"{path}/flight/undetected")
        self.flight_reward = RatioKey(f"{path}/flight/reward")  # correct frames, or none after a wrong result


class PairKeys:
    """The ratios are of the frames in which the version was counted."""

    def __init__(self, stage: str, version: str) -> None:
        path = f"{stage}/pair/{version}"
        self.errors = RatioKey(f"{path}/errors")
        self.program_errors = RatioKey(f"{path}/program")
        self.voter_errors = RatioKey(f"{path}/voter")
        self.wrong = RatioKey(f"{path}/wrong")  # only in an exhaustive run: a wrong result, and not a missing one
        self.status = HistogramKey(f"{path}/status", Value)  # a `contract.Status`
        self.time = TimeKeys(path)
        # Only under faults of nodes or of the bus, and of the frames in which its node's message went as meant:
        self.own_errors = RatioKey(f"{path}/own/errors")
        self.own_wrong = RatioKey(f"{path}/own/wrong")  # a wrong result, and not a missing one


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


class StageKeys(FailureKeys):
    def __init__(self, stage: str) -> None:
        super().__init__(stage)
        self._stage = stage
        self.inputs = DistinctKey(f"{stage}/inputs")
        #: Frames outside the run, with the versions' results corrupted: (1) those that failed detected, (0) the rest.
        self.probe = HistogramKey(f"{stage}/probe", Value)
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

    def voter_out(self, voter: int) -> RatioKey:
        """A voter that consumes the stage was put out by a fault: silenced, or made to vote wrongly."""
        return RatioKey(f"{self._stage}/voter/{voter}/out")

    def message(self, role: int, fate: Literal["lost", "corrupted"]) -> RatioKey:
        """Of the frames in which the member ran and its node's output voter was not silenced."""
        return RatioKey(f"{self._stage}/role/{role}/{fate}")

    def both(self, first: str, second: str) -> RatioKey:
        """Only in missions and exhaustive runs: both versions erred, of the frames in which both were counted."""
        return RatioKey(f"{self._stage}/both/{first}/{second}")


#: Only the earliest sample is kept of a key whose name starts so.
FIRST_ONLY = "/first/"

SYSTEM = FailureKeys("/system")  # the slash keeps it apart from a stage of that name
SYSTEM_FAILURES = SampleKey[SystemSample]("/system/failures")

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

#: (0) times that a board was lost and its frames were played again, (1) those in which the loss then repeated.
RETRIES = HistogramKey("retries", Value)

#: (0) frames that were paced, (1) those that overran.
PACED = HistogramKey("realtime", Value)
JITTER, FRAME_TIME = TimeKeys("realtime/jitter"), TimeKeys("realtime/frame")
