"""`siftrig assess`."""

from typing import Annotated

import typer

from siftrig.cli import common

app = typer.Typer()


@app.command()
def assess(
    experiment: common.Experiment,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=common.whole_number, help="Sequences of faults to fly. Default: about a minute's worth."
        ),
    ] = None,
    target: Annotated[str | None, typer.Option(metavar="T", help="Where they are flown. Default: iss.")] = None,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    out: common.Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the assessment in --out.")] = False,
    as_json: common.Json = False,
    verbose: common.Verbose = False,
    junit: common.Junit = None,
    scheduler: common.Scheduler = None,
    scheme: common.Scheme = None,
) -> None:
    """Work out the chance that hardware faults lose a flight, from how the executive handles each."""
    from siftrig.campaign.assess import command
    from siftrig.campaign.driver import Options
    from siftrig.experiment.load import load

    loaded = load(experiment, scheme=scheme)
    common.check_writable(junit)
    with common.progress_bar("trials") as progress:
        summary = command.assess(loaded, Options(target, seed, jobs, out, resume, scheduler, progress), trials=trials)
    common.conclude(summary, as_json, junit, verbose=verbose)
