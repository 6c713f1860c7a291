"""`siftrig replay`."""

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


def _failures(run: "StoredRun") -> str:
    from siftrig.measure.tally.keys import StageKeys

    samples = (run.tally.sampled(StageKeys(stage.name).failing_frames) for stage in run.experiment.stages)
    frames = sorted({sample["frame"] for each in samples for sample in each})[:5]
    return f". A stage failed in these: {', '.join(map(str, frames))}" if frames else ""


@app.command()
def replay(
    run: common.Run = None,
    frame: Annotated[
        int | None,
        typer.Option(
            metavar="K", parser=common.whole_number, help="Counted from 0 in the run; with --mission, in that mission."
        ),
    ] = None,
    mission: Annotated[int | None, typer.Option(metavar="M", help="Counted from 0.")] = None,
    trial: Annotated[
        int | None, typer.Option(metavar="K", parser=common.whole_number, help="Of a sweep, counted from 0.")
    ] = None,
    finding: Annotated[int | None, typer.Option(metavar="K", help="Of a search, counted from 0. Default: 0.")] = None,
    vectors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a plant's inputs: those of --mission, or of all.")
    ] = None,
    target: Annotated[str | None, typer.Option(metavar="T", help="Default: the run's.")] = None,
    waves: Annotated[bool, typer.Option("--waves", help="Write a waveform into the run's folder.")] = False,
    fst: Annotated[bool, typer.Option("--fst", help="The same, as FST, which is far smaller than VCD.")] = False,
    as_json: common.Json = False,
) -> None:
    """Run one frame again, and show every pair's input and output beside the oracle's."""
    from rich.console import Console

    from siftrig.campaign.run import replay as replaying
    from siftrig.report.terminal.frame import render_frame

    waves, suffix = waves or fst, "fst" if fst else "vcd"
    if vectors is not None and (frame is not None or waves or as_json):
        raise BadInput("--vectors writes whole missions", "Leave out --frame, --waves and --json.")
    if trial is not None and (frame, mission, vectors) != (None, None, None):
        raise BadInput("a trial has its own frame", "Leave out --frame, --mission and --vectors.")
    stored = common.stored_run(run)
    if stored.settings["kind"] == "assess":
        raise BadInput(
            f"{stored.folder} holds an assessment, which has nothing to replay", "Inject its faults in a run."
        )
    if finding is not None and stored.settings["kind"] != "search":
        raise BadInput(f"{stored.folder} holds no search, and so no findings", "Give --frame or --trial.")
    if trial is None and stored.settings["kind"] == "sweep":
        raise BadInput(f"{stored.folder} holds a sweep", "Give --trial K.")
    if vectors is not None:
        from siftrig.campaign.closed_loop.export import export_vectors

        common.check_writable(vectors)
        print(f"siftrig: {vectors} has {export_vectors(stored, vectors, mission, target):,} rows", file=sys.stderr)
        return
    if stored.settings["kind"] == "search":
        from siftrig.campaign.search.command import replay_finding

        finding = next((each for each in (finding, frame, trial) if each is not None), 0)
        file = stored.folder / f"finding-{finding}.{suffix}" if waves else None
        described = replay_finding(stored, finding, target, file)
    elif trial is not None:
        from siftrig.campaign.sweep.command import replay_trial

        file = stored.folder / f"trial-{trial}.{suffix}" if waves else None
        described = replay_trial(stored, trial, target, file)
    elif frame is None:
        raise BadInput("which frame is to be replayed?", f"Give --frame K{_failures(stored)}.")
    else:
        if mission is not None:
            if not 0 <= frame < (length := stored.experiment.mission_frames):
                raise BadInput(f"a mission has no frame {frame}", f"It has {length:,}, counted from 0.")
            frame += mission * length
        file = stored.folder / f"frame-{frame}.{suffix}" if waves else None
        described = replaying.replay(stored, frame, target, file)
    if as_json:
        print(json.dumps(described, indent=2))
    else:
        Console().print(render_frame(described))
    if file is not None:
        print(f"siftrig: the waveform is {file}", file=sys.stderr)
