"""The summary in words: the one-sentence verdict, and the notes that say what the figures do not show."""

from __future__ import annotations

from typing import Any

from siftrig.experiment.model import Experiment
from siftrig.measure.requirements import FAILED, OPEN
from siftrig.measure.wording import counted, figure, listed, percent


def _requirements(requirements: list[dict[str, Any]]) -> str:
    def having(status: str) -> list[str]:
        return list(dict.fromkeys(entry["stage"] for entry in requirements if entry["status"] == status))

    def subject(stages: list[str]) -> str:
        return f"the requirement on {stages[0]} is" if len(stages) == 1 else f"the requirements on {listed(stages)} are"

    unmet = [(having(FAILED), "not met"), (having(OPEN), "not demonstrated")]
    if clauses := [f"{subject(stages)} {words}" for stages, words in unmet if stages]:
        return ", and ".join(clauses)
    return f"{subject([requirements[0]['stage']])} met" if len(requirements) == 1 else "every requirement is met"


def _rates(summary: dict[str, Any]) -> str:
    stages, level = summary["stages"], percent(summary["confidence"])
    if failing := [stage for stage in stages if stage["p"]["value"]]:
        worst = max(failing, key=lambda stage: stage["p"]["value"])
        value, low, high = (figure(worst["lambda"][key]) for key in ("value", "low", "high"))
        which = f"the worst stage, {worst['name']}," if len(stages) > 1 else f"stage {worst['name']}"
        return f"{which} fails at λ = {value} per hour ({level} interval {low} to {high})"
    high = figure(max(stage["lambda"]["high"] for stage in stages))
    frames = counted(summary["frames"], "frame")
    return f"no stage was seen to fail in {frames}, which puts λ below {high} per hour ({level} interval)"


def verdict(summary: dict[str, Any]) -> str:
    """What a reader who reads one sentence must know."""
    if not summary["frames"]:
        return "No frames were run, so nothing is shown."
    stages = summary["stages"]
    clauses = [_requirements(summary["requirements"])] if summary["requirements"] else []
    clauses.append(_rates(summary))
    if dependent := [stage["name"] for stage in stages if stage["independence"]["rejected"]]:
        clauses.append(f"the pairs of {listed(dependent)} did not err independently")
    if blind := [stage["name"] for stage in stages if not stage["oracle"]]:
        clauses.append(f"with no oracle, wrong results of {listed(blind)} go uncounted")
    text = ("under injected faults, " if summary["under_injected_faults"] else "") + "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def notes(experiment: Experiment, summary: dict[str, Any]) -> list[str]:
    """What every report of the run must say."""
    found = []
    if experiment.faults:
        found.append("Faults were injected: every rate here is a rate under those faults, and not a field rate.")
    if missed := summary["faults"]["missed"]:
        found.append(f"{counted(missed, 'planned fault')} did not land; these count as missed, not as injected.")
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
    if experiment.strata:
        found.append(
            "Rates are weighted by the strata's shares of real use. Counts, times and fault outcomes are as sampled."
        )
    if empty := [stratum["name"] for stratum in summary["strata"] if stratum["weight"] and not stratum["missions"]]:
        found.append(f"No mission fell in {listed(empty)}: values leave that out, and bounds allow for anything there.")
    if experiment.vectors is not None:
        found.append("The inputs are recorded vectors. The intervals take them as independent draws from real use.")
    if summary["sequential"]:
        found.append(
            "The run could stop as soon as its requirements were settled. Their bounds allow for that; the other "
            "intervals are fixed-sample ones, and may cover less often than stated."
        )
    for stage in summary["stages"]:
        found += [f"{stage['name']}: {note}" for note in stage["predicted"]["notes"]]
    return found
