"""A stored run's summary. It is worked out from the tally whenever it is wanted, so it is never stale."""

from __future__ import annotations

from siftrig.campaign.publish import whole_summary
from siftrig.campaign.run.summary import summarise_run
from siftrig.campaign.sweep.summary import summarise_sweep
from siftrig.measure.summary.types import Summary
from siftrig.store.run import StoredRun


def summary_of(run: StoredRun) -> Summary:
    settings = run.settings
    if settings["kind"] == "sweep":
        measured = summarise_sweep(run.experiment, run.tally, settings)
    else:
        measured = summarise_run(run)
    return whole_summary(run, measured)
