"""The targets `BENCH.yaml` and `emulated:BOARD[,BOARD…]`. They differ only in who provides the serial ports."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.bench import locks, upsets
from siftrig.targets.bench.boards import Board, find_board, shipped
from siftrig.targets.bench.inventory import Bench, Station, read_bench
from siftrig.targets.bench.schema import DEFAULT_BAUD, Timeouts
from siftrig.targets.bench.session import BenchSession, open_pool
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build

_BATCH_BYTES = 80_000  # of one node's areas; a third to a half of them cross the line each way
_EMULATOR_TIMEOUTS = Timeouts(answer=5)


def bench_target(path: str | os.PathLike[str]) -> BenchTarget:
    return BenchTarget(str(path), read_bench(path))


def emulated_target(board_names: Sequence[str], prefix: str = "emulated:") -> BenchTarget:
    """The names, or paths of boards' folders, repeat to fill the nodes."""
    if not board_names or not all(name.strip() for name in board_names):
        raise BadInput(f"`{prefix}` needs the name of each board", f"The boards are: {', '.join(shipped())}.")
    boards = [find_board(name.strip(), Path.cwd()) for name in board_names]
    for board in boards:
        if board.model(DEFAULT_BAUD) is None:
            place = Place(board.folder / "board.yaml")
            raise BadInput(f"{board.name} names no emulator", "Add the key `qemu`, or `rp2040py`.", place)
    stations = tuple(Station(node, board) for node, board in enumerate(boards))
    return BenchTarget(prefix + ",".join(board_names), Bench(stations, _EMULATOR_TIMEOUTS))


@dataclass(frozen=True)
class BenchTarget:
    name: str
    bench: Bench

    @property
    def capabilities(self) -> Capability:
        return Capability.REAL_TIME | (Capability.NONE if self.bench.file else Capability.MORE_CLUSTERS)

    def deploy(self, experiment: Experiment) -> BenchDeployment:
        upsets.refuse_what_boards_cannot_do(experiment)
        return self.deploy_on(experiment, self._stations(experiment.cluster.nodes))

    def deploy_on(self, experiment: Experiment, stations: tuple[Station, ...]) -> BenchDeployment:
        for station in stations:
            _check_deadlines(experiment, station)
        models = (station.board.model(station.baud) for station in stations if station.address is None)
        by_program = {model.program: model for model in models if model}
        tools = {program: by_program[program].version() for program in sorted(by_program)}
        platforms = [station.board.platform(experiment, station.baud, station.compiler) for station in stations]
        build = replace(image.build(experiment, platforms), platforms=tuple(platform.name for platform in platforms))
        return BenchDeployment(build, replace(self.bench, stations=stations), tools)

    def _stations(self, nodes: int) -> tuple[Station, ...]:
        given = self.bench.stations
        if self.bench.file and len(given) < nodes:
            cause = f"the experiment needs {nodes} nodes, and the bench has {len(given)}"
            raise BadInput(cause, "Add boards, or lower `cluster.nodes`.", Place(self.bench.file))
        stations = tuple(replace(given[node % len(given)], node=node) for node in range(nodes))
        folders: dict[str, Path] = {}
        for board in (station.board for station in stations):
            if folders.setdefault(board.name, board.folder) != board.folder:
                cause = f"two boards are named {board.name}: {folders[board.name]} and {board.folder}"
                raise BadInput(cause, "Rename one's folder.")
        return stations


@dataclass(frozen=True)
class BenchDeployment:
    build: Build
    bench: Bench
    tools: Mapping[str, str] = field(hash=False)
    cycle_access: None = None

    @property
    def batch_frames(self) -> int:
        layout = self.build.layout
        size = layout.inputs.itemsize + (1 + layout.experiment.cluster.nodes) * layout.mailbox.itemsize
        size += replace(layout, console=False).record.itemsize
        return max(1, min(64 if layout.missions else 128, _BATCH_BYTES // size))

    @property
    def most_sessions(self) -> int | None:
        return 1 if self.bench.file else None

    @property
    def notes(self) -> tuple[str, ...]:
        boards = {station.board.name: station.board for station in self.bench.stations}.values()
        notes = [
            "The host relays the broadcasts and paces the frames, so only the versions' own times are the boards'."
        ]
        if self.bench.file is None:
            speeds = "; ".join(map(_speed, boards))
            notes.append(f"The boards are emulated. Times are counts of instructions ({speeds}), not the chips'.")
        if unguarded := [board.name for board in boards if not board.spec.guard]:
            notes.append(
                f"There is no memory guard on {' or '.join(unguarded)}: a version's stray read, or a stray write that "
                "changes nothing in use, goes unnoticed there."
            )
        if any(fault.kind == "bitflip" for fault in self.build.layout.experiment.faults):
            notes.append("On boards, bits are flipped only while a version or an acceptance test is running.")
        return tuple(notes)

    def reserve(self, wait_seconds: float) -> AbstractContextManager[None]:
        return locks.reserved(self.bench, wait_seconds)

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[BenchSession]:
        with (
            nullcontext() if options.reserved else self.reserve(0),
            open_pool(self.bench, self.build.images, options.workdir, options.transcript) as pool,
        ):
            yield BenchSession(pool, self.build)


def _check_deadlines(experiment: Experiment, station: Station) -> None:
    board = station.board
    hz = max(board.timer_rates) * (board.speedup if station.address is None else 1)
    longest_us = 4e9 / hz * 1e6  # ticks are counted in 32 bits
    for stage in experiment.stages:
        if stage.deadline_us > longest_us:
            cause = f"{board.name} can't time a deadline of more than {longest_us:.0f} us, and {stage.name}'s is longer"
            raise BadInput(cause, "Give the stage a shorter `deadline_us`.", stage.place)


def _speed(board: Board) -> str:
    if model := board.spec.qemu:
        return f"{model.instruction_ns:g} ns each on QEMU's model of {board.name}"
    assert board.spec.rp2040py is not None
    return f"{board.spec.rp2040py.cycle_ns:g} ns a cycle on rp2040py's {board.name}"
