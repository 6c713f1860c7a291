"""Work that is shards of whole missions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from siftrig.campaign.rig import Rig
from siftrig.campaign.work import ShardRunner
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.evidence import Evidence
from siftrig.targets.base import SessionOptions

_MOST_BATCH_BYTES = 1 << 25

#: Runs and judges `count` frames from frame `first`. If it must stop, it first yields the missions that it finished.
Loop = Callable[[int, int], Iterator[Evidence]]


@dataclass(frozen=True)
class Missions:
    """In an open loop, where every frame's inputs are known beforehand."""

    rig: Rig
    transcript: Path | None = None

    @property
    def quantum(self) -> int:
        return self.rig.experiment.mission_frames

    @property
    def first_shard(self) -> int:
        fitting = _MOST_BATCH_BYTES // (self.rig.layout.record.itemsize * self.rig.experiment.cluster.nodes)
        return max(1, min(self.rig.deployment.batch_frames, fitting) // self.quantum) * self.quantum

    @contextmanager
    def loop(self, options: SessionOptions) -> Iterator[Loop]:
        with self.rig.open(options) as runner:
            yield runner.evidence

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        with self.loop(SessionOptions(workdir, transcript=self.transcript)) as loop:

            def run_shard(shard: range, tally: Tally) -> Iterator[int]:
                for first in shard[:: self.first_shard]:
                    for evidence in loop(first, min(self.first_shard, shard.stop - first)):
                        evidence.count(tally)
                        yield len(evidence.records)

            yield run_shard
