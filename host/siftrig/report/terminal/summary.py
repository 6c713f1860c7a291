"""A run's summary, for the terminal. The verdict is last, where the eye is when the output ends."""

from __future__ import annotations

from rich.console import RenderableType

from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.types import StageEntry, Summary
from siftrig.report.parts import Section, Words
from siftrig.report.sections import assess, brief, run, search, stages, sweep, system
from siftrig.report.terminal.layout import Page

_KEY = (
    "q is the chance of an error in a frame. The model's row is a prediction from the measured parts, which holds "
    "only if they err independently."
)


def _stage(stage: StageEntry, summary: Summary) -> Section:
    parts = [
        *stages.outcomes(stage),
        *stages.rates(stage, summary),
        *stages.findings(stage),
        *stages.causes(stage),
        *stages.scheme(stage, summary),
        *stages.times(stage),
    ]
    return Section(f"Stage {stage['name']}", parts, stages.aside(stage))


def _run(summary: Summary, only: str | None) -> list[Section]:
    if "sweep" in summary:
        return sweep.sections(summary, brief=True, only=only)
    key = [Words(_KEY, "quiet")] if summary["frames"] else []
    sections = [Section("", [Words(run.size(summary), "strong"), *key])]
    if summary["frames"]:
        sections += [Section("System", system.rates(summary), system.aside(summary))]
        sections += [_stage(stage, summary) for stage in summary["stages"] if only in (None, stage["name"])]
        sections += [
            Section("Faults", run.faults(summary)),
            Section("Cluster", run.cluster(summary)),
            Section("Plant", run.plant(summary)),
        ]
    return [*sections, Section("Requirements", run.requirements(summary))]


def render(summary: AnySummary, stage: str | None = None, *, verbose: bool = False) -> RenderableType:
    """`stage` leaves the other stages' tables out."""
    verdict = Words(
        summary["verdict"], search.tone(summary) if summary["kind"] == "search" else run.verdict_tone(summary)
    )
    required = Section("Requirements", run.requirements(summary))
    if summary["kind"] == "search":
        own = [_title(search.size(summary)), *search.sections(summary, brief=not verbose), required]
    elif summary["kind"] == "assess":
        own = [_title(assess.size(summary)), *assess.sections(summary, brief=not verbose), required]
    elif verbose or "sweep" in summary or not summary["frames"]:
        own = _run(summary, stage)
    else:
        said = Section("", [*brief.remarks(summary), *run.notes(summary)])
        return Page([Section("", brief.rates(summary)), said, Section("", [*run.requirements(summary), verdict])])
    return Page([*own, Section("Notes", run.notes(summary)), Section("", [verdict])])


def _title(text: str) -> Section:
    return Section("", [Words(text, "strong")])
