"""Counts the rows of a table that were not taken as they stand, so that none is gained or lost in silence."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from siftrig.errors import Place


@dataclass
class IrregularRows:
    """By what happened to them, in words with `{rows}` where their number goes: "skipped {rows} of comments"."""

    counts: Counter[str] = field(default_factory=Counter)
    firsts: dict[str, Place] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.counts)

    def add(self, what: str, first: Place, rows: int = 1) -> None:
        if rows:
            self.counts[what] += rows
            self.firsts.setdefault(what, first)

    def update(self, other: IrregularRows) -> None:
        for what, rows in other.counts.items():
            self.add(what, other.firsts[what], rows)

    def sentences(self) -> list[str]:
        found = []
        for what, rows in self.counts.items():
            text, first = what.replace("{rows}", f"{rows:,} row{'s' * (rows != 1)}", 1), self.firsts[what]
            found.append(f"{text} ({'from ' * (rows != 1)}{first.file.name}:{first.line})")
        return found
