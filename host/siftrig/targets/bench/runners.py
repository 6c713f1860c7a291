"""The commands that flash and reset a board: OpenOCD's, pyOCD's, or the user's own."""

from __future__ import annotations

import importlib.util
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from siftrig import children
from siftrig.errors import BadInput, Place
from siftrig.formats import text
from siftrig.targets.bench.boards import Board

PROBE_TOOLS = ("openocd", "pyocd")
PLACEHOLDERS = ("bin", "elf", "uf2", "address", "board", "node", "port", "probe")

_PLACEHOLDER = re.compile(r"(?<![$%])\{(\w+)\}")  # ${NAME} is a shell's own
_FINISH_SECONDS = 10
_INSTALL = {"openocd": "Install OpenOCD 0.12 or later.", "pyocd": "Install it: pip install 'siftrig[pyocd]'"}


class Failed(Exception):
    """If it is `final`, another try would not help."""

    def __init__(self, cause: str, hint: str | None = None, final: bool = False) -> None:
        super().__init__(cause)
        self.cause, self.hint, self.final = cause, hint, final


def check_placeholders(words: Sequence[str], place: Place) -> None:
    for name in (name for word in words for name in _PLACEHOLDER.findall(word)):
        if name not in PLACEHOLDERS:
            raise BadInput(f"unknown placeholder {{{name}}}", text.choices(name, PLACEHOLDERS, "placeholders"), place)


def filled(words: Sequence[str], values: Mapping[str, str]) -> list[str]:
    return [_PLACEHOLDER.sub(lambda match: values[match[1]], word) for word in words]


def flash_command(tool: str, board: Board, probe: str | None, binary: Path) -> list[str]:
    """The command that writes the binary to flash and starts it."""
    address = f"{board.spec.flash.start:#x}"
    if tool == "openocd":
        return [*_openocd(board, probe), "-c", f"program {_tcl(str(binary))} verify reset exit {address}"]
    return [*_pyocd("load", board, probe), "--format", "bin", "--base-address", address, str(binary)]


def reset_command(tool: str, board: Board, probe: str | None) -> list[str]:
    if tool == "openocd":
        return [*_openocd(board, probe), "-c", "init", "-c", "reset run", "-c", "shutdown"]
    return _pyocd("reset", board, probe)


def _tcl(word: str) -> str:
    return '"' + re.sub(r'[\\"$\[\]{}]', r"\\\g<0>", word) + '"'


def _openocd(board: Board, probe: str | None) -> list[str]:
    # Settings come first, since a board's file may run `init`. OpenOCD's servers are disabled, so that several
    # instances can run at once.
    settings = [f"{server}_port disabled" for server in ("gdb", "tcl", "telnet")]
    settings += [f"adapter serial {_tcl(probe)}"] if probe else []
    words = ["openocd", "-s", str(board.folder), *(word for setting in settings for word in ("-c", setting))]
    return words + [word for file in board.spec.openocd for word in ("-f", file)]


def _has_pyocd() -> bool:
    """Whether pyOCD is installed in siftrig's own environment, which need not be on the PATH."""
    return importlib.util.find_spec("pyocd") is not None


def _pyocd(action: str, board: Board, probe: str | None) -> list[str]:
    program = [sys.executable, "-m", "pyocd"] if _has_pyocd() else ["pyocd"]
    return [*program, action, "--no-wait", "--target", str(board.spec.pyocd), *([f"--uid={probe}"] if probe else [])]


def run(command: Sequence[str], folder: Path, seconds: float, stop: threading.Event) -> None:
    """Runs a command. If it fails, raises `Failed` with the end of its output.

    A write that is cut short can leave a board half flashed, so after `stop` it has some seconds more to finish.
    """
    name = "pyocd" if list(command[1:3]) == ["-m", "pyocd"] else Path(command[0]).name
    give_up = time.monotonic() + seconds
    # A file, and not a pipe, which a daemon that the command started would keep open.
    with tempfile.TemporaryFile() as log:
        try:
            with children.stoppable(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT) as process:
                while (status := process.poll()) is None and time.monotonic() < give_up:
                    if stop.is_set():
                        give_up = min(give_up, time.monotonic() + _FINISH_SECONDS)
                    time.sleep(0.02)
        except OSError as error:
            raise Failed(f"{command[0]} can't be run ({error.strerror})", _INSTALL.get(name), final=True) from None
        if status != 0:
            log.seek(max(0, log.seek(0, 2) - 2000))
            said = log.read().decode(errors="replace").strip().splitlines()[-8:]
            outcome = f"did not finish in {seconds:g} s" if status is None else f"exited with status {status}"
            raise Failed(f"{name} {outcome}", "\n  ".join(said) or None)
