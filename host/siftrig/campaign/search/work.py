"""The work of `siftrig search`: a shard of trials, in episodes that share nothing."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from siftrig.campaign.rig import Rig
from siftrig.campaign.search import keys
from siftrig.campaign.search.episode import Episode
from siftrig.campaign.search.space import Space
from siftrig.campaign.search.trials import TracedRig, batch_trials, traced_rig
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Total
from siftrig.targets.base import SessionOptions

_GENERATIONS = 256


@dataclass(frozen=True)
class Search:
    rig: Rig  # on which findings are confirmed
    spaces: tuple[Space, ...]  # the episodes take them in turn
    until: float | None = None  # by `time.time`, after which a shard tries no more

    @property
    def as_on_a_node(self) -> bool:
        return self.rig.target != "native"

    @property
    def quantum(self) -> int:
        return _GENERATIONS * batch_trials(self.rig)

    @property
    def first_shard(self) -> int:
        return self.quantum

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        with (
            self.rig.open(SessionOptions(workdir)) as runner,
            traced_rig(runner, as_on_a_node=self.as_on_a_node) as rig,
        ):

            def run_shard(shard: range, tally: Tally, underway: Underway) -> Iterator[int]:
                for number in range(shard.start // self.quantum, -(-shard.stop // self.quantum)):
                    trials = range(
                        max(shard.start, number * self.quantum), min(shard.stop, (number + 1) * self.quantum)
                    )
                    self._episode(rig, trials, tally, underway)
                    yield len(trials)

            yield run_shard

    def _episode(self, rig: TracedRig, trials: range, tally: Tally, underway: Underway) -> None:
        """An episode that was left in its middle is run again from its start. Even a late one has one generation."""
        number, done = trials.start // self.quantum, trials.start
        if self._late and number >= len(self.spaces):
            return
        episode = Episode(rig, self.spaces[number % len(self.spaces)], self.rig.seed, number)
        for first in range(number * self.quantum, trials.stop, rig.batch):
            done = min(first + rig.batch, trials.stop)
            episode.breed(first, done - first)
            underway(max(0, done - trials.start))
            if self._late:
                break
        episode.enter(tally, number % len(self.spaces))
        tally.count(keys.TRIALS, Total(), max(0, done - trials.start))

    @property
    def _late(self) -> bool:
        return self.until is not None and time.time() > self.until
