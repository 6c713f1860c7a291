"""QEMU's model of a board. `-icount` makes its time a count of instructions, so a busy host changes no deadline."""

from __future__ import annotations

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from siftrig import children
from siftrig.errors import BadInput, RigTrouble


@dataclass(frozen=True)
class Qemu:
    program: str
    machine: str
    serial: int  # which of the machine's serial ports to connect
    icount_shift: int
    flash_start: int

    def version(self) -> str:
        if shutil.which(self.program) is None:
            hint = "On Debian or Ubuntu: sudo apt-get install qemu-system-arm qemu-system-misc"
            raise BadInput(f"{self.program} is not installed", hint)
        try:
            _, output = children.finish([self.program, "--version"], 60)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RigTrouble(f"{self.program} can't be run: {error}") from None
        return found[1] if (found := re.search(r"version (\S+)", output)) else "unknown"

    def command(self, flash: bytes, stem: Path, uart: int) -> list[str]:
        (file := stem.with_suffix(".hex")).write_text(intel_hex(flash, self.flash_start))
        return [
            *(self.program, "-machine", self.machine, "-icount", f"shift={self.icount_shift}"),
            *("-nodefaults", "-no-user-config", "-display", "none", "-accel", "tcg,tb-size=32"),
            *("-add-fd", f"fd={uart},set=1", "-chardev", "serial,id=uart,path=/dev/fdset/1"),
            *(["-serial", "null"] * self.serial),
            *("-serial", "chardev:uart"),
            *("-device", f"loader,file={file.name}"),
        ]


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
