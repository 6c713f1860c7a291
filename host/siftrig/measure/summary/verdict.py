"""The summary in words: the one-sentence verdict, and the notes that say what the figures do not show."""

from __future__ import annotations

from siftrig.experiment.model import Experiment
from siftrig.measure.stats.requirements import FAILED, OPEN
from siftrig.measure.summary.types import Measurements, PlantEntry, RealTimeEntry, RequirementEntry
from siftrig.wording import at_least, at_most, counted, figure, listed, percent


def _requirements(requirements: list[RequirementEntry]) -> str:
    def having(status: str) -> list[str]:
        return list(dict.fromkeys(entry["stage"] for entry in requirements if entry["status"] == status))

    def subject(stages: list[str]) -> str:
        return f"the requirement on {stages[0]} is" if len(stages) == 1 else f"the requirements on {listed(stages)} are"

    unmet = [(having(FAILED), "not met"), (having(OPEN), "not demonstrated")]
    if clauses := [f"{subject(stages)} {words}" for stages, words in unmet if stages]:
        return ", and ".join(clauses)
    return f"{subject([requirements[0]['stage']])} met" if len(requirements) == 1 else "every requirement is met"


def _rates(summary: Measurements) -> str:
    stages, level = summary["stages"], percent(summary["confidence"])
    if failing := [stage for stage in stages if stage["p"]["value"]]:
        worst = max(failing, key=lambda stage: stage["p"]["value"] or 0)
        rate = worst["lambda"]
        value, low, high = figure(rate["value"] or 0), at_least(rate["low"]), at_most(rate["high"])
        which = f"the worst stage, {worst['name']}," if len(stages) > 1 else f"stage {worst['name']}"
        return f"{which} fails at λ = {value} per hour ({level} interval {low} to {high})"
    high = at_most(max(stage["lambda"]["high"] for stage in stages))
    frames = counted(summary["frames"], "frame")
    return f"no stage was seen to fail in {frames}, which puts λ below {high} per hour ({level} interval)"


def verdict(summary: Measurements) -> str:
    """What a reader who reads one sentence must know."""
    if not summary["frames"]:
        return "No frames were run, so nothing is shown."
    stages = summary["stages"]
    clauses = [_requirements(summary["requirements"])] if summary["requirements"] else []
    clauses.append(_rates(summary))
    if plant := summary["plant"]:
        low, high = at_least(plant["p_lost"]["low"]), at_most(plant["p_lost"]["high"])
        chance = f"a chance of {low} to {high}" if plant["lost"] else f"a chance below {high}"
        clauses.append(f"the plant lost {plant['lost']:,} of {counted(plant['missions'], 'mission')} ({chance})")
    if dependent := [stage["name"] for stage in stages if stage["independence"]["rejected"]]:
        clauses.append(f"the pairs of {listed(dependent)} did not err independently")
    if blind := [stage["name"] for stage in stages if not stage["oracle"]]:
        clauses.append(f"with no oracle, wrong results of {listed(blind)} go uncounted")
    text = ("under injected faults, " if summary["under_injected_faults"] else "") + "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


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


def notes(experiment: Experiment, summary: Measurements) -> list[str]:
    """What every report of the run must say."""
    found = []
    if experiment.faults:
        found.append("Faults were injected: every rate here is a rate under those faults, and not a field rate.")
    if missed := summary["faults"]["missed"]:
        found.append(f"{counted(missed, 'planned fault')} did not land; these count as missed, not as injected.")
    if not any(fault.site for fault in experiment.faults):
        pairs = [pair for stage in summary["stages"] for pair in stage["pairs"]]
        if stopped := list(dict.fromkeys(pair["name"] for pair in pairs if pair["endings"].get("memory"))):
            found.append(
                f"Memory faults stopped {listed(stopped)}. Too small a stack ends the same way: if more "
                "`cluster.stack_bytes` cures it, those errors were not the program's."
            )
    if blind := [stage.name for stage in experiment.stages if stage.oracle is None]:
        found.append(
            f"There is no oracle for {listed(blind)}, so the vote stands in for the truth. A wrong result that wins "
            "the vote counts as correct, and a right version that it outvotes as in error. The true rates may be worse."
        )
    if experiment.mission_frames > 1:
        missions = counted(summary["missions"], "mission")
        found.append(
            f"Frames of one mission are not independent, so intervals are over the {missions} and allow for an unseen "
            "one that fails throughout. More missions narrow them; longer ones hardly do."
        )
    if summary["plant"]:
        found += _flights(summary["plant"])
    if summary["realtime"]:
        found.append(_pacing(summary["realtime"]))
    if experiment.strata:
        found.append(
            "Rates are weighted by the strata's shares of real use. Counts, times and fault outcomes are as sampled."
        )
    if empty := [stratum["name"] for stratum in summary["strata"] if stratum["weight"] and not stratum["missions"]]:
        found.append(f"No mission fell in {listed(empty)}: values leave that out, and bounds allow for anything there.")
    if experiment.vectors is not None:
        found.append("The inputs are recorded vectors. The intervals take them as independent draws from real use.")
    if (listed_ones := len(summary["reconfigurations"])) < (total := summary["cluster"]["reconfigurations"]):
        found.append(f"Only the first {listed_ones:,} of {total:,} reconfigurations are listed.")
    if summary["sequential"]:
        found.append(
            "The run could stop as soon as its requirements were settled. Their bounds allow for that; the other "
            "intervals are fixed-sample ones, and may cover less often than stated."
        )
    for stage in summary["stages"]:
        found += [f"{stage['name']}: {note}" for note in stage["predicted"]["notes"]]
    return found
