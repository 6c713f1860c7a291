"""Flashes and resets one board, by the means that the bench file gives."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from siftrig.targets.bench import runners, uf2
from siftrig.targets.bench.inventory import Station
from siftrig.targets.bench.ports import Unavailable
from siftrig.targets.bench.schema import Timeouts
from siftrig.toolchain.platform import Image


@dataclass(frozen=True)
class Flasher:
    """Its methods raise `runners.Failed`. The port must be closed: a command may use it, or make it vanish."""

    station: Station
    image: Image | None
    folder: Path
    timeouts: Timeouts
    stop: threading.Event

    def flash(self, heartbeat: Callable[[], None]) -> None:
        station = self.station
        if isinstance(station.runner, tuple):
            self._run_users(station.runner)
        elif station.runner == "uf2":
            uf2.write(self._uf2(), station.probe, self.timeouts.port, heartbeat)
        else:
            self._run(runners.flash_command(station.runner, station.board, self._probe(), self._binary))

    def reset(self) -> None:
        """By a command or through the probe."""
        station = self.station
        if isinstance(station.reset, tuple):
            self._run_users(station.reset)
        else:
            self._run(runners.reset_command(str(station.probe_tool), station.board, self._probe()))

    @property
    def _binary(self) -> Path:
        assert self.image is not None
        return self.image.elf.with_name("flash.bin")

    def _uf2(self) -> bytes:
        spec = self.station.board.spec
        return uf2.encode(self._binary.read_bytes(), spec.flash.start, spec.uf2_family or 0)

    def _probe(self) -> str | None:
        """The one in the bench file, or else the one that the board's serial port is part of."""
        station = self.station
        if station.probe is not None:
            return None if station.runner == "uf2" else station.probe
        port = station.address.usb_port() if station.address else None
        own = port and f"{port.vid:04x}:{port.pid:04x}" in map(str.lower, station.board.spec.usb)
        return port.serial_number if port and own else None

    def _run_users(self, words: tuple[str, ...]) -> None:
        station, port = self.station, ""
        with suppress(Unavailable):
            port = station.address.find() if station.address else ""
        with tempfile.NamedTemporaryFile(prefix="siftrig-", suffix=".uf2") as file:
            Path(file.name).write_bytes(self._uf2() if self.image and station.board.spec.uf2_family else b"")
            values = {
                "bin": str(self._binary) if self.image else "",
                "elf": str(self.image.elf) if self.image else "",
                "uf2": file.name,
                "address": f"{station.board.spec.flash.start:#x}",
                "board": station.board.name,
                "node": str(station.node),
                "port": port,
                "probe": station.probe or "",
            }
            self._run(runners.filled(words, values))

    def _run(self, command: list[str]) -> None:
        runners.run(command, self.folder, self.timeouts.flash, self.stop)
