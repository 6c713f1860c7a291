"""Numbers as table cells. Rounding never makes a claim stronger than the one that was measured."""

from __future__ import annotations

from decimal import Decimal

from siftrig.measure.wording import at_least, at_most, figure, percent
from siftrig.report.parts import Json

UNKNOWN = "–"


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


def estimate(found: Json | None) -> tuple[str, str]:
    """The cells of a value and of its interval. Where nothing failed, the value's place is taken by its upper bound."""
    if found is None:
        return UNKNOWN, ""
    value, low, high = found["value"], found["low"], found["high"]
    if high is None:
        return ("none seen" if value == 0 else about(value)), "no interval"
    if value == 0:
        return f"< {at_most(high)}", "upper bound"
    return about(value), f"{at_least(low)} to {at_most(high)}"


def success(found: Json) -> tuple[str, str]:
    """The same for a chance or a count of success, of which a run without a failure shows only the lower bound."""
    value, low, high = found["value"], found["low"], found["high"]
    if value == high and low < high:
        return f"≥ {at_least(low)}", "lower bound"
    if high < 1e-300:
        return "< 1e-300", "upper bound"
    return about(value), f"{at_least(low)} to {at_most(high)}"


def inline(found: Json, confidence: float) -> str:
    """An estimate within a sentence."""
    value, interval = estimate(found)
    if found["value"] == 0:
        return f"below {at_most(found['high'])} (the upper end of the {interval_head(confidence)})"
    return f"{value} ({interval_head(confidence)} {interval})"
