"""An assessment: the experiment that it flies, what it finds out first, and how many trials it takes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from siftrig.campaign.assess import keys, preparation
from siftrig.campaign.assess.summary import summarise_assessment
from siftrig.campaign.assess.trials import Planner, mean_frames, most_steps, step_frames
from siftrig.campaign.assess.work import Assessment
from siftrig.campaign.driver import Options, begin, earlier_run
from siftrig.campaign.publish import assess_summary, publish
from siftrig.campaign.rig import Runner
from siftrig.campaign.sweep.workloads import cycle_access
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment, Stage
from siftrig.faults.plan import Plan, fault_free_commands
from siftrig.measure.judge.compare import Values
from siftrig.measure.summary.assess_types import AssessSummary
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.tally import cluster
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import CYCLES
from siftrig.measure.tally.writer import TallyWriter
from siftrig.scratch import temporary_folder
from siftrig.stimulus import frames as stimulus
from siftrig.store.settings import AssessSettings
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.choose import choose
from siftrig.toolchain.cache import digest
from siftrig.wording import listed
from siftrig_sim.wire import INJECTION

DEFAULT_TARGET = "iss"
_MOST_INPUTS = 20_000
_LEAST_TRIALS, _MOST_TRIALS = 1000, 12_000  # by default
#: The default number of trials takes about so many cycles. Judging a frame costs as much as the second number.
_CYCLES, _JUDGING_CYCLES = 2.4e10, 10_000
_REBOOTING_SHARE = 1 / 50  # of a frame, which nodes with stuck bits add to its busy cycles
_MOST_DRAWS = 200_000


def assess(experiment: Experiment, options: Options, *, trials: int | None = None) -> AssessSummary:
    """Runs or resumes, and gives the summary."""
    earlier, notes = earlier_run(options, "assess"), list[str]()
    target = options.target or (earlier.settings["target"] if earlier else DEFAULT_TARGET)
    seed = options.seed if options.seed is not None else earlier.settings["seed"] if earlier else 0
    _check(experiment, target, trials)
    if earlier and trials not in (None, earlier.settings["planned"]):
        hint = "Leave out --trials to finish it, or start a new one with another --out and another --seed."
        raise BadInput("an assessment can't be extended, since its bounds are for a length that was fixed first", hint)
    drawn = _inputs(experiment, seed)
    with begin(_flown(experiment, notes), replace(options, target=target)) as campaign:
        flown, design = campaign.rig.experiment, Tally()
        with (
            temporary_folder() as scratch,
            campaign.rig.open(SessionOptions(scratch)) as runner,
        ):
            kinds, stuck, upsets = {each.kind for each in keys.fault_classes(flown)}, np.zeros(0, INJECTION), None
            rebooting = cycle_access(campaign.rig).model.machine.timetable.period if "stuck" in kinds else 0
            frames = int(_CYCLES / (_JUDGING_CYCLES + _busy_cycles(runner, drawn) + _REBOOTING_SHARE * rebooting))
            usual = min(max(int(frames / mean_frames(flown)) // 100 * 100, _LEAST_TRIALS), _MOST_TRIALS)
            planned = earlier.settings["planned"] if earlier else trials or usual
            inputs = preparation.clean_inputs(
                runner, drawn[: max(1000, frames // 50)], design, memory=bool(memory_of(flown))
            )
            if "stuck" in kinds:
                stuck = preparation.failing_stuck_bits(runner, inputs)
            if "upset" in kinds:
                draws, follow = min(max(planned // 2, 2000), _MOST_DRAWS), min(len(inputs), flown.flight_frames)
                upsets = preparation.screen_upsets(runner, inputs, draws, follow, scratch)
        settings: AssessSettings = {
            "kind": "assess",
            "planned": planned,
            "sequential": False,
            "first_planned": planned,
            "target": target,
            "seed": seed,
            "inputs": digest([inputs[name].tobytes() for name in inputs.dtype.names or ()])[:16],
            "step_frames": step_frames(flown),
            "upsets": upsets.screen if upsets else None,
            "notes": notes,
        }
        done = campaign.carry_out(
            Assessment(campaign.rig, Planner(flown, seed, inputs, stuck, upsets), design), settings
        )
        results = summarise_assessment(flown, done.tally, settings, done.done)
        return publish(done, assess_summary(done, results), html=options.html)


def _check(experiment: Experiment, target: str, trials: int | None) -> None:
    place, classes = Place(experiment.file), keys.fault_classes(experiment)
    if not classes:
        hint = "Give `hardware: {permanent_per_hour: 1e-4, transient_per_hour: 1e-3}`, an `upset_rate`, or both."
        raise BadInput("the experiment does not say how often its hardware fails", hint, place)
    if trials is not None and not 1 <= trials <= 10**15:
        raise BadInput(f"--trials is {trials}", "Give 1 or more, and at most 1e15.")
    if experiment.plant is not None:
        hint = "Export a flight with `siftrig replay RUN --vectors FILE`, and assess an experiment with those vectors."
        raise BadInput("an assessment can't take its inputs from a plant", hint, place)
    physical = list(dict.fromkeys("upsets" if c.kind == "upset" else "stuck bits" for c in classes if c.is_physical))
    if physical and Capability.CYCLE_INJECTION not in choose(target).capabilities:
        raise BadInput(f"the target {target} can't inject {listed(physical)} at chosen cycles", "Use iss or hdl.")


def _inputs(experiment: Experiment, seed: int) -> Values:
    """As in real use: strata come by their weights."""
    total = sum(each.weight for each in experiment.strata)
    in_use = replace(experiment, strata=tuple(replace(each, share=each.weight / total) for each in experiment.strata))
    with temporary_folder() as scratch:
        source = stimulus.prepare(in_use, scratch)
        return source.draw(seed, 0, min(source.rows or _MOST_INPUTS, _MOST_INPUTS)).inputs


def _with_oracle(stage: Stage) -> Stage:
    """Only frames in which the versions agree are flown, so any of them can say what hardware has made wrong."""
    outputs = tuple(replace(f, tolerance=f.agree, rel_tolerance=f.rel_agree) for f in stage.outputs)
    return replace(stage, oracle=stage.block.versions[0], outputs=outputs)


def _flown(experiment: Experiment, notes: list[str]) -> Experiment:
    """Without its own faults, in missions as long as the longest trial. Its inputs are given, and not drawn."""
    if experiment.faults:
        notes.append("The experiment's `faults` were not injected: an assessment takes its own from `hardware`.")
    if blind := [stage.name for stage in experiment.stages if stage.oracle in (None, "vectors")]:
        notes.append(
            f"The first version of {listed(blind)} stands in for an oracle, so no design fault that it shares is seen."
        )
    return replace(
        experiment,
        stages=tuple(_with_oracle(stage) if stage.name in blind else stage for stage in experiment.stages),
        cluster=replace(experiment.cluster, drift_ppm=0),
        mission_frames=most_steps(experiment) * step_frames(experiment),
        vectors=None,
        recording=None,
        profile=None,
        probe=None,
        strata=(),
        faults=(),
    )


def _busy_cycles(runner: Runner, inputs: Values) -> float:
    """Of all the nodes in a frame; 0 if the target does not say."""
    frames, tally = min(len(inputs), 8), Tally()
    plan = Plan(fault_free_commands(runner.rig.layout, 0, frames))
    if (activity := runner.session.run(runner.batch(0, inputs[:frames], plan)).activity) is not None:
        cluster.count_cycles(TallyWriter(tally, 0, 1), activity)
    return tally.values(CYCLES).total() / frames
