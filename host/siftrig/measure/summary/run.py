"""A tally as the run's summary: plain JSON, whose keys docs/summary.md lists."""

from __future__ import annotations

from collections import Counter
from typing import Any

from siftrig.experiment.model import Experiment
from siftrig.measure.stats import requirements
from siftrig.measure.stats.intervals import Rate, Sampling, clopper_pearson
from siftrig.measure.summary import timing, verdict
from siftrig.measure.summary.analysis import of_stage
from siftrig.measure.summary.stages import Measured
from siftrig.measure.tally.counts import FAULT_OUTCOMES, Tally


def _faults(experiment: Experiment, tally: Tally) -> dict[str, Any]:
    counts = tally.counts.get("faults", Counter())

    def outcomes(only: int | None) -> dict[str, int]:
        found = dict.fromkeys(FAULT_OUTCOMES, 0)
        for (fault, outcome), count in counts.items():
            if only in (None, fault):
                found[FAULT_OUTCOMES[outcome]] += count
        return {"injected": sum(found.values()) - found["missed"], **found}

    each = [
        {"kind": f.kind, "stage": f.stage, "node": f.node, "site": f.site, "line": f.place.line, **outcomes(index)}
        for index, f in enumerate(experiment.faults)
    ]
    return {"faults": outcomes(None), "by_fault": each}


def _events(tally: Tally, name: str) -> list[dict[str, Any]]:
    """Events of missions. Beside a mission's number, a frame is counted within the mission, as a fault's is."""
    return [
        {"mission": event["mission"], "frame": event["at"], "run_frame": event["frame"]}
        | {key: value for key, value in event.items() if key not in ("mission", "frame", "at")}
        for event in tally.samples.get(name, [])
    ]


def _cluster(experiment: Experiment, tally: Tally) -> dict[str, Any]:
    cycles, consistency = tally.counts.get("cycles", Counter()), tally.counts.get("consistency", Counter())
    busy, relayed = sum(cycles.values()), consistency.get((0,), 0)
    latencies = +tally.counts.get("reconfigurations", Counter())
    return {
        "nodes": experiment.cluster.nodes,
        "worst_skew_ns": tally.peaks.get("skew"),
        "reconfigurations": latencies.total(),
        "worst_latency_frames": max((latency for (latency,) in latencies), default=None),
        "executive_share": cycles.get((0,), 0) / busy if busy else None,
        "consistency": {"frames": relayed, "disagreements": consistency.get((1,), 0)} if relayed else None,
    }


def _plant(experiment: Experiment, tally: Tally, sampling: Sampling) -> dict[str, Any] | None:
    if experiment.plant is None:
        return None

    def after_failure(stage: str) -> dict[str, Any]:
        counts = tally.counts.get(f"{stage}/missions", Counter())
        lost = counts.get((1, 1), 0)
        failed = lost + counts.get((1, 0), 0)
        share = None if experiment.strata else clopper_pearson(lost, failed, experiment.confidence).to_json()
        return {"name": stage, "missions_with_failure": failed, "lost": lost, "p_lost": share}

    lost, missions = tally.totals("lost")
    return {
        "missions": missions,
        "lost": lost,
        "p_lost": Rate(tally.ratios.get("lost", {}), sampling, 1).estimate(experiment.confidence).to_json(),
        "stages": [after_failure(stage.name) for stage in experiment.stages],
        "lost_without_failure": tally.counts.get("missions", Counter()).get((0, 1), 0),
        "frames_not_flown": tally.missions * experiment.mission_frames - tally.frames,
        "losses": _events(tally, "losses"),
        "all_alike": missions > 1 and tally.peaks.get("digest/most") == -tally.peaks.get("digest/least", 1),
    }


def _realtime(tally: Tally) -> dict[str, Any] | None:
    counts = tally.counts.get("realtime", Counter())
    if not counts:
        return None
    times = {name: timing.distribution(tally, f"realtime/{name}") for name in ("jitter", "frame")}
    return {"frames": counts[0,], "overruns": counts[1,], "jitter": times["jitter"], "frame_time": times["frame"]}


def summarise(experiment: Experiment, tally: Tally, *, sequential: bool = False) -> dict[str, Any]:
    """Every estimate of a run. `sequential` says that the run was free to stop once its requirements were settled."""
    sampling = Sampling.of(experiment, tally)
    stages = [Measured(experiment, stage, tally, sampling) for stage in experiment.stages]
    summary = {
        "frames": tally.frames,
        "missions": tally.missions,
        "mission_frames": experiment.mission_frames,
        "rate_hz": experiment.rate_hz,
        "confidence": experiment.confidence,
        "sequential": sequential,
        "under_injected_faults": bool(experiment.faults),
        "strata": [
            {"name": stratum.name, "weight": stratum.weight, "share": stratum.share, "missions": sampling.missions[j]}
            for j, stratum in enumerate(experiment.strata)
        ],
        "stages": [stage.to_json() | {"analysis": of_stage(stage)} for stage in stages],
        "requirements": [
            requirements.assess(experiment, tally, requirement, sequential=sequential)
            for requirement in experiment.requirements
        ],
        **_faults(experiment, tally),
        "reconfigurations": _events(tally, "reconfigurations"),
        "exonerations": _events(tally, "exonerations"),
        "cluster": _cluster(experiment, tally),
        "plant": _plant(experiment, tally, sampling),
        "realtime": _realtime(tally),
    }
    return {"verdict": verdict.verdict(summary), **summary, "notes": verdict.notes(experiment, summary)}
