"""A requirement's entry in the summary."""

from __future__ import annotations

from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats import sequential as anytime
from siftrig.measure.stats.intervals import Sampling
from siftrig.measure.stats.requirements import (
    FAILED,
    OPEN,
    PASSED,
    clean_missions_needed,
    missions_at_this_rate,
    status_of,
)
from siftrig.measure.summary.types import RequirementEntry
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import StageKeys
from siftrig.wording import at_least, at_most, counted, exactly, percent


def _caveats(experiment: Experiment, tally: Tally, requirement: Requirement) -> list[str]:
    caveats = []
    if experiment.stage(requirement.stage).oracle is None:
        caveats.append("The stage has no oracle, so only detected failures count: wrong results that won go unseen.")
    if experiment.faults:
        caveats.append("The rate is under injected faults, and is not a field rate.")
    if inherited := tally.histogram(StageKeys(requirement.stage).inherited).total():
        caveats.append(f"It leaves out {counted(inherited, 'frame')} in which a stage that it reads from had failed.")
    return caveats


def _sentence(entry: RequirementEntry) -> str:
    claim = f"{entry['stage']}: λ below {exactly(entry['lambda_below'])} per hour"
    level = f"at {percent(entry['confidence'])} confidence"
    if entry["status"] == PASSED:
        finding = f"{claim} is met: {level} it is at most {at_most(entry['upper'])}."
    elif entry["status"] == FAILED:
        finding = f"{claim} is not met: {level} it is at least {at_least(entry['lower'])}."
    else:
        finding = f"{claim} is not demonstrated: {level} it may be as high as {at_most(entry['upper'])}."
        needed, likely = entry["frames_needed"], entry["frames_needed_at_this_rate"]
        if needed is not None:
            finding += f" It would take {counted(needed, 'frame')} in all if no more fail"
            finding += f", or about {likely:,} at the rate so far." if likely and entry["lambda"] else "."
    return " ".join([finding, *entry["caveats"]])


def assess(experiment: Experiment, tally: Tally, requirement: Requirement, *, sequential: bool) -> RequirementEntry:
    """A requirement's entry in the summary."""
    per_hour, alpha = 3600 * experiment.rate_hz, 1 - requirement.confidence
    limit = requirement.lambda_below / per_hour
    rate = Sampling.of(experiment, tally).rate(tally.ratio(StageKeys(requirement.stage).failed))
    status = status_of(rate, limit, alpha, sequential)

    def frames(more_missions: int | None) -> int | None:
        return None if more_missions is None else (tally.missions + more_missions) * experiment.mission_frames

    needed = likely = None
    if status == OPEN:
        needed = frames(clean_missions_needed(rate, limit, alpha, sequential=sequential))
        likely = frames(missions_at_this_rate(rate, tally.missions, limit, alpha, sequential))
    entry: RequirementEntry = {
        "stage": requirement.stage,
        "lambda_below": requirement.lambda_below,
        "confidence": requirement.confidence,
        "status": status,
        "passed": status == PASSED,
        "lambda": None if rate.value is None else per_hour * rate.value,
        "lower": per_hour * (anytime.lower(rate, alpha) if sequential else rate.lower(alpha)),
        "upper": per_hour * (anytime.upper(rate, alpha) if sequential else rate.upper(alpha)),
        "frames_needed": needed,
        "frames_needed_at_this_rate": likely,
        "sequential": sequential,
        "caveats": _caveats(experiment, tally, requirement),
        "sentence": "",
    }
    return {**entry, "sentence": _sentence(entry)}
