"""Keeps two runs off the same ports and probes, whichever bench files name them.

A lock is a name in Linux's abstract socket namespace. Every user and temporary folder shares that, the kernel frees a
name when its process dies, and a rival can ask who holds it.
"""

from __future__ import annotations

import errno
import fcntl
import hashlib
import logging
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from siftrig.errors import RigTrouble
from siftrig.formats import text
from siftrig.targets.bench.inventory import Bench, Station
from siftrig.targets.bench.ports import Unavailable, process_name

_log = logging.getLogger("siftrig")


@contextmanager
def reserved(bench: Bench, wait_seconds: float) -> Iterator[None]:
    """Holds the bench, even while its ports are closed for flashing. Raises `RigTrouble` if it stays busy."""
    if bench.file is None:
        yield
        return
    give_up, announced = time.monotonic() + wait_seconds, False
    names = {name: what for station in bench.stations for name, what in _names(station)}
    with ExitStack() as stack:
        # Every run takes them in one order, so two can't wait for each other. The file's own lock also reaches other
        # containers and machines that share it.
        takers: list[Callable[[], str | None]] = [partial(_take, stack, name, names[name]) for name in sorted(names)]
        takers.append(partial(_take_file, stack.enter_context(text.open_file(bench.file))))
        for take in takers:
            while (obstacle := take()) is not None:
                if time.monotonic() >= give_up:
                    waited = (
                        f"It was waited for {wait_seconds:g} s." if wait_seconds else "To queue, add --wait SECONDS."
                    )
                    raise RigTrouble(f"the bench {bench.file} is busy: {obstacle}", waited)
                if not announced:
                    _log.info("waiting up to %g s for the bench: %s", wait_seconds, obstacle)
                announced = True
                time.sleep(0.1)
        yield


def _names(station: Station) -> Iterator[tuple[str, str]]:
    """Each lock's name, and the thing that it stands for."""
    assert station.address is not None
    port = f"the port {station.address}"
    yield f"port {station.address}", port
    with suppress(Unavailable, OSError):
        device = Path(station.address.find()).stat()  # however it is spelt; the time tells it from an earlier device
        yield f"device {device.st_dev} {device.st_ino} {device.st_ctime_ns}", port
    if station.probe:
        yield f"probe {station.probe.lower()}", f"the probe {station.probe}"


def _take(stack: ExitStack, name: str, what: str) -> str | None:
    address = "\0siftrig/" + hashlib.sha256(name.encode(errors="replace")).hexdigest()
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(address)
    except OSError as error:
        lock.close()
        if error.errno != errno.EADDRINUSE:
            raise
        return f"{_holder(address)} has {what}"
    stack.enter_context(lock).listen(socket.SOMAXCONN)
    return None


def _holder(address: str) -> str:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as asking:
        asking.setblocking(False)
        asking.connect(address)
        pid, _, _ = struct.unpack("3i", asking.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        return f"another run, {process_name(pid)},"
    return "another run"


def _take_file(file: BinaryIO) -> str | None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return "another run has it"
    except OSError:  # a file system without locks
        pass
    return None
