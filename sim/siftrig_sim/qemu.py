"""Runs QEMU's model of a board, with its UART on a pseudo-terminal.

`-icount` makes the board's time a count of its instructions, so a busy host changes no deadline. The terminal is
created here and not by QEMU, for two reasons: QEMU's own takes a second to notice a client, and this one survives a
restart of QEMU.
"""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import tty
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from siftrig import children
from siftrig.errors import BadInput, RigTrouble


@dataclass(frozen=True)
class Model:
    program: str
    machine: str
    serial: int  # which of the machine's serial ports to connect
    icount_shift: int
    flash_start: int


def version(program: str) -> str:
    """Raises `BadInput` if that QEMU is not installed."""
    if shutil.which(program) is None:
        hint = "On Debian or Ubuntu: sudo apt-get install qemu-system-arm qemu-system-misc"
        raise BadInput(f"{program} is not installed", hint)
    try:
        _, output = children.finish([program, "--version"], 60)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RigTrouble(f"{program} can't be run: {error}") from None
    return found[1] if (found := re.search(r"version (\S+)", output)) else "unknown"


def intel_hex(contents: bytes, start: int) -> str:
    """Flash contents as Intel HEX. QEMU refuses a raw file that is larger than the machine's RAM, even for flash."""

    def record(kind: int, address: int, data: bytes) -> str:
        body = bytes([len(data)]) + address.to_bytes(2, "big") + bytes([kind]) + data
        return f":{body.hex()}{-sum(body) & 0xFF:02x}\n".upper()

    lines = []
    for address in range(start, start + len(contents), 32):
        if address == start or address & 0xFFFF == 0:
            lines.append(record(4, 0, (address >> 16).to_bytes(2, "big")))
        lines.append(record(0, address & 0xFFFF, contents[address - start : address - start + 32]))
    return "".join(lines) + record(1, 0, b"")


class Emulator:
    """One emulated board. Its QEMU process dies with the thread that last started it."""

    def __init__(self, model: Model, flash: bytes, stem: Path) -> None:
        """Its files are `stem` with the suffixes .hex and .log."""
        self._model, self._hex, self._log = model, stem.with_suffix(".hex"), stem.with_suffix(".log")
        self._hex.write_text(intel_hex(flash, model.flash_start))
        self._running = ExitStack()
        self._process: subprocess.Popen[bytes] | None = None
        self._uart, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        self.port = os.ttyname(self._terminal)

    def start(self) -> None:
        """Powers the board on, or off and on again."""
        self.stop()
        model = self._model
        command = [
            *(model.program, "-machine", model.machine, "-icount", f"shift={model.icount_shift}"),
            *("-nodefaults", "-no-user-config", "-display", "none", "-accel", "tcg,tb-size=32"),
            *("-add-fd", f"fd={self._uart},set=1", "-chardev", "serial,id=uart,path=/dev/fdset/1"),
            *(["-serial", "null"] * model.serial),
            *("-serial", "chardev:uart"),
            *("-device", f"loader,file={self._hex.name}"),
        ]
        with self._log.open("wb") as log:
            started = children.child(command, pass_fds=[self._uart], stdout=log, stderr=log, cwd=self._log.parent)
            self._process = self._running.enter_context(started)

    def exit_reason(self) -> str | None:
        """Why QEMU has exited by itself, or None if it has not."""
        if self._process is None or (status := self._process.poll()) is None:
            return None
        said = self._log.read_text(errors="replace").strip().partition("\n")[0]
        how = f"status {status}" if status >= 0 else signal.strsignal(-status)
        return f"QEMU ended ({said or how})"

    def stop(self) -> None:
        self._process = None
        self._running.close()

    def close(self) -> None:
        self.stop()
        os.close(self._uart)
        os.close(self._terminal)
