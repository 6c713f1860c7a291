"""Flies mission 0 again without redundancy, for the report to plot beside the run's own. Nothing of it is counted."""

from __future__ import annotations

import logging
import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from siftrig.campaign.closed_loop.simplex import simplex
from siftrig.campaign.rig import Rig
from siftrig.campaign.shards import Executor
from siftrig.campaign.work import Frames, Work
from siftrig.errors import SiftrigError
from siftrig.store.run import StoredRun

log = logging.getLogger("siftrig")


def fly_baseline(rig: Rig, run: StoredRun, executor_for: Callable[[Work], AbstractContextManager[Executor]]) -> None:
    """Stores its track with the run, unless the experiment asks for none or the run has it already."""
    plant = rig.experiment.plant
    if plant is None or plant.baseline is None or run.baseline is not None:
        return
    log.info("flying mission 0 again on a simplex, to compare")
    try:
        with tempfile.TemporaryDirectory(prefix="siftrig-") as scratch:
            started = time.monotonic()
            alone = Rig.prepare(simplex(rig.experiment), rig.target, rig.seed, Path(scratch))
            run.seconds["build"] += time.monotonic() - started
            with executor_for(Frames(alone)) as executor:
                executor.submit(range(rig.experiment.mission_frames))
                while not (finished := executor.collect(1)):
                    pass  # `collect` has the deadline
        if finished[0].error is not None:
            raise finished[0].error
    except SiftrigError as error:
        error.add_note("That was in the simplex baseline. The run's own missions are all finished.")
        raise
    run.baseline = finished[0].tally.samples["track"][0]
    run.save()
