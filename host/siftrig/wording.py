"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal


def _rounded(number: float, rounding: str, digits: int = 3) -> str:
    exact = Decimal(repr(float(number)))
    if 0.99 < number < 1:  # what matters of a chance near 1 is how far short it falls
        return f"{exact.quantize(Decimal(1).scaleb((1 - exact).adjusted() + 2 - digits), rounding).normalize():f}"
    rounded = Context(prec=digits, rounding=rounding).create_decimal(exact).normalize()
    return f"{rounded:,f}" if not rounded or -3 <= rounded.adjusted() < 6 else f"{rounded:e}".replace("+", "")


def figure(number: float) -> str:
    """Three significant digits, with an exponent only where plain digits would be hard to read."""
    return _rounded(number, ROUND_HALF_UP)


def at_most(bound: float) -> str:
    """An upper bound, rounded up: rounding must not make a claim stronger."""
    return _rounded(bound, ROUND_CEILING)


def at_least(bound: float) -> str:
    """A lower bound, rounded down."""
    return _rounded(bound, ROUND_FLOOR)


def exactly(number: float) -> str:
    """A setting of the user's, with all of its digits."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{number:,.15g}")


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return "".join(names) if len(names) < 2 else f"{', '.join(names[:-1])} and {names[-1]}"


def duration(seconds: float) -> str:
    """Never longer than it is."""
    unit, size = ("h", 3600) if seconds >= 3600 else ("min", 60) if seconds >= 600 else ("s", 1)
    return f"{at_least(seconds / size * (1 + 1e-12))} {unit}"


def beside(bound: float, limit: float) -> str:
    """A bound that decides a limit, rounded towards it, with as many digits as it takes not to seem to cross it."""
    upper = bound <= limit
    for digits in range(3, 18):
        text = _rounded(bound, ROUND_CEILING if upper else ROUND_FLOOR, digits)
        if (float(text.replace(",", "")) <= limit) == upper:
            break
    return text


def split_names(given: str | Sequence[str] | None) -> list[str] | None:
    """From an option that may be repeated, and may have several names with commas between."""
    if given is None:
        return None
    return [
        name.strip()
        for names in ([given] if isinstance(given, str) else given)
        for name in names.split(",")
        if name.strip()
    ]
