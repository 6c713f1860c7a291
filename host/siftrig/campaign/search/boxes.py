"""Grows a box round a failing trial. Its weight times the share of it that fails bounds the cause's chance from below.

The bound holds for any box, so long as that share is measured afresh once the box is settled. Everything here only
tries to make it a good bound.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from siftrig.campaign.search.simplify import Test
from siftrig.campaign.search.space import Indices, Keys, Space
from siftrig.measure.stats.intervals import exact_lower

_DRAWS = 6  # from each slice
_HALVINGS, _REFINEMENTS = 72, 4
_MOST_FRAMES = 400_000  # for one step of the growth
_LEAST_SHARE = 0.03
_PILOT = 256


@dataclass(frozen=True)
class Box:
    space: Space
    first: Keys  # [frame, axis]
    last: Keys

    @property
    def narrowed(self) -> Indices:
        """The places, counted through the frames, at which it is not the whole of its axis."""
        return np.flatnonzero((self.first != self.space.ends[0]) | (self.last != self.space.ends[1]))

    def chance_at(self, place: int) -> float:
        return self.space.axes[place % len(self.space.axes)].chance(
            int(self.first.flat[place]), int(self.last.flat[place])
        )

    @property
    def weight(self) -> float:
        return self.space.weight * math.prod(map(self.chance_at, self.narrowed.tolist()))

    def draw(self, rng: np.random.Generator, count: int) -> Keys:
        return self.space.draw(rng, *(np.broadcast_to(end, (count, *end.shape)) for end in (self.first, self.last)))

    def scaled(self, trial: Keys, factor: float) -> Box:
        """About the trial, where it is narrowed."""
        places, first, last = self.narrowed, self.first.copy(), self.last.copy()
        axes = places % len(self.space.axes)
        middle = self.space.reals(trial.flat[places], axes)
        for end, keep in ((first, np.minimum), (last, np.maximum)):
            with np.errstate(over="ignore"):
                reals = middle + factor * (self.space.reals(end.flat[places], axes) - middle)
            end.flat[places] = keep(self.space.keys(reals, axes), trial.flat[places])
        return Box(self.space, first, last)


class Growth:
    def __init__(self, space: Space, trial: Keys, test: Test, rng: np.random.Generator) -> None:
        self._space, self._trial, self._test, self._rng = space, trial, test, rng
        self._box = Box(space, trial.copy(), trial.copy())
        self._affordable = _MOST_FRAMES // trial.size * min(len(space.axes), 8)  # trials
        self.near_misses: list[Keys] = []  # trials that passed, just outside it

    def grown(self) -> Box:
        self._free_what_does_not_matter()
        places = self._box.narrowed.tolist()
        if 2 * len(places) * _HALVINGS * _DRAWS <= 4 * self._affordable:
            reaches = [(place, self._reach(place, -1), self._reach(place, 1)) for place in places]
            for place, first, last in reaches:
                self._box.first.flat[place], self._box.last.flat[place] = first, last
        # What holds along each axis need not hold in the corners.
        count = max(16, min(_PILOT, self._affordable // 4))
        boxes = [self._box, *(self._box.scaled(self._trial, factor) for factor in (1 / 2, 1 / 8, 1 / 64, 0))]
        return max(boxes, key=lambda box: box.weight * exact_lower(self._failing(box, count), count, 0.05))

    def _failing(self, box: Box, count: int) -> int:
        return int(np.count_nonzero(self._test(box.draw(self._rng, count)) >= 0))

    def _free_what_does_not_matter(self) -> None:
        blocks, width, count = deque([self._box.narrowed]), len(self._space.axes), 24
        for _ in range(min(400, self._affordable // count)):
            if not blocks:
                break
            block, freer = blocks.popleft(), Box(self._space, self._box.first.copy(), self._box.last.copy())
            freer.first.flat[block], freer.last.flat[block] = self._space.ends[:, block % width]
            if self._failing(freer, count) >= 0.75 * count:
                self._box = freer
            elif len(block) > 1:
                blocks += np.array_split(block, 2)

    def _reach(self, place: int, side: int) -> int:
        """The key at which the box should end on one side: first to a factor of two, and then more finely."""
        number = place % len(self._space.axes)
        axis, key = self._space.axes[number], int(self._trial.flat[place])
        middle = float(axis.reals(np.array([key], np.uint64))[0])

        def keys_at(distances: np.ndarray[tuple[int], np.dtype[np.float64]]) -> list[int]:
            with np.errstate(over="ignore"):
                return [each for each in axis.keys(middle + side * distances).tolist() if (each - key) * side > 0]

        ends = keys_at(self._space.widths[number] * 2.0 ** -np.arange(_HALVINGS)[::-1])
        ends += [key + side * 2**n for n in range(12) if axis.ends[0] <= key + side * 2**n <= axis.ends[1]]
        ends = sorted({key, *ends}, reverse=side < 0)
        taken = self._slices_to_take(place, ends)
        for _ in range(_REFINEMENTS):
            doubtful = ends[max(taken - 1, 0) : taken + 2]  # the last slice that was taken, and the next
            inner, outer = np.abs(axis.reals(np.array([doubtful[0], doubtful[-1]], np.uint64)) - middle)
            span = sorted((doubtful[0], doubtful[-1]))
            finer = {each for each in keys_at(np.linspace(inner, outer, 13)) if span[0] < each < span[1]} - {*doubtful}
            if not finer or axis.chance(*span) < axis.chance(*sorted((key, ends[taken]))) / 8:
                break
            ends = sorted({*ends[: taken + 2], *finer}, reverse=side < 0)
            taken = self._slices_to_take(place, ends)
        return ends[taken]

    def _slices_to_take(self, place: int, ends: list[int]) -> int:
        """How many of the slices between these keys hold nearly all that fails, and are not nearly all that passes."""
        if len(ends) == 1:
            return 0
        axis, side = self._space.axes[place % len(self._space.axes)], 1 if ends[1] > ends[0] else -1
        spans = [sorted((inner + side, outer)) for inner, outer in pairwise(ends)]
        trials = self._box.draw(self._rng, len(spans) * _DRAWS)
        bounds = np.repeat(np.array(spans, np.uint64), _DRAWS, axis=0)
        trials.reshape(len(trials), -1)[:, place] = axis.draw(self._rng, bounds[:, 0], bounds[:, 1])
        fails = self._test(trials) >= 0
        self.near_misses += list(trials[~fails][:2])
        weights = np.array([axis.chance(ends[0], ends[0]), *(axis.chance(*span) for span in spans)])
        failing = np.cumsum(weights * np.append(1, fails.reshape(-1, _DRAWS).mean(axis=1)))
        failing[failing < _LEAST_SHARE * np.cumsum(weights)] = 0
        return int(np.argmax(failing >= 0.97 * failing.max()))
