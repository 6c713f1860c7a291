"""One stage of a run, as the parts of its summary read it."""

from __future__ import annotations

from functools import cached_property

from siftrig.experiment.model import Experiment, Stage
from siftrig.measure.stats.intervals import Estimate, Rate, Sampling
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.summary import independence
from siftrig.measure.tally.counts import ExactRatio, Tally
from siftrig.measure.tally.keys import RatioKey, StageKeys


class MeasuredStage:
    def __init__(self, experiment: Experiment, stage: Stage, tally: Tally, sampling: Sampling) -> None:
        self.experiment = experiment
        self.stage = stage
        self.tally = tally
        self.sampling = sampling
        self.keys = StageKeys(stage.name)
        self.patterns = Patterns.of(stage, tally)
        self.per_hour = 3600 * experiment.rate_hz

    def rate(self, key: RatioKey) -> Rate:
        return self.sampling.rate(self.tally.ratio(key))

    def estimate(self, key: RatioKey) -> Estimate:
        return self.rate(key).estimate(self.experiment.confidence)

    @property
    def exhaustive(self) -> bool:
        return isinstance(self.tally.ratio(self.keys.failed), ExactRatio)

    @cached_property
    def independence(self) -> independence.Finding:
        if self.exhaustive:
            return independence.of_every_input(self.stage, self.rate)
        return independence.of_stage(self.stage, self.tally, self.patterns, self.sampling)
