"""What is found out about a board before anything is measured on it: its chip, its timer's rate and its self-test."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from siftrig.targets.bench import self_test, timing, wire
from siftrig.targets.bench.chips import Chip
from siftrig.targets.bench.inventory import Station
from siftrig.targets.bench.ports import PortLost, SessionLost
from siftrig.targets.bench.self_test import Result, SelfTest

_LOSSES_TO_FAIL = 3
_TIMER_HINT = "Check `timer_hz` in its board file, the clock that `board_start` sets up, and the board's timer."


class Peer(timing.Peer, Protocol):
    def ask(self, request: bytes, sizes: Sequence[int], seconds: float = 0, noise: int = 0) -> wire.Reply: ...


class _Stopped(Exception):
    pass


class Qualification:
    def __init__(self, station: Station, peer: Peer) -> None:
        self.chip: Chip | None = None
        self.timer: timing.Timer | None = None
        self.results: list[Result] = []
        self.cold_us_per_byte = 0.0
        self._station, self._peer, self._done = station, peer, False
        self._losses = Counter[str]()

    def complete(self) -> Result | None:
        """Gives the first test that failed, if any did. After a `SessionLost`, call it again in a new session."""
        if not self._done:
            self.results = []
            try:
                self._run()
            except timing.BadTimer as error:
                self.results.append(Result("timer", False, str(error), _TIMER_HINT))
            except _Stopped:
                pass
            self._done = True
        return next((result for result in self.results if not result.passed), None)

    def _run(self) -> None:
        station, peer = self._station, self._peer
        with self._watching("identity", "Check `chip_id` in its board file, and the line."):
            self.chip = self_test.identify(station.board, peer.ask)
        with self._watching("timer", _TIMER_HINT):
            self.timer = timer = self.timer or timing.calibrate(station, peer)
        self.results.append(Result("timer", True, f"{timer.hz / 1e6:g} MHz"))
        with self._watching("sandbox", "It can't call a version. Check `cpu`, `triple`, `guard` and `ram`."):
            peer.ask(wire.setup(station.node, timer.hz, timer.uart_waits), ())
        programs = SelfTest(station.board, self.chip, peer.ask, timer.hz, timer.steady)
        for name, test, if_lost in programs.tests():
            self._judge(name, test, if_lost)
        self.cold_us_per_byte = programs.cold_us_per_byte

    def _judge(self, name: str, test: Callable[[], tuple[str, str | None]], if_lost: str) -> None:
        with self._watching(name, if_lost):
            seen, fault = test()
        self.results.append(Result(name, fault is None, seen, fault))

    @contextmanager
    def _watching(self, name: str, likely_cause: str) -> Iterator[None]:
        """A line may fail at any time. A test has failed if the board is lost in it again and again."""
        try:
            yield
        except SessionLost as lost:
            self._losses[name] += not isinstance(lost, PortLost)
            if self._losses[name] < _LOSSES_TO_FAIL:
                raise
            self.results.append(Result(name, False, f"{_LOSSES_TO_FAIL} times over, {lost}", likely_cause))
            raise _Stopped from None
