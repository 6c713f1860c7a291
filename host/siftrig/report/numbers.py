"""Numbers as table cells. Rounding never makes a claim stronger than the one that was measured."""

from __future__ import annotations

from decimal import Decimal

from siftrig.measure.stats.coincidence import MajorityEntry
from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.wording import at_least, at_most, figure, percent

UNKNOWN = "–"
_NEGLIGIBLE = 1e-100


def about(number: float | None) -> str:
    return UNKNOWN if number is None else figure(number)


def count(number: int | None) -> str:
    return UNKNOWN if number is None else f"{number:,}"


def share(part: float, whole: float) -> str:
    """A percentage, which is 0 or 100 only if it is exactly so."""
    if not whole:
        return UNKNOWN
    return f"{100 * Decimal(about(part / whole)).normalize():.15f}".rstrip("0").rstrip(".") + "%"


def interval_head(confidence: float) -> str:
    return f"{percent(confidence)} interval"


def estimate(found: EstimateEntry | None) -> tuple[str, str]:
    """The cells of a value and of its interval. Where nothing failed, the value's place is taken by its upper bound."""
    if found is None:
        return UNKNOWN, ""
    value, low, high = found["value"], found["low"], found["high"]
    if value is not None and low == high:
        return about(value), "exact"
    if value == 0:
        return f"{'≤' if high == 1 else '<'} {at_most(high)}", "upper bound"
    return about(value), f"{at_least(low)} to {at_most(high)}"


def majority(found: MajorityEntry) -> tuple[str, str]:
    """The same for a vote of N, which has no interval in missions."""
    value, low, high = found["p"], found["low"], found["high"]
    if low is None or high is None:
        return ("none seen" if value == 0 else about(value)), "no interval"
    return estimate({"value": value, "low": low, "high": high})


def outlook(found: EstimateEntry) -> tuple[str, str]:
    """The same for what is expected of a long mission: a run without a failure shows only a lower bound of success.

    So many frames take chances past what a float can hold, and that must not read as a certainty.
    """
    value, low, high = found["value"], found["low"], found["high"]
    if high < _NEGLIGIBLE:
        return f"< {figure(_NEGLIGIBLE)}", "upper bound"
    if low == high == 1:
        return "≈ 1", "all but certain"
    low = low if low >= _NEGLIGIBLE else 0
    if value == high:
        return (f"≥ {at_least(low)}", "lower bound") if low else ("not shown", "may be next to 0")
    return estimate({"value": value if value is None or value >= _NEGLIGIBLE else 0, "low": low, "high": high})


def inline(found: EstimateEntry, confidence: float) -> str:
    """An estimate within a sentence."""
    value, interval = estimate(found)
    if found["value"] == 0:
        return f"below {at_most(found['high'])} (the upper end of the {interval_head(confidence)})"
    return f"{value} ({interval_head(confidence)} {interval})"
