"""Tests a bench's boards and links, and flashes the boards, without running an experiment."""

from __future__ import annotations

import random
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from siftrig.errors import RigTrouble
from siftrig.scratch import temporary_folder
from siftrig.targets.bench import locks, wire
from siftrig.targets.bench.connection import Connection
from siftrig.targets.bench.driver import MAX_LOSSES
from siftrig.targets.bench.inventory import Bench, Station
from siftrig.targets.bench.ports import SessionLost
from siftrig.targets.bench.qualification import Qualification
from siftrig.targets.bench.session import BoardPool, open_pool
from siftrig.targets.bench.target import BenchDeployment
from siftrig.toolchain.platform import Image

_ECHO_BYTES = wire.MAX_INJECTIONS * wire.INJECTION.itemsize
_PINGS = 5


@dataclass(frozen=True)
class Health:
    image: str
    timer_hz: float
    round_trip_ms: float
    bytes_per_s: float  # on the line, in the busier direction
    packets: int
    damaged: int  # packets, in either direction

    @property
    def error_rate(self) -> float:
        return self.damaged / self.packets


@dataclass(frozen=True)
class Checked:
    station: Station
    qualification: Qualification  # as far as it got
    outcome: Health | RigTrouble


def check(bench: Bench, seconds: float, wait_seconds: float = 0) -> list[Checked]:
    """Tests each board and its link. Any image will do, and nothing is flashed. If one fails, the rest go on."""

    def outcome(connection: Connection) -> Health | RigTrouble:
        try:
            _join(connection, reflash=False)
            return _measure(connection, seconds)
        except SessionLost as lost:
            return connection.trouble(str(lost))
        except RigTrouble as trouble:
            return trouble

    with locks.reserved(bench, wait_seconds), _pool(bench, {}) as pool:
        return pool.each(lambda connection: Checked(connection.station, connection.qualification, outcome(connection)))


def flash(deployment: BenchDeployment, force: bool, wait_seconds: float = 0) -> list[tuple[Station, bool]]:
    """Flashes the boards, and checks that each runs the image and passes its self-test. Says which were flashed."""

    def one(connection: Connection) -> tuple[Station, bool]:
        _join(connection, reflash=force)
        return connection.station, connection.flashed

    with deployment.reserve(wait_seconds), _pool(deployment.bench, deployment.build.images) as pool:
        return pool.each(one)


@contextmanager
def _pool(bench: Bench, images: Mapping[str, Image]) -> Iterator[BoardPool]:
    with temporary_folder() as workdir, open_pool(bench, images, workdir) as pool:
        yield pool


def _join(connection: Connection, reflash: bool) -> None:
    for tries_left in reversed(range(MAX_LOSSES)):
        try:
            connection.join(reflash and not connection.flashed)
            return
        except SessionLost as lost:
            connection.leave(lost)
            if not tries_left:
                raise connection.trouble(str(lost)) from None


def _measure(connection: Connection, seconds: float) -> Health:
    link, trips = connection.link, []
    for _ in range(_PINGS):
        started = time.monotonic()
        connection.ask(wire.request(wire.Task.ECHO), ())
        trips.append(time.monotonic() - started)

    started, before = time.monotonic(), max(link.counters.bytes_out, link.counters.bytes_in)
    expected: deque[bytes] = deque()
    while (sending := time.monotonic() - started < seconds) or expected:
        while sending and link.backlog < wire.RING_BYTES // 2:
            expected.append(random.randbytes(_ECHO_BYTES))
            link.send(wire.echo(expected[-1]))
        link.pump(connection.timeouts.answer)
        while expected and (reply := connection.reply((_ECHO_BYTES,))):
            if reply.areas != (expected.popleft(),):
                raise SessionLost("it sent back other bytes than it was given")
    counters = link.counters
    assert connection.identity is not None
    return Health(
        image=connection.identity.image,
        timer_hz=connection.timer.hz,
        round_trip_ms=sorted(trips)[_PINGS // 2] * 1000,
        bytes_per_s=(max(counters.bytes_out, counters.bytes_in) - before) / (time.monotonic() - started),
        packets=counters.packets_out + counters.packets_in,
        damaged=counters.damaged_out + counters.damaged_in,
    )
