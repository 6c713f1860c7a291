"""`siftrig sweep`."""

from typing import Annotated, Literal

import typer

from siftrig.cli import common
from siftrig.errors import BadInput

app = typer.Typer()


def _trials(text: str | None) -> int | Literal["all"] | None:
    if text is None:
        return None
    if text == "all":
        return "all"
    try:
        return common.whole_number(text)
    except typer.BadParameter:
        raise BadInput(f"--faults is {text!r}", "Give a number of trials, 1 or more, or `all`.") from None


@app.command()
def sweep(
    experiment: common.Experiment,
    site: Annotated[
        list[str] | None, typer.Option(metavar="S[,S…]", help="registers, pc, ram, code, datafile or flops; or skip.")
    ] = None,
    faults: Annotated[str | None, typer.Option(metavar="N|all", help="How many flips to try.")] = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="F", parser=common.whole_number, help="Frames to take as workloads. Default: 10."),
    ] = None,
    register: Annotated[str | None, typer.Option(metavar="NAME", help="Flip only this register.")] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="Flip only this variable or constant.")] = None,
    function: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only while this runs; in code, only its instructions.")
    ] = None,
    follow: Annotated[
        int | None,
        typer.Option(metavar="N", parser=common.whole_number, help="Follow each upset through this many more frames."),
    ] = None,
    no_shortcuts: Annotated[bool, typer.Option("--no-shortcuts", help="Simulate every trial in full.")] = False,
    target: Annotated[str | None, typer.Option(metavar="T", help="hdl (default), iss or cocotb.")] = None,
    seed: common.Seed = None,
    jobs: common.Jobs = None,
    out: common.Out = None,
    resume: common.Resume = False,
    as_json: common.Json = False,
    junit: common.Junit = None,
    scheduler: common.Scheduler = None,
    scheme: common.Scheme = None,
) -> None:
    """Flip single bits in the RTL, one a trial, and find which of them matter."""
    from siftrig.campaign.driver import Options
    from siftrig.campaign.sweep import command as sweeping
    from siftrig.experiment.load import load
    from siftrig.experiment.model import Aim
    from siftrig.wording import split_names

    sites, trials, loaded = split_names(site), _trials(faults), load(experiment, scheme=scheme)
    common.check_writable(junit)
    with common.progress_bar("trials") as progress:
        options = Options(target, seed, jobs, out, resume, scheduler, progress)
        shortcuts = False if no_shortcuts else None
        summary = sweeping.sweep(
            loaded,
            options,
            sites=sites,
            faults=trials,
            frames=frames,
            shortcuts=shortcuts,
            aim=Aim(register, variable, function),
            follow=follow,
        )
    common.conclude(summary, as_json, junit)
