"""The summary's notes, which say what its figures do not show."""

from __future__ import annotations

from siftrig.experiment.model import Experiment, Program, Stage
from siftrig.measure.summary.guarantees import missing_guarantees
from siftrig.measure.summary.scope import mission_words
from siftrig.measure.summary.types import Measurements, PlantEntry, RealTimeEntry
from siftrig.wording import counted, exactly, figure, listed


def _system(experiment: Experiment, summary: Measurements) -> list[str]:
    system = summary["system"]
    if system is None:
        blind = [stage.name for stage in experiment.stages if stage.oracle is None]
        why = f"that takes an oracle for {listed(blind)}" if blind else "the run was stored without the system's counts"
        why = (
            "that takes every combination of all the inputs, by `--stage system`"
            if summary["exhaustive"] and not blind
            else why
        )
        return [f"There is no figure for the system as a whole: {why}. The stages' rates leave out errors that add up."]
    if summary["exhaustive"]:  # the stages' counts are of other frames
        return []
    failed = system["executions"] - system["correct"]
    by_stage = {stage["name"]: stage["executions"] - stage["correct"] for stage in summary["stages"]}
    if worse := [name for name, count in by_stage.items() if count > failed]:
        return [
            f"{listed(worse)} failed more often than the system, which is judged only on {listed(system['outputs'])}, "
            "within the system's tolerances. If anything else uses a stage's outputs, that stage's rate applies to it."
        ]
    if (excess := failed - sum(by_stage.values())) <= 0:
        return []
    return [
        f"The system failed in at least {counted(excess, 'frame')} in which no stage did. Each stage is judged on what "
        "it was given, so errors within tolerance can add up along the stages, and a wrong state can last. If that "
        "much is allowed, give the outputs a `system_tolerance`."
    ]


def _memory(experiment: Experiment, summary: Measurements) -> list[str]:
    if not summary["memory"]:
        return []
    text = f"The experiment has memory ({listed(summary['memory'])}), so every rate holds only "
    text += mission_words(experiment)
    if experiment.shortest_mission < experiment.flight_frames:
        text += f". Survival over {exactly(experiment.mission_hours)} h is not known: that takes missions as long"
    return [f"{text}."]


def _is_copy(oracle: object, stage: Stage) -> bool:
    """Whether the oracle is the same code as most of the versions."""
    if not isinstance(oracle, Program):
        return False
    versions = stage.block.versions
    return 2 * sum((v.sources, v.defines) == (oracle.sources, oracle.defines) for v in versions) > len(versions)


def _inputs(experiment: Experiment, summary: Measurements, rows: int | None) -> list[str]:
    found = []
    few = [
        f"{stage['name']} met only {counted(count, 'distinct input')} in {counted(stage['executions'], 'frame')}"
        for stage in summary["stages"]
        if (count := stage["distinct_inputs"]) and stage["executions"] >= 2 * count
    ]
    if few:
        found.append(f"Few inputs were tried: {listed(few)}. Repeating one shows nothing new of a design fault.")
    if experiment.vectors is not None:
        trials = "row" if experiment.mission_frames == 1 else "mission"
        found.append(
            f"The inputs are recorded vectors, and the intervals take each {trials} as an independent trial. If they "
            "follow one another in time they are alike, and the intervals are too narrow."
        )
    if rows is not None and summary["frames"] < rows:
        found.append(
            f"Only the first {summary['frames']:,} of the {rows:,} rows were run, and the later ones may differ."
        )
    if copies := [stage.name for stage in experiment.stages if _is_copy(stage.oracle, stage)]:
        found.append(
            f"The oracle of {listed(copies)} is the same code as most versions, so it shares their design faults."
        )
    return found


def _stopping(summary: Measurements) -> list[str]:
    if not summary["sequential"]:
        return []
    why = "could stop as soon as its requirements were settled"
    why = "was extended after its requirements could be seen" if summary["extended"] else why
    return [
        f"The run {why}. Their bounds allow for that, by the anytime-valid rule; the other intervals are fixed-sample "
        "ones, and may cover less often than stated."
    ]


def _flights(plant: PlantEntry) -> list[str]:
    found = []
    if unflown := plant["frames_not_flown"]:
        found.append(
            f"A lost mission stops, so {counted(unflown, 'frame')} never flew, and neither they nor their faults are "
            "counted. Rates are of the frames flown: read λ together with the chance of losing a mission."
        )
    if sound := plant["lost_without_failure"]:
        found.append(f"The plant lost {counted(sound, 'mission')} in which no stage was seen to fail.")
    if any(stage["missions_with_failure"] > stage["lost"] for stage in plant["stages"]):
        found.append("A failure late in a mission has little time to lose it, so longer missions may be lost more.")
    if plant["all_alike"]:
        found.append(
            "Every mission met the very same inputs, so the intervals speak of that one flight only. "
            "Let the plant draw its conditions from the seed."
        )
    return found


