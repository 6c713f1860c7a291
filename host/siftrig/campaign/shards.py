"""Cuts a run into shards, keeps an executor busy with them, and stores their results in order."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from itertools import combinations
from typing import Protocol

from siftrig.campaign.work import Done, Work
from siftrig.store.run import StoredRun

Progress = Callable[[int, int], None]  # (done, planned)

_MOST_WAITING = 8  # finished shards a slot, behind one that is slow
_LEAST_IN_FIXED_COSTS = 5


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


class ShardSizer:
    """Sizes shards to take the wanted time, or longer where a part of that time is the same for any size."""

    def __init__(self, work: Work, slots: int) -> None:
        self.size, self._quantum = work.first_shard, work.quantum
        self._warming_up = slots  # each worker's first shard also pays for what it does only once
        self._recent = deque[tuple[int, float]](maxlen=8)
        self._fixed_seconds: float | None = None

    def learn(self, count: int, seconds: float, wanted_seconds: float) -> None:
        self._warming_up -= 1
        if self._warming_up < 0:
            self._recent.append((count, seconds))
        intercepts = [
            min(took, (took * more - longer * some) / (more - some))
            for (some, took), (more, longer) in combinations(sorted(self._recent), 2)
            if more >= 2 * some
        ]
        if intercepts:
            self._fixed_seconds = max(0.0, min(intercepts))
        wanted = max(wanted_seconds, _LEAST_IN_FIXED_COSTS * (self._fixed_seconds or 0))
        quanta = int(min(count * wanted / max(seconds, 1e-6), 16 * self.size)) // self._quantum
        # One size alone can't tell a fixed cost from slow work, so a larger one is tried.
        least = 2 * count // self._quantum if self._fixed_seconds is None and self._recent else 1
        self.size = max(1, least, quanta) * self._quantum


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
    until: float | None = None,
) -> None:
    """Takes the run to its planned end, or to where `decided` says that it may stop. Raises the first shard's error."""
    quantum, planned = work.quantum, run.settings["planned"]
    cut, sizer, running, waiting = run.done, ShardSizer(work, executor.slots), 0, dict[int, Done]()
    started, seconds_before = time.monotonic(), run.seconds["run"]

    def feed() -> None:
        nonlocal cut, running, planned
        if until is not None and time.time() > until and cut:
            planned = run.settings["planned"] = cut
        while cut < planned and running < executor.slots and len(waiting) < _MOST_WAITING * executor.slots:
            # Towards the end shards shrink, so that the workers finish together.
            fair = -(-(planned - cut) // (executor.slots * quantum)) * quantum
            stop = min(
                cut + min(quantum if until else sizer.size, max(fair, sizer.size // 8 // quantum * quantum)), planned
            )
            shard = range(cut, min(stop, next_look(cut, quantum)) if decided else stop)
            executor.submit(shard)
            cut, running = shard.stop, running + 1

    while run.done < planned:
        ahead = sum(
            run.counted(done.shard.start + done.count) - run.counted(done.shard.start) for done in waiting.values()
        )
        progress(min(run.counted(planned), run.counted(run.done) + ahead + executor.underway), run.counted(planned))
        feed()
        for done in executor.collect(0.5):
            running -= 1
            waiting[done.shard.start] = done
            if done.error is None:
                sizer.learn(done.count, done.seconds, executor.shard_seconds)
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
    progress(run.counted(run.done), run.counted(planned))
