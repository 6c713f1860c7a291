"""A requirement's entry in the summary. It passes only if the run could have failed it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from siftrig.experiment.fault_kinds import targets_of
from siftrig.experiment.model import Experiment, Fault, Requirement, Stage
from siftrig.measure.stats.claims import Claim
from siftrig.measure.stats.requirements import FAILED, OPEN, PASSED, LimitTest, Stopping
from siftrig.measure.summary.scope import length_words, memory_of, scope_words
from siftrig.measure.summary.types import RequirementEntry
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Outcome, StageKeys
from siftrig.wording import at_most, beside, counted, duration, exactly, listed, percent


def _stages(experiment: Experiment, requirement: Requirement) -> tuple[Stage, ...]:
    return experiment.stages if requirement.of_system else (experiment.stage(requirement.stage),)


def too_short(experiment: Experiment, requirement: Requirement, tally: Tally | None = None) -> str | None:
    """Why the missions say nothing of `mission_hours`, if they don't."""
    short = experiment.mission_hours_given and experiment.shortest_mission < experiment.flight_frames
    if not short or requirement.extrapolate or not (memory := memory_of(experiment, tally)):
        return None
    return (
        f"The missions last {length_words(experiment)}, and mission_hours is "
        f"{exactly(experiment.mission_hours)}. With {listed(memory)}, a longer one may fail far more often. Set "
        f"`mission_frames: {experiment.flight_frames}`, or `extrapolate: true` if you can argue that it would not."
    )


def detects_nothing(stage: Stage, tally: Tally) -> bool:
    """Whether a stage with no oracle delivers whatever its versions give."""
    if stage.oracle is not None:
        return False
    if probed := tally.values(StageKeys(stage.name).probe):
        return not probed[1]
    block = stage.block  # a run that was not probed has only its settings to go by
    blind = len(block.members) == 1 or all(voter in ("median", "weighted") for voter in block.voters)
    return block.accept is None and block.scheme != "nscp" and blind


def _blind(experiment: Experiment, requirement: Requirement, tally: Tally) -> str | None:
    if not any(detects_nothing(stage, tally) for stage in _stages(experiment, requirement)):
        return None
    return (
        "Nothing could have failed it: the stage has no oracle, and it delivers even when its versions' results are "
        "wrong and differ. Give it an `oracle`."
    )


def _own_faults(experiment: Experiment, requirement: Requirement) -> dict[int, Fault]:
    """The faults that the stage's figures are said to be under, by their places in the experiment."""
    names = {stage.name for stage in _stages(experiment, requirement)}

    def reaches(fault: Fault) -> bool:
        if fault.versions is not None:
            return any(stage.name in names for stage, _ in targets_of(fault, experiment))
        return fault.stage is None or fault.stage in names

    return {index: fault for index, fault in enumerate(experiment.faults) if reaches(fault)}


def _landed(tally: Tally) -> set[int]:
    return {row.fault for row in tally.histogram(keys.FAULTS) if row.outcome != Outcome.MISSED}


def _nothing_landed(experiment: Experiment, requirement: Requirement, tally: Tally) -> str | None:
    # A stage with no fault of its own is still said to be under those of the others.
    meant = _own_faults(experiment, requirement).keys() or range(len(experiment.faults))
    if not meant or _landed(tally) & set(meant):
        return None
    return "None of its faults landed, so the run shows nothing of them. Check their targets, or run more frames."


def _only_the_system_fails(experiment: Experiment, tally: Tally, requirement: Requirement) -> bool:
    own, system = Claim(experiment, requirement), Claim(experiment, replace(requirement, of_system=True))
    test = LimitTest.of(own.limit, requirement.confidence, Stopping(), tally.missions)
    return test.fails(system.rate(tally)) and not test.fails(own.rate(tally))


def _caveats(experiment: Experiment, tally: Tally, requirement: Requirement, stopping: Stopping) -> list[str]:
    stages, own, caveats = _stages(experiment, requirement), _own_faults(experiment, requirement), []
    if any(stage.oracle is None for stage in stages):
        caveats.append("The stage has no oracle, so only detected failures count: wrong results that won go unseen.")
    if experiment.faults:
        caveats.append("The rate is under injected faults, and is not a field rate.")
    if experiment.faults and not own:
        caveats.append("None of those faults is injected into this stage.")
    idle = [f"{fault.kind} (line {fault.place.line})" for index, fault in own.items() if index not in _landed(tally)]
    if 0 < len(idle) < len(own):
        caveats.append(f"It shows nothing of {listed(idle)}, which never landed.")
    if not requirement.of_system and (inherited := tally.histogram(StageKeys(requirement.stage).inherited).total()):
        caveats.append(f"It leaves out {counted(inherited, 'frame')} in which a stage that it reads from had failed.")
    if not requirement.of_system and _only_the_system_fails(experiment, tally, requirement):
        caveats.append(
            "The system as a whole fails more often than this limit: only a requirement on `system` bounds that."
        )
    if requirement.lambda_below is not None and (lost := tally.totals(keys.LOST)[0]):
        caveats.append(f"The plant lost {counted(lost, 'mission')}, which only `mission_failure_below` counts.")
    if experiment.vectors is not None:
        trials = "rows" if experiment.mission_frames == 1 else "missions"
        caveats.append(f"It takes the {trials} of the vectors as independent trials, which a recording's seldom are.")
    if requirement.extrapolate and too_short(experiment, replace(requirement, extrapolate=False), tally):
        caveats.append(
            f"It is extrapolated to {exactly(experiment.mission_hours)} h, as asked: no mission was that long."
        )
    if stopping.extended:
        caveats.append(
            "The run was extended after its results could be seen, so it is judged by the anytime-valid rule."
        )
    return caveats


