"""`siftrig search`."""

from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import common

app = typer.Typer()


@app.command()
def search(
    experiment: common.Experiment,
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="How long to search, once built. Default: 10.")
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=common.whole_number, help="Or how many inputs to try, for the same findings each time."
        ),
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", parser=common.whole_number, help="With memory: the frames in a trial. Default: 128."),
    ] = None,
    target: Annotated[str | None, typer.Option(metavar="T", help="Where findings are confirmed. Default: iss.")] = None,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    out: common.Out = None,
    resume: common.Resume = False,
    as_json: common.Json = False,
    verbose: common.Verbose = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a test case for each stage.")] = None,
    scheduler: common.Scheduler = None,
    scheme: common.Scheme = None,
) -> None:
    """Look for inputs on which versions fail together, however rare they are."""
    from siftrig.campaign.driver import Options
    from siftrig.campaign.search import command
    from siftrig.experiment.load import load

    loaded = load(experiment, scheme=scheme)
    common.check_writable(junit)
    with common.progress_bar("trials" if trials else "seconds") as progress:
        options = Options(target, seed, jobs, out, resume, scheduler, progress)
        summary = command.search(loaded, options, seconds=seconds, trials=trials, frames=frames)
    common.conclude(summary, as_json, junit, verbose=verbose)
