"""A tally as the run's summary: plain JSON, whose keys docs/summary.md lists."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from siftrig.experiment.model import Experiment
from siftrig.measure.stats.intervals import Rate, Sampling, clopper_pearson
from siftrig.measure.stats.requirements import Stopping
from siftrig.measure.summary import notes, requirements, timing, verdict
from siftrig.measure.summary.measured import MeasuredStage
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.summary.stages import stage_entry
from siftrig.measure.summary.system import system_entry
from siftrig.measure.summary.types import (
    ClusterEntry,
    EventEntry,
    FaultCounts,
    FaultEntry,
    Measurements,
    PlantEntry,
    PlantStageEntry,
    RealTimeEntry,
)
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import MissionEnd, MissionSample, Outcome


def fault_counts(outcomes: Counter[int]) -> FaultCounts:
    """From the number of faults with each `Outcome`."""
    return {
        "injected": outcomes.total() - outcomes[Outcome.MISSED],
        "missed": outcomes[Outcome.MISSED],
        "no_effect": outcomes[Outcome.NO_EFFECT],
        "masked": outcomes[Outcome.MASKED],
        "detected": outcomes[Outcome.DETECTED],
        "undetected": outcomes[Outcome.UNDETECTED],
    }


def _faults(experiment: Experiment, tally: Tally) -> tuple[FaultCounts, list[FaultEntry]]:
    outcomes = [Counter[int]() for _ in experiment.faults]
    for row, count in tally.histogram(keys.FAULTS).items():
        outcomes[row.fault][row.outcome] = count
    each: list[FaultEntry] = [
        {"kind": f.kind, "stage": f.stage, "node": f.node, "site": f.site, "line": f.place.line, **fault_counts(own)}
        for f, own in zip(experiment.faults, outcomes, strict=True)
    ]
    return fault_counts(sum(outcomes, Counter())), each


def _event(sample: MissionSample) -> EventEntry:
    return {"mission": sample["mission"], "frame": sample["at"], "run_frame": sample["frame"]}


def _cluster(experiment: Experiment, tally: Tally) -> ClusterEntry:
    cycles, consistency, latencies = map(tally.values, (keys.CYCLES, keys.CONSISTENCY, keys.LATENCIES))
    return {
        "nodes": experiment.cluster.nodes,
        "worst_skew_ns": tally.peak(keys.SKEW_NS),
        "reconfigurations": latencies.total(),
        "worst_latency_frames": max(latencies, default=None),
        "executive_share": cycles[0] / cycles.total() if cycles else None,
        "consistency": {"frames": consistency[0], "disagreements": consistency[1]} if consistency else None,
    }


def _plant(experiment: Experiment, tally: Tally, sampling: Sampling) -> PlantEntry | None:
    if experiment.plant is None:
        return None

    def after_failure(stage: str) -> PlantStageEntry:
        ends = tally.histogram(keys.StageKeys(stage).mission_ends)
        lost = ends[MissionEnd(failed=1, lost=1)]
        failed = lost + ends[MissionEnd(failed=1, lost=0)]
        share = None if experiment.strata else clopper_pearson(lost, failed, experiment.confidence).to_json()
        return {"name": stage, "missions_with_failure": failed, "lost": lost, "p_lost": share}

    lost, missions = tally.totals(keys.LOST)
    least = tally.peak(keys.LEAST_DIGEST)
    return {
        "missions": missions,
        "lost": lost,
        "p_lost": Rate(tally.ratio(keys.LOST), sampling, 1).estimate(experiment.confidence).to_json(),
        "stages": [after_failure(stage.name) for stage in experiment.stages],
        "lost_without_failure": tally.histogram(keys.MISSION_ENDS)[MissionEnd(failed=0, lost=1)],
        "frames_not_flown": tally.missions * experiment.mission_frames - tally.frames,
        "losses": [{**_event(loss), "reason": loss["reason"]} for loss in tally.sampled(keys.LOSSES)],
        "all_alike": missions > 1 and least is not None and tally.peak(keys.GREATEST_DIGEST) == -least,
        "baseline": None,  # it is stored beside the tally
    }


def _realtime(tally: Tally) -> RealTimeEntry | None:
    jitter, frame_time = timing.distribution(tally, keys.JITTER), timing.distribution(tally, keys.FRAME_TIME)
    if jitter is None or frame_time is None:
        return None
    paced = tally.values(keys.PACED)
    return {"frames": paced[0], "overruns": paced[1], "jitter": jitter, "frame_time": frame_time}


def summarise(
    experiment: Experiment,
    tally: Tally,
    stopping: Stopping | None = None,
    rows: int | None = None,
    picked: Sequence[str] = (),
) -> Measurements:
    """Every estimate of a run. By default its length was fixed beforehand. `rows` is how many its vectors have.

    An exhaustive run has the stages that were `picked`.
    """
    experiment = replace(experiment, strata=()) if picked else experiment
    stages = [stage for stage in experiment.stages if not picked or stage.name in picked]
    sampling, stopping = Sampling.of(experiment, tally), stopping or Stopping()
    faults, by_fault = _faults(experiment, tally)
    retries = tally.values(keys.RETRIES)
    summary: Measurements = {
        "verdict": "",
        "frames": tally.frames,
        "missions": tally.missions,
        "mission_frames": experiment.mission_frames,
        "shortest_mission_frames": experiment.shortest_mission,
        "rate_hz": experiment.rate_hz,
        "confidence": experiment.confidence,
        "sequential": stopping.until_decided or (stopping.extended and bool(experiment.requirements)),
        "extended": stopping.extended,
        "exhaustive": bool(picked),
        "under_injected_faults": bool(experiment.faults),
        "memory": memory_of(experiment, tally),
        "strata": [
            {
                "name": stratum.name,
                "weight": stratum.weight,
                "share": stratum.share,
                "missions": int(sampling.missions[j]),
            }
            for j, stratum in enumerate(experiment.strata)
        ],
        "system": system_entry(experiment, tally, sampling, bool(picked)),
        "stages": [stage_entry(MeasuredStage(experiment, stage, tally, sampling)) for stage in stages],
        "requirements": [
            requirements.assess(experiment, tally, requirement, stopping, picked)
            for requirement in experiment.requirements
        ],
        "faults": faults,
        "by_fault": by_fault,
        "reconfigurations": [
            {**_event(e), "retired": e["retired"], "spare": e["spare"], "latency_frames": e["latency_frames"]}
            for e in tally.sampled(keys.RETIREMENTS)
        ],
        "exonerations": [{**_event(e), "node": e["node"], "role": e["role"]} for e in tally.sampled(keys.EXONERATIONS)],
        "cluster": _cluster(experiment, tally),
        "plant": _plant(experiment, tally, sampling),
        "realtime": _realtime(tally),
        "board_losses": {"retried": retries[0], "repeated": retries[1]},
        "notes": [],
    }
    return {**summary, "verdict": verdict.verdict(summary), "notes": notes.notes(experiment, summary, rows)}
