"""Runs side by side, and the ways in which they are not alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

from siftrig.measure.summary.types import FORMAT, Comparison, RunFigures, StageEntry, StageFigures, Summary
from siftrig.report.numbers import UNKNOWN, about, count, estimate, interval_head
from siftrig.report.parts import Part, Row, Section, Words, table
from siftrig.report.sections import run as system
from siftrig.store.run import StoredRun
from siftrig.wording import at_most, listed

_SETTINGS: dict[str, Callable[[StoredRun], object]] = {
    "The seeds differ, so the runs met different inputs and faults": lambda run: run.settings["seed"],
    "The numbers of frames differ, so compare the rates and not the counts": lambda run: count(run.tally.frames),
    "The targets differ, so times can't be compared": lambda run: run.settings["target"],
    "`rate_hz` differs, and λ grows with it": lambda run: run.experiment.rate_hz,
    "`mission_frames` differs": lambda run: run.experiment.mission_frames,
    "The intervals' confidence differs": lambda run: run.experiment.confidence,
}
_PARTS: dict[str, Callable[[StoredRun], object]] = {
    "inputs": lambda run: (
        run.experiment.inputs,
        [file.name for file in run.experiment.vector_files],
        run.experiment.recording and replace(run.experiment.recording, files=()),
    ),
    "profiles": lambda run: (profile := run.experiment.profile) and (profile.file.name, profile.name),
    "strata": lambda run: [(s.name, s.weight, s.share, s.distributions) for s in run.experiment.strata],
    "plants": lambda run: (plant := run.experiment.plant) and (plant.source and plant.source.name, plant.settings),
    "faults": lambda run: run.experiment.faults,
    # A scheme decides how many nodes it takes, so only the spares count.
    "clusters": lambda run: replace(run.experiment.cluster, nodes=run.experiment.cluster.nodes - run.experiment.width),
    "stages": lambda run: [stage.name for stage in run.experiment.stages],
}


def _differ(values: Sequence[object]) -> bool:
    return any(value != values[0] for value in values)


def _stage_warnings(runs: Sequence[StoredRun]) -> list[str]:
    found = []
    for name in dict.fromkeys(stage.name for run in runs for stage in run.experiment.stages):
        stages = [stage for run in runs for stage in run.experiment.stages if stage.name == name]
        aspects: dict[str, Sequence[object]] = {
            "versions": [sorted((v.name, v.defines, v.cflags) for v in stage.block.versions) for stage in stages],
            "outputs or tolerances": [stage.outputs for stage in stages],
            "deadlines": [stage.deadline_us for stage in stages],
        }
        found += [f"The {aspect} of {name} differ." for aspect, values in aspects.items() if _differ(values)]
        if any(stage.oracle is None for stage in stages):
            found.append(f"Where {name} has no oracle, wrong results count as correct, and λ leaves them out.")
    return found


def _warnings(runs: Sequence[StoredRun]) -> list[str]:
    found = []
    for words, setting in _SETTINGS.items():
        if _differ(values := [setting(run) for run in runs]):
            found.append(f"{words}: {listed([str(value) for value in values])}.")
    sources = [run.provenance["sources"] for run in runs]
    names = sorted({name for each in sources for name in each})
    if changed := [name for name in names if _differ([each[name] for each in sources if name in each])]:
        found.append(f"The sources differ: {listed(changed)} changed.")
    if partial := [name for name in names if not all(name in each for each in sources)]:
        found.append(f"The sources differ: not every run used {listed(partial)}.")
    found += [f"The {name} differ." for name, part in _PARTS.items() if _differ([part(run) for run in runs])]
    found += [f"Run {n} is unfinished." for n, run in enumerate(runs, 1) if run.done < run.settings["planned"]]
    return found + _stage_warnings(runs)


def _stage_figures(stage: StageEntry) -> StageFigures:
    return cast(StageFigures, {key: value for key, value in stage.items() if key in StageFigures.__annotations__})


def _run_figures(summary: Summary) -> RunFigures:
    figures = cast(RunFigures, {key: value for key, value in summary.items() if key in RunFigures.__annotations__})
    return {**figures, "stages": [_stage_figures(stage) for stage in summary["stages"]]}


def compare(runs: Sequence[StoredRun], summaries: Sequence[Summary]) -> Comparison:
    return {"format": FORMAT, "runs": [_run_figures(summary) for summary in summaries], "warnings": _warnings(runs)}


def _runs(numbers: Sequence[str]) -> str:
    return f"{'runs' if numbers[1:] else 'run'} {listed(numbers)}"


def _system(runs: Sequence[RunFigures]) -> list[Part]:
    rows = []
    for number, run in enumerate(runs, 1):
        if system := run["system"]:
            counts = [count(system[key]) for key in ("correct", "detected", "undetected")]
            mission = system["mission"]
            failed = f"{mission['failed']:,} of {mission['missions']:,}" if run["mission_frames"] > 1 else ""
            rows.append(Row([str(number), *counts, *estimate(system["lambda"]), failed]))
        elif any(other["system"] for other in runs):
            rows.append(Row([str(number), UNKNOWN, UNKNOWN, UNKNOWN, "not measured", "", ""]))
    return table(_title(runs), [*_outcome_columns(runs), ("missions failed", "n")], rows)


def _title(runs: Sequence[RunFigures]) -> str:
    injected = [str(number) for number, run in enumerate(runs, 1) if run["under_injected_faults"]]
    which = "" if len(injected) == len(runs) else f" in {_runs(injected)}"
    return f"Outcomes, under injected faults{which}" if injected else "Outcomes"


def _outcome_columns(runs: Sequence[RunFigures]) -> list[tuple[str, str]]:
    levels = {run["confidence"] for run in runs}
    interval = interval_head(levels.pop()) if len(levels) == 1 else "interval"
    return [
        ("run", "t"),
        *((head, "n") for head in ("correct", "detected", "undetected", "λ per hour")),
        (interval, "i"),
    ]


def _stage(name: str, runs: Sequence[RunFigures]) -> list[Part]:
    outcomes, costs = [], []
    for number, run in enumerate(runs, 1):
        for stage in (stage for stage in run["stages"] if stage["name"] == name):
            label, time, spent = f"{number} {stage['scheme']}", stage["time"], stage["spent"]
            counts = [count(stage[key]) for key in ("correct", "detected", "undetected")]
            rate = estimate(stage["lambda"]) if stage["executions"] else ("never ran", "")
            outcomes.append(Row([label, *counts, *rate]))
            each = UNKNOWN if spent["per_frame"] is None else f"{spent['per_frame']:.2f}"
            times = [about(time["mean_us"]), at_most(time["p99_us"]), at_most(time["max_us"])] if time else [""] * 3
            misses = count(stage["deadline_misses"]) if time or stage["deadline_misses"] else ""
            costs.append(Row([label, count(spent["executions"]), each, *times, misses]))
    cost_heads = [
        (head, "n") for head in ("executions", "a frame", "mean µs", "99% µs", "longest µs", "deadline misses")
    ]
    return [
        *table(_title(runs), _outcome_columns(runs), outcomes),
        *table("Cost", [("run", "t"), *cost_heads], costs),
    ]


def sections(comparison: Comparison) -> list[Section]:
    runs = comparison["runs"]
    names = dict.fromkeys(stage["name"] for run in runs for stage in run["stages"])
    notes = dict.fromkeys(note for run in runs for note in run["notes"])

    def attributed(note: str) -> Words:
        numbers = [str(number) for number, run in enumerate(runs, 1) if note in run["notes"]]
        return Words(note if len(numbers) == len(runs) else f"{_runs(numbers).capitalize()}: {note}", "item")

    return [
        Section("Runs", [Words(f"{n}: {run['folder']} ({system.size(run)})") for n, run in enumerate(runs, 1)]),
        Section("System", _system(runs)),
        *(Section(f"Stage {name}", _stage(name, runs)) for name in names),
        Section("Notes", [attributed(note) for note in notes]),
        Section("Warnings", [Words(warning, "warn") for warning in comparison["warnings"]]),
    ]
