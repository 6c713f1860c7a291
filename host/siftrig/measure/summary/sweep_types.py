"""The types of a summary's `sweep`. docs/sweep.md says what each key means."""

from __future__ import annotations

from typing_extensions import TypedDict

from siftrig.measure.stats.intervals import EstimateEntry

_WithFieldRate = TypedDict("_WithFieldRate", {"lambda": EstimateEntry | None})


class FlipsEntry(TypedDict):
    """Trials, as a share of the fault space (`p`) and as a number of its flips (`absolute`)."""

    trials: int
    p: EstimateEntry
    absolute: EstimateEntry


class SweepEventEntry(FlipsEntry, _WithFieldRate):
    """The flips that cause one kind of error. The field rates need an `upset_rate`."""

    lambda_by_site: dict[str, EstimateEntry | None] | None


class SweepPairEntry(SweepEventEntry):
    name: str


class SweepStageEntry(TypedDict):
    name: str
    failed: SweepEventEntry
    undetected: SweepEventEntry | None
    pairs: list[SweepPairEntry]


class OutcomesEntry(TypedDict):
    space: int
    bits: int
    trials: int
    outcomes: dict[str, FlipsEntry]
    failures: FlipsEntry


class SiteEntry(OutcomesEntry):
    name: str


class FieldEntry(TypedDict):
    upset_rate: float
    busy_share: float
    draws_asleep: int


class HiddenEntry(TypedDict):
    """The upsets whose first error came after at most so long, and after more than a tenth of that."""

    frames: int
    seconds: float
    p: EstimateEntry


class LastingEntry(TypedDict):
    """What becomes of upsets that are followed through a flight. Each estimate is a share of all upsets."""

    frames: int
    seconds: float
    upsets: int
    at_once: EstimateEntry
    later: EstimateEntry
    never: EstimateEntry
    hidden: list[HiddenEntry]
    noticed: EstimateEntry
    retired: EstimateEntry | None


class VulnerableEntry(TypedDict):
    """A register, a variable, a function or a flip-flop."""

    name: str
    masked: int
    detected: int
    undetected: int
    errors: EstimateEntry
    failures: EstimateEntry


class RegisterEntry(TypedDict):
    """Trials by the register's bit."""

    name: str
    errors: list[int]
    failures: list[int]


class TrialEntry(TypedDict):
    trial: int
    frame: int
    struck: str


class SweepEntry(OutcomesEntry):
    exhaustive: bool
    shortcuts: bool
    audited: int
    aim: dict[str, str]
    frames: int
    flawed_frames: int
    nodes: int
    busy_cycles: int
    sites: list[SiteEntry]
    stages: list[SweepStageEntry]
    field: FieldEntry | None
    lasting: LastingEntry | None
    vulnerable: dict[str, list[VulnerableEntry]]
    map: list[RegisterEntry]
    examples: dict[str, list[TrialEntry]]
