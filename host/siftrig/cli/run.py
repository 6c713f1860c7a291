"""`siftrig run` and `siftrig demo`."""

from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import common, examples

app = typer.Typer()


def _run(
    context: typer.Context,
    experiment: Annotated[str | None, typer.Argument(help="The experiment file; for demo, an example's name.")] = None,
    target: common.Target = None,
    frames: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=common.whole_number,
            help="Default: the file's `frames`, every row of its vectors, or 1000.",
        ),
    ] = None,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    out: common.Out = None,
    resume: common.Resume = False,
    as_json: common.Json = False,
    junit: common.Junit = None,
    scheduler: common.Scheduler = None,
    scheme: common.Scheme = None,
    until_decided: Annotated[
        bool, typer.Option("--until-decided", help="Stop once every requirement is settled, or at --frames.")
    ] = False,
    transcript: Annotated[Path | None, typer.Option(metavar="FILE", help="Log a bench's serial traffic.")] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="On boards: start frames at rate_hz.")] = False,
    wait: common.Wait = 0,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Run every combination of discrete inputs, for exact rates.")
    ] = False,
    stage: Annotated[
        list[str] | None, typer.Option(metavar="NAME[,NAME…]", help="With --exhaustive: only these stages.")
    ] = None,
) -> None:
    from siftrig.campaign.driver import Options
    from siftrig.campaign.run.command import run
    from siftrig.experiment.load import load
    from siftrig.wording import split_names

    if context.info_name == "demo":
        file = examples.folder(experiment or examples.DEFAULT) / "experiment.yaml"
    elif experiment is None:
        context.fail("Missing argument 'EXPERIMENT'. `siftrig init DIR` makes one to start from.")
    else:
        file = Path(experiment)
    loaded = load(file, scheme=scheme)
    common.check_writable(junit, transcript)
    with common.progress_bar("frames") as progress:
        options = Options(target, seed, jobs, out, resume, scheduler, progress, wait=wait)
        summary = run(
            loaded,
            options,
            frames=frames,
            until_decided=until_decided,
            transcript=transcript,
            realtime=realtime,
            exhaustive=exhaustive,
            stages=split_names(stage),
        )
    common.conclude(summary, as_json, junit)


app.command("demo", help=f"Run a shipped example: {', '.join(examples.names())}. Default: {examples.DEFAULT}.")(_run)
app.command("run", help="Run an experiment, and measure the error rate of every pair and stage.")(_run)
