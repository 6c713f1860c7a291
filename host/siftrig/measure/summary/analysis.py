"""The published models, fed with a stage's measurements or with a failure matrix."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from siftrig import models
from siftrig.errors import BadInput
from siftrig.measure.stats import coincidence
from siftrig.measure.stats.coincidence import CoincidenceEntry, NoEstimate
from siftrig.measure.stats.independence import joint_errors
from siftrig.measure.stats.intervals import Estimate, EstimateEntry, Rate, Sampling, clopper_pearson
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.summary import independence, timing
from siftrig.measure.summary.measured import MeasuredStage
from siftrig.measure.summary.scope import length_words, memory_of
from siftrig.measure.summary.types import (
    AnalysisEntry,
    CostEntry,
    CostOptionEntry,
    FitEntry,
    MatrixSummary,
    NelsonEntry,
    NelsonStratumEntry,
    StageMissionEntry,
)
from siftrig.measure.tally.keys import MissionCount
from siftrig.models.numerics import any_of, none_of
from siftrig.models.nversion import N_MAX
from siftrig.wording import at_least, counted, exactly, figure, listed

#: In a matrix. With more, Fisher's test loses digits.
MOST_CASES = 10**12

Entry = TypeVar("Entry")


def _attempt(what: str, notes: list[str], make: Callable[[], Entry]) -> Entry | None:
    """A part of the analysis, or None and a note. A model's refusal must not cost a finished run its summary."""
    try:
        return make()
    except (NoEstimate, BadInput) as reason:
        notes.append(f"There is no {what}: {reason.cause if isinstance(reason, BadInput) else reason}.")
        return None


def _from_patterns(
    found: CoincidenceEntry | None, patterns: Patterns, sampling: Sampling, level: float, notes: list[str]
) -> FitEntry:
    if found is None:
        return {"projection": None, "related": None}
    fit = _attempt("fit of related faults", notes, lambda: coincidence.related(patterns, sampling, level))
    if fit is not None:
        notes.append("The related-fault model takes all versions, and all couples, as alike: its figures are means.")
    return {"projection": coincidence.projection(found["mean"], fit), "related": fit}


def _coincidence(measured: MeasuredStage, notes: list[str]) -> CoincidenceEntry:
    patterns, sampling = measured.patterns, measured.sampling
    if measured.stage.oracle is None:
        raise NoEstimate("without an oracle, versions that share a wrong result are not seen to err")
    if measured.exhaustive:
        raise NoEstimate("it is for a sample of inputs, and the run is exhaustive")
    if not patterns.complete:
        raise NoEstimate("not every version ran in every frame, and those in which all did are no fair sample")
    found = coincidence.coincidence(patterns, sampling, measured.experiment.confidence)
    if sampling.mission_frames > 1:
        notes.append("Failure against N has no intervals, as the frames of a mission are not independent.")
    return found


def _measured_mission(measured: MeasuredStage, memory: list[str], notes: list[str]) -> StageMissionEntry:
    """With memory, one frame says nothing of the next, so only missions that long tell."""
    experiment, tally, keys = measured.experiment, measured.tally, measured.keys
    if experiment.shortest_mission < experiment.flight_frames:
        length = length_words(experiment)
        raise NoEstimate(
            f"with {listed(memory)}, missions of {length} say nothing of one of {exactly(experiment.mission_hours)} h. "
            f"That takes `mission_frames: {experiment.flight_frames}`"
        )
    if not tally.ratio(keys.flight_failed):
        raise NoEstimate("the run did not count when each mission first failed")
    failed, fatal, reward = (
        Rate(tally.ratio(key), measured.sampling, 1).estimate(experiment.confidence)
        for key in (keys.flight_failed, keys.flight_undetected, keys.flight_reward)
    )
    if experiment.plant is not None:
        notes.append("A mission that the plant lost counts as not survived, whatever this stage did.")
    return {
        "hours": experiment.mission_hours,
        "frames": experiment.flight_frames,
        "measured": True,
        "survival": fatal.complement().to_json(),
        "reward": reward.times(experiment.flight_frames).to_json(),
        "mission_failure": fatal.to_json(),
        "no_failure": failed.complement().to_json(),
        "back_to_back": None,
    }


