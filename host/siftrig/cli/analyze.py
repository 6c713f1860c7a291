"""`siftrig analyze`: the coincidence analysis of failure data from elsewhere."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from siftrig.errors import BadInput, Place
from siftrig.formats.matrix import read_matrix
from siftrig.measure.summary.analysis import of_matrix
from siftrig.models.checks import CONFIDENCE
from siftrig.wording import at_least, at_most, counted, figure, percent

app = typer.Typer()

_ROWS = 10


def _printable(text: str) -> Text:
    """Names come from the user's file, so they are neither markup nor terminal codes."""
    return Text("".join(c if c.isprintable() else repr(c)[1:-1] for c in text))


def _span(estimate: dict[str, Any]) -> str:
    return f"{at_least(estimate['low'])} to {at_most(estimate['high'])}"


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


def _show(found: dict[str, Any]) -> None:
    console = Console(highlight=False, markup=False)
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
        ((str(s["n"]), figure(s["p"]), _span(s), figure(s["p_independent"])) for s in found["stages"]),
    )
    _table(
        console,
        "Versions, the worst first",
        ("version", "failures", "q", interval),
        (
            (v["name"], f"{v['failures']:,}", figure(v["q"]["value"]), _span(v["q"]))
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
                figure(c["expected"]),
                "yes" if c["rejected"] else "not shown",
            )
            for c in found["together"]
        ),
    )
    _table(
        console,
        "Related faults: a version's own, a couple's, and all versions'",
        ("parameter", "estimate", interval),
        ((name, figure(p["value"]), _span(p)) for name, p in (found["related"] or {}).items()),
    )
    console.print()
    for note in found["notes"]:
        console.print(note)


@app.command()
def analyze(
    matrix: Annotated[
        Path, typer.Argument(help="A table with a column a version: 1 where it failed, else 0. `count` is optional.")
    ],
    confidence: Annotated[float, typer.Option(help="Of the intervals.")] = 0.95,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Analyse a failure matrix: which versions fail together, and what a vote of N would achieve."""
    CONFIDENCE.read("--confidence", confidence)
    names, rows = read_matrix(matrix)
    try:
        found = of_matrix(names, rows, confidence)
    except BadInput as error:
        raise BadInput(error.cause, error.hint, Place(matrix)) from None
    if as_json:
        print(json.dumps(found, indent=2, allow_nan=False))
    else:
        _show(found)
