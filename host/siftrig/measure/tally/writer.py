"""Enters per-frame arrays in a tally."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.measure.judge.compare import Mask
from siftrig.measure.tally.counts import BUCKETS_PER_OCTAVE, Tally, sample_limit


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

    def ratio(self, name: str, events: NDArray[Any], trials: NDArray[Any]) -> None:
        """Each frame's events and trials, as masks or as counts. Every event is one of the trials."""
        if self.mission_frames == 1 and self.strata is None and trials.dtype == np.bool_:
            k, n = int(np.count_nonzero(events)), int(np.count_nonzero(trials))
            self.tally.ratios[name].update({key: count for key, count in (((0, 1, 1), k), ((0, 0, 1), n - k)) if count})
            return
        ks, ns = self.by_mission(events).sum(axis=1), self.by_mission(trials).sum(axis=1)
        tried = np.flatnonzero(ns)
        found = _histogram([self.stratum(tried * self.mission_frames), ks[tried], ns[tried]])
        self.tally.ratios[name].update({(stratum, k, n): count for (stratum, k, n), count in found.items()})

    def add(self, name: str, key: tuple[int, ...], count: int | np.integer[Any]) -> None:
        if count:
            self.tally.counts[name][key] += int(count)

    def count(self, name: str, *columns: NDArray[Any]) -> None:
        self.tally.counts[name].update(_histogram(columns))

    def usually(self, name: str, values: NDArray[Any], counted: Mask, usual: int) -> None:
        """Counts values of which nearly all are the usual one."""
        odd = values[counted & (values != usual)]
        self.add(name, (usual,), np.count_nonzero(counted) - len(odd))
        self.count(name, odd)

    def peak(self, name: str, value: float) -> None:
        self.tally.peaks[name] = max(value, self.tally.peaks.get(name, value))

    def times(self, name: str, ns: NDArray[np.float64]) -> None:
        if not len(ns):
            return
        whole, counts = np.unique(np.maximum(np.rint(ns), 1).astype(np.int64), return_counts=True)
        buckets = (np.log2(whole) * BUCKETS_PER_OCTAVE).astype(np.int64)
        # Python's integers keep the sums exact, so they do not depend on how the run was sharded.
        for time, bucket, count in zip(whole.tolist(), buckets.tolist(), counts.tolist(), strict=True):
            self.add(name, (bucket,), count)
            self.add(f"{name}_sum", (1,), time * count)
            self.add(f"{name}_sum", (2,), time * time * count)
        self.peak(name, float(whole[-1]))

    def sample(self, name: str, where: Mask, describe: Callable[[int], Iterable[dict[str, Any]]]) -> None:
        """Keeps what `describe` says of the earliest rows, while there is room."""
        kept = self.tally.samples[name]
        if (room := sample_limit(name) - len(kept)) > 0:
            for row in np.flatnonzero(where)[:room].tolist():
                kept += [{"frame": self.first + row, **entry} for entry in describe(row)]
