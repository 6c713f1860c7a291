"""Makes new trials from promising ones. Each gets one change, to one axis, in one frame or in a run of frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from siftrig.campaign.search.space import Indices, Keys, Space
from siftrig.stimulus.marginals import Floats

#: Each kind of change, and how often it is made.
_CHANGES = {
    "ordinary value": 2,
    "edge": 2,
    "neighbour": 2,
    "bit": 1,
    "step": 5,
    "step like the last": 5,
    "step by the difference": 4,
    "another field's value": 2,
    "another trial's value": 2,
    "the frame before's value": 1,
    "step in two fields": 2,
}
_SHARES = np.array(list(_CHANGES.values())) / sum(_CHANGES.values())


@dataclass(frozen=True)
class Hints:
    """For each parent, what is known of the goal that it is nearest to."""

    frames: Indices  # where it came nearest
    differences: Floats  # between the two sides of the comparison; 0 if the goal is none
    axes: Indices  # of the change that made it
    steps: Floats  # the size of that change


def _pick(rng: np.random.Generator, among: Indices, count: int) -> Indices:
    return among[rng.integers(len(among), size=count)]


def _edges(rng: np.random.Generator, space: Space, axes: Indices) -> Keys:
    """The ends of the range, 0, and the powers of two and of ten, with their neighbours."""
    count, kinds = len(axes), rng.integers(6, size=len(axes))
    powers = [
        2.0 ** rng.integers(0, 65, count),
        2.0 ** -rng.integers(0, 150, count),
        10.0 ** rng.integers(-12, 13, count),
    ]
    reals = np.choose(kinds, [-np.inf, np.inf, 0, *powers]) * rng.choice([-1, 1], count)
    return _moved(space, space.keys(reals, axes), axes, rng.choice([-1.0, 0, 0, 1], count))


def _moved(space: Space, keys: Keys, axes: Indices, by: Floats) -> Keys:
    """So many keys on, or back, but not past the ends."""
    steps, (first, last) = np.minimum(np.abs(by), 2.0**63).astype(np.uint64), space.ends[:, axes]
    return np.asarray(np.where(by < 0, keys - np.minimum(steps, keys - first), keys + np.minimum(steps, last - keys)))


def _spans(rng: np.random.Generator, frames: Indices, length: int) -> tuple[Indices, Indices]:
    """One frame, a few, all from it on, all up to it, or all."""
    kinds, reach = rng.integers(8, size=len(frames)), (length ** rng.random(len(frames))).astype(np.intp)
    starts = np.choose(kinds, [frames] * 5 + [np.maximum(frames - reach, 0), 0, 0])
    stops = np.choose(kinds, [frames + 1] * 3 + [frames + 1 + reach, length, frames + 1, frames + 1, length])
    return starts, stops


def _rearrange(rng: np.random.Generator, trials: Keys, frames: Indices) -> None:
    """Some trials lose their start, which leaves room after their frame. Some repeat the few frames up to it."""
    order, kinds = np.arange(trials.shape[1]), rng.random(len(trials))
    lengths = np.minimum((len(order) ** rng.random(len(trials))).astype(np.intp), frames + 1)[:, None]
    repeated = frames[:, None] - (frames[:, None] - order) % lengths
    sources = np.where(kinds[:, None] < 0.08, (order + lengths) % len(order), repeated)
    some = np.flatnonzero(kinds < 0.12)
    trials[some] = trials[some[:, None], sources[some]]


def mutate(
    rng: np.random.Generator, space: Space, trials: Keys, hints: Hints, ordinary: Keys
) -> tuple[Indices, Floats]:
    """Changes the trials where they lie. Gives the axis and the size of each change."""
    count, length, _ = trials.shape
    rows, signs, free = np.arange(count), rng.choice([-1.0, 1.0], count), space.free
    chosen = rng.choice(len(_CHANGES), count, p=_SHARES)
    is_a = {name: chosen == number for number, name in enumerate(_CHANGES)}
    guided = is_a["step like the last"] | (is_a["step by the difference"] & (rng.random(count) < 0.5))
    axes, others = np.where(guided, hints.axes, _pick(rng, free, count)), _pick(rng, free, count)
    near = np.clip(hints.frames + rng.choice([-1, 0, 0, 1], count), 0, length - 1)
    frames = np.where(rng.random(count) < 0.6, near, rng.integers(length, size=count))
    keys = trials[rows, frames, axes]
    reals, theirs = space.reals(keys, axes), space.reals(trials[rows, frames, others], others)

    with np.errstate(all="ignore"):
        octaves = np.minimum(np.log2((space.ends[1] - space.ends[0])[axes].astype(float)) + 1, 56)
        steps = space.widths[axes] * 2.0 ** (-octaves * rng.random(count))
        steps = np.where(
            is_a["step like the last"] & (hints.steps > 0), hints.steps * 2.0 ** rng.uniform(-4, 2, count), steps
        )
        slopes = np.where(rng.random(count) < 0.5, 1, 2.0 ** rng.normal(0, 5, count))
        steps = signs * np.where(
            is_a["step by the difference"] & (hints.differences != 0), hints.differences * slopes, steps
        )
        copied = theirs * rng.choice([1, 1, 1, -1], count) + steps * (rng.random(count) < 0.3)
        new = space.keys(np.where(is_a["another field's value"], copied, reals + steps), axes)
    new = _moved(space, new, axes, rng.choice([-1.0, 0, 0, 0, 1], count))
    bits = np.uint64(1) << (rng.random(count) * np.log2(space.ends[1, axes] + 1.0).clip(1, 64)).astype(np.uint64)
    for name, values in {
        "ordinary value": ordinary[rng.integers(len(ordinary), size=count), 0, axes],
        "edge": _edges(rng, space, axes),
        "neighbour": _moved(space, keys, axes, signs * np.floor(2.0 ** (64 * rng.random(count) ** 3))),
        "bit": np.clip(keys ^ bits, *space.ends[:, axes]),
        "another trial's value": trials[rng.permutation(count), frames, axes],
        "the frame before's value": trials[rows, np.maximum(frames - 1, 0), axes],
    }.items():
        new = np.where(is_a[name], values, new)

    starts, stops = _spans(rng, frames, length)
    inside = (np.arange(length) >= starts[:, None]) & (np.arange(length) < stops[:, None])
    with np.errstate(all="ignore"):
        both = np.flatnonzero(is_a["step in two fields"])  # which keeps their difference
        trials[both, frames[both], others[both]] = space.keys(theirs[both] + steps[both], others[both])
        trials[rows, :, axes] = np.where(inside, new[:, None], trials[rows, :, axes])
        if length > 1:  # some hold every input of that frame
            held = np.flatnonzero(rng.random(count) < 0.1)
            trials[held] = np.where(inside[held, :, None], trials[held, frames[held]][:, None], trials[held])
            _rearrange(rng, trials, frames)
        return axes, np.nan_to_num(np.abs(space.reals(new, axes) - reals))
