"""Reads a bench file: which board is each node, how it is reached, flashed and reset."""

from __future__ import annotations

import fcntl
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import serial

from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.formats import text
from siftrig.formats.documents import Document, read_document
from siftrig.targets.bench import runners
from siftrig.targets.bench.boards import Board, find_board
from siftrig.targets.bench.ports import Address
from siftrig.targets.bench.schema import BenchFile, Command, Timeouts, Usb


@dataclass(frozen=True)
class Station:
    """One node's board."""

    node: int
    board: Board
    address: Address | None = None  # None: QEMU's model, started for the session
    baud: int = 115200
    runner: str | tuple[str, ...] = "none"  # a name, or the user's command
    reset: str | tuple[str, ...] = "none"
    probe: str | None = None
    compiler: tuple[str, ...] | None = None

    def __str__(self) -> str:
        return f"node {self.node} ({self.board.name} on {self.address or 'QEMU'})"


@dataclass(frozen=True)
class Bench:
    stations: tuple[Station, ...]
    timeouts: Timeouts
    file: Path | None = None  # None: all are emulated

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps a second run off the bench, even while a port is closed for flashing."""
        if self.file is None:
            yield
            return
        with text.open_file(self.file) as held:
            try:
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RigTrouble(f"the bench {self.file} is busy: another run has it", "Wait for that one.") from None
            except OSError:  # a file system without locks; each port still has its own
                pass
            yield


def read_bench(path: str | os.PathLike[str]) -> Bench:
    document = read_document(path, BenchFile)
    stations = [_station(document, node) for node in range(len(document.value.nodes))]
    for later in stations:
        for earlier in stations[: later.node]:
            _check_pair(document, earlier, later)
    return Bench(tuple(stations), document.value.timeouts, document.file.absolute())


def _station(document: Document[BenchFile], node: int) -> Station:
    given, folder = document.value.nodes[node], document.file.absolute().parent

    def place(key: str) -> Place:
        return document.place("nodes", node, key)

    def way(key: str, value: str | Command) -> str | tuple[str, ...]:
        if isinstance(value, str):
            return value
        words = _words(value.command, folder, place(key))
        runners.check_placeholders(words, place(key))
        return words

    board = find_board(given.board, folder, place("board"))
    runner = way("runner", given.runner or board.spec.runner)
    if runner in runners.PROBE_TOOLS and not getattr(board.spec, str(runner)):
        able = [tool for tool in runners.PROBE_TOOLS if getattr(board.spec, tool)]
        hint = f"Use {' or '.join([*able, 'a command of your own'])}."
        raise BadInput(f"{runner} can't flash {board.name}", hint, place("runner"))
    reset = way("reset", given.reset or ("probe" if runner in runners.PROBE_TOOLS else "none"))
    if reset == "probe" and runner not in runners.PROBE_TOOLS and board.spec.runner == "none":
        raise BadInput("`reset: probe` needs OpenOCD or pyOCD as the runner", None, place("reset"))
    compiler = _words(given.compiler, folder, place("compiler")) if given.compiler else None
    address = _address(given.port, folder, place("port"))
    return Station(node, board, address, given.baud, runner, reset, given.probe, compiler)


def _words(command: str | list[str], folder: Path, place: Place) -> tuple[str, ...]:
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise BadInput(f"the command can't be split into words: {error}", "Write it as a list.", place) from None
    if not words:
        raise BadInput("the command is empty", None, place)
    return (str(folder / words[0]) if "/" in words[0] else words[0], *words[1:])


def _address(port: str | Usb, folder: Path, place: Place) -> Address:
    if isinstance(port, Usb):
        if not port.serial and not port.location:
            raise BadInput("the port needs a `serial` or a `location`", "`siftrig boards scan` shows them.", place)
        return Address(None, port.serial, port.location)
    if "://" not in port:
        return Address(str(folder / port))
    try:
        serial.serial_for_url(port, do_not_open=True)
    except ValueError as error:
        raise BadInput(f"the port {text.shown(port)}: {error}", "Try socket:// or rfc2217://.", place) from None
    except OSError:  # hwgrep:// looks for its device at once, and that may come later
        pass
    return Address(port)


def _check_pair(document: Document[BenchFile], earlier: Station, later: Station) -> None:
    def refusal(key: str, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(
            f"nodes {earlier.node} and {later.node} {cause}", hint, document.place("nodes", later.node, key)
        )

    if earlier.address == later.address:
        raise refusal("port", f"have the same port, {later.address}")
    if earlier.probe and earlier.probe == later.probe:
        raise refusal("probe", f"have the same probe, {text.shown(later.probe)}")
    if earlier.board.name != later.board.name:
        return
    for key in ("baud", "compiler"):
        if getattr(earlier, key) != getattr(later, key):
            raise refusal(key, f"are both {later.board.name}, and so share an image, but differ in `{key}`")
    if not (earlier.probe and later.probe) and {earlier.runner, later.runner} <= set(runners.PROBE_TOOLS):
        cause = f"are both {later.board.name}, so the runner can't tell which to flash"
        raise refusal("probe", cause, "Give each its `probe`. `siftrig boards scan` shows the serial numbers.")
