"""The summary of any kind of campaign. `kind` tells them apart."""

from __future__ import annotations

from siftrig.measure.summary.assess_types import AssessSummary
from siftrig.measure.summary.search_types import SearchSummary
from siftrig.measure.summary.types import Summary

AnySummary = Summary | SearchSummary | AssessSummary


def has_passed(summary: AnySummary) -> bool:
    """Whether its command exits with 0."""
    if summary["kind"] == "search":
        return summary["passed"]
    return all(requirement["passed"] for requirement in summary["requirements"])
