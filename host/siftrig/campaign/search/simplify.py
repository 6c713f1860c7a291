"""Makes a failing trial as plain as it can be, while it still fails by the same cause."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from siftrig.campaign.search.space import Indices, Keys, Space
from siftrig.stimulus.marginals import Spread

#: For each of some trials, the first frame that fails by the cause; or -1.
Test = Callable[[Keys], Indices]

_MOST_TESTS = 200
_MOST_ROUNDED = 24
_DIGITS = range(16)


def _rounded(space: Space, trial: Keys, places: Indices) -> Keys:
    """Copies of the trial, with the values at these places rounded to more and more digits."""
    axes, copies = places % len(space.axes), np.repeat(trial.reshape(1, -1), len(_DIGITS), axis=0)
    reals = space.reals(trial.reshape(-1)[places], axes).tolist()
    for digits in _DIGITS:
        copies[digits, places] = space.keys(np.array([float(f"{real:.{digits}e}") for real in reals]), axes)
    return copies.reshape(-1, *trial.shape)


def simplified(space: Space, trial: Keys, test: Test) -> Keys:
    """It fails as early as it can. Values that don't matter go towards 0, or their mean, and the rest are round."""

    def adopt(copies: Keys) -> bool:
        nonlocal trial
        failing = np.flatnonzero(test(copies) >= 0)
        trial = copies[failing[0]] if len(failing) else trial
        return bool(len(failing))

    length, width = trial.shape
    shifts = np.arange(max(0, int(test(trial[None])[0])), 0, -1)
    adopt(trial[np.minimum(shifts[:, None] + np.arange(length), length - 1)])
    normals = [axis.marginal.normal if isinstance(axis.marginal, Spread) else None for axis in space.axes]
    plain = np.tile(space.keys(np.array([each[0] if each else 0.0 for each in normals]), np.arange(width)), length)
    used = np.arange(width * (int(test(trial[None])[0]) + 1))
    blocks, needed = deque([used[trial.reshape(-1)[used] != plain[used]]]), list[int]()
    for _ in range(_MOST_TESTS):
        if not blocks or not len(block := blocks.popleft()):
            break
        copy = trial.reshape(-1).copy()
        copy[block] = plain[block]
        if not adopt(copy.reshape(1, length, width)):
            needed += block.tolist() if len(block) == 1 else []
            blocks += np.array_split(block, 2) if len(block) > 1 else []
    for places in [needed, *([place] for place in needed[:_MOST_ROUNDED])] if needed else ():
        adopt(_rounded(space, trial, np.array(places)))
    return trial
