"""A worker process: it is sent its work, and then shards, and sends back what came of each, its log and a heartbeat."""

from __future__ import annotations

import logging
import sys
import threading
import time
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from siftrig.campaign.work import Done, run_shard
from siftrig.errors import RigTrouble, SiftrigError
from siftrig.interrupts import raise_on_sigterm
from siftrig.measure.tally.counts import Tally
from siftrig.recorded_warnings import log_python_warnings

HEARTBEAT_SECONDS = 2.0
_PROGRESS_SECONDS = 0.25


class _Channel(logging.Handler):
    """The connection to the run, shared by the log, the heartbeat, the progress and the results."""

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection, self._sending = connection, threading.Lock()
        self._reported = time.monotonic()

    def send(self, message: object) -> None:
        with self._sending, suppress(OSError):
            self._connection.send(message)

    def emit(self, record: logging.LogRecord) -> None:
        self.send((record.levelno, record.getMessage()))

    def progress(self, done: int) -> None:
        if time.monotonic() - self._reported > _PROGRESS_SECONDS:
            self._reported = time.monotonic()
            self.send(done)

    def beat(self) -> None:
        while True:
            self.send(None)
            time.sleep(HEARTBEAT_SECONDS)


def serve(connection: Connection) -> None:
    channel, log = _Channel(connection), logging.getLogger("siftrig")
    log.addHandler(channel)
    log.setLevel(logging.INFO)
    log.propagate = False
    log_python_warnings()
    threading.Thread(target=channel.beat, daemon=True).start()
    with suppress(EOFError, ConnectionError), ExitStack() as stack:
        work, workdir = connection.recv()
        runner = None
        while True:
            shard = connection.recv()
            try:
                Path(workdir).mkdir(parents=True, exist_ok=True)
                runner = runner or stack.enter_context(work.open(workdir))
                channel.send(run_shard(runner, shard, channel.progress))
            except SiftrigError as error:
                channel.send(Done(shard, 0, Tally(), 0, error))
            except OSError as error:
                channel.send(Done(shard, 0, Tally(), 0, RigTrouble(f"a worker could not go on: {error}")))
            except MemoryError:
                hint = "Give fewer --jobs, or look at what your Python keeps."
                channel.send(Done(shard, 0, Tally(), 0, RigTrouble("a worker ran out of memory", hint)))


if __name__ == "__main__":
    # Asked to stop, it leaves through its sessions' exits, which free ports and finish waveforms.
    raise_on_sigterm(SystemExit(0))
    serve(Connection(int(sys.argv[1])))
