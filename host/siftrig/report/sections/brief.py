"""A run on one screen: a table of rates, and what a reader must know beside it."""

from __future__ import annotations

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.scope import length_words
from siftrig.measure.summary.types import StageEntry, Summary
from siftrig.report.numbers import count, estimate, inline, interval_head
from siftrig.report.parts import Part, Row, Tone, Words, table
from siftrig.report.sections import run, stages
from siftrig.wording import counted, listed

#: With more than this, a stage in which nothing erred has a single row.
_MOST_ROWS = 20


def _row(name: str, errors: int, undetected: str, frames: int, rate: EstimateEntry, tone: Tone = "") -> Row:
    return Row(
        [name, count(errors), undetected, count(frames), *(estimate(rate) if frames else ("never ran", ""))], tone
    )


def _stage_rows(stage: StageEntry, *, crowded: bool) -> list[Row]:
    failures, undetected = stage["executions"] - stage["correct"], stage["undetected"]
    wrong = "no oracle" if undetected is None else count(undetected)
    rows = [_row(stage["name"], failures, wrong, stage["executions"], stage["lambda"], "strong")]
    if crowded and not failures and not any(pair["errors"] for pair in stage["pairs"]):
        return rows
    rows += [_row(f"  {p['name']}", p["errors"], "", p["executions"], p["lambda"]) for p in stage["pairs"]]
    if stages.has_model(stage):
        rows.append(Row(["  the model", "", "", "", *estimate(stage["predicted"]["lambda"])], "quiet"))
    return rows


def rates(summary: Summary) -> list[Part]:
    """The system, and each stage with its pairs and its model."""
    crowded = sum(len(stage["pairs"]) + 2 for stage in summary["stages"]) > _MOST_ROWS
    rows = [row for stage in summary["stages"] for row in _stage_rows(stage, crowded=crowded)]
    if system := summary["system"]:
        failures, frames = system["executions"] - system["correct"], system["executions"]
        rows.insert(0, _row("the system", failures, count(system["undetected"]), frames, system["lambda"], "strong"))
    columns = [("stage, pair", "t"), *((head, "n") for head in ("errors", "undetected", "frames", "λ per hour"))]
    note = "The model is what the stage would do if its pairs erred independently."
    return table(
        run.size(summary) + stages.rates_label(summary),
        [*columns, (interval_head(summary["confidence"]), "i")],
        rows,
        note if any(map(stages.has_model, summary["stages"])) else "",
    )


def remarks(summary: Summary) -> list[Part]:
    """What is alarming in the stages, and what came of the faults and the missions."""
    said = [
        f"Stage {stage['name']}. {stage['independence']['sentence']}"
        if stage["independence"]["rejected"]
        else f"{stage['name']} failed more often than the model predicts."
        for stage in summary["stages"]
        if stage["independence"]["rejected"] or stage["predicted"]["exceeded"]
    ]
    if blind := [stage["name"] for stage in summary["stages"] if not stage["oracle"]]:
        said.append(f"With no oracle for {listed(blind)}, a wrong result that wins the vote is not counted.")
    if summary["by_fault"]:
        faults = summary["faults"]
        words = {"no effect": faults["no_effect"], "masked": faults["masked"], "detected": faults["detected"]}
        words |= {} if len(blind) == len(summary["stages"]) else {"undetected": faults["undetected"]}
        outcomes = ", ".join(f"{n:,} {name}" for name, n in words.items() if n or name == "undetected")
        missed = f" {faults['missed']:,} more did not land." if faults["missed"] else ""
        by_frame = f". By their frames' outcomes: {outcomes}" if faults["injected"] else ""
        said.append(f"{counted(faults['injected'], 'injected fault')} landed{by_frame}.{missed}")
    if (system := summary["system"]) and summary["mission_frames"] > 1:
        mission = system["mission"]
        said.append(
            f"{mission['failed']:,} of {counted(mission['missions'], 'mission')} of {length_words(summary)} had a "
            f"failure: a chance of {inline(mission['p'], summary['confidence'])}."
        )
    if retired := summary["cluster"]["reconfigurations"]:
        latency = counted(summary["cluster"]["worst_latency_frames"] or 0, "frame")
        said.append(f"A node was retired {counted(retired, 'time')}, within {latency}.")
    said += [part.text for part in run.plant(summary) if isinstance(part, Words)]
    return [Words(text, "item") for text in said]
