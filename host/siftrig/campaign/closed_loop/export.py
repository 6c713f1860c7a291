"""Flies a stored run's missions again, and writes their inputs as vectors."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.replay import reopened
from siftrig.errors import BadInput
from siftrig.formats.table_writer import write_vectors
from siftrig.store.run import FILE_NAME, StoredRun

log = logging.getLogger("siftrig")


def export_vectors(run: StoredRun, file: Path, mission: int | None = None, target: str | None = None) -> int:
    """Of one mission, or of all. Gives the number of rows: one for each frame that was flown."""
    experiment, length = run.experiment, run.experiment.mission_frames
    if experiment.plant is None or run.settings["kind"] != "run":
        raise BadInput(
            f"the run in {run.folder} has no flights", "--vectors is for a run of an experiment with a plant."
        )
    if not 0 <= (mission or 0) < run.tally.missions:
        raise BadInput(f"the run has no mission {mission or 0}", f"It has {run.tally.missions:,}, counted from 0.")
    missions = range(run.tally.missions) if mission is None else range(mission, mission + 1)
    if len(missions) > 1 and run.tally.frames < run.done:
        cause = "some of the run's missions were lost before their end, and vectors hold missions of one length"
        raise BadInput(cause, "Export one at a time, with --mission.")
    if file.resolve() == (run.folder / FILE_NAME).resolve():
        raise BadInput(f"{file} is the run's own file", "Give another name for the vectors.")
    flights = []  # all are flown before the file is opened, so that a failure leaves no half of it
    with reopened(run, target, None) as (rig, options), (work := Flights(rig)).loop(options) as loop:
        for number in missions:
            parts = work.evidence(loop, range(number * length, (number + 1) * length))
            flights.append(np.concatenate([evidence.drawn.inputs[evidence.records.flown] for evidence in parts]))
            if len(flights[-1]) < length and len(missions) > 1:
                raise BadInput(f"mission {number} was lost this time, and not in the run", "Give a --mission.")
    write_vectors(file, flights)
    rows = sum(map(len, flights))
    if rows < length:
        log.warning("the mission was lost: to run its vectors, set `mission_frames: %d`", rows)
    if mission and experiment.faults:
        log.warning("run alone, these vectors are mission 0: whatever is drawn of a fault is drawn as for mission 0")
    return rows
