"""A search's summary, from its tally."""

from __future__ import annotations

from dataclasses import replace

from siftrig.campaign.search import keys
from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats.claims import Claim
from siftrig.measure.stats.requirements import FAILED, OPEN
from siftrig.measure.summary.requirements import claim_words
from siftrig.measure.summary.search_types import FindingEntry, SearchResults
from siftrig.measure.summary.types import RequirementEntry
from siftrig.measure.tally.counts import Tally
from siftrig.models.numerics import any_of
from siftrig.store.settings import SearchSettings
from siftrig.wording import at_least, beside, counted, listed, percent


def vectors_name(experiment: Experiment, finding: int | str = "*") -> str:
    """One file holds them all, unless each is a mission."""
    return "findings.csv" if experiment.mission_frames == 1 else f"finding-{finding}.csv"


def _requirement(
    experiment: Experiment, requirement: Requirement, findings: list[FindingEntry], length: int
) -> RequirementEntry:
    """`experiment` has its own missions' length, and `length` is that of the trials."""
    claim = Claim(experiment, requirement)
    bounds = [
        (each["system_p_at_least"] or 0)
        if requirement.of_system
        else each["p_at_least"] * (each["stage"] == requirement.stage)
        for each in findings
        if each["outcome"] != "masked"
    ]
    chance, limit = max(bounds, default=0.0), requirement.lambda_below or requirement.mission_failure_below or 0
    if requirement.lambda_below is not None:
        lower = 3600 * experiment.rate_hz * chance
    elif length == 1:
        lower = any_of(claim.frames, chance)
    else:
        lower = chance * experiment.mission_frames * (claim.frames >= length)
    refuted = lower > limit and requirement.confidence <= 1 - (1 - experiment.confidence) / 40
    sentence = f"{claim_words(claim)} is not refuted, and a search can't show that it is met."
    if refuted:
        level = percent(requirement.confidence)
        sentence = (
            f"{claim_words(claim)} is not met: at {level} confidence one finding alone makes it {beside(lower, limit)}."
        )
    return {
        "stage": requirement.stage,
        "system": requirement.of_system,
        "lambda_below": requirement.lambda_below,
        "mission_failure_below": requirement.mission_failure_below,
        "confidence": requirement.confidence,
        "status": FAILED if refuted else OPEN,
        "passed": False,
        "lambda": None,
        "mission_failure": None,
        "lower": lower,
        "upper": 3600 * experiment.rate_hz if requirement.lambda_below else 1,
        "frames_needed": None,
        "frames_needed_at_this_rate": None,
        "sequential": False,
        "obstacles": [],
        "caveats": [],
        "sentence": sentence,
    }


def _verdict(experiment: Experiment, findings: list[FindingEntry], trials: int, refuted: int) -> str:
    failures = [each for each in findings if each["outcome"] != "masked"]
    if not failures:
        masked = f", though versions erred in {counted(len(findings), 'way')} that the stage masked" if findings else ""
        return f"No stage failed in {counted(trials, 'trial')}{masked}. That bounds nothing: a search can miss a fault."
    stages = list(dict.fromkeys(each["stage"] for each in failures))
    text = f"The search made {listed(stages)} fail, in {counted(len(failures), 'way')}"
    if chance := max(each["p_at_least"] for each in failures):
        text += f". The likeliest has a chance of at least {at_least(chance)} a frame"
        text += f", or λ of at least {at_least(3600 * experiment.rate_hz * chance)} per hour"
    return text + (f". That refutes {counted(refuted, 'requirement')}." if refuted else ".")


def _notes(experiment: Experiment, tally: Tally, findings: list[FindingEntry]) -> list[str]:
    notes = ["A search gives lower bounds only. What it does not find may still be there."]
    if blind := [stage.name for stage in experiment.stages if stage.oracle is None]:
        notes.append(
            f"There is no oracle for {listed(blind)}, so the search looks for disagreement, and that is all that it "
            "can see. A wrong result that most versions share goes unseen, or is blamed on the one that is right."
        )
    if tally.peak(keys.REFUTED) is None and (waiting := len(keys.candidates(tally))):
        notes.append(f"{counted(waiting, 'trial')} with errors are not confirmed yet, and are not among the findings.")
    if refuted := int(tally.peak(keys.REFUTED) or 0):
        notes.append(
            f"{counted(refuted, 'trial')} erred on the host and not on the node, and are left out. Undefined behaviour "
            "does that: try `siftrig check`."
        )
    if left_out := int(tally.peak(keys.LEFT_OUT) or 0):
        notes.append(f"{counted(left_out, 'milder cause')} are not listed. Fix these, and search again.")
    if any(not each["p_at_least"] for each in findings):
        notes.append("A bound of 0 means that no box round the input has a known weight, and not that it can't occur.")
    return notes


def summarise_search(experiment: Experiment, tally: Tally, settings: SearchSettings) -> SearchResults:
    findings, trials = [each["finding"] for each in tally.sampled(keys.FINDINGS)], tally.histogram(keys.TRIALS).total()
    own, length = replace(experiment, mission_frames=settings["mission_frames"]), experiment.mission_frames
    requirements = [_requirement(own, each, findings, length) for each in experiment.requirements]
    comparisons, ways = (int(tally.peak(key) or 0) for key in (keys.COMPARISONS, keys.WAYS))
    examined = tally.peak(keys.REFUTED) is not None
    verdict = _verdict(experiment, findings, trials, sum(each["status"] == FAILED for each in requirements))
    return {
        "kind": "search",
        "verdict": verdict if examined else "The search is unfinished, so it has no findings yet.",
        "passed": examined and all(each["outcome"] == "masked" for each in findings),
        "trials": trials,
        "trial_frames": length,
        "rate_hz": experiment.rate_hz,
        "confidence": experiment.confidence,
        "stages": [{"name": stage.name, "oracle": stage.oracle is not None} for stage in experiment.stages],
        "comparisons": comparisons,
        "comparisons_both_ways": max(0, ways - comparisons),
        "findings": findings,
        "vectors": vectors_name(experiment) if findings else None,
        "requirements": requirements,
        "notes": [*_notes(experiment, tally, findings), *settings["notes"]],
    }
