"""The types of an assessment's summary. docs/assess.md says what each key means."""

from __future__ import annotations

from typing import Literal

from typing_extensions import TypedDict

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.types import Published, RequirementEntry


class PathEntry(TypedDict):
    faults: list[str]
    p: float
    share: float


class HandlingEntry(TypedDict):
    """What one more fault of one class does. The shares add up to 1, unless it has no trial."""

    fault: str
    per_hour: float
    trials: int
    enumerated: bool
    fails: float
    recovered: float
    passes: float
    hidden: float
    mean_recovery_frames: float | None
    longest_recovery_frames: int | None


class StateEntry(TypedDict):
    name: str
    roles: list[str]
    spares: list[str]
    p: float
    faults: list[HandlingEntry]
    fatal_overlaps: int
    overlaps: int


class FlowEntry(TypedDict):
    """Between states of two names. `target` is null for a loss."""

    source: str
    target: str | None
    per_flight: float


class TimeEntry(TypedDict):
    hours: float
    loss: EstimateEntry


class SparesEntry(TypedDict):
    spares: int
    loss: EstimateEntry


class LimitEntry(TypedDict):
    """The measurement that adds most to the upper bound."""

    state: str
    fault: str
    trials: int
    share: float
    goal: float | None
    trials_needed: int | None
    sentence: str


class DesignEntry(TypedDict):
    """Frames without any hardware fault."""

    frames: int
    failed: int
    masked: int
    p: EstimateEntry | None
    sentence: str


class AssessResults(TypedDict):
    kind: Literal["assess"]
    verdict: str
    trials: int
    hours: float
    rate_hz: float
    confidence: float
    nodes: int
    faults_per_hour: dict[str, float]
    loss: EstimateEntry
    paths: list[PathEntry]
    states: list[StateEntry]
    flows: list[FlowEntry]
    by_time: list[TimeEntry]
    by_spares: list[SparesEntry]
    limit: LimitEntry | None
    design: DesignEntry
    requirements: list[RequirementEntry]
    assumptions: list[str]
    notes: list[str]


class AssessSummary(AssessResults, Published):
    """What `siftrig assess --json` prints."""
