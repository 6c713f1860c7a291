"""Finds out how fast a board's timer runs. The same image has one rate on the chip and another in QEMU."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from siftrig.targets.bench import wire
from siftrig.targets.bench.inventory import Station
from siftrig.targets.bench.wire import Reply, Task

_log = logging.getLogger("siftrig")

Ask = Callable[[bytes, Sequence[int], float], Reply]

_SPIN_NS = 2_000_000
_SLEEP_SECONDS = 0.05
_MIN_TRIES, _MAX_TRIES = 3, 10


@dataclass(frozen=True)
class Timer:
    hz: float
    emulated: bool  # an emulated UART loses no bytes while its interrupt is masked


def calibrate(station: Station, ask: Ask) -> Timer:
    """Measures the timer's rate, and rounds it so that noise in the measurement never moves a deadline."""
    spec, known = station.board.spec, station.board.timer_rates
    if station.address is None:
        turn_ns = 2 << station.board.icount_shift
        turns = _SPIN_NS // turn_ns
        hz = _spin(ask, turns) / (turns * turn_ns) * 1e9
        return Timer((_near(hz, known, 1.02) or float(f"{hz:.2g}")) * station.board.speedup, emulated=True)

    _, first, second = (_spin(ask, 20_000) for _ in range(3))  # the first fills any cache
    if abs(first - second) > 2 + first / 100:
        _log.warning("%s: the same loop took %d and %d ticks. If it is QEMU, give it -icount", station, first, second)
    hz = _time_sleeps(ask, known)
    # A busy host makes a timer look slow, and never fast.
    if (rate := min((rate for rate in known if hz / 1.2 <= rate <= hz * 3), default=None)) is None:
        _log.warning("%s: its timer runs at about %.2g Hz, and its board file says %d", station, hz, spec.timer_hz)
        return Timer(float(f"{hz:.2g}"), emulated=False)
    return Timer(rate, emulated=rate != spec.timer_hz)


def _near(hz: float, known: Iterable[int], factor: float) -> int | None:
    return next((rate for rate in known if rate / factor <= hz <= rate * factor), None)


def _spin(ask: Ask, turns: int) -> int:
    return int.from_bytes(ask(wire.request(Task.SPIN, argument=turns), (4,), 0).areas[0], "little")


def _time_sleeps(ask: Ask, known: list[int]) -> float:
    """The timer's rate in Hz, from timing the board's sleeps by the host's clock.

    Delays can only make a sleep look longer, so the shortest of several is used.
    """

    def sleep(ticks: int) -> float:
        count = -(-ticks // wire.MAX_SLEEP_TICKS) or 1
        started = time.monotonic()
        for _ in range(count):
            ask(wire.request(Task.SLEEP, argument=ticks // count), (), wire.MAX_SLEEP_TICKS / min(known))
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
