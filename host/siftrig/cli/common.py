"""What the commands that run a campaign share: options, the progress bar, and what is printed at the end."""

from __future__ import annotations

import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from siftrig.errors import BadInput

if TYPE_CHECKING:
    from siftrig.measure.summary.kinds import AnySummary
    from siftrig.store.run import StoredRun

Experiment = Annotated[Path, typer.Argument(help="The experiment file, or the folder that has its experiment.yaml.")]
Run = Annotated[Path | None, typer.Argument(help="The run's folder. Default: the latest.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print every table, and not just one screen.")]
Target = Annotated[
    str | None,
    typer.Option(
        "--target", metavar="T", help="hdl (default), iss, cocotb, native, emulated:BOARD[,BOARD…] or BENCH.yaml."
    ),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="S", help="Seeds the inputs and the faults. Default: 0.")]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="J", help="Worker processes. Default: one a core.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Default: a new folder in siftrig-runs/.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the run in --out, or extend it.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Junit = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write a test case for each requirement.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run the shards on Dask.")]
Wait = Annotated[
    float,
    typer.Option(
        "--wait", metavar="SECONDS", parser=lambda text: _seconds(text), help="How long to queue for a busy bench."
    ),
]
Scheme = Annotated[str | None, typer.Option("--scheme", metavar="NAME", help="Use this scheme in every stage.")]

_QUIET_SECONDS = 30


def whole_number(text: str) -> int:
    """Reads an option such as `--frames 1e8` or `--frames 1,000`."""
    plain = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    with suppress(ValueError):
        return int(plain)
    with suppress(ValueError):
        if float(plain).is_integer():
            return int(float(plain))
    raise typer.BadParameter(f"{text!r} is not a whole number, such as 1000, 1,000 or 1e3")


def stored_run(path: Path | None) -> StoredRun:
    """The latest, if none is named."""
    from siftrig.store.run import latest, read

    if path is None:
        print(f"siftrig: the latest run is {(path := latest())}", file=sys.stderr)
    return read(path)


def _seconds(text: str) -> float:
    if not 0 <= float(text) < float("inf"):
        raise typer.BadParameter("give a number of seconds, 0 or more")
    return float(text)


def check_writable(*files: Path | None) -> None:
    """So that a slip in a file's name is found before a long run, not after it."""
    for file in files:
        if file is not None:
            if file.is_dir():
                raise BadInput(f"{file} is a folder", "Give a file's name.")
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise BadInput(f"{file} can't be written: {error.strerror}") from None


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then. Ctrl-C ends with status 130, and says what was kept."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    console, spoke = Console(stderr=True), time.monotonic()
    columns = TextColumn("{task.description}"), BarColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)
    task = bar.add_task("building", total=None)

    def advance(done: int, planned: int) -> None:
        nonlocal spoke
        bar.update(task, description=f"{done:,} of {planned:,} {unit}", completed=done, total=planned)
        if not console.is_terminal and time.monotonic() - spoke > _QUIET_SECONDS:
            spoke = time.monotonic()
            print(f"siftrig: {done:,} of {planned:,} {unit}", file=sys.stderr)

    try:
        with bar:
            yield advance
    except KeyboardInterrupt as interrupt:
        print("siftrig: interrupted", *getattr(interrupt, "__notes__", ()), sep="\n  ", file=sys.stderr)
        raise typer.Exit(130) from None


def conclude(summary: AnySummary, as_json: bool, junit: Path | None, *, verbose: bool = False) -> None:
    """Prints a finished run, and exits with 1 unless it has passed."""
    from siftrig.measure.summary.kinds import has_passed
    from siftrig.store.run import REPORT_NAME

    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        from rich.console import Console

        from siftrig.report.terminal.summary import render

        Console().print(render(summary, verbose=verbose))
    print(f"siftrig: the report is {Path(summary['folder']) / REPORT_NAME}", file=sys.stderr)
    if junit is not None:
        from siftrig.report.junit import write_junit

        try:
            write_junit(summary, junit)
        except OSError as error:
            raise BadInput(f"{junit} can't be written: {error.strerror}", "The run itself is stored.") from None
    if not has_passed(summary):
        raise typer.Exit(1)
