"""A sweep's fault space, (frame, node, cycle, bit), and which point of it each trial is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.store.settings import FaultSpace
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.sites import ASLEEP, WORD_SITES, Integers, Site
from siftrig.targets.rtl.trials import Accesses
from siftrig_sim.wire import INJECTION, FaultSite

#: Trials `trial` to `trial + weight - 1`, which all come to the same. `cycle` is that of the last of them.
FLIP = np.dtype(
    [("trial", "<i8"), ("weight", "<i8"), ("cycle", "<u4"), ("index", "<u4"), ("frame", "<u2")]
    + [(name, "u1") for name in ("node", "store", "bit")],
    align=True,
)
Flips = NDArray[np.void]

_CHUNK = 50_000


def injections_of(flips: Flips, rows: Integers | None = None) -> NDArray[np.void]:
    """Their rows are their frames, unless others are given."""
    injections = np.zeros(len(flips), INJECTION)
    for name in ("cycle", "node", "store", "index"):
        injections[name] = flips[name]
    injections["row"], injections["mask"] = flips["frame"] if rows is None else rows, np.uint64(1) << flips["bit"]
    return injections


def describe(machine: Machine, flip: np.void) -> str:
    site = Site(machine, FaultSite(flip["store"]))
    return site.describe(int(flip["index"]), 1 << int(flip["bit"]), int(flip["cycle"]))


def sampled(seed: int, purpose: str, trials: range, each_octave: int) -> Integers:
    """A seeded sample of trial numbers: the first few, and then as many again each time that the number doubles.

    It does not depend on how many trials there will be, and it takes some of a small sweep and few of a large one.
    """
    chosen = list(range(each_octave))
    for octave in range((trials.stop // each_octave).bit_length()):
        words = seeds.words(seed, purpose, octave * each_octave, each_octave).tolist()
        chosen += [((each_octave + n) << octave) + word % (1 << octave) for n, word in enumerate(words)]
    return np.array([trial for trial in chosen if trial in trials], np.int64)


@dataclass(frozen=True)
class Stretches:
    """Some of the nodes' cycles, numbered from 0 through the frames and, within a frame, through the nodes."""

    frames: Integers
    nodes: Integers
    starts: Integers
    bounds: Integers  # the number of each stretch's first cycle, and then of them all

    @classmethod
    def of(cls, frames: NDArray[Any], nodes: NDArray[Any], starts: NDArray[Any], lengths: NDArray[Any]) -> Stretches:
        bounds = np.append(0, np.cumsum(lengths, dtype=np.int64))
        return cls(frames.astype(np.uint16), nodes.astype(np.uint8), starts.astype(np.int64), bounds)

    @property
    def total(self) -> int:
        return int(self.bounds[-1])

    def place(self, flips: Flips, numbers: Integers) -> None:
        """Puts flips at the cycles with these numbers."""
        which = np.searchsorted(self.bounds, numbers, side="right") - 1
        flips["frame"], flips["node"] = self.frames[which], self.nodes[which]
        flips["cycle"] = self.starts[which] + numbers - self.bounds[which]