def _mission(measured: MeasuredStage, notes: list[str]) -> StageMissionEntry:
    experiment = measured.experiment
    if measured.stage.oracle is None:
        raise NoEstimate("without an oracle, undetected failures are not seen")
    failed, fatal = measured.estimate(measured.keys.failed), measured.estimate(measured.keys.undetected)
    if failed.value is None or fatal.value is None:
        raise NoEstimate("the stage never ran")
    memory = memory_of(experiment, measured.tally)
    if memory or measured.tally.ratio(measured.keys.flight_failed):
        return _measured_mission(measured, memory, notes)
    seconds = 3600 * experiment.mission_hours
    # The reward depends on two rates, so each gets half of the risk.
    failed_wide, fatal_wide = (
        measured.rate(n).estimate((1 + experiment.confidence) / 2)
        for n in (measured.keys.failed, measured.keys.undetected)
    )

    def falling(model: Callable[..., float], *rates: Estimate) -> EstimateEntry:
        value, low, high = (model(*(getattr(rate, end) for rate in rates)) for end in ("value", "high", "low"))
        return Estimate(value, min(low, value), max(high, value)).to_json()

    def paced(mean: float, variance: float) -> tuple[EstimateEntry, EstimateEntry]:
        """Survival and reward."""

        def reward(p: float, pc: float) -> float:
            success = 1 - max(p, pc)
            return models.mission_reward(p_success=success, pc=pc, mean=mean, variance=variance, mission=seconds).reward

        return falling(lambda pc: none_of(seconds / mean, pc), fatal), falling(reward, failed_wide, fatal_wide)

    frames = seconds * experiment.rate_hz
    survival, reward = paced(1 / experiment.rate_hz, 0.0)
    entry: StageMissionEntry = {
        "hours": experiment.mission_hours,
        "frames": frames,
        "measured": False,
        "survival": survival,
        "reward": reward,
        "mission_failure": Estimate(*(any_of(frames, pc) for pc in (fatal.value, fatal.low, fatal.high))).to_json(),
        "no_failure": falling(lambda p: none_of(frames, p), failed),
        "back_to_back": None,
    }
    if (times := timing.distribution(measured.tally, measured.keys.time)) and times["mean_us"]:
        mean, deviation = times["mean_us"] / 1e6, times["sd_us"] / 1e6
        survival, reward = paced(mean, deviation**2)
        entry["back_to_back"] = {"iterations": seconds / mean, "survival": survival, "reward": reward}
    if not fatal.value and fatal.high:
        least = at_least(none_of(frames, fatal.high))
        notes.append(f"No undetected failure was seen, which is not certain survival: it may be as low as {least}.")
    if experiment.mission_frames > 1:
        notes.append(
            "Mission survival takes frames as independent and alike. It is too high if a longer mission would have "
            "errors in enough consecutive frames to retire a node, which none of these did."
        )
    return entry


def _cost(measured: MeasuredStage, found: CoincidenceEntry | None, notes: list[str]) -> CostEntry:
    experiment = measured.experiment
    inputs: dict[str, Any] = {"m": experiment.rate_hz, **(experiment.cost or {})}
    limits = [r.lambda_below for r in experiment.requirements if r.stage == measured.stage.name and r.lambda_below]
    if "lam_s" not in inputs and not limits:
        raise NoEstimate("the stage has no requirement, and `cost` no `lam_s`")
    lam_s = inputs.setdefault("lam_s", min(limits, default=None))
    n_max = int(inputs.pop("n_max", N_MAX))
    best = models.cost_optimum(n_max=n_max, **inputs)
    rows = found["stages"] if found else []
    shown = [row["n"] for row in rows if row["high"] is not None and row["high"] * measured.per_hour <= lam_s]
    rejected = ", which these were shown not to do" if measured.independence.to_json()["rejected"] else ""
    notes.append(f"The cheapest N is for pairs that err independently{rejected}.")

    def option(n: int) -> CostOptionEntry:
        priced = models.cost_ratio(n=n, **inputs)
        return {"n": n, "lam": priced.lam, "ratio": priced.ratio}

    return {
        "lam_s": lam_s,
        "n": best.n,
        "lam": best.lam,
        "ratio": best.ratio,
        "options": [option(n) for n in range(1, n_max + 1, 2)],
        "n_shown": min(shown, default=None),
    }


