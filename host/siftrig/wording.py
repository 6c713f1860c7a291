"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal


def _rounded(number: float, rounding: str) -> str:
    exact = Decimal(repr(float(number)))
    if 0.99 < number < 1:  # what matters of a chance near 1 is how far short it falls
        return f"{exact.quantize(Decimal(1).scaleb((1 - exact).adjusted() - 1), rounding).normalize():f}"
    rounded = Context(prec=3, rounding=rounding).create_decimal(exact).normalize()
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
