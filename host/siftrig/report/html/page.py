"""A run's report as one HTML file, which needs no network and no script. To add a section, list it in `_run`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup

from siftrig.experiment.model import title_of
from siftrig.measure.summary.check_types import CheckSummary
from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.types import StageEntry, Summary
from siftrig.report.parts import Heading, Part, Row, Section, Tone, printable, table
from siftrig.report.sections import (
    analysis,
    assess,
    check,
    flight,
    plots,
    provenance,
    samples,
    search,
    stages,
    sweep,
    system,
)
from siftrig.report.sections import run as of_run
from siftrig.report.sections.timeline import timeline
from siftrig.store.run import StoredRun
from siftrig.wording import counted, percent


@dataclass(frozen=True)
class _Head:
    file: Path  # the experiment's
    verdict: str
    tone: Tone
    about: str
    complete: bool = True


def _under(title: str, parts: Sequence[Part]) -> list[Part]:
    return [Heading(title), *parts] if parts else []


def _stage(run: StoredRun, stage: StageEntry, summary: Summary) -> Section:
    together = [
        *plots.coincidence(stage, summary),
        *plots.against_n(stage, summary),
        *analysis.coincidence(stage, summary),
    ]
    parts = [
        *stages.outcomes(stage),
        *stages.findings(stage),
        *plots.pair_rates(stage, summary),
        *stages.rates(stage, summary),
        *stages.causes(stage),
        *stages.scheme(stage, summary),
        *_under("Coincident errors", together),
        *_under("The frames in error", [*samples.input_plots(run, stage), *samples.failing_frames(run, stage)]),
        *_under("Time", [*plots.times(stage), *stages.times(stage)]),
        *_under("What follows from the rates", analysis.consequences(stage, summary)),
    ]
    return Section(f"Stage {stage['name']}", parts, stages.aside(stage))


def _terms(summary: Summary) -> list[Part]:
    terms = {
        "pair": "A version with the voter in front of it. It errs if it is handed a wrong input or none, or gives a "
        "wrong result or none.",
        "q, λ": "The chance of an error in a frame, and the errors an hour that it makes: λ = 3600 · rate · q.",
        "detected": "The stage gave no result, so the system knows that it failed.",
        "undetected": "The stage delivered a wrong result.",
        "the system": "The outputs that no stage reads, judged against the oracles' own chain. Unlike a stage's row, "
        "it counts failures that are inherited, and errors that add up.",
        "the model": "What the scheme's model predicts from the measured parts, if they err independently. It is no "
        "measurement.",
        "interval": f"Two-sided, at {percent(summary['confidence'])}, and rounded outwards. Where no error was seen, "
        "only its upper end is given. A requirement is judged by a one-sided bound, which is tighter.",
    }
    return table("", [("", "t"), ("", "t")], map(Row, terms.items()))


def _run(run: StoredRun, summary: Summary) -> list[Section]:
    if "sweep" in summary:
        return sweep.sections(summary)
    if not summary["frames"]:
        return []
    return [
        Section("Overview", [*stages.overview(summary), *plots.stage_rates(summary)]),
        Section(
            "System",
            [*system.rates(summary), *system.survival(summary), *system.failing_frames(run)],
            system.aside(summary),
        ),
        Section("Faults", [*plots.faults(summary), *of_run.faults(summary)]),
        Section("Cluster", [*timeline(run, summary), *of_run.cluster(summary)]),
        Section("Plant", [*of_run.plant(summary), *flight.figures(run)]),
        *(_stage(run, stage, summary) for stage in summary["stages"]),
        Section("Terms", _terms(summary)),
    ]


def write_html(run: StoredRun, summary: AnySummary, path: Path) -> None:
    """Raises OSError."""
    tone = of_run.verdict_tone(summary)
    if summary["kind"] == "search":
        own, size, tone = search.sections(summary), search.size(summary), search.tone(summary)
    elif summary["kind"] == "assess":
        own, size = assess.sections(summary), assess.size(summary)
    else:
        own, size = _run(run, summary), of_run.size(summary)
    sections = [
        Section("Requirements", of_run.requirements(summary)),
        Section("Limits of these figures", of_run.notes(summary)),
        *own,
        Section("The experiment", provenance.experiment_tables(run.experiment, faults=summary["kind"] == "run")),
        Section("Provenance", provenance.provenance(run.experiment, summary)),
    ]
    started = summary["provenance"]["started"].replace("T", " ").replace("+00:00", " UTC")
    _write(
        path,
        _Head(run.experiment.file, summary["verdict"], tone, f"{size}. Started {started}.", summary["complete"]),
        sections,
    )


def write_check(summary: CheckSummary, path: Path) -> None:
    """Raises OSError."""
    about = f"A check of {counted(summary['frames'], 'frame')}, with seed {summary['seed']}."
    _write(
        path,
        _Head(Path(summary["experiment"]), summary["verdict"], check.tone(summary), about),
        check.sections(summary),
    )


def _page(head: _Head, sections: list[Section]) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    here = files("siftrig.report.html")
    return environment.from_string((here / "page.html").read_text(encoding="utf-8")).render(
        style=(here / "page.css").read_text(encoding="utf-8"),
        name=title_of(head.file),
        head=head,
        sections=[section for section in sections if section.parts],
    )


def _write(path: Path, head: _Head, sections: list[Section]) -> None:
    """The file is replaced whole or not at all: a full disk leaves no report that is cut short."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        draft.write_text(_page(head, sections), encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
