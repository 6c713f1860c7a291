"""Reads a bench file: which board is each node, how it is reached, flashed and reset."""

from __future__ import annotations

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

import serial

from siftrig.errors import BadInput, Place
from siftrig.formats import text
from siftrig.formats.documents import Document, read_document
from siftrig.targets.bench import runners
from siftrig.targets.bench.boards import Board, find_board
from siftrig.targets.bench.ports import Address
from siftrig.targets.bench.schema import DEFAULT_BAUD, BenchFile, Command, Timeouts, Usb

_BAUD_TOLERANCE = 0.025


@dataclass(frozen=True)
class Station:
    """One node's board."""

    node: int
    board: Board
    address: Address | None = None  # None: its emulator, started for the session
    baud: int = DEFAULT_BAUD
    runner: str | tuple[str, ...] = "none"  # a name, or the user's command
    reset: str | tuple[str, ...] = "none"
    probe: str | None = None
    compiler: tuple[str, ...] | None = None

    def __str__(self) -> str:
        emulator = "QEMU" if self.board.spec.qemu else "rp2040py"
        return f"node {self.node} ({self.board.name} on {self.address or emulator})"

    @property
    def probe_tool(self) -> str | None:
        """The tool that flashes or resets it through a debug probe, if one does."""
        if self.runner in runners.PROBE_TOOLS:
            return str(self.runner)
        return self.board.probe_tool if self.reset == "probe" else None


@dataclass(frozen=True)
class Bench:
    stations: tuple[Station, ...]
    timeouts: Timeouts
    file: Path | None = None  # None: all are emulated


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
        if board.spec.uf2_family is None and any("{uf2}" in word for word in words):
            raise BadInput(f"{board.name} has no UF2 boot loader", "Use {bin} or {elf}.", place(key))
        return words

    board = find_board(given.board, folder, place("board"))
    runner = way("runner", given.runner or board.spec.runner)
    if isinstance(runner, str) and not board.can_use(runner):
        able = [tool for tool in (*runners.PROBE_TOOLS, "uf2") if board.can_use(tool)]
        hint = f"Use {' or '.join([*able, 'a command of your own'])}."
        raise BadInput(f"{runner} can't flash {board.name}", hint, place("runner"))
    reset = way("reset", given.reset or ("probe" if runner in runners.PROBE_TOOLS else "none"))
    if reset == "probe" and runner not in runners.PROBE_TOOLS and board.probe_tool is None:
        raise BadInput("`reset: probe` needs OpenOCD or pyOCD as the runner", None, place("reset"))
    if abs((nearest := board.nearest_baud(given.baud)) / given.baud - 1) > _BAUD_TOLERANCE:
        hint = f"The nearest that it can is {nearest}, and the highest {board.highest_baud}."
        raise BadInput(f"{board.name}'s clock can't make {given.baud} baud", hint, place("baud"))
    probe = str(folder / given.probe) if runner == "uf2" and given.probe and "/" in given.probe else given.probe
    compiler = _words(given.compiler, folder, place("compiler")) if given.compiler else None
    address = _address(given.port, folder, place("port"))
    return Station(node, board, address, given.baud, runner, reset, probe, compiler)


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
    for key in ("baud", "compiler"):
        if earlier.board.name == later.board.name and getattr(earlier, key) != getattr(later, key):
            raise refusal(key, f"are both {later.board.name}, and so share an image, but differ in `{key}`")
    for one, other in ((later, earlier), (earlier, later)):
        if one.probe is None and (tool := _confused_tool(one, other)):
            cause = f"nodes {earlier.node} and {later.node} look alike to {tool}, so it can't tell which to flash"
            what = "its drive's folder or USB location" if tool == "uf2" else "`siftrig boards scan` shows the numbers"
            raise BadInput(cause, f"Give node {one.node} its `probe`: {what}.", document.place("nodes", one.node))


def _confused_tool(one: Station, other: Station) -> str | None:
    """The runner of one board, if without a `probe` it might take the other for it."""
    ours, theirs = one.board.spec, other.board.spec
    if one.runner == "uf2" and ours.uf2_family == theirs.uf2_family:
        return "uf2"
    if (tool := one.probe_tool) is None or (theirs.uf2_family is not None and other.probe_tool is None):
        return None
    if ours.debug_probe and theirs.debug_probe:
        alike = ours.debug_probe == theirs.debug_probe
    else:  # a board's file need not say
        alike = other.probe_tool is not None and (one.board.name == other.board.name or ours.openocd == theirs.openocd)
    return tool if alike or tool == other.probe_tool == "pyocd" else None  # pyOCD takes a probe of any kind
