"""A sweep's summary in words: the verdict, and what a sweep of single faults does not show."""

from __future__ import annotations

from siftrig.experiment.model import Experiment
from siftrig.faults.upsets import SITES
from siftrig.measure.summary.sweep_types import LastingEntry, SweepEntry
from siftrig.measure.summary.sweep_words import is_of_skips, tried_words
from siftrig.wording import at_least, at_most, counted, duration, exactly, figure, listed, percent


def verdict(sweep: SweepEntry, confidence: float) -> str:
    if not sweep["trials"]:
        return "No trials were run, so nothing is shown."
    failures, masked = sweep["failures"], sweep["outcomes"]["masked"]["trials"]
    every = "all " if sweep["exhaustive"] and sweep["trials"] == sweep["space"] else ""
    text = f"Of {every}{tried_words(sweep)}, {failures['trials']:,} failed a stage and {masked:,} were masked"
    if not sweep["exhaustive"]:
        low, high = at_least(failures["absolute"]["low"]), at_most(failures["absolute"]["high"])
        span = f"{low} to {high}" if failures["trials"] else f"fewer than {high}"
        possible = f"{figure(sweep['space'])} possible {'skips' if is_of_skips(sweep) else 'flips'}"
        text += f": {span} of the {possible} would fail one ({percent(confidence)} interval)"
    if (lasting := sweep["lasting"]) and (later := lasting["later"])["value"]:
        span = f"{at_least(later['low'])} to {at_most(later['high'])}"
        text += f"; a share of {span} of all upsets does its first harm later, within {duration(lasting['seconds'])}"
    return f"{text}."


def _following(experiment: Experiment, lasting: LastingEntry) -> str:
    text = f"Upsets were followed through {counted(lasting['frames'], 'more frame')} ({duration(lasting['seconds'])})."
    if lasting["frames"] >= experiment.flight_frames:
        return text
    return (
        f"{text} Harm that takes longer is not counted, so `never` is too high, and a field λ too low, for upsets that "
        f"only rare inputs reach. `--follow {experiment.flight_frames}` takes a whole flight of "
        f"{exactly(experiment.mission_hours)} h."
    )


def notes(experiment: Experiment, sweep: SweepEntry) -> list[str]:
    swept = [site["name"] for site in sweep["sites"]]
    frames = counted(sweep["frames"], "frame")
    found = [
        "Each trial has one upset, and the outcome of its own frame. Upsets that meet, or that gather over frames, are "
        "what defeats a vote, and a sweep of single faults can't see them: `siftrig run` with `bitflip` faults can.",
        f"The figures are for a workload of {frames}. Intervals cover the choice of flips, not the choice of inputs.",
    ]
    if sweep["shortcuts"] and sweep["audited"]:
        found.append(
            f"The trials ran on an instruction-level model of the node. A seeded sample of {sweep['audited']:,} was "
            "audited in full on the RTL, and each gave the same records."
        )
    if flawed := sweep["flawed_frames"]:
        found.append(
            f"Without any upset there are errors in {flawed:,} of the {frames}. Those errors are not counted against "
            "the flips; a stage that fails only when a flip comes on top of them is."
        )
    if ignored := [
        key for key, given in (("faults", experiment.faults), ("require", experiment.requirements)) if given
    ]:
        found.append(f"A sweep leaves out the experiment's {listed([f'`{key}`' for key in ignored])}.")
    if blind := [stage.name for stage in experiment.stages if stage.oracle is None]:
        found.append(
            f"There is no oracle for {listed(blind)}, so a flip that makes the vote itself wrong goes uncounted."
        )
    if not sweep["lasting"] and not sweep["field"] and not is_of_skips(sweep):
        found.append(
            "An upset that does no harm in its own frame may do harm in a later one. `--follow N`, or an `upset_rate`, "
            "follows each through the inputs of a flight."
        )
    if lasting := sweep["lasting"]:
        found.append(_following(experiment, lasting))
    if experiment.strata:
        found.append("The workloads are as the strata were sampled, and are not weighted by their shares of real use.")
    if sweep["field"] and sweep["lasting"]:
        found.append(
            "A field λ counts the upsets that sooner or later cause that error, each once, although one in code lasts "
            "until the node is loaded again. It is no rate of errors by frame, and says nothing of upsets that pile up."
        )
    elif sweep["field"]:
        found.append(
            "A field λ is what single upsets add, busy or asleep, in the frame of the upset or the next. Each upset "
            "counts once, although one in code lasts until the node is loaded again, and may cause errors on inputs "
            "that were not tried. So it can be far too low for `code`, and says nothing of upsets that pile up."
        )
    if sweep["field"] and sweep["aim"]:
        found.append("The field λ is only of the upsets at which the sweep is aimed.")
    # The program counter is two of the flip-flops.
    others = [site for site in SITES if site not in swept and (site != "pc" or "flops" not in swept)]
    if sweep["field"] and not sweep["aim"] and others:
        found.append(f"The field λ leaves out upsets in {listed(others)}, which this sweep did not flip.")
    if "pc" in swept and "flops" in swept:
        found.append("The program counter is among the flip-flops too, so the totals count it twice.")
    return found
