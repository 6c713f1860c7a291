"""`python -m siftrig_sim.rp2040 FLASH.bin DESCRIPTOR BAUD`: boots an RP2040 from its real boot ROM.

Its time is a count of cycles, and never runs ahead of the host's clock, so a line takes as long as its baud rate says.
"""

from __future__ import annotations

import os
import select
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.rp2040 import RP2040

from siftrig_sim.rp2040.peripherals import Clocks, Resets, Restart, SystemControl, Uart

_HARD_FAULT, _UART0_IRQ = 3, 20
_POLL_NS = 250_000


class Fault(Exception):
    """A real core would take a HardFault."""


class _Faults:
    """In place of rp2040py's log, which is all that hears of a bad access or an undefined instruction."""

    def warning(self, name: str, message: str) -> None:
        if name in ("RP2040", "CortexM0Core"):
            raise Fault(message)

    def _ignore(self, name: str, message: str) -> None:
        pass

    debug = info = error = _ignore


class Board:
    stopped = False  # `execute_batch` reads this, `rp2040` and `clock`

    def __init__(self, flash: bytes, line: int, baud: int) -> None:
        chip: Any = RP2040()
        chip.load_bootrom(BOOTROM_B1)
        self.rp2040, self.clock, self._core, self._flash, self._line = chip, chip.clock, chip.core, flash, line
        resets = Resets()
        clocks = Clocks(chip, resets)
        self._uart = Uart(chip, resets, clocks, baud, self._interrupt)
        chip.peripherals |= {0x4000C: resets, 0x40028: clocks, 0x40034: self._uart}
        chip.ppb = self._system = SystemControl(chip)
        chip.logger, chip.on_break = _Faults(), self._break
        chip.watchdog.on_watchdog_trigger = lambda: sys.exit("the chip has restarted in its USB boot loader")
        self._poller, self._origin = chip.clock.create_alarm(self._poll), time.monotonic()

    def run(self) -> None:
        board: Any = self
        self._poller.schedule(_POLL_NS)
        self._restart()
        while True:
            try:
                execute_batch(board, 1)
            except Restart:
                self._restart()
            except Fault as fault:
                self._take(str(fault))

    def _restart(self) -> None:
        """As on the chip, only the core restarts: the clocks and the UART stay as they were."""
        self.rp2040.flash[: len(self._flash)] = self._flash  # rp2040py lets a store change it
        self._system.reset()
        self._core.reset()

    def _break(self, _code: int) -> None:
        raise Fault("an undefined instruction")

    def _take(self, cause: str) -> None:
        core = self._core
        if not cause.endswith(f": {core.pc & ~3:x}"):  # or else it was the fetch that failed
            core.pc -= 2
        with suppress(Fault):
            if core.ipsr != _HARD_FAULT:
                core.exception_entry(_HARD_FAULT)
                return
        sys.exit(f"the core has locked up: {cause}")

    def _interrupt(self, raised: bool) -> None:
        if raised and self._core.enabled_interrupts >> _UART0_IRQ & 1:
            self._core.waiting = False  # first, or rp2040py would take it even while it is masked
        self._core.set_interrupt(_UART0_IRQ, raised)

    def _poll(self) -> None:
        core, uart = self._core, self._uart
        if core.pending_interrupts & core.enabled_interrupts or core.pending_systick:  # from just before a `wfi`
            core.waiting, core.interrupts_updated = False, True
        if (ahead := self.clock.nanos / 1e9 - (time.monotonic() - self._origin)) > 0:
            time.sleep(ahead)
        elif ahead < -0.002 and not (core.waiting and self._system.ticking):
            self._origin -= ahead + 0.002  # time that was lost is not made up
        if uart.sent:
            del uart.sent[: os.write(self._line, uart.sent)]
        watchdog = self.rp2040.watchdog.read_uint32(0) >> 30 & 1
        idle = core.waiting and not (uart.busy or uart.sent or self._system.ticking or watchdog)
        if select.select([self._line], [], [], None if idle else 0)[0]:
            uart.offer(os.read(self._line, 4096))
        if idle:
            self._origin = time.monotonic() - self.clock.nanos / 1e9
        self._poller.schedule(_POLL_NS)


if __name__ == "__main__":
    Board(Path(sys.argv[1]).read_bytes(), int(sys.argv[2]), int(sys.argv[3])).run()
