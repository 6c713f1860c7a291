"""A stored run's measurements."""

from __future__ import annotations

from siftrig.measure.stats.requirements import Stopping
from siftrig.measure.summary.run import summarise
from siftrig.measure.summary.types import Measurements
from siftrig.store.run import StoredRun


def stopping_of(run: StoredRun) -> Stopping:
    settings, length = run.settings, run.experiment.mission_frames
    if run.enumerated:
        return Stopping()
    first = settings["first_planned"]
    return Stopping(settings["sequential"], first and first // length, first not in (None, settings["planned"]))


def summarise_run(run: StoredRun) -> Measurements:
    rows = run.settings["rows"] if run.settings["kind"] == "run" else None
    return summarise(run.experiment, run.tally, stopping_of(run), rows, run.enumerated)
