"""Finds and opens serial ports, and explains each way in which one can fail."""

from __future__ import annotations

import errno
import io
import os
import select
import socket
import termios
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import serial
from serial.tools import list_ports

_FAILURES = (OSError, termios.error)  # pyserial's own exceptions are OSErrors
_WRITE_SECONDS = 5


class SessionLost(Exception):
    """The session with a board is over. The text is the cause."""


class PortLost(SessionLost):
    """The serial port failed, so the code on the board is not to blame."""


class Unavailable(Exception):
    """A port can't be opened. If it is `absent`, it may yet appear; if it is `held`, it may yet be let go."""

    def __init__(self, cause: str, hint: str | None, absent: bool = False, held: bool = False) -> None:
        super().__init__(cause)
        self.cause, self.hint, self.absent, self.held = cause, hint, absent, held


@dataclass(frozen=True)
class Address:
    """A path or a pyserial URL; or else what to look for among the USB ports."""

    url: str | None = None
    serial: str | None = None
    location: str | None = None

    def __str__(self) -> str:
        parts = {"serial number": self.serial, "location": self.location}
        return self.url or "USB " + ", ".join(f"{name} {value}" for name, value in parts.items() if value)

    def find(self) -> str:
        """The port's current path or URL. A board that is plugged in again may get another path."""
        if self.url:
            return self.url
        found = sorted((port for port in list_ports.comports() if self._matches(port)), key=lambda port: port.device)
        if not found:
            raise Unavailable("there is no such port", "Plug it in. `siftrig boards scan` lists the ports.", True)
        if len(found) > 1:
            ports = " and ".join(f"{port.device} (location {port.location})" for port in found)
            raise Unavailable(f"more than one port matches: {ports}", "Give the `location` of the one that is meant.")
        return str(found[0].device)

    def usb_port(self) -> Any | None:
        """pyserial's description of it, if it is a USB port that is plugged in."""
        with suppress(Unavailable, OSError):
            device = Path(self.find()).resolve()
            return next((port for port in list_ports.comports() if port.vid and Path(port.device) == device), None)
        return None

    def other_users(self) -> list[str]:
        """The other processes that have it open, of those that may be seen. A terminal takes no lock."""
        found = []
        with suppress(Unavailable, OSError):
            device = Path(self.find()).resolve()
            for process in Path("/proc").glob("[0-9]*"):
                with suppress(OSError):
                    if int(process.name) != os.getpid() and device in map(_opened, (process / "fd").iterdir()):
                        found.append(process_name(int(process.name)))
        return found

    def _matches(self, port: Any) -> bool:
        # A location without an interface, such as 1-2.3, stands for the whole device.
        places = (port.location, (port.location or "").partition(":")[0])
        return self.serial in (None, port.serial_number) and self.location in (None, *places)


def _opened(descriptor: Path) -> Path | None:
    with suppress(OSError):
        return descriptor.readlink()
    return None


def process_name(pid: int) -> str:
    with suppress(OSError):
        return f"{ascii(Path(f'/proc/{pid}/comm').read_bytes().strip())[2:-1]} (process {pid})"
    return f"process {pid}"


class Line:
    """A serial port, opened exclusively. `reset_line` ("dtr" or "rts") is kept deasserted."""

    def __init__(self, address: Address, baud: int, reset_line: str | None = None) -> None:
        self.baud = baud
        try:
            self._port: Any = serial.serial_for_url(address.find(), baud, timeout=0, exclusive=True, do_not_open=True)
            if reset_line:
                setattr(self._port, reset_line, False)
            if not type(self._port).__module__.endswith("rfc2217"):  # which has a time limit of its own
                self._port.write_timeout = _WRITE_SECONDS
            self._port.open()
        except _FAILURES as error:
            raise _explain(error) from None
        except ValueError as error:
            raise Unavailable(f"it can't be opened: {error}", "Check the port and the baud rate.") from None
        self._poll: select.poll | None = None
        with suppress(io.UnsupportedOperation):
            descriptor = self._port.fileno()
            self._poll = select.poll()
            self._poll.register(descriptor, select.POLLIN)
        if isinstance(connection := getattr(self._port, "_socket", None), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, seconds: float) -> bytes:
        """What has arrived, after waiting up to `seconds` for the first of it."""
        try:
            if self._poll is None:
                if not self._port.in_waiting:
                    time.sleep(0.001)
                return b"".join(self._port.read(1) for _ in range(self._port.in_waiting))
            if not self._poll.poll(seconds * 1000):
                return b""
            data = bytes(self._port.read(4096))
            if not data.endswith(b"\0"):  # more of the packet is coming: don't wake for each byte
                time.sleep(0.0003)
            return data
        except _FAILURES as error:
            raise PortLost(f"the port was lost ({error})") from None

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except _FAILURES as error:
            raise PortLost(f"the port was lost ({error})") from None

    def pulse(self, line: str) -> None:
        """Asserts DTR or RTS for a tenth of a second."""
        try:
            setattr(self._port, line, True)
            time.sleep(0.1)
            setattr(self._port, line, False)
        except _FAILURES as error:
            raise Unavailable(f"its {line.upper()} line can't be driven ({error})", "Choose another `reset`.") from None

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._port.reset_output_buffer()  # or closing waits for bytes that a dead board will never take
        with suppress(*_FAILURES):
            self._port.close()


def _explain(error: BaseException) -> Unavailable:
    causes = (getattr(each, "errno", None) for each in (error, error.__context__))
    number = next((cause for cause in causes if isinstance(cause, int)), None)
    if number in (errno.EBUSY, errno.EAGAIN):
        return Unavailable("the port is busy", "Close the terminal, or end the run, that has it open.", held=True)
    if number in (errno.EACCES, errno.EPERM):
        hint = "Join the group that owns the port (often `dialout`), and log in again. docs/bench.md has udev rules."
        return Unavailable("permission to open the port is denied", hint, held=True)
    if number == errno.EISDIR or (number is None and isinstance(error.__context__, termios.error)):
        return Unavailable("it is not a serial port", "`siftrig boards scan` lists the ports.")
    reason = os.strerror(number) if number and number > 0 else str(error)
    hint = "Check its cable and its name. `siftrig boards scan` lists the ports."
    return Unavailable(f"the port can't be opened ({reason})", hint, absent=True)
