"""Counts the system's failures, and when in each mission a stage or the system first failed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from siftrig.experiment.model import Experiment
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.system import SystemVerdict
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import keys
from siftrig.measure.tally.keys import FailureKeys, SystemSample
from siftrig.measure.tally.writer import TallyWriter


def count_system(writer: TallyWriter, system: SystemVerdict, verdicts: list[StageVerdict], flown: Mask) -> None:
    writer.ratio(keys.SYSTEM.failed, system.failed, flown)
    writer.ratio(keys.SYSTEM.detected, system.detected, flown)
    writer.ratio(keys.SYSTEM.undetected, system.undetected, flown)

    def describe(row: int) -> Iterator[SystemSample]:
        yield {
            "frame": writer.frame(row),
            "outcome": "undetected" if system.undetected[row] else "detected",
            "failed": [verdict.stage.name for verdict in verdicts if verdict.failed[row]],
        }

    writer.sample(keys.SYSTEM_FAILURES, system.failed, describe)


def count_survival(
    writer: TallyWriter,
    experiment: Experiment,
    own: FailureKeys,
    verdict: StageVerdict | SystemVerdict,
    executed: Mask,
    losses: Mask,
) -> None:
    """`losses` marks the last frame of each mission that the plant lost. It survived no longer, whatever the cause."""
    length, flight = experiment.mission_frames, experiment.flight_frames
    first = writer.mission_firsts(own.failed.name, verdict.failed | losses)
    writer.mission_ratio(own.mission_failed, first < length)
    parts = first * keys.survival_parts(length) // length
    writer.count(own.first_failure, writer.mission_strata(len(first))[first < length], parts[first < length])
    if flight <= experiment.shortest_mission:
        wrong = writer.mission_firsts(own.undetected.name, verdict.undetected | losses) < flight
        in_flight = (writer.first + np.arange(len(executed))) % length < flight
        correct = writer.mission_sums(own.flight_reward.name, executed & ~verdict.failed & in_flight)
        writer.mission_ratio(own.flight_failed, first < flight)
        writer.mission_ratio(own.flight_undetected, wrong)
        writer.mission_ratio(own.flight_reward, correct * ~wrong, flight)
