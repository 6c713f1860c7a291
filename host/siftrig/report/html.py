"""A run's report as one HTML file, which needs no network and no script."""

from __future__ import annotations

from io import StringIO
from pathlib import Path

from rich.console import Console

from siftrig.report.parts import Json
from siftrig.report.terminal import render
from siftrig.store.run import StoredRun


def write_html(run: StoredRun, summary: Json, path: Path) -> None:
    console = Console(record=True, width=100, file=StringIO())
    console.print(render(summary))
    path.write_text(console.export_html(), encoding="utf-8")
