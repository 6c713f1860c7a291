"""Runs a board's emulator, with its UART on a pseudo-terminal.

The terminal is created here and not by the emulator, for two reasons: QEMU's own takes a second to notice a client, and
this one survives a restart.
"""

from __future__ import annotations

import os
import signal
import subprocess
import tty
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

from siftrig import children


class Model(Protocol):
    """An emulator of one type of board."""

    @property
    def program(self) -> str: ...

    def version(self) -> str:
        """Raises `BadInput` if it is not installed."""

    def command(self, flash: bytes, stem: Path, uart: int) -> list[str]:
        """It is run in `stem`'s folder, with the descriptor `uart`. Files that it needs are named after `stem`."""


class Emulator:
    """One emulated board. Its process dies with the thread that last started it."""

    def __init__(self, model: Model, flash: bytes, stem: Path) -> None:
        self._program, self._log = model.program, stem.with_suffix(".log")
        self._running = ExitStack()
        self._process: subprocess.Popen[bytes] | None = None
        self._uart, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        self.port = os.ttyname(self._terminal)
        self._command = model.command(flash, stem, self._uart)

    def start(self) -> None:
        """Powers the board on, or off and on again."""
        self.stop()
        with self._log.open("wb") as log:
            started = children.child(self._command, pass_fds=[self._uart], stdout=log, stderr=log, cwd=self._log.parent)
            self._process = self._running.enter_context(started)

    def exit_reason(self) -> str | None:
        """Why it has exited by itself, or None if it has not."""
        if self._process is None or (status := self._process.poll()) is None:
            return None
        lines = self._log.read_text(errors="replace").strip().splitlines()
        said = next((line for line in lines if "warning" not in line), None)
        how = f"status {status}" if status >= 0 else signal.strsignal(-status)
        return f"{self._program} ended ({said or how})"

    def stop(self) -> None:
        self._process = None
        self._running.close()

    def close(self) -> None:
        self.stop()
        os.close(self._uart)
        os.close(self._terminal)
