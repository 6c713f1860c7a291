"""How far a run's figures reach: what makes its frames depend on one another, and so on the mission's length."""

from __future__ import annotations

from siftrig.experiment.model import Experiment
from siftrig.measure.summary.types import Measurements
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import Tally
from siftrig.wording import duration


def memory_of(experiment: Experiment, tally: Tally | None = None) -> list[str]:
    """What can make a frame late in a mission differ from an early one. The tally adds what only the run can show."""
    stages, faults, cluster = experiment.stages, experiment.faults, experiment.cluster
    missions = experiment.mission_frames > 1
    kinds = {
        "`previous.` values": any(read.previous for stage in stages for read in stage.reads),
        "persistent versions": any(version.persistent for stage in stages for version in stage.block.versions),
        "lasting faults": any(fault.duration != 1 for fault in faults),
        "faults at a set frame": missions and any(fault.frame is not None for fault in faults),
        "upsets": missions and any(fault.is_upset for fault in faults),
        "clocks that drift apart": missions
        and (any(fault.kind == "clock" for fault in faults) or (cluster.drift_ppm and not cluster.synchronise)),
        "a plant": experiment.plant is not None,
        "nodes that were retired": tally is not None and tally.values(keys.LATENCIES),
    }
    return [kind for kind, present in kinds.items() if present]


def length_words(run: Experiment | Measurements) -> str:
    """How long the missions last."""
    if isinstance(run, Experiment):
        lengths, rate_hz = (run.shortest_mission, run.mission_frames), run.rate_hz
    else:
        lengths, rate_hz = (run["shortest_mission_frames"], run["mission_frames"]), run["rate_hz"]
    return " to ".join(dict.fromkeys(duration(frames / rate_hz) for frames in lengths))


def mission_words(run: Experiment | Measurements) -> str:
    return f"in missions of {length_words(run)} from a clean start"


def scope_words(experiment: Experiment, tally: Tally | None = None) -> str:
    """What a sentence about a rate must add. It is empty if the experiment has no memory."""
    return mission_words(experiment) if memory_of(experiment, tally) else ""
