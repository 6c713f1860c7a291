"""Connects to one board: resets or flashes it until it answers with the right image, and calibrates its timer."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from siftrig.errors import RigTrouble
from siftrig.targets.bench import runners, timing, wire
from siftrig.targets.bench.inventory import Bench, Station
from siftrig.targets.bench.link import SerialLink
from siftrig.targets.bench.ports import Address, Line, PortLost, SessionLost, Unavailable
from siftrig.targets.bench.wire import Identity, Packet, Reply
from siftrig.toolchain.platform import Image
from siftrig_sim import qemu

_log = logging.getLogger("siftrig")

_QEMU_START_SECONDS = 60
_QEMU_RESTART_SECONDS = 1
_SETTLE_SECONDS = 1  # a new port's permissions are set a moment after it appears


class Cancelled(Exception):
    """The work was cancelled, because another node failed or the user pressed Ctrl-C."""


def model_of(station: Station) -> qemu.Model:
    spec = station.board.spec
    assert spec.qemu is not None
    return qemu.Model(
        spec.qemu.program, spec.qemu.machine, spec.qemu.serial, station.board.icount_shift, spec.flash.start
    )


class Connection:
    """The connection to one board. If `image` is None, the board may run any siftrig image.

    Only one thread may use it. That thread must outlive it, because QEMU dies with the thread that started it.
    """

    def __init__(
        self,
        bench: Bench,
        station: Station,
        image: Image | None,
        workdir: Path,
        stop: threading.Event,
        tap: Callable[[int, str, Packet | None], None] | None = None,
    ) -> None:
        self.station, self.image, self.timeouts = station, image, bench.timeouts
        self.timer: timing.Timer | None = None
        self.identity: Identity | None = None
        self.flashed = False
        self._folder = bench.file.parent if bench.file else workdir
        self._stop = stop
        self._tap = partial(tap, station.node) if tap else None
        self._line: Line | None = None
        self._link: SerialLink | None = None
        self._joined = False  # whether a session has ever been opened
        self._handshake_failure: Unavailable | None = None  # why the last handshake got no answer
        self._emulator: qemu.Emulator | None = None
        if station.address is None:
            assert image is not None
            flash = image.elf.with_name("flash.bin").read_bytes()
            self._emulator = qemu.Emulator(model_of(station), flash, workdir / f"qemu-node{station.node}")

    @property
    def joined(self) -> bool:
        return self._link is not None

    @property
    def link(self) -> SerialLink:
        assert self._link is not None
        return self._link

    def trouble(self, cause: str, hint: str | None = None) -> RigTrouble:
        return RigTrouble(f"{self.station}: {cause}", hint)

    def join(self, reflash: bool = False) -> None:
        """Restarts the board and opens a session. Raises `SessionLost` if a retry may help, or else `RigTrouble`."""
        self._link = None
        try:
            self._link = self._reach(reflash)
        except Unavailable as error:
            raise self.trouble(error.cause, error.hint) from None
        self._joined = True
        if self.timer is None:
            self.timer = timing.calibrate(self.station, self.ask)
        self.ask(wire.setup(self.station.node, self.timer.hz, self.timer.emulated), ())

    def leave(self, lost: SessionLost | None = None) -> None:
        """Ends the session. The next one restarts the board."""
        self._link = None
        if isinstance(lost, PortLost):
            self._close_line()

    def close(self) -> None:
        self._close_line()
        if self._emulator:
            self._emulator.close()

    def ask(self, request: bytes, sizes: Sequence[int], seconds: float = 0) -> Reply:
        """Sends one request and waits for its reply. `seconds` is how long the board may need to carry it out."""
        self.link.expect()
        self.link.send(request)
        while (reply := self.reply(sizes)) is None:
            self.link.pump(self.timeouts.answer + seconds, prompt=wire.count_marks(self.link.inbox[-1:]) > 0)
        return reply

    def reply(self, sizes: Sequence[int]) -> Reply | None:
        try:
            return wire.take_reply(self.link.inbox, sizes) if self.link.inbox else None
        except wire.Garbled:
            raise SessionLost("its memory was damaged") from None

    def _heartbeat(self, heard: bool = False) -> None:
        if self._stop.is_set():
            raise Cancelled
        if not heard and self._emulator and (reason := self._emulator.exit_reason()):
            raise SessionLost(reason)

    def _reach(self, reflash: bool) -> SerialLink:
        """Opens a session, trying the least drastic means first: a handshake, then a reset, then flashing."""
        can_flash = self.image is not None and self.station.runner != "none"
        for link in () if reflash and can_flash else self._wake_attempts(can_flash):
            if link is not None and self._stale() is None:
                return link
            if link is not None:
                break
        if can_flash:
            self._flash()
            if (link := self._handshake(self.timeouts.port, self.timeouts.answer)) and self._stale() is None:
                return link
        if stale := self._stale():
            if can_flash:
                raise self.trouble(f"after flashing, {stale}", "Check that the runner flashes this very board.")
            hint = (
                f"Name a `runner`, or flash {self.image.elf.with_name('flash.bin')} yourself." if self.image else None
            )
            raise self.trouble(stale, hint or "Flash it: siftrig boards flash BENCH")
        assert self._handshake_failure is not None
        raise self._handshake_failure

    def _wake_attempts(self, can_flash: bool) -> Iterator[SerialLink | None]:
        answer, port = self.timeouts.answer, self.timeouts.port
        if self._emulator:
            if self._joined:
                yield self._handshake(0, _QEMU_RESTART_SECONDS)
            self._emulator.start()
            yield self._handshake(0, _QEMU_START_SECONDS)
            return
        # Some ports appear only once the board has been flashed, so at first the wait for one is short.
        yield self._handshake(min(answer, port) if can_flash and not self._joined else port, answer)
        if self._reset(skip_probe=can_flash and not self._joined):
            yield self._handshake(port, answer)

    def _stale(self) -> str | None:
        if self.identity is None:
            return None
        if self.identity.protocol != wire.PROTOCOL:
            return f"the board speaks protocol {self.identity.protocol}, and this siftrig speaks {wire.PROTOCOL}"
        if self.image and self.identity.image != self.image.digest[:16]:
            return f"the board has a stale image, {self.identity.image}, and not {self.image.digest[:16]}"
        return None

    def _handshake(self, port_seconds: float, answer_seconds: float) -> SerialLink | None:
        """Returns the link of a new session; or None, with the reason in `_handshake_failure`."""
        self.identity = None
        give_up = time.monotonic() + port_seconds
        while line := self._open_line(give_up):
            link = SerialLink(line, self._tap, self._heartbeat)
            try:
                self.identity = link.handshake(answer_seconds)
            except SessionLost as lost:
                self.leave(lost)
                self._handshake_failure = Unavailable(str(lost), None)
                if isinstance(lost, PortLost) and time.monotonic() < give_up:
                    time.sleep(0.05)
                    continue
                return None
            if self.identity:
                return link
            if heard := link.counters.bytes_in:
                cause = f"the board sent {heard} bytes in {answer_seconds:g} s, but no answer at {line.baud} baud"
                self._handshake_failure = Unavailable(
                    cause, "The baud rate may be wrong, or the board may run other firmware."
                )
            else:
                cause = f"the board does not answer (silent for {answer_seconds:g} s at {line.baud} baud)"
                image = "its image" if self.image else "that it has been flashed (`siftrig boards flash`)"
                self._handshake_failure = Unavailable(cause, f"Check its power, its wiring, its baud rate and {image}.")
            break
        return None

    def _open_line(self, give_up: float) -> Line | None:
        station, settled = self.station, None
        address = Address(self._emulator.port) if self._emulator else station.address
        assert address is not None
        while self._line is None:
            try:
                self._line = Line(
                    address, station.baud, str(station.reset) if station.reset in ("dtr", "rts") else None
                )
            except Unavailable as error:
                now = time.monotonic()
                if not error.absent and now > (settled := settled or now + _SETTLE_SECONDS):
                    raise
                if error.absent and now > give_up:
                    self._handshake_failure = error
                    break
                self._heartbeat()
                time.sleep(0.05)
        return self._line

    def _close_line(self) -> None:
        if self._line:
            self._line.close()
        self._line = None

    def _reset(self, skip_probe: bool) -> bool:
        """Resets the board. Returns False if the bench file gives no way to."""
        station = self.station
        if isinstance(station.reset, tuple):
            self._run("the reset", self._filled(station.reset))
        elif station.reset == "probe" and not skip_probe:
            tool = station.runner if station.runner in runners.PROBE_TOOLS else station.board.spec.runner
            self._run("the reset", runners.reset_command(str(tool), station.board, station.probe))
        elif station.reset in ("dtr", "rts") and self._line:
            self._line.pulse(station.reset)
        else:
            return False
        return True

    def _flash(self) -> None:
        station = self.station
        assert self.image is not None
        _log.info("flashing %s", station)
        if isinstance(station.runner, tuple):
            command = self._filled(station.runner)
        else:
            binary = self.image.elf.with_name("flash.bin")
            command = runners.flash_command(station.runner, station.board, station.probe, binary)
        self._run("flashing", command)
        self.flashed = True

    def _filled(self, words: tuple[str, ...]) -> list[str]:
        station, port = self.station, ""
        with suppress(Unavailable):
            port = station.address.find() if station.address else ""
        values = {
            "bin": str(self.image.elf.with_name("flash.bin")) if self.image else "",
            "elf": str(self.image.elf) if self.image else "",
            "address": f"{station.board.spec.flash.start:#x}",
            "board": station.board.name,
            "node": str(station.node),
            "port": port,
            "probe": station.probe or "",
        }
        return runners.filled(words, values)

    def _run(self, what: str, command: list[str]) -> None:
        self._close_line()  # the command may use the port, or make it vanish
        try:
            runners.run(command, self._folder, self.timeouts.flash, self._heartbeat)
        except runners.Failed as failure:
            reason = self._stale() or (self._handshake_failure and self._handshake_failure.cause)
            lines = [*filter(None, [failure.hint]), *([f"It was tried because {reason}."] if reason else [])]
            raise self.trouble(f"{what} failed: {failure.cause}", "\n  ".join(lines) or None) from None
