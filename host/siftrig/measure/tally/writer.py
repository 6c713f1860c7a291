"""Enters per-frame arrays in a tally."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.tally.counts import BUCKETS_PER_OCTAVE, MANY, Tally, sample_limit
from siftrig.measure.tally.keys import (
    Chance,
    DistinctKey,
    Entry,
    HistogramKey,
    MissionCount,
    MissionSample,
    RatioKey,
    Row,
    SampleKey,
    TimeKeys,
    Value,
)


@cache
def _hash_factors(words: int) -> NDArray[np.uint64]:
    return seeds.words(0, "hash", 0, words) | np.uint64(1)


def _histogram(columns: Iterable[NDArray[Any]]) -> dict[tuple[int, ...], int]:
    """How often each row of small whole numbers occurs."""
    wide = [column.astype(np.int64) for column in columns]
    if not len(wide[0]):
        return {}
    shape = [int(column.max()) + 1 for column in wide]
    codes, counts = np.unique(np.ravel_multi_index(wide, shape), return_counts=True)
    keys = zip(*(column.tolist() for column in np.unravel_index(codes, shape)), strict=True)
    return dict(zip(keys, counts.tolist(), strict=True))


#: What a mission has come to so far, by name, while it is entered in parts.
MissionSoFar = dict[str, Any]


@dataclass(frozen=True)
class TallyWriter:
    """For whole missions from frame `first` of the run, or for one part of a mission.

    The parts of a mission are entered in order, with the same `so_far`. What is counted by mission reaches the tally
    with the last of them.
    """

    tally: Tally
    first: int
    mission_frames: int
    strata: NDArray[Any] | None = None  # of each frame
    ends: bool = True  # these frames end their missions
    so_far: MissionSoFar = field(default_factory=dict)
    numbers: NDArray[np.intp] | None = None  # of each frame in the run, if they are independent and not consecutive
    length: int | None = None  # of this mission, if it may be shorter than `mission_frames`
    chances: NDArray[np.float64] | None = None  # of each frame, in an exhaustive run
    exhausted: bool = False  # these frames are the last of their pass

    @property
    def offset(self) -> int:
        """The first frame's number in its mission."""
        return self.first % self.mission_frames

    def by_mission(self, array: NDArray[Any]) -> NDArray[Any]:
        return array.reshape(-1, min(self.mission_frames, len(array)), *array.shape[1:])

    def stratum(self, rows: NDArray[np.intp]) -> NDArray[Any]:
        return np.zeros_like(rows) if self.strata is None else self.strata[rows]

    def mission_strata(self, missions: int) -> NDArray[Any]:
        return self.stratum(np.arange(missions) * self.mission_frames)

    def _carried(self, name: str, values: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
        if self.offset:
            values = combine(values, self.so_far[name])
        self.so_far[name] = values
        return values if self.ends else values[:0]

    def mission_sums(self, name: str, per_frame: NDArray[Any]) -> NDArray[np.int64]:
        """For each mission that ends here, the sum over all its frames. `name` tells one sum from another."""
        return self._carried(f"sum/{name}", self.by_mission(per_frame).sum(axis=1, dtype=np.int64), np.add)

    def mission_firsts(self, name: str, mask: Mask) -> NDArray[np.int64]:
        """For each mission that ends here, its first frame in the mask; or its length, if there is none."""
        masks = self.by_mission(mask)
        firsts = np.where(masks.any(axis=1), self.offset + masks.argmax(axis=1), self.mission_frames)
        return self._carried(f"first/{name}", firsts, np.minimum)

    def mission_ratio(self, key: RatioKey, events: NDArray[Any], trials: NDArray[Any] | int = 1) -> None:
        """Each mission's events and trials."""
        trials = np.broadcast_to(trials, len(events))
        tried = np.flatnonzero(trials)
        for row, missions in _histogram(
            [self.mission_strata(len(events))[tried], events[tried], trials[tried]]
        ).items():
            self.tally.count_missions(key, MissionCount(*row), missions)

    def ratio(self, key: RatioKey, events: NDArray[Any], trials: NDArray[Any]) -> None:
        """Each frame's events and trials, as masks or as counts. Every event is one of the trials."""
        if self.chances is not None:
            self._weigh(key, events, trials)
        if self.mission_frames == 1 and self.strata is None and trials.dtype == np.bool_:
            k, n = int(np.count_nonzero(events)), int(np.count_nonzero(trials))
            self.tally.count_missions(key, MissionCount(0, 1, 1), k)
            self.tally.count_missions(key, MissionCount(0, 0, 1), n - k)
            return
        self.mission_ratio(key, self.mission_sums(f"{key.name}/events", events), self.mission_sums(key.name, trials))

    @cached_property
    def _octaves(self) -> list[tuple[int, NDArray[np.intp], NDArray[np.int64]]]:
        """The chances as whole numbers times a power of two: each power, its rows, and their numbers in two halves."""
        assert self.chances is not None
        fractions, exponents = np.frexp(self.chances)
        halves = np.stack(np.divmod((fractions * 2.0**53).astype(np.int64), 2**26))
        groups = ((power, np.flatnonzero(exponents == power)) for power in np.unique(exponents).tolist())
        return [(power - 53, rows, halves[:, rows]) for power, rows in groups]

    def _weigh(self, key: RatioKey, events: NDArray[Any], trials: NDArray[Any]) -> None:
        for exponent, rows, halves in self._octaves:
            for of, sums in enumerate((halves @ events[rows], halves @ trials[rows], halves.sum(axis=1))):
                self.tally.count(key.chances, Chance(of, exponent), int(sums[0]) * 2**26 + int(sums[1]))
        self.tally.count(key.chances, Chance(3, 0), self.exhausted)

    def count(self, key: HistogramKey[Row], *columns: NDArray[Any]) -> None:
        """`columns` has an array for each member of the key's row."""
        for row, times in _histogram(columns).items():
            self.tally.count(key, key.row(*row), times)

    def count_mostly(self, key: HistogramKey[Value], values: NDArray[Any], counted: Mask, usual: int) -> None:
        """As `count`, and faster where nearly all the values are the usual one."""
        odd = values[counted & (values != usual)]
        self.tally.count(key, Value(usual), np.count_nonzero(counted) - len(odd))
        self.count(key, odd)

    def times(self, keys: TimeKeys, ns: NDArray[np.float64]) -> None:
        if not len(ns):
            return
        whole, counts = np.unique(np.maximum(np.rint(ns), 1).astype(np.int64), return_counts=True)
        buckets = (np.log2(whole) * BUCKETS_PER_OCTAVE).astype(np.int64)
        for bucket, count in zip(buckets.tolist(), counts.tolist(), strict=True):
            self.tally.count(keys.buckets, Value(bucket), count)
        # Python's integers keep the sums exact, so they do not depend on how the run was sharded.
        seen = list(zip(whole.tolist(), counts.tolist(), strict=True))
        for power in (1, 2):
            self.tally.count(keys.sums, Value(power), sum(time**power * count for time, count in seen))
        self.tally.raise_peak(keys.longest, float(whole[-1]))

    def distinct(self, key: DistinctKey, rows: Values, counted: Mask) -> None:
        """Counts the different rows, by a hash of their bytes, which must have zeros for padding."""
        words = compare.words(rows)
        # The first few rows are usually enough to show that there are many.
        for part in (slice(2 * MANY), slice(2 * MANY, None)):
            if not self.tally.has_many(key):
                hashes = np.unique(words[part][counted[part]] @ _hash_factors(words.shape[1]))
                self.tally.add_distinct(key, set(hashes[:MANY].tolist()))

    def frame(self, row: int) -> int:
        """Its number in the run."""
        return self.first + row if self.numbers is None else int(self.numbers[row])

    def when(self, row: int) -> MissionSample:
        mission, at = divmod(self.frame(row), self.mission_frames)
        return {"frame": self.frame(row), "mission": mission, "at": at}

    def sample(self, key: SampleKey[Entry], where: Mask, describe: Callable[[int], Iterable[Entry]]) -> None:
        """Keeps what `describe` says of the earliest rows, while there is room."""
        if (room := sample_limit(key.name) - len(self.tally.sampled(key))) > 0:
            for row in np.flatnonzero(where)[:room].tolist():
                for entry in describe(row):
                    self.tally.keep(key, entry)
