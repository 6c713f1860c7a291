"""An assessment in words: its states' names, its assumptions, its notes and its verdict."""

from __future__ import annotations

from siftrig.campaign.assess import keys
from siftrig.campaign.assess.chain import ELSEWHERE, Chain
from siftrig.campaign.assess.keys import BLAMED, SUSPECTED, Condition, State
from siftrig.campaign.assess.trials import MOST_DORMANT, dormant_in_a_flight
from siftrig.experiment.model import Experiment, Hardware
from siftrig.measure.stats.intervals import EstimateEntry, clopper_pearson
from siftrig.measure.summary.assess_types import DesignEntry
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.summary.types import RequirementEntry
from siftrig.measure.tally.counts import Tally
from siftrig.store.settings import AssessSettings
from siftrig.wording import at_least, at_most, counted, exactly, figure, percent


def state_name(number: int) -> str:
    """States that differ only in which nodes have which faults share a name."""
    if number <= ELSEWHERE:
        return "a rarer state" if number == ELSEWHERE else "one input from failing"
    state = State.of(number)
    hidden = f", {len(state.faults)} faulty" if state.faults else ""
    return f"{state.in_service} in service, {counted(len(state.spares), 'spare')}{hidden}"


def condition_words(code: int) -> str:
    marks = [words for mark, words in ((SUSPECTED, "after a suspect"), (BLAMED, "version blamed")) if code & mark]
    return ", ".join([Condition(code % 8).name.lower(), *marks])


def design_entry(experiment: Experiment, tally: Tally) -> DesignEntry:
    counts = tally.values(keys.DESIGN)
    frames, masked, failed = counts.total(), counts[1], counts[2]
    p = None if memory_of(experiment) or not frames else clopper_pearson(failed, frames, experiment.confidence)
    text = f"Design faults are not in that figure. With no hardware fault, a stage failed in {failed:,} of "
    text += counted(frames, "frame")
    if p is not None:
        per_hour = p.times(3600 * experiment.rate_hz)
        text += (
            f": λ is about {figure(per_hour.value)}"
            if per_hour.value
            else f", which shows only that λ is below {at_most(per_hour.high)}"
        )
        text += " per hour"
    if masked:
        text += f". In {masked:,} more a version erred and was outvoted, which it might not be once a node is lost"
    entry = p.to_json() if p else None
    return {"frames": frames, "failed": failed, "masked": masked, "p": entry, "sentence": f"{text}."}


def assumptions(experiment: Experiment, chain: Chain, settings: AssessSettings) -> list[str]:
    hardware, classes = experiment.hardware or Hardware(), keys.fault_classes(experiment)
    found = [
        "A flight starts with every node sound, and nothing is repaired. It is lost when any stage fails in any frame.",
        "Nodes fail independently, at constant rates, spares too. Nothing that they share fails: not the power, the "
        "bus or the sensors.",
        "What a fault does depends on the state, and not on how or when the cluster came to it. A state is which nodes "
        "are in service or spare, and which faults they still have.",
        "Two faults may overlap, but not three.",
    ]
    if any(each.enumerated for each in chain.measurements):
        found.append(
            "A silent or a babbling node is dealt with alike on every input. Where that held in every trial, and every "
            "node was tried, the result is taken as exact."
        )
    if hardware.transient_per_hour:
        found.append(f"A transient fault lasts {counted(hardware.transient_frames, 'frame')}.")
    if any(each.kind == "two_faced" for each in classes):
        found.append("A two-faced node lies at random. It is no adversary.")
    if any(each.kind == "stuck" for each in classes):
        found.append("A stuck node has one bit of one register held at 0 or 1, drawn from those that make a node err.")
    if screen := settings["upsets"]:
        found += [
            f"Upsets are of single bits, among the {screen['bits']:,} of a node's registers and memories that are in "
            "use; its other flip-flops are left out. Nothing scrubs or corrects memory.",
            f"Of {screen['draws']:,} upsets, {screen['active']:,} made a node err within "
            f"{counted(screen['frames'], 'frame')}. The estimate takes those as all that would, and the upper bound "
            "allows for more. Their effects are measured on the inputs that exposed them.",
            "Upsets that do nothing in a sound cluster are there in every trial, as many as a whole flight brings.",
        ]
    return found


def notes(experiment: Experiment, chain: Chain, tally: Tally, settings: AssessSettings) -> list[str]:
    found, screen = list(settings["notes"]), settings["upsets"]
    if censored := tally.histogram(keys.CENSORED).total():
        steps = censored + tally.histogram(keys.STEPS).total()
        found.append(f"{censored:,} of {counted(steps, 'step')} were left out, because a design fault showed in them.")
    if (crowding := sum(chain.origin_rates().values()) * settings["step_frames"] / (3600 * experiment.rate_hz)) > 0.3:
        found.append(
            f"About {figure(crowding)} faults come in the time that one takes to deal with, so three may overlap, and "
            "the model does not hold. Fly the missions directly, with `siftrig run`."
        )
    if screen and dormant_in_a_flight(experiment, screen) > MOST_DORMANT:
        found.append(f"A flight leaves more dormant upsets on a node than the {MOST_DORMANT} that a trial has.")
    if screen and memory_of(experiment):
        found.append(
            "With memory, an input that exposed an upset once may not do so again. The loss may then be too low."
        )
    if experiment.requirements:
        found.append("Requirements other than `loss_below` are not judged here: `siftrig run` does that.")
    return found


def verdict(
    experiment: Experiment, loss: EstimateEntry, requirements: list[RequirementEntry], design: DesignEntry
) -> str:
    flight, level = f"a flight of {exactly(experiment.mission_hours)} h", percent(experiment.confidence)
    if loss["value"]:
        text = f"Hardware faults lose {flight} with a chance of {figure(loss['value'])}"
        bounds = (
            ""
            if figure(loss["low"]) == figure(loss["high"])
            else f" ({level} bounds {at_least(loss['low'])} to {at_most(loss['high'])})"
        )
    else:
        text, bounds = (
            f"No way was seen for hardware faults to lose {flight}",
            f", which puts the chance below {at_most(loss['high'])}",
        )
    statuses = {"passed": "met", "failed": "not met"}
    clauses = [
        text + (bounds if all(each["passed"] == (loss["high"] <= each["loss_below"]) for each in requirements) else "")
    ]
    clauses += [f"the requirement is {statuses.get(each['status'], each['status'])}" for each in requirements]
    clauses.append(
        f"design faults, which are left out, failed {design['failed']:,} of {counted(design['frames'], 'frame')}"
    )
    return "; ".join(clauses) + "."
