"""An RP2040 board on the rp2040py emulator. `__main__` runs it, and `peripherals` has the parts that rp2040py lacks."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from pathlib import Path

from siftrig.errors import BadInput


@dataclass(frozen=True)
class Rp2040:
    baud: int  # of the line's other end
    program: str = "rp2040py"

    def version(self) -> str:
        from importlib.metadata import PackageNotFoundError, version

        try:
            return version(self.program)
        except PackageNotFoundError:
            raise BadInput("rp2040py is not installed", "Install it: pip install 'siftrig[pico]'") from None

    def command(self, flash: bytes, stem: Path, uart: int) -> list[str]:
        (file := stem.with_suffix(".bin")).write_bytes(flash)
        return [sys.executable, "-P", "-m", __name__, f"./{file.name}", str(uart), str(self.baud)]
