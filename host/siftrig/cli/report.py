"""`siftrig report` and `siftrig compare`: stored runs, read again."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from siftrig.cli import common
from siftrig.errors import BadInput

if TYPE_CHECKING:
    from siftrig.store.run import StoredRun

app = typer.Typer()


def _say(*sentences: str) -> None:
    from siftrig.report.parts import printable

    print("siftrig: " + "\n  ".join(map(printable, sentences)), file=sys.stderr)


def _require_frames(run: "StoredRun", what: str) -> None:
    from siftrig.store.settings import KIND_WORDS

    if run.settings["kind"] != "run":
        raise BadInput(
            f"{run.folder} holds {KIND_WORDS[run.settings['kind']]}, and {what} is for what `siftrig run` measures"
        )


def _write_matrix(run: "StoredRun", file: Path, stage: str | None, stratum: str | None) -> None:
    from siftrig.formats.matrix import write_matrix
    from siftrig.report.matrix import matrix_of
    from siftrig.store.run import FILE_NAME, REPORT_NAME
    from siftrig.wording import counted, listed

    names = [each.name for each in run.experiment.stages]
    chosen = run.experiment.stage(stage or names[0])
    matrix = matrix_of(run, chosen, stratum)
    if file.resolve() in ((run.folder / FILE_NAME).resolve(), (run.folder / REPORT_NAME).resolve()):
        raise BadInput(f"{file} is one of the run's own files", "Give another name for the matrix.")
    common.check_writable(file)
    write_matrix(file, matrix.names, matrix.patterns)
    others = [f"A matrix is of one stage. Use --stage for {listed(names[1:])}."] if stage is None and names[1:] else []
    _say(f"{file} has {counted(matrix.patterns.total(), 'case')} of stage {chosen.name}", *others, *matrix.caveats)


@app.command()
def report(
    run: common.Run = None,
    verbose: common.Verbose = False,
    as_json: common.Json = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a stage's failure matrix, for `siftrig analyze`.")
    ] = None,
    stage: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print only this stage. Default: all; for --csv, the first.")
    ] = None,
    stratum: Annotated[str | None, typer.Option(metavar="NAME", help="The stratum that --csv writes.")] = None,
    flight: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a plant's first mission, as .png or .svg.")
    ] = None,
) -> None:
    """Print a stored run, finished or not, and write its report.html again."""
    from rich.console import Console

    from siftrig.campaign.summary import summary_of
    from siftrig.report.html.page import write_html
    from siftrig.report.terminal.summary import render
    from siftrig.store.run import REPORT_NAME
    from siftrig.wording import listed

    stored = common.stored_run(run)
    names = [each.name for each in stored.experiment.stages]
    if stage is not None:
        _require_frames(stored, "--stage")
        if stage not in names:
            raise BadInput(f"the run has no stage {stage!r}", f"It has {listed(names)}.")
    if csv is not None:
        _require_frames(stored, "--csv")
        if stored.enumerated:
            raise BadInput(
                "a failure matrix is a sample of real use, and an exhaustive run is not", "Use a sampled run."
            )
        _write_matrix(stored, csv, stage, stratum)
    elif stratum is not None:
        raise BadInput("--stratum chooses what --csv writes, and there is no --csv", "Add --csv FILE.")
    if flight is not None:
        from siftrig.report.sections.flight import write_flight

        common.check_writable(flight)
        write_flight(stored, flight)
        _say(f"{flight} has the picture of mission 0")
    summary = summary_of(stored)
    page = stored.folder / REPORT_NAME
    try:
        write_html(stored, summary, page)
        written = f"the report is {page}"
    except OSError as error:
        written = f"{page} was not written again: {error.strerror}"
    if as_json:
        only = (
            {}
            if stage is None or summary["kind"] != "run"
            else {"stages": [each for each in summary["stages"] if each["name"] == stage]}
        )
        print(json.dumps({**summary, **only}, indent=2))
    else:
        Console().print(render(summary, stage, verbose=verbose or stage is not None))
    _say(written)


@app.command()
def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs' folders.")],
    as_json: common.Json = False,
) -> None:
    """Set runs side by side: outcomes, λ, times and executions spent."""
    from rich.console import Console

    from siftrig.campaign.summary import frames_summary
    from siftrig.report.sections import comparison
    from siftrig.report.terminal.layout import Page
    from siftrig.store.run import read

    stored = [read(run) for run in runs]
    for run in stored:
        _require_frames(run, "compare")
    compared = comparison.compare(stored, [frames_summary(run) for run in stored])
    if as_json:
        print(json.dumps(compared, indent=2))
        for warning in compared["warnings"]:
            _say(warning)
    else:
        Console().print(Page(comparison.sections(compared)))
