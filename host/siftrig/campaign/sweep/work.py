"""The work of `siftrig sweep`: a shard of trials, into the tally that `summary` reads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep import keys
from siftrig.campaign.sweep.names import Names
from siftrig.campaign.sweep.space import Flips, injections_of
from siftrig.campaign.sweep.workloads import Workloads, workloads
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Outcome, Total, Value
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl.golden import Integers
from siftrig.targets.rtl.regmap import Area
from siftrig.targets.rtl.sites import Site
from siftrig_sim.wire import FaultSite

#: A sampled sweep has a draw asleep for each trial. Sleep is too long to exhaust, so an exhaustive one has this many.
EXHAUSTIVE_DRAWS_ASLEEP = 100_000
_MOST_DRAWN = 1 << 18


@dataclass(frozen=True)
class Sweep:
    rig: Rig
    sites: tuple[FaultSite, ...]
    frames: int
    exhaustive: bool
    shortcuts: bool

    @property
    def quantum(self) -> int:
        """Each shard visits every frame, and a golden run costs as much as some tens of trials."""
        return 32 * self.frames if self.shortcuts and not self.exhaustive else 1

    @property
    def first_shard(self) -> int:
        return self.quantum * -(-(4096 if self.shortcuts else 16) // self.quantum)

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        options = SessionOptions(workdir)
        with self.rig.open(options) as runner, workloads(runner, options, self.frames, self.sites) as frames:
            yield _Counter(self, frames).run_shard


def _sums(weights: Integers, *columns: NDArray[np.integer | np.bool_]) -> Iterator[tuple[list[int], int]]:
    """The total weight of each different row of the columns."""
    order = np.lexsort(columns)
    rows = np.column_stack(columns)[order]
    if len(rows):
        starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
        yield from zip(rows[starts].tolist(), np.add.reduceat(weights[order], starts).tolist(), strict=True)


def _by_frame(flips: Flips) -> Iterator[tuple[int, Flips]]:
    flips = flips[np.argsort(flips["frame"], kind="stable")]
    frames, starts = np.unique(flips["frame"], return_index=True)
    return zip(frames.tolist(), np.split(flips, starts[1:]), strict=False)


class _Counter:
    def __init__(self, work: Sweep, frames: Workloads) -> None:
        self.work, self.frames, self.space = work, frames, frames.space
        self.names = Names(frames.machine)
        self.in_field = work.rig.experiment.upset_rate is not None

    def run_shard(self, shard: range, tally: Tally, _underway: Underway | None = None) -> Iterator[int]:
        done = shard.start
        for flips in self._chunks(shard):
            trials = range(done, done + int(flips["weight"].sum()))
            part = Tally()  # so that an error leaves nothing half counted
            if trials.start == 0:
                self.frames.fault_free.count(part)
                part.count(keys.FLAWED, Total(), self.frames.errors.any(axis=1).sum())
            busy, asleep = dict(_by_frame(flips)), dict(_by_frame(self._asleep(trials)))
            for frame in sorted({*busy, *asleep}):
                for stratum, some in ((keys.BUSY, busy.get(frame)), (keys.ASLEEP, asleep.get(frame))):
                    if some is not None:
                        self._count(part, frame, some, stratum)
            tally.add(part)
            done = trials.stop
            yield len(trials)

    def _chunks(self, shard: range) -> Iterator[Flips]:
        if self.work.exhaustive:
            return self.space.enumerate(shard, self.frames.golden if self.work.shortcuts else None)
        parts = (range(start, min(start + _MOST_DRAWN, shard.stop)) for start in shard[::_MOST_DRAWN])
        return (self.space.draw(self.work.rig.seed, trials) for trials in parts)

    def _asleep(self, trials: range) -> Flips:
        if self.work.exhaustive:
            trials = range(*(n * EXHAUSTIVE_DRAWS_ASLEEP // self.space.size for n in (trials.start, trials.stop)))
        return self.space.draw(self.work.rig.seed, trials if self.in_field else range(0), asleep=True)

    def _count(self, tally: Tally, frame: int, flips: Flips, stratum: int) -> None:
        effect, effects = self.frames.effect(frame, flips, self.work.shortcuts), self.frames.effects
        if self.in_field:
            self._count_field(tally, frame, flips, effect, stratum)
        if stratum == keys.ASLEEP:
            return
        for (store, number), weight in _sums(flips["weight"], flips["store"], effect):
            tally.count(keys.OUTCOMES, keys.SiteOutcome(store, int(effects.outcomes[number])), weight)
            for event in np.flatnonzero(effects.events[number]).tolist():
                tally.count(keys.EVENTS, Value(event), weight)
        outcomes = effects.outcomes[effect]
        if (effective := outcomes != Outcome.NO_EFFECT).any():
            self._count_names(tally, frame, flips[effective], outcomes[effective])

    def _count_field(self, tally: Tally, frame: int, flips: Flips, effect: Integers, stratum: int) -> None:
        """In the field another frame follows. A flip that outlasts this one is also tried at the start of a frame."""
        lasting = self.frames.outlasts(frame, flips)
        again, later = flips[lasting], np.zeros_like(effect)
        again["cycle"] = 0
        later[lasting] = self.frames.effect(frame, again, self.work.shortcuts)
        events = self.frames.effects.events
        for (store, first, second), weight in _sums(flips["weight"], flips["store"], effect, later):
            tally.count(keys.DRAWS, Value(stratum), weight)
            for event in np.flatnonzero(events[first] | events[second]).tolist():
                tally.count(keys.FIELD, keys.FieldEvent(stratum, store, event), weight)

    def _count_names(self, tally: Tally, frame: int, flips: Flips, outcomes: Integers) -> None:
        golden, weights = self.frames.golden(frame), flips["weight"]
        uses = golden.first_use(flips)
        pcs = golden.pc_at(flips["node"], uses)
        executed = golden.was_executed(Area.CODE + 4 * flips["index"])
        for (store, index, pc, is_code, outcome), weight in _sums(
            weights, flips["store"], flips["index"], pcs, executed, outcomes
        ):
            for kind, name in self.names.of(FaultSite(store), index, pc, bool(is_code)).items():
                tally.count(keys.ranked(kind, name), Value(outcome), weight)
        mapped = flips["store"] <= FaultSite.PC
        rows = np.where(flips["store"] == FaultSite.PC, keys.PC_ROW, flips["index"])
        for cell, weight in _sums(weights[mapped], rows[mapped], flips["bit"][mapped], outcomes[mapped]):
            tally.count(keys.MAP, keys.BitOutcome(*cell), weight)
        # Of the flips that come to the same, an exhaustive sweep shows only the last.
        shown = uses == flips["cycle"] if self.work.exhaustive else np.True_
        for outcome in np.unique(outcomes).tolist():
            for flip in flips[shown & (outcomes == outcome)][: keys.MOST_EXAMPLES]:
                bit = Site(self.frames.machine, FaultSite(flip["store"])).describe(injections_of(flip[None])[0])
                trial, where = int(flip["trial"] + flip["weight"] - 1), f"node {flip['node']}: {bit}"
                tally.keep(keys.examples(outcome), keys.TrialSample(frame=trial, workload=frame, struck=where))