def _nelson(measured: MeasuredStage) -> NelsonEntry:
    experiment, sampling = measured.experiment, measured.sampling
    ratio = measured.tally.ratio(measured.keys.failed)
    alone = Sampling(mission_frames=sampling.mission_frames)
    rows: list[NelsonStratumEntry] = []
    for index, stratum in enumerate(experiment.strata):
        own = {MissionCount(0, k, n): missions for (s, k, n), missions in ratio.items() if s == index}
        rows.append(
            {
                "name": stratum.name,
                "weight": stratum.weight,
                "executions": sum(n * missions for (_, _, n), missions in own.items()),
                "failures": sum(k * missions for (_, k, _), missions in own.items()),
                "p": alone.rate(own).estimate(experiment.confidence).to_json(),
                "contribution": None,
            }
        )
    trials, failures = [row["executions"] for row in rows], [row["failures"] for row in rows]
    exposure = sum(worth * n for worth, n in zip(sampling.worth, trials, strict=True))
    for row, worth in zip(rows, sampling.worth, strict=True):
        row["contribution"] = worth * row["failures"] / exposure if row["executions"] and exposure else None
    variance = None
    if sampling.mission_frames == 1 and min(trials) >= 2 and tuple(trials) == sampling.missions:
        weights = [weight / sum(sampling.weights) for weight in sampling.weights]
        variance = models.nelson(weights=weights, failures=failures, trials=trials).variance
    return {"p": measured.estimate(measured.keys.failed).to_json(), "variance": variance, "strata": rows}


def of_stage(measured: MeasuredStage) -> AnalysisEntry:
    """A stage's `analysis` in the summary."""
    experiment, stage, tally = measured.experiment, measured.stage, measured.tally
    patterns, sampling, level = measured.patterns, measured.sampling, experiment.confidence
    notes: list[str] = []
    found = _attempt("coincident-error estimate", notes, lambda: _coincidence(measured, notes))
    together = None
    if stage.oracle is not None and not measured.exhaustive:
        together = coincidence.together(
            patterns,
            measured.independence.couples,
            sampling,
            level,
            lambda couple: joint_errors(stage, tally, patterns, sampling, couple),
        )
    return {
        "coincidence": found,
        "together": together,
        **_from_patterns(found, patterns, sampling, level, notes),
        "mission": _attempt("mission survival", notes, lambda: _mission(measured, notes)),
        "cost": _attempt("cheapest N", notes, lambda: _cost(measured, found, notes)) if experiment.cost else None,
        "nelson": _nelson(measured) if experiment.strata else None,
        "notes": notes,
    }


def of_matrix(names: Sequence[str], rows: Mapping[int, int], confidence: float = 0.95) -> MatrixSummary:
    """The analysis of a failure matrix. `rows` counts the cases of each mask, whose bit i says that names[i] failed."""
    everyone = (1 << len(names)) - 1
    patterns = Patterns(tuple(names), {(0, everyone, mask): count for mask, count in rows.items() if count})
    cases = patterns.cases
    if not 0 < cases <= MOST_CASES:
        raise BadInput(f"there are {counted(cases, 'case')}, and there must be from 1 to {figure(MOST_CASES)}")
    sampling = Sampling(missions=(cases,))
    finding = independence.of_matrix(patterns)
    found = coincidence.coincidence(patterns, sampling, confidence)
    together = coincidence.together(
        patterns, finding.couples, sampling, confidence, lambda c: patterns.joint_errors(*c)
    )
    notes = ["The cases are taken as independent draws from real use."]
    if found["z"] is not None and (found["expected_multiple"] or 0) < 5:
        notes.append("With under 5 multiple failures expected, z is a poor guide; the test of independence is exact.")
    if len(together) == coincidence.MOST_COUPLES:
        notes.append(f"Only the first {len(together):,} couples of versions that fail together are listed.")
    failures = [patterns.table(i, i).both for i in range(len(names))]
    return {
        **found,
        "confidence": confidence,
        "independence": finding.to_json(),
        "by_version": [
            {"name": name, "failures": k, "q": clopper_pearson(k, cases, confidence).to_json()}
            for name, k in zip(names, failures, strict=True)
        ],
        "together": together,
        **_from_patterns(found, patterns, sampling, confidence, notes),
        "notes": notes,
    }
