"""What a run has counted. Tallies of disjoint missions add up, in any order, to the tally of them all."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, SupportsInt

from siftrig.measure.tally import keys
from siftrig.measure.tally.keys import DistinctKey, Entry, HistogramKey, MissionCount, PeakKey, RatioKey, Row, SampleKey

BUCKETS_PER_OCTAVE = 16
#: From this many different values on, they are not counted.
MANY = 512

#: How many missions had each count. Missions are independent of one another; the trials within one need not be.
Ratio = Counter[MissionCount]


class ExactRatio(Ratio):
    """Of an exhaustive run, with each frame weighed by its chance. Until it ends, the bounds allow for the rest."""

    value: float | None = None
    low, high = 0.0, 1.0


_SAMPLE_LIMITS = {keys.RETIREMENTS.name: 10_000, keys.EXONERATIONS.name: 10_000, keys.TIMELINE.name: 5000}


def bucket_ns(bucket: int) -> tuple[float, float]:
    """The times that a bucket of a time histogram holds."""
    return 2 ** (bucket / BUCKETS_PER_OCTAVE), 2 ** ((bucket + 1) / BUCKETS_PER_OCTAVE)


def sample_limit(name: str) -> int:
    """How many samples of this name are kept."""
    return 1 if name.startswith(keys.FIRST_ONLY) else _SAMPLE_LIMITS.get(name, 300)


@dataclass
class Tally:
    """The dictionaries are by name, as they are stored. Read and write them through the typed `keys`."""

    frames: int = 0  # that were run; a mission that its plant lost has fewer than mission_frames
    missions: int = 0
    ratios: defaultdict[str, Counter[tuple[int, int, int]]] = field(default_factory=lambda: defaultdict(Counter))
    counts: defaultdict[str, Counter[tuple[int, ...]]] = field(default_factory=lambda: defaultdict(Counter))
    peaks: dict[str, float] = field(default_factory=dict)
    samples: defaultdict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    distinct: dict[str, set[int] | None] = field(default_factory=dict)  # hashes; None once there are `MANY`

    def add(self, other: Tally) -> None:
        """Adds the tally of other missions to this one."""
        self.frames += other.frames
        self.missions += other.missions
        for name, ratio in other.ratios.items():
            self.ratios[name].update(ratio)
        for name, counts in other.counts.items():
            self.counts[name].update(counts)
        for name, peak in other.peaks.items():
            self.raise_peak(PeakKey(name), peak)
        for name, samples in other.samples.items():
            merged = sorted(self.samples[name] + samples, key=lambda sample: sample["frame"])
            self.samples[name] = merged[: sample_limit(name)]
        for name, hashes in other.distinct.items():
            self.add_distinct(DistinctKey(name), hashes)

    def add_alike(self, one: Tally, times: int) -> None:
        """Adds the counts of some missions that are each like the one in that tally, but none of their samples."""
        if not times:
            return
        self.frames += one.frames * times
        self.missions += one.missions * times
        for name, ratio in one.ratios.items():
            self.ratios[name].update({row: count * times for row, count in ratio.items()})
        for name, counts in one.counts.items():
            self.counts[name].update({row: count * times for row, count in counts.items()})

    def ratio(self, key: RatioKey) -> Ratio:
        counted = {MissionCount(*row): missions for row, missions in self.ratios.get(key.name, {}).items()}
        if not (chances := self.histogram(key.chances).items()):
            return Counter(counted)
        events, trials, run, ended = (
            sum(n * Fraction(2) ** row.exponent for row, n in chances if row.of == of) for of in range(4)
        )
        exact, left = ExactRatio(counted), 0 if ended else max(1 - run, Fraction(1, 2**40))
        if trials:
            left *= max(row.trials for row in counted)
            exact.value, exact.low = float(events / trials), float(events / (trials + left))
            exact.high = float((events + left) / (trials + left))
        return exact

    def totals(self, key: RatioKey) -> tuple[int, int]:
        """A ratio's events and trials, over all missions and strata."""
        ratio = self.ratio(key).items()
        return sum(row.events * n for row, n in ratio), sum(row.trials * n for row, n in ratio)

    def histogram(self, key: HistogramKey[Row]) -> Counter[Row]:
        """The rows that occurred, in order."""
        return Counter({key.row(*row): n for row, n in sorted(self.counts.get(key.name, {}).items()) if n})

    def values(self, key: HistogramKey[keys.Value]) -> Counter[int]:
        """A histogram of single numbers."""
        return Counter({row.value: n for row, n in self.histogram(key).items()})

    def peak(self, key: PeakKey) -> float | None:
        return self.peaks.get(key.name)

    def sampled(self, key: SampleKey[Entry]) -> list[Entry]:
        return self.samples.get(key.name, [])

    def few(self, key: DistinctKey) -> int | None:
        """How many different values there were. None if there were `MANY`, or if they were not counted."""
        hashes = self.distinct.get(key.name)
        return None if hashes is None else len(hashes)

    def has_many(self, key: DistinctKey) -> bool:
        return self.distinct.get(key.name, ()) is None

    def add_distinct(self, key: DistinctKey, hashes: set[int] | None) -> None:
        seen = self.distinct.get(key.name, set())
        seen = None if seen is None or hashes is None else seen | hashes
        self.distinct[key.name] = None if seen is None or len(seen) >= MANY else seen

    def count(self, key: HistogramKey[Row], row: Row, times: SupportsInt = 1) -> None:
        if times := int(times):
            self.counts[key.name][tuple(row)] += times

    def count_missions(self, key: RatioKey, row: MissionCount, missions: int) -> None:
        if missions:
            self.ratios[key.name][row] += missions

    def raise_peak(self, key: PeakKey, value: float) -> None:
        self.peaks[key.name] = max(value, self.peaks.get(key.name, value))

    def keep(self, key: SampleKey[Entry], entry: Entry) -> None:
        self.samples[key.name].append(entry)

    def to_json(self) -> dict[str, Any]:
        def rows(histograms: dict[str, Any]) -> dict[str, list[list[int]]]:
            return {name: sorted([*key, n] for key, n in h.items()) for name, h in sorted(histograms.items()) if h}

        return {
            "frames": self.frames,
            "missions": self.missions,
            "ratios": rows(self.ratios),
            "counts": rows(self.counts),
            "peaks": self.peaks,
            "samples": {name: samples for name, samples in sorted(self.samples.items()) if samples},
            "distinct": {name: None if seen is None else sorted(seen) for name, seen in sorted(self.distinct.items())},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Tally:
        tally = cls(stored["frames"], stored["missions"], peaks=dict(stored["peaks"]))
        for name, rows in stored["ratios"].items():
            tally.ratios[name].update({(stratum, k, n): missions for stratum, k, n, missions in rows})
        for name, rows in stored["counts"].items():
            tally.counts[name].update({tuple(row[:-1]): row[-1] for row in rows})
        tally.samples.update(stored["samples"])
        tally.distinct = {name: None if seen is None else set(seen) for name, seen in stored["distinct"].items()}
        return tally
