"""What an executor is given to do, shard by shard, and the plain run as one kind of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from siftrig.campaign.rig import Rig
from siftrig.errors import SiftrigError
from siftrig.measure.tally.counts import Tally
from siftrig.targets.base import SessionOptions

_MOST_BATCH_BYTES = 1 << 25

#: Adds a shard's frames or trials to a tally, in order, and yields how many more it has added each time.
ShardRunner = Callable[[range, Tally], Iterator[int]]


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


def do(labour: ShardRunner, shard: range) -> Done:
    tally, count, started = Tally(), 0, time.monotonic()
    try:
        for more in labour(shard, tally):
            count += more
    except SiftrigError as error:
        return Done(shard, count, tally, time.monotonic() - started, error)
    return Done(shard, count, tally, time.monotonic() - started)


@dataclass(frozen=True)
class Frames:
    """The work of `siftrig run`."""

    rig: Rig
    transcript: Path | None = None
    realtime: bool = False

    @property
    def quantum(self) -> int:
        return self.rig.experiment.mission_frames

    @property
    def first_shard(self) -> int:
        fitting = _MOST_BATCH_BYTES // (self.rig.layout.record.itemsize * self.rig.experiment.cluster.nodes)
        return max(1, min(self.rig.deployment.batch_frames, fitting) // self.quantum) * self.quantum

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        with self.rig.open(SessionOptions(workdir, transcript=self.transcript), realtime=self.realtime) as runner:

            def labour(shard: range, tally: Tally) -> Iterator[int]:
                for first in shard[:: self.first_shard]:
                    for evidence in runner.finished(first, min(self.first_shard, shard.stop - first)):
                        evidence.count(tally)
                        yield len(evidence.records)

            yield labour
