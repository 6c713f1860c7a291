"""Follows upsets past the ends of their frames, through the inputs of a flight, and counts what comes of them.

Every upset is followed through the first few frames that read what is left of it. One that is still being read after
that would have to be simulated in frame after frame, so only a seeded sample of those is followed to the end.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from siftrig.campaign.sweep import keys
from siftrig.campaign.sweep.effects import distinct_rows
from siftrig.campaign.sweep.fault_free import FaultFree
from siftrig.campaign.sweep.space import Flips, injections_of, sampled
from siftrig.campaign.sweep.workloads import Workloads
from siftrig.faults import plan as planning
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import MissionState
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Value
from siftrig.targets.rtl.sites import WORD_SITES, Integers
from siftrig.targets.rtl.trials import Exposures
from siftrig.targets.trace import Batch

FIRST_READS = 16
#: Of the draws in each stratum, how many an octave are followed to the end. Nearly all of a node's time is asleep.
_EACH_OCTAVE = {keys.BUSY: 8, keys.ASLEEP: 64}
_NO_LIMIT = 2**32 - 2
_MOST_BLOCK_BYTES = 1 << 21


class _Upsets:
    """What has come of some upsets: in row 0 within their first reads, and in row 1 in all."""

    def __init__(self, workloads: Workloads, frames: Integers) -> None:
        self._effects, self._frames = workloads.effects, frames
        self._events = np.zeros((2, len(frames), -(-self._effects.events.shape[1] // 8)), np.uint8)
        self._hidden = np.full((2, len(frames)), -1)  # frames from the upset to its first error
        self._noticed, self._retired = np.zeros((2, 2, len(frames)), np.bool_)

    def enter(self, upsets: Integers, frames: Integers, effects: Integers, early: Mask, retired: Mask) -> None:
        """Takes exposures in the order of their frames."""
        packed = np.packbits(self._effects.events, axis=1)
        for row, counted in enumerate((early, np.ones_like(early))):
            self._retired[row, upsets[retired & counted]] = True
            harmful = np.flatnonzero((effects != 0) & counted)
            first = harmful[np.unique(upsets[harmful], return_index=True)[1]]
            first = first[self._hidden[row, upsets[first]] < 0]
            self._hidden[row, upsets[first]] = frames[first] - self._frames[upsets[first]]
            self._noticed[row, upsets[first]] = self._effects.noticed[effects[first]]
            who, effect = np.divmod(np.unique(upsets[harmful] * len(packed) + effects[harmful]), len(packed))
            np.bitwise_or.at(self._events[row], who, packed[effect])

    def count(self, tally: Tally, strata: Integers, sites: Integers, given_up: Mask, to_the_end: Mask) -> None:
        decades = np.where(
            self._hidden > 0, 1 + np.searchsorted(10 ** np.arange(len(keys.HIDDEN)), self._hidden), self._hidden
        )
        columns = strata, sites, given_up, to_the_end, *decades, *self._noticed, *self._retired, *self._events
        first, back = distinct_rows(np.column_stack(columns).astype(np.uint8))
        for at, upsets in zip(first.tolist(), np.bincount(back).tolist(), strict=True):
            stratum, site = int(strata[at]), int(sites[at])
            (early, open_), (ever, _) = (self._fates(row, at, int(decades[row, at])) for row in range(2))
            open_ &= given_up[at]
            tally.count(keys.DRAWS, Value(stratum), upsets)
            for key, events in (
                (keys.FIELD, early),
                (keys.UNDECIDED, open_),
                (keys.FOLLOWED, open_ & to_the_end[at]),
                (keys.CAME_LATE, open_ & to_the_end[at] & ever),
            ):
                for event in np.flatnonzero(events).tolist():
                    tally.count(key, keys.FieldEvent(stratum, site, event), upsets)

    def _fates(self, row: int, at: int, decade: int) -> tuple[Mask, Mask]:
        """Which of the events and of the `FATES` have come to an upset, and which still could."""
        events = np.unpackbits(self._events[row, at], count=self._effects.events.shape[1]).astype(np.bool_)
        hidden, later, retired = decade < 0, decade > 0, bool(self._retired[row, at])
        fates = {"harmful": not hidden, "at_once": decade == 0, "later": later}
        fates |= {"noticed": later and bool(self._noticed[row, at]), "retired": later and retired}
        fates |= {name: decade == n + 1 for n, name in enumerate(keys.HIDDEN)}
        could = dict.fromkeys(fates, hidden) | {"at_once": False, "retired": hidden or (later and not retired)}
        return np.append(events, [fates[n] for n in keys.FATES]), np.append(~events, [could[n] for n in keys.FATES])


def count_followed(
    tally: Tally, workloads: Workloads, follow: int, draws: dict[int, tuple[Flips, Integers]], shortcuts: bool
) -> None:
    """`draws` has each stratum's flips, with their effects in their own frames. The flight has `follow` more frames."""
    rig = workloads.runner.rig
    flips, at_once = (np.concatenate(column, dtype=column[0].dtype) for column in zip(*draws.values(), strict=True))
    if not len(flips):
        return
    strata = np.concatenate([np.full(len(some), stratum) for stratum, (some, _) in draws.items()])
    to_the_end = np.concatenate([_in_sample(rig.seed, stratum, some) for stratum, (some, _) in draws.items()])
    frames = flips["frame"].astype(np.int64)
    upsets, everyone = _Upsets(workloads, frames), np.arange(len(flips))
    upsets.enter(everyone, frames, at_once, np.ones(len(flips), np.bool_), np.zeros(len(flips), np.bool_))

    # A flip-flop that is flipped after its node's work waits for the next frame, for which the same workload stands.
    waiting = ~np.isin(flips["store"], WORD_SITES) & (
        flips["cycle"] >= workloads.space.last_sleep[frames, flips["node"]]
    )
    flips["cycle"][waiting] = 0
    again = workloads.tried(flips[waiting], shortcuts).effects
    upsets.enter(
        everyone[waiting], frames[waiting] + 1, again, np.ones(len(again), np.bool_), np.zeros(len(again), np.bool_)
    )

    reads = np.zeros(len(flips), np.int64)
    for found in exposures(workloads, flips, follow, np.where(to_the_end, _NO_LIMIT, FIRST_READS), reads):
        when = found.frames + waiting[found.upsets]
        upsets.enter(found.upsets, when, found.effects, found.reads <= FIRST_READS, found.retired)
    upsets.count(tally, strata, flips["store"], reads > FIRST_READS, to_the_end & (reads <= _NO_LIMIT))


