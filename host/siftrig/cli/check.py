"""`siftrig check`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import common

app = typer.Typer()


@app.command()
def check(
    experiment: common.Experiment,
    frames: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=common.whole_number,
            help="Default: as for `run`, or 10,000; but for a few seconds at most.",
        ),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="T", help="Where stack, heap and time are measured. Default: iss.")
    ] = None,
    seed: common.Seed = None,
    out: common.Out = None,
    lcov: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the coverage here too.")] = None,
    as_json: common.Json = False,
) -> None:
    """Look for undefined behaviour, code that never runs, and versions that outgrow their stack, heap or deadline."""
    from rich.console import Console

    from siftrig.campaign.check import command
    from siftrig.experiment.load import load
    from siftrig.report.terminal.check import show_check
    from siftrig.store.run import REPORT_NAME

    loaded = load(experiment)
    common.check_writable(lcov)
    with common.progress_bar("frames"):
        summary = command.check(loaded, target=target, frames=frames, seed=seed, out=out, lcov=lcov)
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        show_check(Console(), summary)
    print(
        f"siftrig: the report is {Path(summary['folder']) / REPORT_NAME}, beside {command.LCOV_NAME}", file=sys.stderr
    )
    if not summary["passed"]:
        raise typer.Exit(1)
