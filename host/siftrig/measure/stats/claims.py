"""What a requirement claims, as a limit on one of the tally's rates."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats.intervals import Rate, Sampling
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import ExactRatio, Ratio, Tally
from siftrig.measure.tally.keys import FailureKeys, MissionCount
from siftrig.models.numerics import any_of


def keys_of(requirement: Requirement) -> FailureKeys:
    return keys.SYSTEM if requirement.of_system else keys.StageKeys(requirement.stage)


def failed_missions(tally: Tally, own: FailureKeys) -> Ratio:
    """Missions with any failure, each as one trial. Missions of one frame have no count of their own."""
    if isinstance(frames := tally.ratio(own.failed), ExactRatio):
        return frames
    found: Ratio = Counter()
    for row, missions in (tally.ratio(own.mission_failed) or frames).items():
        found[MissionCount(row.stratum, min(row.events, 1), 1)] += missions
    return found


@dataclass(frozen=True)
class Claim:
    """A trial is a frame for `lambda_below`, and a mission for `mission_failure_below`."""

    experiment: Experiment
    requirement: Requirement

    @property
    def frames(self) -> int:
        """The length of the mission that the claim is about."""
        experiment = self.experiment
        return experiment.flight_frames if experiment.mission_hours_given else experiment.mission_frames

    @property
    def _missions_in_a_flight(self) -> float:
        """Missions of several lengths each count as the shortest, which overstates the chance of failing."""
        return max(1.0, self.frames / self.experiment.shortest_mission) if self.experiment.mission_hours_given else 1.0

    @property
    def limit(self) -> float:
        """On the chance in one trial."""
        requirement = self.requirement
        if requirement.mission_failure_below is not None:
            return -math.expm1(math.log1p(-requirement.mission_failure_below) / self._missions_in_a_flight)
        assert requirement.lambda_below is not None
        return requirement.lambda_below / (3600 * self.experiment.rate_hz)

    def stated(self, chance: float) -> float:
        """From the chance in one trial to the requirement's own terms."""
        if self.requirement.mission_failure_below is None:
            return 3600 * self.experiment.rate_hz * chance
        return chance if self._missions_in_a_flight == 1 else any_of(self._missions_in_a_flight, chance)

    def rate(self, tally: Tally) -> Rate:
        own, sampling = keys_of(self.requirement), Sampling.of(self.experiment, tally)
        if self.requirement.mission_failure_below is None:
            return sampling.rate(tally.ratio(own.failed))
        longer = self.experiment.shortest_mission >= self.frames and self.experiment.mission_frames > self.frames
        return Rate(tally.ratio(own.flight_failed) if longer else failed_missions(tally, own), sampling, 1)
