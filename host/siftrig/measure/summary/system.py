"""The system's entry in the summary."""

from __future__ import annotations

from collections import Counter

from siftrig.experiment.model import Experiment
from siftrig.measure.stats.claims import failed_missions
from siftrig.measure.stats.intervals import Estimate, Rate, Sampling
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.summary.types import FlightEntry, SurvivalEntry, SystemEntry
from siftrig.measure.tally.counts import Ratio, Tally
from siftrig.measure.tally.keys import SYSTEM, MissionCount, survival_parts
from siftrig.models.numerics import any_of


def _survival(experiment: Experiment, tally: Tally, sampling: Sampling) -> list[SurvivalEntry]:
    """Each point has its own interval. The curve stops where the shortest mission does, so nothing is censored."""
    length, parts = experiment.mission_frames, survival_parts(experiment.mission_frames)
    if length == 1 or not tally.missions:
        return []
    firsts, failed, curve = tally.histogram(SYSTEM.first_failure), Counter[int](), list[SurvivalEntry]()
    estimate = None
    for part in range(parts * experiment.shortest_mission // length):
        now = {row.stratum: missions for row, missions in firsts.items() if row.part == part}
        failed.update(now)
        if now or estimate is None:
            ratio: Ratio = Counter()
            for stratum, missions in enumerate(sampling.missions):
                ratio[MissionCount(stratum, 1, 1)] = failed[stratum]
                ratio[MissionCount(stratum, 0, 1)] = int(missions) - failed[stratum]
            estimate = Rate(ratio, sampling, 1).estimate(experiment.confidence).complement()
        curve.append({"seconds": -(-(part + 1) * length // parts) / experiment.rate_hz, "p": estimate.to_json()})
    return curve


def _flight(experiment: Experiment, tally: Tally, sampling: Sampling, mission: Estimate) -> FlightEntry | None:
    hours = experiment.mission_hours
    if measured := tally.ratio(SYSTEM.flight_failed):
        return {
            "hours": hours,
            "measured": True,
            "p": Rate(measured, sampling, 1).estimate(experiment.confidence).to_json(),
        }
    if memory_of(experiment, tally) or experiment.uneven_missions or mission.value is None:
        return None
    missions = experiment.flight_frames / experiment.mission_frames
    chances = (any_of(missions, chance) for chance in (mission.value, mission.low, mission.high))
    return {"hours": hours, "measured": False, "p": Estimate(*chances).to_json()}


def system_entry(experiment: Experiment, tally: Tally, sampling: Sampling, exhaustive: bool) -> SystemEntry | None:
    """None unless every stage has an oracle, and for a run that was stored without the system's counts."""
    failed, executions = tally.totals(SYSTEM.failed)
    if any(stage.oracle is None for stage in experiment.stages) or (
        not executions if exhaustive else executions != tally.frames
    ):
        return None
    p = sampling.rate(tally.ratio(SYSTEM.failed)).estimate(experiment.confidence)
    missions = failed_missions(tally, SYSTEM)
    mission = Rate(missions, sampling, 1).estimate(experiment.confidence)
    return {
        "outputs": [output.name for outputs in experiment.system_outputs for output in outputs],
        "executions": executions,
        "correct": executions - failed,
        "detected": tally.totals(SYSTEM.detected)[0],
        "undetected": tally.totals(SYSTEM.undetected)[0],
        "p": p.to_json(),
        "lambda": p.times(3600 * experiment.rate_hz).to_json(),
        "mission": {
            "seconds": experiment.shortest_mission / experiment.rate_hz,
            "missions": executions if exhaustive else tally.missions,
            "failed": sum(count for row, count in missions.items() if row.events),
            "p": mission.to_json(),
        },
        "survival": _survival(experiment, tally, sampling),
        "flight": _flight(experiment, tally, sampling, mission),
    }
