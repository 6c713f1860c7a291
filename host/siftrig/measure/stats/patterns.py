"""Which versions erred together: a stage's patterns, or the rows of a failure matrix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Stage
from siftrig.measure.tally.counts import Ratio, Tally
from siftrig.measure.tally.keys import MissionCount, StageKeys


@dataclass(frozen=True)
class ContingencyTable:
    """The two-by-two table of two versions, over the cases in which both ran."""

    cases: int
    first: int  # the errors of one
    second: int  # and of the other
    both: int

    @property
    def expected(self) -> float:
        return self.first * self.second / self.cases if self.cases else 0.0

    @property
    def informative(self) -> bool:
        """Whether the errors could have been arranged in any other way."""
        return 0 < self.first < self.cases and 0 < self.second < self.cases


@dataclass(frozen=True)
class Patterns:
    """`rows` maps (stratum, ran, erred) to a number of cases. Bit i of a mask is `names[i]`."""

    names: tuple[str, ...]
    rows: Mapping[tuple[int, int, int], int]

    @classmethod
    def of(cls, stage: Stage, tally: Tally, *, missions: bool = False) -> Patterns:
        """A case is a frame, or else a whole mission."""
        keys = StageKeys(stage.name)
        rows: Counter[tuple[int, int, int]] = Counter()
        for row, count in (
            tally.histogram(keys.mission_pattern) if missions else tally.histogram(keys.pattern)
        ).items():
            rows[row.stratum, row.ran, row.erred & row.ran] += count
        return cls(tuple(version.name for version in stage.block.versions), +rows)

    @property
    def cases(self) -> int:
        return sum(self.rows.values())

    @cached_property
    def complete(self) -> bool:
        """Whether every version ran in every case."""
        return all(ran == (1 << len(self.names)) - 1 for _, ran, _ in self.rows)

    @cached_property
    def strata(self) -> list[int]:
        return sorted({stratum for stratum, _, _ in self.rows})

    def _bits(self, masks: list[int]) -> NDArray[np.float64]:
        size = len(self.names) // 8 + 1
        packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8).reshape(-1, size)
        return np.unpackbits(packed, axis=1, count=len(self.names), bitorder="little").astype(float)

    @cached_property
    def _products(self) -> dict[int, NDArray[np.int64]]:
        """For each stratum, at [·, i, j]: the cases in which both ran, in which i erred as well, and both erred."""
        size = len(self.names)
        products = {stratum: np.zeros((3, size, size), np.int64) for stratum in self.strata}
        for stratum, sums in products.items():
            rows = [(ran, erred, count) for (s, ran, erred), count in self.rows.items() if s == stratum]
            for start in range(0, len(rows), 4096):
                some = rows[start : start + 4096]
                ran, erred = self._bits([row[0] for row in some]), self._bits([row[1] for row in some])
                counts = np.array([row[2] for row in some], float)  # exact up to 2**53, and floats multiply faster
                sums += np.array([(a.T * counts) @ b for a, b in ((ran, ran), (erred, ran), (erred, erred))], np.int64)
        return products

    def table(self, i: int, j: int, stratum: int | None = None) -> ContingencyTable:
        """Versions i and j in one stratum, or in all as they were sampled."""
        sums = [products for s, products in self._products.items() if stratum in (None, s)]
        return ContingencyTable(*(sum(int(p[at]) for p in sums) for at in ((0, i, j), (1, i, j), (1, j, i), (2, i, j))))

    def joint_errors(self, i: int, j: int) -> Ratio:
        """The cases in which both erred, of those in which both ran, each case taken as a mission."""
        ratio: Ratio = Counter()
        for stratum in self.strata:
            table = self.table(i, j, stratum)
            ratio.update(
                {MissionCount(stratum, 1, 1): table.both, MissionCount(stratum, 0, 1): table.cases - table.both}
            )
        return +ratio

    @cached_property
    def by_number(self) -> Counter[tuple[int, int]]:
        """The cases of each (stratum, number of versions that erred), among those in which all versions ran."""
        everyone = (1 << len(self.names)) - 1
        numbers: Counter[tuple[int, int]] = Counter()
        for (stratum, ran, erred), count in self.rows.items():
            if ran == everyone:
                numbers[stratum, erred.bit_count()] += count
        return Counter(dict(sorted(numbers.items())))
