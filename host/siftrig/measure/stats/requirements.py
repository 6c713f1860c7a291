"""Whether a run shows that a stage's λ is below its limit, and how long a run would."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from siftrig.experiment.model import Experiment, Requirement
from siftrig.measure.stats import sequential as anytime
from siftrig.measure.stats.intervals import Rate, Sampling
from siftrig.measure.tally.counts import Tally
from siftrig.wording import at_least, at_most, counted, exactly, percent

PASSED, FAILED, OPEN = "passed", "failed", "not demonstrated"
_MOST_MISSIONS = 2**100


def _shown_below(rate: Rate, limit: float, alpha: float, sequential: bool) -> bool:
    if rate.p_value_below(limit) > alpha:
        return False
    return not sequential or limit >= 1 or anytime.evidence_below(rate, limit) >= -math.log(alpha)


def _status(rate: Rate, limit: float, alpha: float, sequential: bool) -> str:
    if _shown_below(rate, limit, alpha, sequential):
        return PASSED
    if rate.p_value_above(limit) >= alpha:
        return OPEN
    return FAILED if not sequential or limit <= 0 or anytime.evidence_above(rate, limit) > -math.log(alpha) else OPEN


def _least(enough: Callable[[int], bool]) -> int | None:
    """The least positive number that is enough, if any is."""
    high = 1
    while not enough(high):
        high *= 4
        if high > _MOST_MISSIONS:
            return None
    low = high // 4
    while high - low > max(1, high >> 44):  # beyond that, floats can't tell neighbours apart
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_clean_missions(rate: Rate, more: int) -> Rate:
    sampling = rate.sampling
    added = [more * share / sum(sampling.shares) for share in sampling.shares]
    missions = defaultdict(float, rate.missions)
    for stratum, count in enumerate(added):
        missions[stratum, 0, rate.most_trials] += count
    drawn = tuple(m + count for m, count in zip(sampling.missions, added, strict=True))
    return Rate(missions, replace(sampling, missions=drawn), rate.most_trials)


def _repeated(rate: Rate, times: float) -> Rate:
    sampling = replace(rate.sampling, missions=tuple(m * times for m in rate.sampling.missions))
    return Rate({key: m * times for key, m in rate.missions.items()}, sampling, rate.most_trials)


def clean_missions_needed(rate: Rate, limit: float, alpha: float, *, sequential: bool = False) -> int | None:
    """How many more missions, none with a failure, would bring the upper bound down to `limit`."""
    return _least(lambda more: _shown_below(_with_clean_missions(rate, more), limit, alpha, sequential))


def _missions_at_this_rate(rate: Rate, done: int, limit: float, alpha: float, sequential: bool) -> int | None:
    """How many more missions would, if they went as those so far did."""
    if rate.value is None or rate.value >= limit or not done:
        return None
    return _least(lambda more: _shown_below(_repeated(rate, 1 + more / done), limit, alpha, sequential))


def _caveats(experiment: Experiment, tally: Tally, requirement: Requirement) -> list[str]:
    caveats = []
    if experiment.stage(requirement.stage).oracle is None:
        caveats.append("The stage has no oracle, so only detected failures count: wrong results that won go unseen.")
    if experiment.faults:
        caveats.append("The rate is under injected faults, and is not a field rate.")
    if inherited := sum(tally.counts.get(f"{requirement.stage}/inherited", {}).values()):
        caveats.append(f"It leaves out {counted(inherited, 'frame')} in which a stage that it reads from had failed.")
    return caveats


def _sentence(entry: dict[str, Any]) -> str:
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


def assess(experiment: Experiment, tally: Tally, requirement: Requirement, *, sequential: bool) -> dict[str, Any]:
    """A requirement's entry in the summary."""
    per_hour, alpha = 3600 * experiment.rate_hz, 1 - requirement.confidence
    limit = requirement.lambda_below / per_hour
    rate = Sampling.of(experiment, tally).rate(tally.ratios.get(f"{requirement.stage}/failed"))
    status = _status(rate, limit, alpha, sequential)

    def frames(more_missions: int | None) -> int | None:
        return None if more_missions is None else (tally.missions + more_missions) * experiment.mission_frames

    needed = likely = None
    if status == OPEN:
        needed = frames(clean_missions_needed(rate, limit, alpha, sequential=sequential))
        likely = frames(_missions_at_this_rate(rate, tally.missions, limit, alpha, sequential))
    entry = {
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
    }
    return {**entry, "sentence": _sentence(entry)}


def decided(experiment: Experiment, tally: Tally) -> bool:
    """Whether there are requirements and each has passed or failed, by a rule that may be asked at any time."""
    sampling = Sampling.of(experiment, tally)

    def settled(requirement: Requirement) -> bool:
        rate = sampling.rate(tally.ratios.get(f"{requirement.stage}/failed"))
        limit = requirement.lambda_below / (3600 * experiment.rate_hz)
        return _status(rate, limit, 1 - requirement.confidence, sequential=True) != OPEN

    return bool(experiment.requirements) and all(map(settled, experiment.requirements))