def claim_words(claim: Claim) -> str:
    requirement = claim.requirement
    name = f"{requirement.stage}: " if requirement.stage else ""
    if requirement.mission_failure_below is None:
        return f"{name}λ below {exactly(requirement.lambda_below or 0)} per hour"
    experiment = claim.experiment
    length = duration(claim.frames / experiment.rate_hz) if experiment.mission_hours_given else length_words(experiment)
    return f"{name}a chance below {exactly(requirement.mission_failure_below)} of any failure in a mission of {length}"


def _advice(entry: RequirementEntry, failures: bool) -> str:
    needed, likely = entry["frames_needed"], entry["frames_needed_at_this_rate"]
    if needed is None:
        return ""
    text = f" It would take {counted(needed, 'frame')} in all if no more fail"
    text += f", or about {likely:,} at the rate so far" if likely and failures else ""
    return f"{text}. That allows for this look at the results: go on with --resume, and not with a new run."


def _finding(claim: Claim, entry: RequirementEntry, scope: str, failures: bool) -> str:
    words, level = claim_words(claim), f"at {percent(entry['confidence'])} confidence"
    limit = entry["lambda_below"] or entry["mission_failure_below"] or 0
    scope = f", {scope}" if scope and entry["lambda_below"] else ""
    if entry["status"] != OPEN and entry["lower"] == entry["upper"]:
        met = "met" if entry["passed"] else "not met"
        return f"{words} is {met}: over all inputs it is {beside(entry['upper'], limit)}."
    if entry["status"] == PASSED:
        return f"{words} is met: {level} it is at most {beside(min(entry['upper'], limit), limit)}{scope}."
    if entry["status"] == FAILED:
        return f"{words} is not met: {level} it is at least {beside(entry['lower'], limit)}{scope}."
    if entry["obstacles"]:
        return " ".join([f"{words} is not demonstrated.", *entry["obstacles"]])
    return f"{words} is not demonstrated: {level} it may be as high as {at_most(entry['upper'])}{scope}." + _advice(
        entry, failures
    )


def assess(
    experiment: Experiment, tally: Tally, requirement: Requirement, stopping: Stopping, picked: Sequence[str] = ()
) -> RequirementEntry:
    """`picked` has the stages of an exhaustive run."""
    claim = Claim(experiment, requirement)
    rate, test = claim.rate(tally), LimitTest.of(claim.limit, requirement.confidence, stopping, tally.missions)
    status, lower, upper = test.status(rate), claim.stated(test.lower(rate)), claim.stated(test.upper(rate))
    value = None if rate.value is None else claim.stated(rate.value)
    short = too_short(experiment, requirement, tally)
    found = short, _blind(experiment, requirement, tally), _nothing_landed(experiment, requirement, tally)
    obstacles = [obstacle for obstacle in found if obstacle]
    if picked and status == OPEN:
        obstacles.append("The exhaustive run has not been through all of its inputs.")
    by_mission = requirement.mission_failure_below is not None
    if short and by_mission:
        # A mission that fails early has failed, however long it was to be. But nothing bounds the rest of it.
        value, lower, upper = None, test.lower(rate), 1.0
        status = FAILED if lower > (requirement.mission_failure_below or 0) else OPEN
    elif short or (obstacles and status == PASSED):
        status = OPEN

    def frames(more_missions: int | None) -> int | None:
        return None if more_missions is None else (tally.missions + more_missions) * experiment.mission_frames

    needed = likely = None
    if status == OPEN and not obstacles:
        later = LimitTest.of(
            claim.limit, requirement.confidence, stopping.after_extending(tally.missions), tally.missions
        )
        needed = frames(later.clean_missions_needed(rate))
        likely = frames(later.missions_at_this_rate(rate, tally.missions))
    entry: RequirementEntry = {
        "stage": requirement.stage,
        "system": requirement.of_system,
        "lambda_below": requirement.lambda_below,
        "mission_failure_below": requirement.mission_failure_below,
        "confidence": requirement.confidence,
        "status": status,
        "passed": status == PASSED,
        "lambda": None if by_mission else value,
        "mission_failure": value if by_mission else None,
        "lower": lower,
        "upper": upper,
        "frames_needed": needed,
        "frames_needed_at_this_rate": likely,
        "sequential": test.sequential,
        "obstacles": obstacles if status == OPEN else [],
        "caveats": _caveats(experiment, tally, requirement, stopping),
        "sentence": "",
    }
    finding = _finding(claim, entry, scope_words(experiment, tally), bool(rate.value))
    return {**entry, "sentence": " ".join([finding, *entry["caveats"]])}


def decided(experiment: Experiment, tally: Tally, stopping: Stopping) -> bool:
    """Whether there are requirements, and more frames would change none. It may be asked at any time."""
    drawn = {row.fault for row in tally.histogram(keys.FAULTS)}

    def settled(requirement: Requirement) -> bool:
        claim = Claim(experiment, requirement)
        test = LimitTest.of(claim.limit, requirement.confidence, replace(stopping, until_decided=True), tally.missions)
        status = test.status(claim.rate(tally))
        if status == PASSED and _nothing_landed(experiment, requirement, tally):
            # A rare fault may yet come. One that has come and missed is likely to go on missing.
            own = _own_faults(experiment, requirement) or dict(enumerate(experiment.faults))
            return all(index in drawn or not fault.probability for index, fault in own.items())
        return status != OPEN

    return bool(experiment.requirements) and all(map(settled, experiment.requirements))
