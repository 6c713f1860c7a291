"""The summary's verdict: its result in one sentence."""

from __future__ import annotations

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.stats.requirements import FAILED, OPEN, PASSED
from siftrig.measure.summary.scope import mission_words
from siftrig.measure.summary.types import Measurements, RequirementEntry, StageEntry, SystemEntry
from siftrig.wording import at_least, at_most, counted, figure, listed, percent


def _name(entry: RequirementEntry) -> str:
    name = "the system" if entry["system"] else entry["stage"]
    return name if entry["mission_failure_below"] is None else f"{name}'s missions"


def _requirements(requirements: list[RequirementEntry]) -> str:
    def having(status: str) -> list[str]:
        return list(dict.fromkeys(_name(entry) for entry in requirements if entry["status"] == status))

    def subject(stages: list[str]) -> str:
        return f"the requirement on {stages[0]} is" if len(stages) == 1 else f"the requirements on {listed(stages)} are"

    unmet = [(having(FAILED), "not met"), (having(OPEN), "not demonstrated")]
    if clauses := [f"{subject(stages)} {words}" for stages, words in unmet if stages]:
        return ", and ".join(clauses)
    return f"{subject([_name(requirements[0])])} met" if len(requirements) == 1 else "every requirement is met"


def _interval(estimate: EstimateEntry, summary: Measurements, *, of_missions: bool = False) -> tuple[str, str] | None:
    """Its ends, rounded outwards; or None if, beside a requirement's status, they would seem to contradict it.

    They can, since a requirement is judged by a one-sided bound at its own confidence, and by more than its bound.
    """
    ends = at_least(estimate["low"]), at_most(estimate["high"])
    low, high = (float(end.replace(",", "")) for end in ends)
    for entry in summary["requirements"]:
        limit = entry["mission_failure_below"] if of_missions else entry["lambda_below"]
        if limit is None:
            continue
        seeming = PASSED if high <= limit else FAILED if low > limit else OPEN
        # A rate that is clearly on the other side of the limit is another row's, and is worth knowing.
        if seeming not in (entry["status"], FAILED) and (seeming, entry["status"]) != (PASSED, FAILED):
            return None
    return ends


def _rate(subject: str, rate: EstimateEntry, summary: Measurements, unseen: str) -> str:
    ends, level = _interval(rate, summary), percent(summary["confidence"])
    if summary["exhaustive"] and rate["low"] == rate["high"]:
        return f"{subject} fails at λ = {figure(rate['high'])} per hour" if rate["high"] else f"{subject} never fails"
    if rate["value"]:
        return f"{subject} fails at λ = {figure(rate['value'])} per hour" + (
            f" ({level} interval {ends[0]} to {ends[1]})" if ends else ""
        )
    text = f"{unseen} in {counted(summary['frames'], 'frame')}"
    return f"{text}, which puts λ below {ends[1]} per hour ({level} interval)" if ends else text


def _system(system: SystemEntry, summary: Measurements) -> str:
    text, mission = _rate("the system", system["lambda"], summary, "the system was not seen to fail"), system["mission"]
    if summary["mission_frames"] == 1 and not summary["plant"]:
        return text
    text += f", and {mission['failed']:,} of {counted(mission['missions'], 'mission')} failed"
    if ends := _interval(mission["p"], summary, of_missions=True):
        text += f" (a chance of {ends[0]} to {ends[1]})" if mission["failed"] else f" (a chance below {ends[1]})"
    return text


def _stages(summary: Measurements) -> str:
    stages = summary["stages"]
    worst = max(stages, key=lambda stage: (stage["p"]["value"] or 0, stage["p"]["high"]))
    which = f"the worst stage, {worst['name']}," if len(stages) > 1 else f"stage {worst['name']}"
    return _rate(which, worst["lambda"], summary, "no stage was seen to fail")


def _is_exact(stage: StageEntry) -> bool:
    return stage["p"]["low"] == stage["p"]["high"] or (stage["inherited"] > 0 and not stage["executions"])


def verdict(summary: Measurements) -> str:
    """What a reader who reads one sentence must know."""
    if not summary["frames"]:
        return "No frames were run, so nothing is shown."
    stages, system = summary["stages"], summary["system"]
    clauses = [_system(system, summary)] if system else []
    clauses += [_requirements(summary["requirements"])] if summary["requirements"] else []
    if not system or (len(stages) > 1 and any(stage["p"]["value"] for stage in stages)):
        clauses.append(_stages(summary))
    if plant := summary["plant"]:
        text = f"the plant lost {plant['lost']:,} of {counted(plant['missions'], 'mission')}"
        if not system and (ends := _interval(plant["p_lost"], summary, of_missions=True)):
            text += f" (a chance of {ends[0]} to {ends[1]})" if plant["lost"] else f" (a chance below {ends[1]})"
        clauses.append(text)
    if dependent := [stage["name"] for stage in stages if stage["independence"]["rejected"]]:
        clauses.append(f"the pairs of {listed(dependent)} did not err independently")
    if blind := [stage["name"] for stage in stages if not stage["oracle"]]:
        clauses.append(f"with no oracle, wrong results of {listed(blind)} go uncounted")
    if summary["under_injected_faults"] and not summary["faults"]["injected"]:
        clauses.append("none of the faults landed")
    scope = ["under injected faults"] if summary["faults"]["injected"] else []
    if summary["exhaustive"]:
        whole = "over every combination" if all(map(_is_exact, stages)) else "part of the way through the combinations"
        scope.append(f"{whole} of the inputs of {listed([stage['name'] for stage in stages])}")
    scope += [mission_words(summary)] if summary["memory"] else []
    text = ", ".join([*scope, "; ".join(clauses)])
    return f"{text[0].upper()}{text[1:]}."
