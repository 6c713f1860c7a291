"""Enters per-frame arrays in a tally."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.measure.judge.compare import Mask
from siftrig.measure.tally.counts import BUCKETS_PER_OCTAVE, Tally, sample_limit
from siftrig.measure.tally.keys import (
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


def _histogram(columns: Iterable[NDArray[Any]]) -> dict[tuple[int, ...], int]:
    """How often each row of small whole numbers occurs."""
    wide = [column.astype(np.int64) for column in columns]
    if not len(wide[0]):
        return {}
    shape = [int(column.max()) + 1 for column in wide]
    codes, counts = np.unique(np.ravel_multi_index(wide, shape), return_counts=True)
    keys = zip(*(column.tolist() for column in np.unravel_index(codes, shape)), strict=True)
    return dict(zip(keys, counts.tolist(), strict=True))


@dataclass(frozen=True)
class TallyWriter:
    """For whole missions, from frame `first` of the run."""

    tally: Tally
    first: int
    mission_frames: int
    strata: NDArray[Any] | None = None  # of each frame

    def by_mission(self, array: NDArray[Any]) -> NDArray[Any]:
        return array.reshape(-1, self.mission_frames)

    def stratum(self, rows: NDArray[np.intp]) -> NDArray[Any]:
        return np.zeros_like(rows) if self.strata is None else self.strata[rows]

    def ratio(self, key: RatioKey, events: NDArray[Any], trials: NDArray[Any]) -> None:
        """Each frame's events and trials, as masks or as counts. Every event is one of the trials."""
        if self.mission_frames == 1 and self.strata is None and trials.dtype == np.bool_:
            k, n = int(np.count_nonzero(events)), int(np.count_nonzero(trials))
            self.tally.count_missions(key, MissionCount(0, 1, 1), k)
            self.tally.count_missions(key, MissionCount(0, 0, 1), n - k)
            return
        ks, ns = self.by_mission(events).sum(axis=1), self.by_mission(trials).sum(axis=1)
        tried = np.flatnonzero(ns)
        for row, missions in _histogram([self.stratum(tried * self.mission_frames), ks[tried], ns[tried]]).items():
            self.tally.count_missions(key, MissionCount(*row), missions)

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

    def when(self, row: int) -> MissionSample:
        mission, at = divmod(self.first + row, self.mission_frames)
        return {"frame": self.first + row, "mission": mission, "at": at}

    def sample(self, key: SampleKey[Entry], where: Mask, describe: Callable[[int], Iterable[Entry]]) -> None:
        """Keeps what `describe` says of the earliest rows, while there is room."""
        if (room := sample_limit(key.name) - len(self.tally.sampled(key))) > 0:
            for row in np.flatnonzero(where)[:room].tolist():
                for entry in describe(row):
                    self.tally.keep(key, entry)
