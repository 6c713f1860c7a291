"""A sweep's fault space, (frame, node, cycle, bit), and which point of it each trial is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.store.settings import FaultSpace
from siftrig.targets.rtl.golden import TRACKED, Golden, Integers
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.sites import ASLEEP, Site
from siftrig_sim.wire import INJECTION, FaultSite

#: Trials `trial` to `trial + weight - 1`, which all come to the same. `cycle` is that of the last of them.
FLIP = np.dtype(
    [(name, "<i8") for name in ("trial", "weight", "frame", "node", "store", "index", "bit", "cycle")],
)
Flips = NDArray[np.void]

_Row = tuple[int, int, int, int]  # of a stretch: frame, node, first cycle, length
_CHUNK = 50_000


def injections_of(flips: Flips, rows: Integers | int = 0) -> NDArray[np.void]:
    injections = np.zeros(len(flips), INJECTION)
    for name in ("cycle", "node", "store", "index"):
        injections[name] = flips[name]
    injections["row"], injections["mask"] = rows, np.uint64(1) << flips["bit"].astype(np.uint64)
    return injections


@dataclass(frozen=True)
class Stretches:
    """Some of the nodes' cycles, numbered from 0 through the frames and, within a frame, through the nodes."""

    frames: Integers
    nodes: Integers
    starts: Integers
    bounds: Integers  # the number of each stretch's first cycle, and then of them all

    @classmethod
    def of(cls, rows: Sequence[_Row]) -> Stretches:
        frames, nodes, starts, lengths = np.array(rows, np.int64).reshape(-1, 4).T
        return cls(frames, nodes, starts, np.append(0, np.cumsum(lengths)))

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

    def __init__(
        self, machine: Machine, sites: Sequence[FaultSite], activity: NDArray[np.void], ends: Integers
    ) -> None:
        """`activity` is that of the fault-free frames, and `ends` has the cycle at which each ended."""
        self.machine = machine
        self.sites = [Site(machine, site) for site in sites]
        self.bits = sum(site.bits for site in self.sites)
        self.last_sleep = np.zeros((len(ends), machine.nodes), np.int64)  # when each node's work in a frame is done
        self.busy_cycles = np.zeros_like(self.last_sleep)
        busy, asleep, changes = list[_Row](), list[_Row](), iter(activity.tolist())
        change = next(changes, None)
        for frame, node in np.ndindex(*self.last_sleep.shape):
            since, state = 0, ASLEEP
            while change is not None and (change[0], change[2]) == (frame, node):
                (asleep if state == ASLEEP else busy).append((frame, node, since, change[1] - since))
                self.busy_cycles[frame, node] += 0 if state == ASLEEP else change[1] - since
                since, state, change = change[1], change[3], next(changes, None)
            asleep.append((frame, node, since, int(ends[frame]) - since))
            self.last_sleep[frame, node] = since
        self.busy, self.asleep = Stretches.of(busy), Stretches.of(asleep)
        # An exhaustive sweep takes the bits in this stride, so that its pace is even from shard to shard.
        self._stride = next(n for n in range(int(0.618 * self.bits), 2 * self.bits) if math.gcd(n, self.bits) == 1)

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

        flips = self._at_bits(below(self.bits, "bit"))
        flips["trial"], flips["weight"] = np.arange(trials.start, trials.stop), 1
        cycles.place(flips, below(cycles.total, "cycle"))
        return flips

    def enumerate(self, trials: range, golden_of: Callable[[int], Golden] | None) -> Iterator[Flips]:
        """A range of all the points: by frame, node, bit and cycle. Each array that it yields is of one frame.

        Given the golden runs, all the flips of a bit between two accesses to its word are one weighted flip.
        """
        firsts = np.append(0, np.cumsum(self.busy_cycles))  # of each node in each frame
        trial = trials.start
        while trial < trials.stop:
            group = int(np.searchsorted(firsts, trial // self.bits, side="right")) - 1
            first, length = int(firsts[group]), int(firsts[group + 1] - firsts[group])
            frame, node = divmod(group, self.machine.nodes)
            times = np.zeros(length, FLIP)
            self.busy.place(times, np.arange(first, first + length))
            cycles = np.ascontiguousarray(times["cycle"])
            base, pieces, count = first * self.bits, [], 0
            while trial < min(trials.stop, base + length * self.bits) and count < _CHUNK:
                line, begin = divmod(trial - base, length)
                end = min(length, begin + trials.stop - trial)
                (flip,) = self._at_bits(np.array([line * self._stride % self.bits]))
                if golden_of is not None and flip["store"] in TRACKED:
                    used = golden_of(frame).accesses(node, FaultSite(flip["store"]), flip["index"])
                    cuts = np.searchsorted(cycles, used, side="right")
                    stops = np.unique(np.append(cuts[(cuts > begin) & (cuts < end)], end))
                else:
                    stops = np.arange(begin, min(end, begin + _CHUNK)) + 1
                piece = np.full(len(stops), flip)
                piece["weight"], piece["cycle"] = np.diff(stops, prepend=begin), cycles[stops - 1]
                piece["trial"] = base + line * length + stops - piece["weight"]
                pieces.append(piece)
                trial, count = trial + int(stops[-1]) - begin, count + len(piece) + 10
            flips = np.concatenate(pieces)
            flips["frame"], flips["node"] = frame, node
            yield flips

    def _at_bits(self, numbers: Integers) -> Flips:
        flips, first = np.zeros(len(numbers), FLIP), 0
        for site in self.sites:
            if (here := (numbers >= first) & (numbers < first + site.bits)).any():
                flips["store"][here] = site.store
                flips["index"][here], flips["bit"][here] = site.locate(numbers[here] - first)
            first += site.bits
        return flips
