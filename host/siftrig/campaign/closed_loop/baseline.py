"""Flies mission 0 again without redundancy, for the report to plot beside the run's own. Nothing of it is counted."""

from __future__ import annotations

import logging
import time
from dataclasses import replace

from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.closed_loop.simplex import simplex
from siftrig.campaign.driver import Campaign
from siftrig.campaign.rig import Rig
from siftrig.errors import SiftrigError
from siftrig.measure.tally import keys
from siftrig.scratch import temporary_folder
from siftrig.store.run import StoredRun

log = logging.getLogger("siftrig")


def fly_baseline(campaign: Campaign, run: StoredRun) -> None:
    """Stores its track with the run, unless the experiment asks for none or the run has it already."""
    rig, plant = campaign.rig, campaign.rig.experiment.plant
    if plant is None or plant.baseline is None or run.baseline is not None:
        return
    log.info("flying mission 0 again on a simplex, to compare")
    try:
        with temporary_folder() as scratch:
            started = time.monotonic()
            alone = Rig.prepare(simplex(rig.experiment), rig.target, rig.seed, scratch)
            run.seconds["build"] += time.monotonic() - started
            with campaign.executor(
                Flights(replace(alone, reserved=rig.reserved)), run.folder / "logs" / "baseline"
            ) as executor:
                executor.submit(range(rig.experiment.mission_frames))
                while not (finished := executor.collect(1)):
                    pass  # `collect` has the deadline
        if finished[0].error is not None:
            raise finished[0].error
    except SiftrigError as error:
        error.add_note("That was in the simplex baseline. The run's own missions are all finished.")
        raise
    run.baseline = finished[0].tally.sampled(keys.TRACK)[0]
    run.save()
