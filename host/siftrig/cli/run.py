"""`siftrig run` and `siftrig demo`."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand

from siftrig.cli import common, examples

app = typer.Typer()

_WITH_FAULTS = f"{examples.DEFAULT}-with-faults.yaml"


def _run(
    context: typer.Context,
    experiment: Annotated[
        str | None, typer.Argument(help="The experiment file, or the folder that has its experiment.yaml.")
    ] = None,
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
    verbose: common.Verbose = False,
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
        file = examples.folder(experiment) if experiment else examples.folder(examples.DEFAULT) / _WITH_FAULTS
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
    common.conclude(summary, as_json, junit, verbose=verbose)
    if context.info_name == "demo" and not as_json:
        command = "siftrig" if shutil.which("siftrig") or Path(sys.argv[0]).name != "siftrig" else sys.argv[0]
        print(f"Next, make your own: {shlex.quote(command)} init mine (or read docs/tutorial.md)")


class _Demo(TyperCommand):
    """`run`, with an example's name for its argument."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        (example,) = (each for each in self.params if isinstance(each, TyperArgument))
        example.metavar = "EXAMPLE"
        example.help = f"{', '.join(examples.names())}. Default: {examples.DEFAULT}, with injected faults."


app.command("demo", cls=_Demo, help="Run a shipped example.")(_run)
app.command("run", help="Run an experiment, and measure the error rate of every pair and stage.")(_run)
