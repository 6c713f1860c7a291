"""A sweep's summary in words: the verdict, and what a sweep of single faults does not show."""

from __future__ import annotations

from siftrig.experiment.model import Experiment
from siftrig.faults.upsets import SITES
from siftrig.measure.summary.sweep_types import SweepEntry
from siftrig.wording import at_least, at_most, counted, figure, listed, percent


def verdict(sweep: SweepEntry, confidence: float) -> str:
    if not sweep["trials"]:
        return "No trials were run, so nothing is shown."
    failures, masked = sweep["failures"], sweep["outcomes"]["masked"]["trials"]
    where = listed([site["name"] for site in sweep["sites"]])
    every = "all " if sweep["exhaustive"] and sweep["trials"] == sweep["space"] else ""
    text = (
        f"Of {every}{counted(sweep['trials'], 'single bit flip')} in {where}, "
        f"{failures['trials']:,} failed a stage and {masked:,} were masked"
    )
    if not sweep["exhaustive"]:
        low, high = at_least(failures["absolute"]["low"]), at_most(failures["absolute"]["high"])
        span = f"{low} to {high}" if failures["trials"] else f"fewer than {high}"
        text += (
            f": {span} of the {figure(sweep['space'])} possible flips would fail one ({percent(confidence)} interval)"
        )
    return f"{text}."


def notes(experiment: Experiment, sweep: SweepEntry) -> list[str]:
    swept = [site["name"] for site in sweep["sites"]]
    frames = counted(sweep["frames"], "frame")
    found = [
        "Each trial has one upset, followed to the end of its frame. Upsets that meet, or that gather over frames, are "
        "what defeats a vote, and a sweep of single faults can't see them: `siftrig run` with `bitflip` faults can.",
        f"The figures are for a workload of {frames}. Intervals cover the choice of flips, not the choice of inputs.",
    ]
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
    if experiment.mission_frames > 1:
        found.append(
            "State that an upset corrupts without an error in its own frame is not followed through the mission."
        )
    if experiment.strata:
        found.append("The workloads are as the strata were sampled, and are not weighted by their shares of real use.")
    if sweep["field"]:
        found.append(
            "A field λ is what single upsets add, busy or asleep, in the frame of the upset or the next. Each upset "
            "counts once, although one in code lasts until the node is loaded again, and may cause errors on inputs "
            "that were not tried. So it can be far too low for `code`, and says nothing of upsets that pile up."
        )
        # The program counter is two of the flip-flops.
        if others := [site for site in SITES if site not in swept and (site != "pc" or "flops" not in swept)]:
            found.append(f"The field λ leaves out upsets in {listed(others)}, which this sweep did not flip.")
    if "pc" in swept and "flops" in swept:
        found.append("The program counter is among the flip-flops too, so the totals count it twice.")
    return found