def _pacing(realtime: RealTimeEntry) -> str:
    late, took = (figure(times["max_us"] / 1000) for times in (realtime["jitter"], realtime["frame_time"]))
    return (
        f"Of {counted(realtime['frames'], 'frame')} paced in real time, {realtime['overruns']:,} overran; the longest "
        f"took {took} ms, and jitter was {late} ms at most. These are the rig's figures, and no pair's errors."
    )


def _terminations(summary: Measurements) -> list[str]:
    """On the ways of ending that may be the rig's doing."""
    texts = {
        "memory": "Memory faults stopped {}. Too small a stack ends the same way: if more `cluster.stack_bytes` cures "
        "it, those errors were not the program's.",
        "throw": "Exceptions stopped {}. No handler runs on a node, and `new` throws when the heap is full: if your "
        "product would have caught them, or more `heap_bytes` cures it, those errors were not the program's.",
        "init_deadline": "The `init` of {} was cut short. If a longer `init_deadline_us` cures it, those errors were "
        "not the program's.",
    }
    pairs = [pair for stage in summary["stages"] for pair in stage["pairs"]]
    stopped = {how: list(dict.fromkeys(pair["name"] for pair in pairs if pair["endings"].get(how))) for how in texts}
    return [texts[how].format(listed(names)) for how, names in stopped.items() if names]


def notes(experiment: Experiment, summary: Measurements, rows: int | None) -> list[str]:
    """What every report of the run must say."""
    found = []
    if experiment.faults:
        found.append("Faults were injected: every rate here is a rate under those faults, and not a field rate.")
    if missed := summary["faults"]["missed"]:
        found.append(f"{counted(missed, 'planned fault')} did not land; these count as missed, not as injected.")
    if not any(fault.is_upset for fault in experiment.faults):
        found += _terminations(summary)
    if blind := [stage.name for stage in experiment.stages if stage.oracle is None]:
        found.append(
            f"There is no oracle for {listed(blind)}, so the vote stands in for the truth. A wrong result that wins "
            "the vote counts as correct, and a right version that it outvotes as in error. The true rates may be worse."
        )
    found += _system(experiment, summary) + _memory(experiment, summary)
    if experiment.mission_frames > 1:
        missions = counted(summary["missions"], "mission")
        found.append(
            f"Frames of one mission are not independent, so intervals are over the {missions} and allow for an unseen "
            "one that fails throughout."
        )
    if summary["plant"]:
        found += _flights(summary["plant"])
    if summary["realtime"]:
        found.append(_pacing(summary["realtime"]))
    if retried := summary["board_losses"]["retried"]:
        found.append(
            f"A board was lost and its frames retried {counted(retried, 'time')}. The loss repeated in "
            f"{summary['board_losses']['repeated']:,} of them, and only those are counted; the rest were the rig's."
        )
    if summary["exhaustive"]:
        found.append(
            "The run is exhaustive: rates are exact for the inputs' distributions, and say nothing of values outside "
            "them. Counts and times are of combinations, each taken once, whatever its chance."
        )
        if left := [each.name for each in experiment.stages if all(each.name != s["name"] for s in summary["stages"])]:
            found.append(f"Nothing is shown of {listed(left)}, which --stage left out.")
    if experiment.loss_limit:
        found.append("`loss_below` is not judged here: `siftrig assess` does that.")
    if experiment.strata:
        found.append(
            "Rates are weighted by the strata's shares of real use. Counts, times and fault outcomes are as sampled."
        )
    if empty := [stratum["name"] for stratum in summary["strata"] if stratum["weight"] and not stratum["missions"]]:
        found.append(f"No mission fell in {listed(empty)}: values leave that out, and bounds allow for anything there.")
    found += _inputs(experiment, summary, rows)
    if (listed_ones := len(summary["reconfigurations"])) < (total := summary["cluster"]["reconfigurations"]):
        found.append(f"Only the first {listed_ones:,} of {total:,} reconfigurations are listed.")
    found += _stopping(summary) + missing_guarantees(experiment)
    for stage in summary["stages"]:
        found += [f"{stage['name']}: {note}" for note in stage["predicted"]["notes"]]
    return found
