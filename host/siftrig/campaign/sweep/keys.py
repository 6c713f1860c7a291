"""What a sweep's tally holds beside the counts of its fault-free workloads. It is part of the stored format."""

from __future__ import annotations

from typing import NamedTuple

from siftrig.experiment.model import Experiment
from siftrig.measure.tally.keys import HistogramKey, Outcome, Sample, SampleKey, Total, Value

#: The two strata of a node's cycles.
BUSY, ASLEEP = range(2)
#: The lists in which the flips that had an effect are ranked.
RANKINGS = ("registers", "variables", "functions", "flops")
PC_ROW = 32
MOST_EXAMPLES = 10
#: The events that are counted for each stage, before one for each of its pairs.
STAGE_EVENTS = ("failed", "undetected")
#: Entry n counts the upsets whose first error came after more than 10^(n-1) frames, and at most 10^n.
HIDDEN = tuple(f"hidden/{decade}" for decade in range(10))
#: What can become of an upset. `noticed` and `retired` are of those whose first error came `later`.
FATES = ("harmful", "at_once", "later", "noticed", "retired", *HIDDEN)


def events(experiment: Experiment) -> list[str]:
    """The tally numbers events by their places in this list."""
    return [
        f"{stage.name}/{name}"
        for stage in experiment.stages
        for name in (*STAGE_EVENTS, *(f"pair/{version.name}" for version in stage.block.versions))
    ]


class SiteOutcome(NamedTuple):
    site: int  # an index into `SWEPT_SITES`
    outcome: int


class BitOutcome(NamedTuple):
    register: int  # or PC_ROW
    bit: int
    outcome: int


class FieldEvent(NamedTuple):
    """One of the `events`, or else of the `FATES` that come after them. Each upset counts once."""

    stratum: int
    site: int
    event: int


class TrialSample(Sample):
    """`frame` is the trial's number, by which samples are merged."""

    workload: int
    struck: str  # the bit and the cycle, in words


#: Workloads that have an error without any upset.
FLAWED = HistogramKey("sweep/flawed", Total)
OUTCOMES = HistogramKey("sweep/outcomes", SiteOutcome)
EVENTS = HistogramKey("sweep/events", Value)
MAP = HistogramKey("sweep/map", BitOutcome)
AUDITED = HistogramKey("sweep/audited", Total)
#: Only where upsets are followed: the draws in each stratum, and what came of them within their first few reads.
DRAWS = HistogramKey("sweep/draws", Value)
FIELD = HistogramKey("sweep/field", FieldEvent)
#: Those that were still being read then, and to which the event could yet come.
UNDECIDED = HistogramKey("sweep/undecided", FieldEvent)
#: The sample of those that was followed to the end, and those of the sample to which it came.
FOLLOWED = HistogramKey("sweep/followed", FieldEvent)
CAME_LATE = HistogramKey("sweep/came_late", FieldEvent)


def ranked(ranking: str, name: str) -> HistogramKey[Value]:
    """The outcomes of the flips that had an effect, for one name in one of the `RANKINGS`."""
    return HistogramKey(f"sweep/{ranking}/{name}", Value)


def examples(outcome: int) -> SampleKey[TrialSample]:
    return SampleKey(f"sweep/{Outcome(outcome).name.lower()}")
