"""The targets `BENCH.yaml` and `qemu:BOARD[,BOARD…]`. They differ only in who provides the serial ports."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.bench import upsets
from siftrig.targets.bench.boards import Board, find_board, shipped
from siftrig.targets.bench.inventory import Bench, Station, read_bench
from siftrig.targets.bench.schema import Timeouts
from siftrig.targets.bench.session import BenchSession, open_pool
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build
from siftrig_sim import qemu

_BATCH_BYTES = 80_000  # of one node's areas; a third to a half of them cross the line each way
_QEMU_TIMEOUTS = Timeouts(answer=5)


def bench_target(path: str | os.PathLike[str]) -> BenchTarget:
    return BenchTarget(str(path), read_bench(path))


def qemu_target(board_names: Sequence[str]) -> BenchTarget:
    """The names, or paths of boards' folders, repeat to fill the nodes."""
    if not board_names or not all(name.strip() for name in board_names):
        raise BadInput("`qemu:` needs the name of each board", f"The boards are: {', '.join(shipped())}.")
    boards = [find_board(name.strip(), Path.cwd()) for name in board_names]
    for board in boards:
        if board.spec.qemu is None:
            raise BadInput(
                f"{board.name} has no model in QEMU", "Add the key `qemu`.", Place(board.folder / "board.yaml")
            )
    stations = tuple(Station(node, board) for node, board in enumerate(boards))
    return BenchTarget("qemu:" + ",".join(board_names), Bench(stations, _QEMU_TIMEOUTS))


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
        models = (station.board.spec.qemu for station in stations if station.address is None)
        tools = {program: qemu.version(program) for program in sorted({model.program for model in models if model})}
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
            speeds = ", ".join(f"{_speed(board)} on {board.name}" for board in boards)
            notes.append(f"The boards are QEMU's models. Times are counts of instructions ({speeds}), not the chips'.")
        if unguarded := [board.name for board in boards if not board.spec.guard]:
            notes.append(
                f"There is no memory guard on {' or '.join(unguarded)}: a version's stray read, or a stray write that "
                "changes nothing in use, goes unnoticed there."
            )
        if any(fault.kind == "bitflip" for fault in self.build.layout.experiment.faults):
            notes.append("On boards, bits are flipped only while a version or an acceptance test is running.")
        return tuple(notes)

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[BenchSession]:
        with open_pool(self.bench, self.build.images, options.workdir, options.transcript) as pool:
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
    assert board.spec.qemu is not None
    return f"{board.spec.qemu.instruction_ns:g} ns each"
