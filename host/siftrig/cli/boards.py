"""`siftrig boards list|scan|flash|check`."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import examples
from siftrig.cli.common import Json, Wait
from siftrig.errors import BadInput, RigTrouble

app = typer.Typer()
_boards = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(_boards, name="boards", help="List the types of board; draft, flash and check a bench.")

BenchFile = Annotated[Path, typer.Argument(metavar="BENCH.yaml", show_default=False)]


def _print_table(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@_boards.command("list")
def list_boards(as_json: Json = False) -> None:
    """List the types of board that come with siftrig."""
    from siftrig.targets.bench.boards import find_board, shipped

    boards = [find_board(name, Path()) for name in shipped()]
    if as_json:
        print(json.dumps([{"name": board.name, **board.spec.model_dump()} for board in boards], indent=2))
        return
    rows: list[Sequence[object]] = [
        ["board", "cpu", "flash", "RAM", "guard", "runner", "top baud", "emulator", "description"]
    ]
    for board in boards:
        spec = board.spec
        memory = [f"{each.bytes // 1024} KiB" for each in (spec.flash, spec.ram)]
        guard = {"cortex_m": "MPU", "riscv": "PMP"}[spec.port] if spec.guard else "none"
        emulator = f"QEMU {spec.qemu.machine}" if spec.qemu else "rp2040py"
        rows.append([board.name, spec.cpu, *memory, guard, spec.runner, board.highest_baud, emulator, spec.description])
    _print_table(rows)


@_boards.command()
def scan() -> None:
    """Print a draft of a bench file, from the USB serial ports that are plugged in."""
    from serial.tools.list_ports import comports

    from siftrig.targets.bench.scan import draft

    if (text := draft(comports())) is None:
        print("siftrig: no USB serial port was found. Without boards, try --target emulated:microbit", file=sys.stderr)
    print(text or "format: 1\nnodes: []\n", end="")


@_boards.command()
def flash(
    bench: BenchFile,
    experiment: Annotated[
        Path | None, typer.Argument(metavar="[EXPERIMENT]", help="Default: the air-data example.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Flash even a board that has the image already.")] = False,
    wait: Wait = 0,
) -> None:
    """Put an experiment on the boards that it needs. `siftrig run` does this by itself."""
    from siftrig.experiment.load import load
    from siftrig.targets.bench import bench_target, check

    target = bench_target(bench)
    if experiment is None:
        # Only to have an image on every board, however many there are.
        example = load(examples.folder(examples.DEFAULT) / "experiment.yaml")
        deployment = target.deploy_on(example, target.bench.stations)
    else:
        deployment = target.deploy(load(experiment))
    for station, flashed in check.flash(deployment, force, wait):
        image = deployment.build.image_of(station.node).digest[:16]
        print(f"{station}: {'flashed' if flashed else 'already has'} image {image}")


@_boards.command()
def check(
    bench: BenchFile,
    seconds: Annotated[float, typer.Option("--seconds", metavar="S", help="How long to load the links.")] = 2,
    as_json: Json = False,
    wait: Wait = 0,
) -> None:
    """Run each board's self-test, and measure its link. The boards need some siftrig image on them."""
    import platform
    from importlib.metadata import version

    from siftrig.targets.bench.check import check as check_boards
    from siftrig.targets.bench.inventory import read_bench

    if not 0 < seconds <= 86400:
        raise BadInput(f"--seconds must be above 0 and at most 86400, not {seconds:g}")
    entries, troubles = [], []
    rows: list[Sequence[object]] = [
        ["node", "board", "port", "image", "round trip", "bytes/s", "of line", "error rate"]
    ]
    host = f"siftrig {version('siftrig')}, Python {platform.python_version()}, {platform.platform()}"
    details = [host]
    for checked in check_boards(read_bench(bench), seconds, wait):
        station, health, chip, results = (
            checked.station,
            checked.outcome,
            checked.qualification.chip,
            checked.qualification.results,
        )
        names = {"node": station.node, "board": station.board.name, "port": str(station.address)}
        found = {
            "baud": station.baud,
            "host": host,
            "chip": chip and str(chip),
            "self_test": list(map(asdict, results)),
        }
        details += ["", f"{station} at {station.baud} baud: {chip or 'no answer'}"]
        details += [f"  {'ok' if each.passed else 'FAILED':<7}{each.name:<19}{each.seen}" for each in results]
        if isinstance(health, RigTrouble):
            troubles.append(str(health))
            entries.append({**names, "trouble": health.cause, **found})
            rows.append([*names.values(), "failed", "", "", "", ""])
            continue
        entries.append({**names, "trouble": None, **asdict(health), "error_rate": health.error_rate, **found})
        speed = f"{health.bytes_per_s:.0f}", f"{health.bytes_per_s * 10 / station.baud:.0%}"
        errors = f"{health.error_rate:.2%} ({health.damaged} of {health.packets} packets)"
        rows.append([*names.values(), health.image, f"{health.round_trip_ms:.1f} ms", *speed, errors])
    if as_json:
        print(json.dumps(entries, indent=2))
    else:
        print(*details, "", sep="\n")
        _print_table(rows)
    if troubles:
        raise RigTrouble("\nsiftrig: ".join(troubles))
