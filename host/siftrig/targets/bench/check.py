"""Tests a bench's links, and flashes its boards, without running an experiment."""

from __future__ import annotations

import random
import tempfile
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from siftrig.errors import RigTrouble
from siftrig.targets.bench import wire
from siftrig.targets.bench.connection import Connection
from siftrig.targets.bench.inventory import Bench, Station
from siftrig.targets.bench.ports import SessionLost
from siftrig.targets.bench.session import open_pool
from siftrig.targets.bench.target import BenchDeployment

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


def check(bench: Bench, seconds: float) -> list[tuple[Station, Health | RigTrouble]]:
    """Measures each link. Any siftrig image will do, and nothing is flashed. If one board fails, the rest go on."""

    def one(connection: Connection) -> Health | RigTrouble:
        try:
            connection.join()
            return _measure(connection, seconds)
        except SessionLost as lost:
            return connection.trouble(str(lost))
        except RigTrouble as trouble:
            return trouble

    with tempfile.TemporaryDirectory() as workdir, open_pool(bench, {}, Path(workdir)) as pool:
        return list(zip(bench.stations, pool.each(one), strict=True))


def flash(deployment: BenchDeployment, force: bool) -> list[tuple[Station, bool]]:
    """Flashes the boards, and checks by a handshake that each runs the image. Returns whether each was flashed."""

    def one(connection: Connection) -> bool:
        try:
            connection.join(reflash=force)
        except SessionLost as lost:
            raise connection.trouble(str(lost)) from None
        return connection.flashed

    bench = deployment.bench
    with tempfile.TemporaryDirectory() as workdir, open_pool(bench, deployment.build.images, Path(workdir)) as pool:
        return list(zip(bench.stations, pool.each(one), strict=True))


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
    assert connection.identity is not None and connection.timer is not None
    return Health(
        image=connection.identity.image,
        timer_hz=connection.timer.hz,
        round_trip_ms=sorted(trips)[_PINGS // 2] * 1000,
        bytes_per_s=(max(counters.bytes_out, counters.bytes_in) - before) / (time.monotonic() - started),
        packets=counters.packets_out + counters.packets_in,
        damaged=counters.damaged_out + counters.damaged_in,
    )
