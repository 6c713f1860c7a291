"""A bench in use: a thread for each board, so that all ports are served at once."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO, TypeVar

from siftrig.errors import BadInput
from siftrig.targets.bench import wire
from siftrig.targets.bench.connection import Cancelled, Connection
from siftrig.targets.bench.driver import BoardDriver
from siftrig.targets.bench.inventory import Bench
from siftrig.targets.bench.relay import Relay, plan_steps
from siftrig.targets.bench.upsets import UpsetResolver
from siftrig.targets.trace import Batch, Retries, Trace
from siftrig.toolchain.platform import Build, Image

Result = TypeVar("Result")


class BoardPool:
    """The boards' connections, each with its own thread.

    The threads last as long as the pool, because an emulator dies with the thread that started it.
    """

    def __init__(self, connections: list[Connection], threads: list[ThreadPoolExecutor], stop: threading.Event) -> None:
        self.connections, self.stop, self._threads = connections, stop, threads

    def each(self, work: Callable[[Connection], Result]) -> list[Result]:
        """Runs `work` on every board at once. The first failure cancels the others."""
        self.stop.clear()
        futures = [thread.submit(work, each) for thread, each in zip(self._threads, self.connections, strict=True)]
        try:
            wait(futures, return_when=FIRST_EXCEPTION)
        finally:
            self.stop.set()
            wait(futures)
        if errors := [error for future in futures if (error := future.exception())]:
            for connection in self.connections:
                connection.leave()
            raise next((error for error in errors if not isinstance(error, Cancelled)), errors[0])
        return [future.result() for future in futures]


@contextmanager
def open_pool(
    bench: Bench, images: Mapping[str, Image], workdir: Path, transcript: Path | None = None
) -> Iterator[BoardPool]:
    with ExitStack() as stack:
        tap = _Transcript(stack.enter_context(_appending(transcript))) if transcript else None
        stop, connections, threads = threading.Event(), [], []
        for station in bench.stations:
            connections.append(Connection(bench, station, images.get(station.board.name), workdir, stop, tap))
            threads.append(stack.enter_context(ThreadPoolExecutor(1, f"node{station.node}")))
            stack.callback(connections[-1].close)
        yield BoardPool(connections, threads, stop)


def _appending(path: Path) -> TextIO:
    try:
        return path.open("a", buffering=1, encoding="ascii")
    except OSError as error:
        raise BadInput(f"the transcript {path} can't be written: {error.strerror}") from None


class _Transcript:
    def __init__(self, file: TextIO) -> None:
        self._file, self._lock, self._started = file, threading.Lock(), time.monotonic()

    def __call__(self, node: int, direction: str, packet: wire.Packet | None) -> None:
        if packet is None:
            said = "damaged"
        elif packet.kind == wire.PacketKind.DATA:
            said = f"data turn={packet.turn} seq={packet.seq} ack={packet.ack} room={packet.room}" + " gap" * packet.gap
        else:
            name = {int(kind): kind.name.lower() for kind in wire.PacketKind}.get(packet.kind, "unknown")
            said = f"{name} session={packet.session:08x}"
        payload = packet.payload.hex() if packet else ""
        line = f"{time.monotonic() - self._started:.4f} node{node} {direction} {said} {payload}"
        with self._lock:
            self._file.write(line.rstrip() + "\n")


class BenchSession:
    def __init__(self, pool: BoardPool, build: Build) -> None:
        self.pool, self._layout = pool, build.layout
        self._plans = plan_steps(build.layout)
        self._drivers = {each: BoardDriver(each, build.layout, self._plans) for each in pool.connections}
        boards = [each.station.board for each in pool.connections]
        self._resolver = UpsetResolver(build.layout, boards, [build.images[board.name] for board in boards])
        pool.each(lambda connection: self._drivers[connection].start())
        for driver in self._drivers.values():
            driver.introduce()

    def run(self, batch: Batch) -> Trace:
        relay = Relay(self._layout, self._plans, batch, self._resolver.resolve(batch), self.pool.stop)
        self.pool.each(lambda connection: self._drivers[connection].work(relay))
        tick_ns = tuple(1e9 / each.timer.hz for each in self.pool.connections)
        retries = sum((driver.retries for driver in self._drivers.values()), Retries())
        return Trace(relay.records, tick_ns, relay.landed, tuple(relay.descriptions), retries=retries)
