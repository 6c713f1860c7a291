"""The analysis of a failure matrix, for the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from siftrig.measure.stats.coincidence import MajorityEntry
from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.types import MatrixSummary
from siftrig.report.numbers import about
from siftrig.report.parts import printable
from siftrig.report.sections.analysis import related_faults
from siftrig.wording import at_least, at_most, counted, percent

_ROWS = 10


def _printable(text: str) -> Text:
    """Names come from the user's file, so they are neither markup nor terminal codes."""
    return Text(printable(text))


def _span(estimate: EstimateEntry | MajorityEntry) -> str:
    low, high = estimate["low"], estimate["high"]
    return "" if low is None or high is None else f"{at_least(low)} to {at_most(high)}"


def _table(console: Console, title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    rows = list(rows)
    if not rows:
        return
    table = Table(box=None, pad_edge=False)
    for position, head in enumerate(heads):
        table.add_column(head, justify="right" if position else "left", overflow="fold")
    for row in rows[:_ROWS]:
        table.add_row(*map(_printable, row))
    console.print(f"\n{title}", style="bold")
    console.print(table)
    if len(rows) > _ROWS:
        console.print(f"and {len(rows) - _ROWS} more, which --json lists", style="dim")


def show_matrix(console: Console, found: MatrixSummary) -> None:
    interval = f"{percent(found['confidence'])} interval"
    console.print(_printable(found["independence"]["sentence"]), style="bold")
    z = "" if found["z"] is None else f" (z = {found['z']:.3f})"
    console.print(
        f"{counted(found['versions'], 'version')}, {counted(found['cases'], 'case')}. Two or more failed on "
        f"{found['multiple']:,}, where independence predicts {found['expected_multiple']:,.5g}{z}."
    )
    _table(
        console,
        "The chance that a majority of N fails",
        ("N", "estimate", interval, "if independent"),
        ((str(s["n"]), about(s["p"]), _span(s), about(s["p_independent"])) for s in found["stages"]),
    )
    _table(
        console,
        "Versions, the worst first",
        ("version", "failures", "q", interval),
        (
            (v["name"], f"{v['failures']:,}", about(v["q"]["value"]), _span(v["q"]))
            for v in sorted(found["by_version"], key=lambda version: -version["failures"])
        ),
    )
    _table(
        console,
        "Versions that fail together",
        ("versions", "both failed", "by chance", "beyond chance"),
        (
            (
                " + ".join(c["versions"]),
                f"{c['both']:,}",
                about(c["expected"]),
                "yes" if c["rejected"] else "not shown",
            )
            for c in found["together"]
        ),
    )
    _table(
        console,
        "Related faults: a version's own, a couple's, and all versions'",
        ("parameter", "estimate", interval),
        ((name, about(p["value"]), _span(p)) for name, p in related_faults(found["related"])),
    )
    console.print()
    for note in found["notes"]:
        console.print(note)
