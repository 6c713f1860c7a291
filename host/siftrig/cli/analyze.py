"""`siftrig analyze`: the coincidence analysis of failure data from elsewhere."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from siftrig.errors import BadInput, Place
from siftrig.formats.matrix import read_matrix
from siftrig.measure.summary.analysis import of_matrix
from siftrig.models.checks import CONFIDENCE
from siftrig.report.terminal.matrix import show_matrix

app = typer.Typer()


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
        show_matrix(Console(highlight=False, markup=False), found)
