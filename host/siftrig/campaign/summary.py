"""A stored run's summary. It is worked out from the tally whenever it is wanted, so it is never stale."""

from __future__ import annotations

from typing import Any

from siftrig.campaign.sweep.summary import summarise_sweep
from siftrig.measure.summary.run import summarise
from siftrig.store.run import StoredRun

FORMAT = 1


def summary_of(run: StoredRun) -> dict[str, Any]:
    settings = run.settings
    if settings["kind"] == "sweep":
        measured = summarise_sweep(run.experiment, run.tally, settings)
    else:
        measured = summarise(run.experiment, run.tally, sequential=settings["sequential"])
    notes = [*measured["notes"], *run.provenance["notes"]]
    if measured.get("plant"):
        measured["plant"]["baseline"] = run.baseline and {key: run.baseline[key] for key in ("frames", "lost")}
    complete = run.done >= settings["planned"]
    if not complete:
        notes.insert(
            0, f"The run is unfinished: it has {run.done:,} of {settings['planned']:,}. --resume goes on with it."
        )
    return {
        "format": FORMAT,
        "target": settings["target"],
        "seed": settings["seed"],
        **measured,
        "notes": notes,
        "complete": complete,
        "seconds": run.seconds,
        "folder": str(run.folder),
        "provenance": {"experiment": str(run.experiment.file)}
        | {k: v for k, v in run.provenance.items() if k != "notes"},
    }
