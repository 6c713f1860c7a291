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


def events(experiment: Experiment) -> list[str]:
    """The tally numbers events by their places in this list."""
    return [
        f"{stage.name}/{name}"
        for stage in experiment.stages
        for name in (*STAGE_EVENTS, *(f"pair/{version.name}" for version in stage.block.versions))
    ]


class SiteOutcome(NamedTuple):
    site: int  # an index into `SITES`
    outcome: int


class BitOutcome(NamedTuple):
    register: int  # or PC_ROW
    bit: int
    outcome: int


class FieldEvent(NamedTuple):
    """An event that came in the frame of its flip, or in the next."""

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
#: Only with an `upset_rate`: the draws in each stratum, and what came of them.
DRAWS = HistogramKey("sweep/draws", Value)
FIELD = HistogramKey("sweep/field", FieldEvent)


def ranked(ranking: str, name: str) -> HistogramKey[Value]:
    """The outcomes of the flips that had an effect, for one name in one of the `RANKINGS`."""
    return HistogramKey(f"sweep/{ranking}/{name}", Value)


def examples(outcome: int) -> SampleKey[TrialSample]:
    return SampleKey(f"sweep/{Outcome(outcome).name.lower()}")
