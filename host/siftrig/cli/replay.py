"""`siftrig replay`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import common

app = typer.Typer()


@app.command()
def replay(
    run: Annotated[Path, typer.Argument(help="The run's folder.")],
    frame: Annotated[int, typer.Option(metavar="K", help="Counted from 0 in the run.")],
    target: Annotated[str | None, typer.Option(metavar="T", help="Default: the run's.")] = None,
    waves: Annotated[bool, typer.Option("--waves", help="Write a waveform into the run's folder.")] = False,
    as_json: common.Json = False,
) -> None:
    """Run one frame again, and show every pair's input and output beside the oracle's."""
    from rich.console import Console

    from siftrig.campaign import replay as replaying
    from siftrig.report.frame import render_frame
    from siftrig.store.run import read

    stored = read(run)
    file = stored.folder / f"frame-{frame}.fst" if waves else None
    described = replaying.replay(stored, frame, target, file)
    if as_json:
        print(json.dumps(described, indent=2))
    else:
        Console().print(render_frame(described))
    if file is not None:
        print(f"siftrig: the waveform is {file}", file=sys.stderr)
