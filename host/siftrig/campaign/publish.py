"""The files that a campaign leaves beside its database: summary.json and report.html."""

from __future__ import annotations

import json

from siftrig.errors import RigTrouble
from siftrig.measure.summary.types import FORMAT, Measurements, Summary
from siftrig.store import run as store
from siftrig.store.run import StoredRun


def whole_summary(run: StoredRun, measured: Measurements) -> Summary:
    """Adds what the run stores beside its tally."""
    settings, made = run.settings, run.provenance
    warnings = dict.fromkeys([*run.experiment.warnings, *made["warnings"]])
    notes = [*measured["notes"], *made["notes"], *(f"Warning: {each}" for each in warnings)]
    if measured["plant"] and run.baseline:
        measured["plant"]["baseline"] = {"frames": run.baseline["frames"], "lost": run.baseline["lost"]}
    complete = run.done >= settings["planned"]
    if not complete:
        done, planned = run.counted(run.done), run.counted(settings["planned"])
        notes.insert(0, f"The run is unfinished: it has {done:,} of {planned:,}. --resume goes on with it.")
    return {
        "format": FORMAT,
        "target": settings["target"],
        "seed": settings["seed"],
        **measured,
        "notes": notes,
        "complete": complete,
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


def publish(run: StoredRun, measured: Measurements, *, html: bool) -> Summary:
    """Writes summary.json and report.html, and gives the summary."""
    summary = whole_summary(run, measured)
    try:
        (run.folder / store.SUMMARY_NAME).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        if html:
            from siftrig.report.html.page import write_html

            write_html(run, summary, run.folder / store.REPORT_NAME)
    except OSError as error:
        hint = f"The run itself is stored. Make room, then use: siftrig report {run.folder}"
        raise RigTrouble(f"the report can't be written in {run.folder}: {error.strerror}", hint) from None
    return summary
