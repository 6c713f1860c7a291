"""Finds out how fast a board's timer runs. The same image has one rate on the chip and another in QEMU."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from siftrig.targets.bench import wire
from siftrig.targets.bench.inventory import Station
from siftrig.targets.bench.wire import Reply, Task

_log = logging.getLogger("siftrig")

_SPIN_NS = 2_000_000
_SLEEP_SECONDS = 0.05
_OVERSLEPT_SECONDS = 0.5
_MIN_TRIES, _MAX_TRIES = 3, 10
_LOWEST_HZ, _HIGHEST_HZ = 5e4, 2**16 * 1e6 - 1  # SETUP has 16 bits for the whole ticks in a microsecond


class Peer(Protocol):
    def ask(self, request: bytes, sizes: Sequence[int], seconds: float = 0) -> Reply: ...

    def sleep(self, ticks: int, patience: float, seconds: float) -> bool:
        """Has the board sleep, and wakes it after `patience` seconds to wait out the rest. False if it had to."""


class BadTimer(Exception):
    """No deadline could be kept by it. The text says what was seen."""


@dataclass(frozen=True)
class Timer:
    hz: float
    uart_waits: bool  # QEMU's UARTs lose no bytes while their interrupt is masked
    emulated: bool
    steady: bool = True


def calibrate(station: Station, peer: Peer) -> Timer:
    """Measures the timer's rate, and rounds it so that noise in the measurement never moves a deadline."""
    board, known = station.board, station.board.timer_rates
    if station.address is None:
        # A turn is two instructions to QEMU, and three cycles to a Cortex-M0+.
        turn_ns = 2 << board.icount_shift if board.spec.qemu else 3e9 / board.spec.timer_hz
        turns = int(_SPIN_NS // turn_ns)
        hz = _spin(peer, turns) / (turns * turn_ns) * 1e9
        hz = _plausible(_near(hz, known, 1.02) or float(f"{hz:.2g}"), known, board.speedup)
        return Timer(hz, uart_waits=board.spec.qemu is not None, emulated=True)

    _, first, second = (_spin(peer, 20_000) for _ in range(3))  # the first fills any cache
    if not 0 < second < 2 * wire.MAX_SLEEP_TICKS:
        raise BadTimer(f"a short loop took {second} ticks")
    if not (steady := abs(first - second) <= 2 + first / 100):
        _log.warning("%s: the same loop took %d and %d ticks. If it is QEMU, give it -icount", station, first, second)
    hz = _time_sleeps(peer, known)
    # A busy host makes a timer look slow, and never fast.
    if (rate := min((rate for rate in known if hz / 1.2 <= rate <= hz * 3), default=None)) is None:
        hz = _plausible(float(f"{hz:.2g}"), known)
        _log.warning("%s: its timer runs at about %.2g Hz, and its board file says %d", station, hz, known[0])
        return Timer(hz, uart_waits=False, emulated=False, steady=steady)
    return Timer(rate, uart_waits=rate != known[0], emulated=rate != known[0], steady=steady)


def _plausible(hz: float, known: list[int], speedup: float = 1) -> float:
    if not (_LOWEST_HZ <= hz * speedup <= _HIGHEST_HZ and _near(hz, known, 100)):
        raise BadTimer(f"it seems to run at {hz:.2g} Hz, and the board file says {known[0]}")
    return hz * speedup


def _near(hz: float, known: Iterable[int], factor: float) -> int | None:
    return next((rate for rate in known if rate / factor <= hz <= rate * factor), None)


def _spin(peer: Peer, turns: int) -> int:
    return int.from_bytes(peer.ask(wire.request(Task.SPIN, argument=turns), (4,), 0).areas[0], "little")


def _time_sleeps(peer: Peer, known: list[int]) -> float:
    """The timer's rate in Hz, from timing the board's sleeps by the host's clock.

    Delays can only make a sleep look longer, so the shortest of several is used. QEMU's timer follows the host's clock
    only while its CPU sleeps, and some chips' SysTick runs only while theirs does not. So a board sleeps, unless it has
    overslept twice in a row.
    """
    overslept = 0

    def sleep(ticks: int) -> float:
        nonlocal overslept
        count = -(-ticks // wire.MAX_SLEEP_TICKS) or 1
        started, due = time.monotonic(), ticks / count / min(known)
        for _ in range(count):
            patience = 0 if overslept >= 2 else 3 * due + _OVERSLEPT_SECONDS
            in_time = peer.sleep(ticks // count, patience, wire.MAX_SLEEP_TICKS / min(known))
            if ticks and overslept < 2:
                overslept = 0 if in_time else overslept + 1
        return (time.monotonic() - started) - (count - 1) * (idle if ticks else 0)

    ticks = round(min(known) * _SLEEP_SECONDS)
    idle = shortest = math.inf
    hz, tries = 0.0, 0
    while tries < _MIN_TRIES or (tries < _MAX_TRIES and not _near(hz, known, 1.15)):
        idle = min(idle, sleep(0), sleep(0))
        shortest, tries = min(shortest, sleep(ticks)), tries + 1
        hz = ticks / max(shortest - idle, 1e-4)
        if shortest - idle < _SLEEP_SECONDS / 2 and ticks < 4 * wire.MAX_SLEEP_TICKS:
            ticks, shortest, tries = ticks * 4, math.inf, 0
    return hz
