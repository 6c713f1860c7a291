"""A stored run's summary. It is worked out from the tally whenever it is wanted, so it is never stale."""

from __future__ import annotations

from siftrig.campaign.assess.summary import summarise_assessment
from siftrig.campaign.publish import assess_summary, search_summary, whole_summary
from siftrig.campaign.run.summary import summarise_run
from siftrig.campaign.search.summary import summarise_search
from siftrig.campaign.sweep.summary import summarise_sweep
from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.types import Summary
from siftrig.store.run import StoredRun


def summary_of(run: StoredRun) -> AnySummary:
    settings = run.settings
    if settings["kind"] == "search":
        return search_summary(run, summarise_search(run.experiment, run.tally, settings))
    if settings["kind"] == "assess":
        return assess_summary(run, summarise_assessment(run.experiment, run.tally, settings, run.done))
    return frames_summary(run)


def frames_summary(run: StoredRun) -> Summary:
    """Of a run or a sweep."""
    settings = run.settings
    if settings["kind"] == "sweep":
        measured = summarise_sweep(run.experiment, run.tally, settings)
    else:
        measured = summarise_run(run)
    return whole_summary(run, measured)
