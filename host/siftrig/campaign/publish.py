"""The files that a campaign leaves beside its database: summary.json and report.html."""

from __future__ import annotations

import json
from typing import Literal, TypeVar

from siftrig.errors import RigTrouble
from siftrig.measure.summary.assess_types import AssessResults, AssessSummary
from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.search_types import SearchResults, SearchSummary
from siftrig.measure.summary.types import FORMAT, Measurements, Published, Summary
from siftrig.store import run as store
from siftrig.store.run import StoredRun

Whole = TypeVar("Whole", bound=AnySummary)


def _notes(run: StoredRun, own: list[str]) -> list[str]:
    made, settings = run.provenance, run.settings
    warnings = dict.fromkeys([*run.experiment.warnings, *made["warnings"]])
    notes = [*own, *made["notes"], *(f"Warning: {each}" for each in warnings)]
    if run.done >= settings["planned"]:
        return notes
    so_far = (
        ""
        if settings["kind"] == "search"
        else f": it has {run.counted(run.done):,} of {run.counted(settings['planned']):,}"
    )
    return [f"The run is unfinished{so_far}. --resume goes on with it.", *notes]


def _published(run: StoredRun) -> Published:
    settings, made = run.settings, run.provenance
    return {
        "format": FORMAT,
        "target": settings["target"],
        "seed": settings["seed"],
        "complete": run.done >= settings["planned"],
        "seconds": run.seconds,
        "folder": str(run.folder),
        "provenance": {
            "experiment": str(run.experiment.file),
            "started": made["started"],
            "siftrig": made["siftrig"],
            "experiment_sha256": made["experiment_sha256"],
            "sources": made["sources"],
            "images": made["images"],
            "tools": made["tools"],
        },
    }


def whole_summary(run: StoredRun, measured: Measurements) -> Summary:
    """Adds what the run stores beside its tally."""
    if measured["plant"] and run.baseline:
        measured["plant"]["baseline"] = {"frames": run.baseline["frames"], "lost": run.baseline["lost"]}
    kind: Literal["run", "sweep"] = "sweep" if "sweep" in measured else "run"
    return {"kind": kind, **measured, "notes": _notes(run, measured["notes"]), **_published(run)}


def search_summary(run: StoredRun, results: SearchResults) -> SearchSummary:
    return {**results, "notes": _notes(run, results["notes"]), **_published(run)}


def assess_summary(run: StoredRun, results: AssessResults) -> AssessSummary:
    return {**results, "notes": _notes(run, results["notes"]), **_published(run)}


def publish(run: StoredRun, summary: Whole, *, html: bool) -> Whole:
    """Writes summary.json and report.html, and gives the summary."""
    try:
        (run.folder / store.SUMMARY_NAME).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        if html:
            from siftrig.report.html.page import write_html

            write_html(run, summary, run.folder / store.REPORT_NAME)
    except OSError as error:
        hint = f"The run itself is stored. Make room, then use: siftrig report {run.folder}"
        raise RigTrouble(f"the report can't be written in {run.folder}: {error.strerror}", hint) from None
    return summary
