"""The local executor: worker processes on this machine."""

from __future__ import annotations

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from pathlib import Path

from siftrig.campaign.work import Done, Work
from siftrig.children import child
from siftrig.errors import RigTrouble

#: A worker has deadlines of its own on all that it waits for. This one is for a worker that has itself been stopped.
SILENCE_SECONDS = 120.0
_FAREWELL_SECONDS = 20.0
# The allocator would otherwise hand each batch's arrays back to the kernel, and fault them in again for the next.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": str(1 << 26),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 25),
}

log = logging.getLogger("siftrig")


@dataclass
class _Worker:
    process: subprocess.Popen[bytes]
    connection: Connection
    unsent: list[object]  # held back until it is listening, so that a send can't block
    busy: bool = False
    listening: bool = False
    silent_for: float = 0
    underway: int = 0


@dataclass
class Workers:
    """Starts a worker only when there is a shard for it."""

    work: Work
    slots: int
    workdir: Path
    stack: ExitStack
    shard_seconds: float = 2.0
    workers: list[_Worker] = field(default_factory=list)

    @property
    def underway(self) -> int:
        return sum(worker.underway for worker in self.workers)

    def submit(self, shard: range) -> None:
        worker = next((worker for worker in self.workers if not worker.busy), None) or self._start()
        worker.busy = True
        worker.unsent.append(shard)
        self._flush(worker)

    def collect(self, seconds: float) -> list[Done]:
        ready = wait([worker.connection for worker in self.workers], seconds)
        finished = []
        for worker in self.workers:
            if worker.connection not in ready:
                # Counted in waits, not by the clock, so that a run that was suspended as a whole can go on.
                worker.silent_for += 0 if ready else seconds
                if worker.silent_for > SILENCE_SECONDS:
                    raise RigTrouble(f"worker {worker.process.pid} has given no sign of life for {SILENCE_SECONDS:g} s")
                continue
            try:
                message = worker.connection.recv()
            except (EOFError, OSError):
                raise _death(worker) from None
            worker.silent_for, worker.listening = 0, True
            self._flush(worker)
            if isinstance(message, Done):
                worker.busy, worker.underway = False, 0
                finished.append(message)
            elif isinstance(message, int):
                worker.underway = message
            elif message is not None:
                log.log(message[0], "%s", message[1])
        return finished

    def _start(self) -> _Worker:
        ours, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-P", "-m", "siftrig.campaign.executors.worker", str(theirs.fileno())]
            # Whatever users' Python prints goes to standard error: standard output is for results.
            started = child(command, pass_fds=[theirs.fileno()], stdout=2, env={**_ENVIRONMENT, **os.environ})
            process = self.stack.enter_context(started)
        self.workers.append(_Worker(process, ours, [(self.work, self.workdir / f"worker{len(self.workers)}")]))
        return self.workers[-1]

    def _flush(self, worker: _Worker) -> None:
        try:
            while worker.listening and worker.unsent:
                worker.connection.send(worker.unsent.pop(0))
        except OSError:
            raise _death(worker) from None

    def dismiss(self) -> None:
        """Lets each worker close its session before it is killed."""
        for worker in self.workers:
            worker.connection.close()
            if worker.busy:
                worker.process.terminate()
        # On a bench, a busy worker may be letting a flash finish.
        hurried = any(worker.busy for worker in self.workers) and self.work.rig.deployment.most_sessions is None
        deadline = time.monotonic() + (2 if hurried else _FAREWELL_SECONDS)
        for worker in self.workers:
            with suppress(subprocess.TimeoutExpired):
                worker.process.wait(max(0, deadline - time.monotonic()))


def _death(worker: _Worker) -> RigTrouble:
    with suppress(subprocess.TimeoutExpired):
        worker.process.wait(5)
    status = worker.process.returncode
    how = f"was killed by signal {-status}" if status and status < 0 else f"ended with status {status}"
    hint = "The kernel does that when memory runs out: try fewer --jobs." if status == -signal.SIGKILL else None
    return RigTrouble(f"worker {worker.process.pid} {how}", hint)


@contextmanager
def local(work: Work, slots: int, workdir: Path) -> Iterator[Workers]:
    with ExitStack() as stack:
        workers = Workers(work, slots, workdir, stack)
        try:
            yield workers
        finally:
            workers.dismiss()