class Space:
    """The busy cycles are the sweep's own space. The cycles asleep are a second stratum, for the field rate."""

    def __init__(self, machine: Machine, sites: Sequence[Site], activity: NDArray[np.void], ends: Integers) -> None:
        """`activity` is that of the fault-free frames, and `ends` has the cycle at which each ended."""
        self.machine, self.sites = machine, sites
        self.bits = sum(site.bits for site in sites)
        # Each node starts each frame asleep, and each of its states lasts to the next or to the frame's end.
        frames, nodes = np.divmod(np.arange(len(ends) * machine.nodes), machine.nodes)
        changes = np.zeros(len(frames), activity.dtype)
        changes["row"], changes["node"] = frames, nodes
        changes = np.concatenate([changes, activity])
        changes = changes[np.lexsort((changes["node"], changes["row"]))]
        starts = changes["cycle"].astype(np.int64)
        last = np.append(np.diff(changes["row"].astype(np.int64) << 8 | changes["node"]) != 0, True)
        lengths = np.where(last, ends[changes["row"]], np.roll(starts, -1)) - starts
        busy = changes["state"] != ASLEEP
        self.busy, self.asleep = (
            Stretches.of(changes["row"][some], changes["node"][some], starts[some], lengths[some])
            for some in (busy, ~busy)
        )
        #: [frame, node]: when its work is done
        self.last_sleep = starts[last].reshape(len(ends), machine.nodes)
        #: [frame]: of all the nodes
        self.busy_cycles = np.bincount(changes["row"], lengths * busy).astype(np.int64)
        # An exhaustive sweep takes the bits in this stride, so that its pace is even from shard to shard.
        self._stride = next(n for n in range(int(0.618 * self.bits), 2 * self.bits + 1) if math.gcd(n, self.bits) == 1)

    def narrow(self, cycles: Stretches) -> None:
        """Leaves only these of the busy cycles, and none asleep."""
        self.busy, self.asleep = cycles, Stretches.of(*np.zeros((4, 0), np.int64))

    @property
    def size(self) -> int:
        return self.bits * self.busy.total

    def to_json(self) -> FaultSpace:
        return {
            "bits": {site.store.name.lower(): site.bits for site in self.sites},
            "busy_cycles": self.busy.total,
            "cycles_a_frame": self.machine.timetable.real_period,
        }

    def draw(self, seed: int, trials: range, *, asleep: bool = False) -> Flips:
        """Independent uniform draws. Each depends only on the seed and its number, so a sweep can be extended."""
        name, cycles = ("sweep/asleep", self.asleep) if asleep else ("sweep/busy", self.busy)

        def below(count: int, purpose: str) -> Integers:
            return (seeds.words(seed, f"{name}/{purpose}", trials.start, len(trials)) % np.uint64(count)).astype(int)

        if not cycles.total:
            return np.zeros(0, FLIP)
        flips = self._at_bits(below(self.bits, "bit"))
        flips["trial"], flips["weight"] = np.arange(trials.start, trials.stop), 1
        cycles.place(flips, below(cycles.total, "cycle"))
        return flips

    def enumerate(self, trials: range, accesses: Callable[[int], Accesses] | None) -> Iterator[Flips]:
        """A range of all the points: by frame, node, bit and cycle. Each array that it yields is of one frame.

        Given each frame's accesses, all the flips of a bit between two accesses to its word are one weighted flip.
        """
        groups = self.busy.frames.astype(np.int64) * self.machine.nodes + self.busy.nodes
        firsts = self.busy.bounds[np.searchsorted(groups, np.arange(groups[-1] + 2))]  # of each node in each frame
        trial = trials.start
        while trial < trials.stop:
            group = int(np.searchsorted(firsts, trial // self.bits, side="right")) - 1
            first, length = int(firsts[group]), int(firsts[group + 1] - firsts[group])
            frame, node = divmod(group, self.machine.nodes)
            times = np.zeros(length, FLIP)
            self.busy.place(times, np.arange(first, first + length))
            cycles = times["cycle"].astype(np.int64)
            base, pieces, count = first * self.bits, [], 0
            while trial < min(trials.stop, base + length * self.bits) and count < _CHUNK:
                line, begin = divmod(trial - base, length)
                end = min(length, begin + trials.stop - trial)
                (flip,) = self._at_bits(np.array([line * self._stride % self.bits]))
                if accesses is not None and flip["store"] in WORD_SITES:
                    used = accesses(frame).of(node, FaultSite(flip["store"]), flip["index"])
                    cuts = np.searchsorted(cycles, used, side="right")
                    stops = np.unique(np.append(cuts[(cuts > begin) & (cuts < end)], end))
                else:
                    stops = np.arange(begin, min(end, begin + _CHUNK)) + 1
                piece = np.full(len(stops), flip)
                piece["weight"], piece["cycle"] = np.diff(stops, prepend=begin), cycles[stops - 1]
                piece["trial"] = base + line * length + stops - piece["weight"]
                pieces.append(piece)
                trial, count = trial + int(stops[-1]) - begin, count + len(piece) + 10
            flips = np.concatenate(pieces, dtype=FLIP)
            flips["frame"], flips["node"] = frame, node
            yield flips

    def _at_bits(self, numbers: Integers) -> Flips:
        flips, first = np.zeros(len(numbers), FLIP), 0
        for site in self.sites:
            here = (numbers >= first) & (numbers < first + site.bits) if len(self.sites) > 1 else slice(None)
            flips["store"][here] = site.store
            flips["index"][here], flips["bit"][here] = site.locate(numbers[here] - first)
            first += site.bits
        return flips
