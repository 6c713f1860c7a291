"""The summary's types. `siftrig schema summary` is made from them, and docs/summary.md says what each key means."""

from __future__ import annotations

from typing import Final, Literal, NotRequired

from typing_extensions import TypedDict

from siftrig.experiment.model import Scheme, Site
from siftrig.measure.stats.coincidence import CoincidenceEntry, CoupleEntry, ProjectionEntry, RelatedEntry
from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.stats.requirements import Status
from siftrig.measure.summary.sweep_types import SweepEntry

FORMAT: Final = 1

# `lambda` is a keyword, so a class can have it as a key only by inheriting it.
_WithLambda = TypedDict("_WithLambda", {"lambda": EstimateEntry})
_WithLambdaValue = TypedDict("_WithLambdaValue", {"lambda": float | None})


class BucketEntry(TypedDict):
    from_us: float
    to_us: float
    count: int


class TimesEntry(TypedDict):
    """Microseconds of the target's own time. A percentile is the upper edge of its bucket."""

    count: int
    mean_us: float
    sd_us: float
    p50_us: float
    p90_us: float
    p99_us: float
    p999_us: float
    max_us: float
    histogram: list[BucketEntry]


class PairEntry(_WithLambda):
    """A version, with the voter in front of it."""

    name: str
    executions: int
    errors: int
    program_errors: int
    voter_errors: int
    q: EstimateEntry
    endings: dict[str, int]
    deadline_misses: int
    time: TimesEntry | None


class PhaseEntry(TypedDict):
    phase: int
    count: int


class AdjudicatorEntry(TypedDict):
    events: int
    trials: int
    p: EstimateEntry


class ErrorTypeEntry(TypedDict):
    type: int
    count: int
    p: EstimateEntry | None


class BlockEntry(TypedDict):
    """Versions under one scheme."""

    name: str
    scheme: Scheme
    members: list[str]
    executions: int
    failures: int
    p: EstimateEntry
    phases: list[PhaseEntry]
    accept_wrong: AdjudicatorEntry | None
    reject_right: AdjudicatorEntry | None
    recovery_fail: AdjudicatorEntry | None
    error_types: list[ErrorTypeEntry] | None


class PredictionEntry(_WithLambda):
    """What the scheme would do if its measured parts erred independently."""

    p: EstimateEntry
    exceeded: bool
    notes: list[str]


class IndependenceEntry(TypedDict):
    p_value: float | None
    rejected: bool
    fewer: bool
    sentence: str


class SpentEntry(TypedDict):
    executions: int
    per_frame: float | None


class BackToBackEntry(TypedDict):
    """As if each execution began when the last one ended."""

    iterations: float
    survival: EstimateEntry
    reward: EstimateEntry


class StageMissionEntry(TypedDict):
    """One stage, over `mission_hours`."""

    hours: float
    frames: float
    measured: bool
    survival: EstimateEntry
    reward: EstimateEntry
    mission_failure: EstimateEntry
    no_failure: EstimateEntry
    back_to_back: BackToBackEntry | None


class CostOptionEntry(TypedDict):
    n: int
    lam: float
    ratio: float


class CostEntry(CostOptionEntry):
    """The cheapest N that reaches `lam_s`."""

    lam_s: float
    options: list[CostOptionEntry]
    n_shown: int | None


class NelsonStratumEntry(TypedDict):
    name: str
    weight: float
    executions: int
    failures: int
    p: EstimateEntry
    contribution: float | None


class NelsonEntry(TypedDict):
    p: EstimateEntry
    variance: float | None
    strata: list[NelsonStratumEntry]


class FitEntry(TypedDict):
    projection: list[ProjectionEntry] | None
    related: RelatedEntry | None


class AnalysisEntry(FitEntry):
    """The published models, fed with a stage's measurements."""

    coincidence: CoincidenceEntry | None
    together: list[CoupleEntry] | None
    mission: StageMissionEntry | None
    cost: CostEntry | None
    nelson: NelsonEntry | None
    notes: list[str]


class StageFigures(_WithLambda):
    """What `siftrig compare` gives of a stage."""

    name: str
    scheme: Scheme
    oracle: bool
    executions: int
    correct: int
    detected: int
    undetected: int | None
    inherited: int
    p: EstimateEntry
    time: TimesEntry | None
    spent: SpentEntry
    deadline_misses: int


class StageEntry(StageFigures):
    p_detected: EstimateEntry
    p_undetected: EstimateEntry | None
    predicted: PredictionEntry
    independence: IndependenceEntry
    pairs: list[PairEntry]
    blocks: list[BlockEntry]
    deadline_us: float
    distinct_inputs: int | None
    analysis: AnalysisEntry


class SystemMissionEntry(TypedDict):
    """The missions as they were run. One has failed if the system did in any frame, or if the plant lost it."""

    seconds: float
    missions: int
    failed: int
    p: EstimateEntry


class SurvivalEntry(TypedDict):
    """The chance that a mission has had no failure by this time."""

    seconds: float
    p: EstimateEntry


class FlightEntry(TypedDict):
    """The chance of any failure in `mission_hours`: measured in missions that long, or else from independent frames."""

    hours: float
    measured: bool
    p: EstimateEntry


