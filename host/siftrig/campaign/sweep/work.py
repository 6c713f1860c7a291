"""The work of `siftrig sweep`: a shard of trials, into the tally that `summary` reads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep import keys
from siftrig.campaign.sweep.following import count_followed
from siftrig.campaign.sweep.names import Names
from siftrig.campaign.sweep.space import FLIP, Flips, describe, sampled
from siftrig.campaign.sweep.workloads import Tried, Workloads, cycle_access, workloads
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.errors import RigTrouble
from siftrig.experiment.model import UNAIMED, Aim
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Outcome, Total, Value
from siftrig.targets.base import Session, SessionOptions
from siftrig.targets.rtl.aims import Aimed, aim_sweep
from siftrig.targets.rtl.sites import Integers
from siftrig_sim.wire import FaultSite

#: A sampled sweep follows each trial, and a draw asleep for each. An exhaustive one follows so many of each kind.
EXHAUSTIVE_DRAWS = 100_000
_TRIALS_A_GOLDEN_RUN = 128
_MOST_DRAWN = 1 << 18
_MOST_FOLLOWED_BYTES = 1 << 27  # of one frame's records
_AUDITED_FRAMES = 8  # about so many frames are simulated on the RTL each time that the trials double


@dataclass(frozen=True)
class Sweep:
    rig: Rig
    sites: tuple[FaultSite, ...]
    frames: int
    exhaustive: bool
    shortcuts: bool
    aim: Aim = UNAIMED
    follow: int | None = None  # through how many frames after the workloads upsets are followed

    @property
    def quantum(self) -> int:
        """Each shard visits every workload. The model can't keep thousands of golden runs, and records them again."""
        return _TRIALS_A_GOLDEN_RUN * self.frames if self.shortcuts and not self.exhaustive else 1

    @property
    def first_shard(self) -> int:
        """One that follows its upsets also runs the whole flight."""
        least = (1 << 15 if self.follow else 1 << 13) if self.shortcuts else 16
        return -(-least // self.quantum) * self.quantum

    @property
    def aimed(self) -> list[Aimed]:
        return [aim_sweep(cycle_access(self.rig).model.machine, site, self.aim) for site in self.sites]

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        options, access = SessionOptions(workdir), cycle_access(self.rig)
        with ExitStack() as stack:
            runner = stack.enter_context(self.rig.open(options))
            on_rtl = not self.shortcuts and not access.modelled
            frames = stack.enter_context(workloads(runner, options, self.frames, self.aimed, on_rtl=on_rtl))
            rtl = stack.enter_context(access.rtl.open(options)) if access.modelled else runner.session
            yield _Counter(self, frames, None if on_rtl else rtl).run_shard


def _sums(weights: Integers, *columns: NDArray[np.integer | np.bool_]) -> Iterator[tuple[list[int], int]]:
    """The total weight of each different row of the columns."""
    if not len(weights):
        return
    lows = [int(column.min()) for column in columns]
    shape = [int(column.max()) - low + 1 for column, low in zip(columns, lows, strict=True)]
    codes = np.ravel_multi_index(
        [column.astype(np.int64) - low for column, low in zip(columns, lows, strict=True)], shape
    )
    order = np.argsort(codes)
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    rows = np.column_stack([column[order[starts]].astype(np.int64) for column in columns])
    yield from zip(rows.tolist(), np.add.reduceat(weights[order], starts).tolist(), strict=True)


class _Counter:
    def __init__(self, work: Sweep, frames: Workloads, auditor: Session | None) -> None:
        """There is no `auditor` if every trial is simulated in full on the RTL anyway."""
        self.work, self.frames, self.space, self.auditor = work, frames, frames.space, auditor
        self.names = Names(frames.machine)
        self.most_followed = max(1, min(_MOST_DRAWN, _MOST_FOLLOWED_BYTES // frames.trace.records[0].nbytes) // 2)

    def run_shard(self, shard: range, tally: Tally, _underway: Underway | None = None) -> Iterator[int]:
        work = self.work
        size = len(shard) if work.exhaustive else self.most_followed if work.follow else max(_MOST_DRAWN, work.quantum)
        for trials in (range(start, min(start + size, shard.stop)) for start in shard[::size]):
            part = Tally()  # so that an error leaves nothing half counted
            if trials.start == 0:
                self.frames.fault_free_evidence().count(part)
                part.count(keys.FLAWED, Total(), self.frames.fault_free.errors.any(axis=1).sum())
            if work.exhaustive:
                self._count_all(part, trials)
            else:
                flips = self.space.draw(work.rig.seed, trials)
                self._follow(part, trials, flips, self._count(part, flips))
            tally.add(part)
            yield len(trials)

    def _count_all(self, tally: Tally, trials: range) -> None:
        for flips in self.space.enumerate(trials, self.frames.accesses if self.work.shortcuts else None):
            self._count(tally, flips)
        if self.work.follow:
            first, last = (n * EXHAUSTIVE_DRAWS // self.space.size for n in (trials.start, trials.stop))
            for start in range(first, last, self.most_followed):
                draws = range(start, min(start + self.most_followed, last))
                flips = self.space.draw(self.work.rig.seed, draws)
                self._follow(tally, draws, flips, self.frames.tried(flips, self.work.shortcuts).effects)

    def _follow(self, tally: Tally, draws: range, busy: Flips, effects: Integers) -> None:
        work = self.work
        if work.follow:
            asleep = self.space.draw(work.rig.seed, draws, asleep=True)
            strata = {
                keys.BUSY: (busy, effects),
                keys.ASLEEP: (asleep, self.frames.tried(asleep, work.shortcuts).effects),
            }
            count_followed(tally, self.frames, work.follow, strata, work.shortcuts)

    def _count(self, tally: Tally, flips: Flips) -> Integers:
        """Tries flips, which are in the order of their trials, and gives their effects."""
        tried, effects = self.frames.tried(flips, self.work.shortcuts), self.frames.effects
        self._audit(tally, flips, tried.effects)
        harmful = np.flatnonzero(tried.effects)
        some, numbers = flips.take(harmful), tried.effects[harmful]
        for site in self.space.sites:
            weights = (flips["weight"][flips["store"] == site.store], some["weight"][some["store"] == site.store])
            tally.count(
                keys.OUTCOMES,
                keys.SiteOutcome(site.store.value, Outcome.NO_EFFECT.value),
                weights[0].sum() - weights[1].sum(),
            )
        for (store, number), weight in _sums(some["weight"], some["store"], numbers):
            tally.count(keys.OUTCOMES, keys.SiteOutcome(store, int(effects.outcomes[number])), weight)
            for event in np.flatnonzero(effects.events[number]).tolist():
                tally.count(keys.EVENTS, Value(event), weight)
        of_these = Tried(numbers, tried.uses[harmful], tried.pcs[harmful], tried.fetched[harmful])
        self._count_names(tally, some, of_these, effects.outcomes[numbers])
        return tried.effects

    def _audit(self, tally: Tally, flips: Flips, effects: Integers) -> None:
        """Simulates a seeded sample of these trials in full on the RTL, and raises `RigTrouble` if one differs."""
        frames, trials = self.frames, range(int(flips["trial"][0]), int(flips["trial"][-1] + flips["weight"][-1]))
        chosen = sampled(
            self.work.rig.seed, "sweep/audit", trials, max(1, 2 * _AUDITED_FRAMES // (frames.mission_frames + 1))
        )
        tally.count(keys.AUDITED, Total(), len(chosen))
        if self.auditor is None or not len(chosen):
            return
        at = np.searchsorted(flips["trial"], chosen, side="right") - 1
        audited = flips[at]
        if self.work.exhaustive:  # each itself, and not the flip that stands for it
            audited = np.concatenate(
                [next(self.space.enumerate(range(n, n + 1), None)) for n in chosen.tolist()], dtype=FLIP
            )
        in_full = frames.in_full(audited, self.auditor)
        wrong = (in_full.view(np.uint8) != frames.with_shortcuts(audited).view(np.uint8)).any(axis=1)
        wrong |= frames.judge(audited["frame"].astype(np.int64), in_full) != effects[at]
        for flip in audited[wrong][:1]:
            raise RigTrouble(
                f"the audit failed: trial {flip['trial']} ({describe(frames.machine, flip)}, on node {flip['node']} in "
                f"frame {flip['frame']}) comes out otherwise in full on the RTL than on the model",
                "This is a defect in siftrig. Please report it, and sweep on hdl with --no-shortcuts meanwhile.",
            )

    def _count_names(self, tally: Tally, flips: Flips, tried: Tried, outcomes: Integers) -> None:
        weights, stores = flips["weight"], flips["store"]
        pcs = np.where(tried.fetched, tried.pcs.max(initial=0), tried.pcs)  # an instruction is named by its address
        for (store, index, pc, is_code, outcome), weight in _sums(
            weights, stores, flips["index"], pcs, tried.fetched, outcomes
        ):
            for kind, name in self.names.of(FaultSite(store), index, 0 if is_code else pc, bool(is_code)).items():
                tally.count(keys.ranked(kind, name), Value(outcome), weight)
        mapped = stores <= FaultSite.PC
        rows = np.where(stores == FaultSite.PC, keys.PC_ROW, flips["index"])
        for cell, weight in _sums(weights[mapped], rows[mapped], flips["bit"][mapped], outcomes[mapped]):
            tally.count(keys.MAP, keys.BitOutcome(*cell), weight)
        # Of the flips that come to the same, an exhaustive sweep shows only the last.
        shown = tried.uses == flips["cycle"] if self.work.exhaustive else np.True_
        for outcome in np.flatnonzero(np.bincount(outcomes)).tolist():
            room = keys.MOST_EXAMPLES - len(tally.sampled(keys.examples(outcome)))
            for flip in flips[np.flatnonzero(shown & (outcomes == outcome))[:room]]:
                trial, where = int(flip["trial"] + flip["weight"] - 1), describe(self.frames.machine, flip)
                sample = keys.TrialSample(
                    frame=trial, workload=int(flip["frame"]), struck=f"node {flip['node']}: {where}"
                )
                tally.keep(keys.examples(outcome), sample)
