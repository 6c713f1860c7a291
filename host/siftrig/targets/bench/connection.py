"""Connects to one board: resets or flashes it until it answers with the right image, and has it test itself."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from siftrig.errors import RigTrouble
from siftrig.targets.bench import runners, wire
from siftrig.targets.bench.flashing import Flasher
from siftrig.targets.bench.inventory import Bench, Station
from siftrig.targets.bench.link import SerialLink
from siftrig.targets.bench.ports import Address, Line, PortLost, SessionLost, Unavailable
from siftrig.targets.bench.qualification import Qualification
from siftrig.targets.bench.timing import Timer
from siftrig.targets.bench.wire import Identity, Packet, Reply, Task
from siftrig.toolchain.platform import Image
from siftrig.wording import listed
from siftrig_sim.emulator import Emulator

_log = logging.getLogger("siftrig")

_EMULATOR_START_SECONDS = 60
_EMULATOR_RESTART_SECONDS = 1
_SETTLE_SECONDS = 1  # a new port may not work for a moment
_FLASH_TRIES = 3
_PADDING_BYTES = 4


class Cancelled(Exception):
    """The work was cancelled, because another node failed or the user pressed Ctrl-C."""


class Connection:
    """The connection to one board. If `image` is None, the board may run any siftrig image.

    Only one thread may use it. That thread must outlive it, because an emulator dies with the thread that started it.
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
        self.qualification = Qualification(station, self)
        self.identity: Identity | None = None
        self.flashed = False
        self.hold_uart = False  # mask it while users' code runs, even where bytes are then lost
        self._flasher = Flasher(station, image, bench.file.parent if bench.file else workdir, bench.timeouts, stop)
        self._stop = stop
        self._tap = partial(tap, station.node) if tap else None
        self._line: Line | None = None
        self._link: SerialLink | None = None
        self._joined = False  # whether a session has ever been opened
        self._boot_seconds = 0.0  # the longest that a handshake has taken
        self._handshake_failure: Unavailable | None = None  # why the last handshake got no answer
        self._emulator: Emulator | None = None
        if station.address is None:
            model = station.board.model(station.baud)
            assert image is not None and model is not None
            flash = image.elf.with_name("flash.bin").read_bytes()
            self._emulator = Emulator(model, flash, workdir / f"emulator-node{station.node}")

    @property
    def joined(self) -> bool:
        return self._link is not None

    @property
    def link(self) -> SerialLink:
        assert self._link is not None
        return self._link

    @property
    def timer(self) -> Timer:
        assert self.qualification.timer is not None
        return self.qualification.timer

    def trouble(self, cause: str, hint: str | None = None) -> RigTrouble:
        if users := self.station.address.other_users() if self.station.address else []:
            named = f"The port is also open in {listed(users)}. A terminal takes the board's bytes: close it."
            hint = f"{hint}\n  {named}" if hint else named
        return RigTrouble(f"{self.station}: {cause}", hint)

    def join(self, reflash: bool = False) -> None:
        """Restarts the board and opens a session. Raises `SessionLost` if a retry may help, or else `RigTrouble`."""
        self._link = None
        try:
            self._link = self._reach(reflash)
        except Unavailable as error:
            raise self.trouble(error.cause, error.hint) from None
        self._joined = True
        if failed := self.qualification.complete():
            cause = f"the self-test failed ({failed.name}: {failed.seen}), so nothing is measured"
            raise self.trouble(cause, failed.likely_cause)
        self.ask(wire.setup(self.station.node, self.timer.hz, self.timer.uart_waits or self.hold_uart), ())

    def leave(self, lost: SessionLost | None = None) -> None:
        """Ends the session. The next one restarts the board."""
        self._link = None
        if isinstance(lost, PortLost):
            self._close_line()

    def close(self) -> None:
        self._close_line()
        if self._emulator:
            self._emulator.close()

    def ask(self, request: bytes, sizes: Sequence[int], seconds: float = 0, noise: int = 0) -> Reply:
        """Sends one request, and `noise` zeros, and waits for its reply. The board may need `seconds` to act on it."""
        self.link.expect()
        self.link.send(request)
        if noise:
            self.link.make_noise(noise)
        return self._await_reply(sizes, seconds)

    def sleep(self, ticks: int, patience: float, seconds: float) -> bool:
        self.link.expect()
        self.link.send(wire.request(Task.SLEEP, argument=ticks))
        wake_at = time.monotonic() + patience
        while time.monotonic() < wake_at:
            self.link.pump(self.timeouts.answer + patience)
            if self.reply(()):
                return True
        self.ask(wire.request(Task.ECHO), (), seconds)
        self._await_reply((), seconds)
        return False

    def _await_reply(self, sizes: Sequence[int], seconds: float) -> Reply:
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
        link = None
        for link in () if reflash and can_flash and self.station.runner != "uf2" else self._wake_attempts(can_flash):
            if link is not None:
                break
        if link is not None and self._stale() is None and not (reflash and can_flash):
            return link
        if can_flash:
            self._flash(link)
            if (link := self._handshake(self.timeouts.port, self._after_boot)) and self._stale() is None:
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

    @property
    def _after_boot(self) -> float:
        """How long a board that has just been reset may take to answer."""
        return max(self.timeouts.answer, self.timeouts.boot or self.station.board.spec.boot_seconds)

    def _wake_attempts(self, can_flash: bool) -> Iterator[SerialLink | None]:
        answer, port = self.timeouts.answer, self.timeouts.port
        if self._emulator:
            if self._joined:
                yield self._handshake(0, _EMULATOR_RESTART_SECONDS)
            self._emulator.start()
            yield self._handshake(0, _EMULATOR_START_SECONDS)
            return
        # A board may be blank at first, and some ports appear only once it has been flashed, so those waits are short.
        may_be_blank = can_flash and not self._joined
        yield self._handshake(min(answer, port) if may_be_blank else port, answer + self._boot_seconds)
        if may_be_blank and self.station.reset in ("probe", "none"):
            return
        # If it can't be reset, it may still be starting: the handshake restarts it, and so does plugging it in.
        if self._reset() or self._line:
            yield self._handshake(port, self._after_boot)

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
            padding = _PADDING_BYTES if self.station.board.polls(self.station.baud) else 0
            link, started = SerialLink(line, self._tap, self._heartbeat, padding), time.monotonic()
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
                self._boot_seconds = max(self._boot_seconds, time.monotonic() - started)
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
        station, found = self.station, None
        address = Address(self._emulator.port) if self._emulator else station.address
        assert address is not None
        while self._line is None:
            try:
                self._line = Line(
                    address, station.baud, str(station.reset) if station.reset in ("dtr", "rts") else None
                )
            except Unavailable as error:
                now = time.monotonic()
                patience = self.timeouts.port if error.held else _SETTLE_SECONDS
                if not error.absent and now > (found := found or now) + patience:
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

    def _reset(self) -> bool:
        """Resets the board. Returns False if the bench file gives no way to."""
        try:
            return self._try_reset()
        except runners.Failed as failure:
            raise self._failure("the reset", failure) from None

    def _try_reset(self) -> bool:
        if (means := self.station.reset) in ("dtr", "rts"):
            if self._line:
                self._line.pulse(str(means))
            return self._line is not None
        if means != "none":
            self._close_line()
            self._heartbeat()
            self._flasher.reset()
        return means != "none"

    def _flash(self, link: SerialLink | None) -> None:
        """`link` is to the image that the board has now, if it answers."""
        _log.info("flashing %s", self.station)
        if link and self.station.board.spec.uf2_family and self.station.runner == "uf2":
            link.expect()
            link.send(wire.request(Task.LOADER))
            with suppress(SessionLost):  # which it is, once the board has obeyed
                while True:
                    link.pump(_SETTLE_SECONDS / 2)
        for attempt in range(1, _FLASH_TRIES + 1):
            self._close_line()
            self._heartbeat()
            try:
                self._flasher.flash(self._heartbeat)
                break
            except runners.Failed as failure:
                self._heartbeat()
                if failure.final or attempt == _FLASH_TRIES:
                    raise self._failure("flashing", failure, attempt) from None
                _log.info("%s: %s; trying again", self.station, failure.cause)
            with suppress(runners.Failed, Unavailable):
                if self.station.reset in ("dtr", "rts"):
                    self._open_line(0)
                self._try_reset()
        self.flashed = True

    def _failure(self, what: str, failure: runners.Failed, attempts: int = 1) -> RigTrouble:
        reason = self._stale() or (self._handshake_failure and self._handshake_failure.cause)
        tried = "It was tried" + (f" {attempts} times" if attempts > 1 else "")
        lines = [*filter(None, [failure.hint]), f"{tried} because {reason}." if reason else f"{tried}."]
        return self.trouble(f"{what} failed: {failure.cause}", "\n  ".join(lines))