class SystemEntry(_WithLambda):
    """The outputs that leave the system, against the oracles' own chain."""

    outputs: list[str]
    executions: int
    correct: int
    detected: int
    undetected: int
    p: EstimateEntry
    mission: SystemMissionEntry
    survival: list[SurvivalEntry]
    flight: FlightEntry | None


class RequirementEntry(_WithLambdaValue):
    """`lower` and `upper` are one-sided bounds, at the requirement's own confidence."""

    stage: str
    system: bool
    lambda_below: float | None
    mission_failure_below: float | None
    loss_below: NotRequired[float]
    confidence: float
    status: Status
    passed: bool
    mission_failure: float | None
    lower: float
    upper: float
    frames_needed: int | None
    frames_needed_at_this_rate: int | None
    sequential: bool
    obstacles: list[str]
    caveats: list[str]
    sentence: str


class FaultCounts(TypedDict):
    """`injected` is the sum of the four outcomes. `missed` did not land, and stands apart."""

    injected: int
    missed: int
    no_effect: int
    masked: int
    detected: int
    undetected: int


class FaultEntry(FaultCounts):
    """One entry of the experiment's `faults`."""

    kind: str
    stage: str | None
    node: int | None
    site: Site | None
    line: int | None


class EventEntry(TypedDict):
    """`frame` is counted within the mission, as a fault's is, and `run_frame` within the run."""

    mission: int
    frame: int
    run_frame: int


class ReconfigurationEntry(EventEntry):
    retired: int
    spare: int | None
    latency_frames: int


class ExonerationEntry(EventEntry):
    node: int
    role: int | None


class LossEntry(EventEntry):
    reason: str


class ConsistencyEntry(TypedDict):
    frames: int
    disagreements: int


class ClusterEntry(TypedDict):
    nodes: int
    worst_skew_ns: float | None
    reconfigurations: int
    worst_latency_frames: int | None
    executive_share: float | None
    consistency: ConsistencyEntry | None


class PlantStageEntry(TypedDict):
    name: str
    missions_with_failure: int
    lost: int
    p_lost: EstimateEntry | None


class BaselineEntry(TypedDict):
    frames: int
    lost: str | None


class PlantEntry(TypedDict):
    missions: int
    lost: int
    p_lost: EstimateEntry
    stages: list[PlantStageEntry]
    lost_without_failure: int
    frames_not_flown: int
    losses: list[LossEntry]
    all_alike: bool
    baseline: BaselineEntry | None


class RealTimeEntry(TypedDict):
    frames: int
    overruns: int
    jitter: TimesEntry
    frame_time: TimesEntry


class RetriesEntry(TypedDict):
    """Losses of a board. Only those that repeated when their frames were played again count as errors."""

    retried: int
    repeated: int


class StratumEntry(TypedDict):
    name: str
    weight: float
    share: float
    missions: int


class Measurements(TypedDict):
    """The part of a summary that comes from the experiment and the tally alone."""

    verdict: str
    frames: int
    missions: int
    mission_frames: int
    shortest_mission_frames: int
    rate_hz: float
    confidence: float
    sequential: bool
    extended: bool
    exhaustive: bool
    under_injected_faults: bool
    memory: list[str]
    strata: list[StratumEntry]
    system: SystemEntry | None
    stages: list[StageEntry]
    requirements: list[RequirementEntry]
    faults: FaultCounts
    by_fault: list[FaultEntry]
    reconfigurations: list[ReconfigurationEntry]
    exonerations: list[ExonerationEntry]
    cluster: ClusterEntry
    plant: PlantEntry | None
    realtime: RealTimeEntry | None
    board_losses: RetriesEntry
    notes: list[str]
    sweep: NotRequired[SweepEntry]


class Seconds(TypedDict):
    build: float
    run: float


class Origin(TypedDict):
    """What a run was made from. `sources` and `images` have SHA-256 digests, and `tools` versions, each by name."""

    started: str
    siftrig: str
    experiment_sha256: str
    sources: dict[str, str]
    images: dict[str, str]
    tools: dict[str, str]


class ProvenanceEntry(Origin):
    experiment: str


class Published(TypedDict):
    """What every kind of campaign stores beside its tally."""

    format: Literal[1]
    target: str
    seed: int
    complete: bool
    seconds: Seconds
    folder: str
    provenance: ProvenanceEntry


class Summary(Measurements, Published):
    """What `siftrig run --json`, `siftrig sweep --json` and `siftrig report --json` print."""

    kind: Literal["run", "sweep"]


class VersionEntry(TypedDict):
    name: str
    failures: int
    q: EstimateEntry


class MatrixSummary(CoincidenceEntry, FitEntry):
    """What `siftrig analyze --json` prints."""

    confidence: float
    independence: IndependenceEntry
    by_version: list[VersionEntry]
    together: list[CoupleEntry]
    notes: list[str]


class RunFigures(TypedDict):
    """What `siftrig compare` gives of a run."""

    folder: str
    target: str
    seed: int
    frames: int
    missions: int
    mission_frames: int
    rate_hz: float
    confidence: float
    complete: bool
    under_injected_faults: bool
    seconds: Seconds
    memory: list[str]
    notes: list[str]
    system: SystemEntry | None
    stages: list[StageFigures]


class Comparison(TypedDict):
    """What `siftrig compare --json` prints."""

    format: int
    runs: list[RunFigures]
    warnings: list[str]
