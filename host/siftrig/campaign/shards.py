"""Cuts a run into shards, keeps an executor busy with them, and stores their results in order."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Protocol

from siftrig.campaign.work import Done, Work
from siftrig.store.run import StoredRun

Progress = Callable[[int, int], None]  # (done, planned)

_MOST_WAITING = 8  # finished shards a slot, behind one that is slow


class Executor(Protocol):
    @property
    def slots(self) -> int:
        """How many shards it can work on at once."""

    @property
    def shard_seconds(self) -> float:
        """How long a shard should take, for its overhead not to matter."""

    @property
    def underway(self) -> int:
        """How many frames or trials have been run in shards that have not ended, as far as it knows."""

    def submit(self, shard: range) -> None: ...

    def collect(self, seconds: float) -> list[Done]:
        """The shards that have ended, after waiting at most this long for one. Raises `RigTrouble` rather than hang."""


def next_look(done: int, quantum: int) -> int:
    """Where a sequential rule is next consulted. The places are fixed, so a run stops alike on any machine."""
    look = 16
    while look * quantum <= done:
        look += look // 8
    return look * quantum


def conduct(
    work: Work,
    executor: Executor,
    run: StoredRun,
    progress: Progress,
    decided: Callable[[StoredRun], bool] | None = None,
) -> None:
    """Takes the run to its planned end, or to where `decided` says that it may stop. Raises the first shard's error."""
    quantum, planned = work.quantum, run.settings["planned"]
    cut, size, running, waiting = run.done, work.first_shard, 0, dict[int, Done]()
    started, seconds_before = time.monotonic(), run.seconds["run"]

    def feed() -> None:
        nonlocal cut, running
        while cut < planned and running < executor.slots and len(waiting) < _MOST_WAITING * executor.slots:
            # Towards the end shards shrink, so that the workers finish together.
            fair = -(-(planned - cut) // (executor.slots * quantum)) * quantum
            stop = min(cut + min(size, max(fair, size // 8 // quantum * quantum)), planned)
            shard = range(cut, min(stop, next_look(cut, quantum)) if decided else stop)
            executor.submit(shard)
            cut, running = shard.stop, running + 1

    while run.done < planned:
        progress(min(planned, run.done + sum(done.count for done in waiting.values()) + executor.underway), planned)
        feed()
        for done in executor.collect(0.5):
            running -= 1
            waiting[done.shard.start] = done
            if done.error is None:
                pace = done.count / max(done.seconds, 1e-6)
                size = max(1, int(min(pace * executor.shard_seconds, 16 * size)) // quantum) * quantum
        if run.done not in waiting:
            continue
        if not any(done.error for done in waiting.values()):
            feed()
        error = None
        while error is None and run.done < planned and run.done in waiting:
            done = waiting.pop(run.done)
            run.tally.add(done.tally)
            run.done, error = run.done + done.count, done.error
            if decided and run.done == next_look(done.shard.start, quantum) and decided(run):
                planned = run.settings["planned"] = run.done
        run.seconds["run"] = seconds_before + time.monotonic() - started
        run.save()
        if error is not None:
            raise error
    progress(run.done, planned)
