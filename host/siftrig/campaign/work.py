"""What an executor is given to do, shard by shard."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from siftrig.campaign.rig import Rig
from siftrig.errors import SiftrigError
from siftrig.measure.tally.counts import Tally

#: Is told how many frames of an unfinished mission have been run.
Underway = Callable[[int], None]
#: Adds a shard's frames or trials to a tally, in order, and yields how many more it has added each time.
ShardRunner = Callable[[range, Tally, Underway], Iterator[int]]


class Work(Protocol):
    """A frozen dataclass that can be pickled. A remote executor replaces its `rig` with one built over there."""

    @property
    def rig(self) -> Rig: ...

    @property
    def quantum(self) -> int:
        """Shards are multiples of this."""

    @property
    def first_shard(self) -> int:
        """A shard's size until the pace is known."""

    def open(self, workdir: Path) -> AbstractContextManager[ShardRunner]: ...


@dataclass(frozen=True)
class Done:
    """What came of a shard. After an error, the tally is of the `count` frames or trials that were finished."""

    shard: range
    count: int
    tally: Tally
    seconds: float
    error: SiftrigError | None = None
    warnings: tuple[str, ...] = ()  # from a worker whose log does not reach the run


def run_shard(runner: ShardRunner, shard: range, progress: Callable[[int], None]) -> Done:
    """`progress` is told how much of the shard has been run."""
    tally, count, started = Tally(), 0, time.monotonic()

    def underway(frames: int) -> None:
        progress(count + frames)

    try:
        for more in runner(shard, tally, underway):
            count += more
            progress(count)
    except SiftrigError as error:
        return Done(shard, count, tally, time.monotonic() - started, error)
    return Done(shard, count, tally, time.monotonic() - started)