class Exposed(NamedTuple):
    """Frames whose records an upset changed, in order."""

    upsets: Integers
    frames: Integers
    effects: Integers
    reads: Integers  # how many frames had read the upset by then
    retired: Mask  # a node has been retired that would not have been


def exposures(
    workloads: Workloads, flips: Flips, follow: int, allowances: Integers, reads: Integers
) -> Iterator[Exposed]:
    """Follows each flip through at most its allowance of frames that read it. `reads` gets how many did."""
    order, server = np.argsort(flips["frame"], kind="stable"), workloads.server
    server.follow(injections_of(flips[order]), allowances[order])
    for first, batch, fault_free in _flight(workloads, len(workloads.batch) + follow):
        for exposed in server.fly(batch):
            if len(found := exposed.found):
                when = found["frame"].astype(np.int64)
                effects, retired = _judged(workloads, fault_free, when - first, exposed)
                yield Exposed(order[found["upset"]], when, effects, found["reads"], retired)
    reads[order] = server.reads


def _in_sample(seed: int, stratum: int, flips: Flips) -> Mask:
    trials = range(int(flips["trial"][0]), int(flips["trial"][-1]) + 1) if len(flips) else range(0)
    return np.isin(flips["trial"], sampled(seed, f"sweep/followed/{stratum}", trials, _EACH_OCTAVE[stratum]))


def _flight(workloads: Workloads, frames: int) -> Iterator[tuple[int, Batch, FaultFree]]:
    """The run's frames without faults, in whole missions or parts of one. Vectors start again when they run out."""
    runner, rig = workloads.runner, workloads.runner.rig
    length, rows = rig.experiment.mission_frames, rig.stimulus.rows
    layout, first, state = workloads.layout(length), 0, MissionState()
    most = max(1, _MOST_BLOCK_BYTES // (workloads.trace.records[0].nbytes + workloads.batch.inputs.itemsize))
    while first < frames and workloads.server.following:
        start = first % rows if rows else first
        count = min(most, frames - first, rows - start if rows else most)
        count = min(count, 4 * (first + len(workloads.batch)))  # most upsets are gone within a few frames
        count = min(count, length - start % length) if start % length or count < length else count - count % length
        drawn = rig.stimulus.draw(rig.seed, start, count)
        batch = runner.batch(start, drawn.inputs, planning.draw(layout, rig.seed, start, count))
        state = state if start % length else MissionState()
        records = Records(layout, workloads.model.play(batch).records, state.config)
        yield first, batch, FaultFree(records, drawn, runner.oracles, state)
        first += count


def _judged(workloads: Workloads, fault_free: FaultFree, rows: Integers, exposures: Exposures) -> tuple[Integers, Mask]:
    """Each exposure's effect, and whether a node has been retired that would not have been."""
    records, verdicts = fault_free.judge(rows, exposures.records, exposures.records_before)
    retired = np.zeros(len(rows), np.bool_)
    if records.layout.missions:
        retired = records.config_after["retired"] & ~fault_free.records.config_after["retired"][rows] != 0
    return fault_free.effects(workloads.effects, rows, records, verdicts), retired
