"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

from collections.abc import Sequence


def figure(number: float) -> str:
    """Three significant digits, with an exponent only where plain digits would be hard to read."""
    if number == 0 or 1e-3 <= abs(number) < 1e6:
        rounded = float(f"{number:.3g}")
        return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"
    digits, exponent = f"{number:.2e}".split("e")
    return f"{float(digits):g}e{int(exponent)}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return "".join(names) if len(names) < 2 else f"{', '.join(names[:-1])} and {names[-1]}"
