"""One episode of a search. It starts from nothing, and what it tries depends only on the seed and its number.

It keeps the best trial so far for each of many *goals*: to bring the two sides of a comparison together, for each way
that the comparison has gone; to bring a version to the edge of its tolerance; and to bring two there at once. Each
generation is bred from a few of those, and favours comparisons that have gone only one way, and goals that last moved.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from siftrig import seeds
from siftrig.campaign.search import keys
from siftrig.campaign.search.mutation import Hints, mutate
from siftrig.campaign.search.space import Indices, Keys, Space
from siftrig.campaign.search.trials import Cause, Failure, Judged, TracedRig
from siftrig.frame.contract import TRACE_SLOTS
from siftrig.measure.judge.compare import Mask
from siftrig.measure.tally.counts import Tally
from siftrig.stimulus.marginals import Floats

_PARENTS = 16
_MOST_CAUSES = 12  # of one failure
_MOST_PASSING = 100
_GOAL = np.dtype(
    [
        ("frame", np.intp),
        ("difference", float),
        ("axis", np.intp),
        ("step", float),
        ("generation", float),
        ("nearness", float),
    ]
)


@dataclass
class _Candidate:
    trial: int
    keys: Keys
    slots: set[int]  # its stage's that no trial without an error there has met


class Episode:
    def __init__(self, rig: TracedRig, space: Space, seed: int, number: int) -> None:
        self._rig, self._space, self._rng = rig, space, seeds.generator(seed, "search", number)
        self._length, stages = rig.experiment.mission_frames, rig.experiment.stages
        self._ordinary = space.ordinary(self._rng, rig.batch, self._length)
        nearness = sum(len(each.block.versions) * (len(each.block.versions) + 1) // 2 for each in stages)
        self._goals = np.zeros(TRACE_SLOTS + nearness, _GOAL)  # the comparisons' come first, by slot
        self._best: dict[int, Keys] = {}
        self._passed = np.zeros(TRACE_SLOTS, np.bool_)
        self._passing: list[tuple[int, Keys]] = []
        self._candidates = defaultdict[Failure, list[_Candidate]](list)
        self._generation = 0
        rig.forget()

    def breed(self, first: int, count: int) -> None:
        """Tries the first `count` trials of the next generation, and numbers them from `first`."""
        trials, axes, steps = self._offspring()
        judged = self._rig.run(self._space.inputs(trials[:count]))
        self._generation += 1
        trace, nearness = self._rig.trace, judged.nearness()
        slots = np.flatnonzero(trace["nearest_row"])
        nearer = np.flatnonzero(nearness.max(axis=1) > self._goals["nearness"][TRACE_SLOTS:])
        goals = np.concatenate([slots, TRACE_SLOTS + nearer])
        rows = np.concatenate([trace["nearest_row"][slots].astype(np.intp) - 1, nearness.argmax(axis=1)[nearer]])
        best, self._goals["frame"][goals] = np.divmod(rows, self._length)
        self._goals["difference"][slots] = np.nan_to_num(trace["nearest"][slots].view(float))
        self._goals["nearness"][TRACE_SLOTS + nearer] = nearness.max(axis=1)[nearer]
        self._goals["axis"][goals], self._goals["step"][goals] = axes[best], steps[best]
        self._goals["generation"][goals], trace["nearest_row"][slots] = self._generation, 0
        copies = {trial: trials[trial].copy() for trial in set(best.tolist())}
        self._best |= {goal: copies[trial] for goal, trial in zip(goals.tolist(), best.tolist(), strict=True)}
        met = self._rig.met(count)
        for stage in range(len(self._rig.experiment.stages)):
            self._collect(judged, stage, trials, first, met & self._rig.slots_of(stage))

    def _promise(self, goals: Indices) -> Floats:
        trace, known, slots = self._rig.trace, self._goals[goals], np.minimum(goals, TRACE_SLOTS - 1)
        one_way = trace["slot"][trace["site"][slots] ^ 1] == 0
        weights = np.where(goals < TRACE_SLOTS, np.where(one_way, 4, 0.3), np.where(known["nearness"] < 1, 4, 1))
        return np.asarray(weights / (1 + np.minimum(self._generation - known["generation"], 60) / 3))

    def _offspring(self) -> tuple[Keys, Indices, Floats]:
        rng, space, count = self._rng, self._space, self._rig.batch
        if not self._best or not len(space.free):
            anywhere = space.free if len(space.free) else np.zeros(1, np.intp)
            return space.ordinary(rng, count, self._length), rng.choice(anywhere, count), np.zeros(count)
        goals = np.fromiter(self._best, np.intp)
        promise = self._promise(goals)
        parents = np.resize(rng.choice(goals, _PARENTS, p=promise / promise.sum()), count)
        trials = np.resize(np.stack([self._best[goal] for goal in parents[:_PARENTS].tolist()]), self._ordinary.shape)
        trials[: count // 16] = space.ordinary(rng, count // 16, self._length)
        known = self._goals[parents]
        hints = Hints(known["frame"], known["difference"], known["axis"], known["step"])
        axes, steps = mutate(rng, space, trials, hints, self._ordinary)
        again = slice(count - count // 5, None)  # two changes at once get past what neither would alone
        mutate(rng, space, trials[again], Hints(*(column[again] for column in vars(hints).values())), self._ordinary)
        return trials, axes, steps

    def _collect(self, judged: Judged, stage: int, trials: Keys, first: int, met: Mask) -> None:
        """Keeps a trial for each cause of a stage's errors. Trials have one cause if they share a slot of their own."""
        _, outcomes, erred = judged.worst(stage)
        passed, clean = self._passed[: met.shape[1]], np.flatnonzero(outcomes == 0)
        while (new := (met[clean] & ~passed).sum(axis=1)).any():
            passed |= met[clean[new.argmax()]]
            self._passing += [(first + int(clean[new.argmax()]), trials[clean[new.argmax()]].copy())]
        failing = np.flatnonzero(outcomes)
        own = met[failing] & ~passed
        kinds = np.column_stack([outcomes[failing], erred[failing], own @ np.arange(1, met.shape[1] + 1) ** 3])
        for at in sorted(np.unique(kinds, axis=0, return_index=True)[1].tolist(), key=lambda at: own[at].sum()):
            known = self._pruned(Failure(stage, *kinds[at, :2].tolist()))
            slots = set(np.flatnonzero(own[at]).tolist())
            if len(known) < _MOST_CAUSES and not any(slots & each.slots or slots == each.slots for each in known):
                known.append(_Candidate(first + int(failing[at]), trials[failing[at]].copy(), slots))

    def _pruned(self, failure: Failure) -> list[_Candidate]:
        """Its candidates, less the slots that have been met without an error since."""
        distinct: dict[frozenset[int], _Candidate] = {}
        for each in self._candidates[failure]:
            each.slots = {slot for slot in each.slots if not self._passed[slot]}
            distinct.setdefault(frozenset(each.slots), each)
        self._candidates[failure] = list(distinct.values())
        return self._candidates[failure]

    def enter(self, tally: Tally, space: int) -> None:
        """`space` is the number of the one that it searched."""
        trace, part = self._rig.trace, Tally()
        sites = trace["site"][1 : int(trace["slots"]) + 1]
        part.raise_peak(keys.WAYS, len(sites))
        part.raise_peak(keys.COMPARISONS, len(np.unique(sites // 2)))
        for trial, kept in self._passing[:_MOST_PASSING]:
            part.keep(keys.PASSING, keys.TrialSample(frame=trial, space=space, keys=kept.tobytes().hex()))
        for failure in list(self._candidates):
            for each in self._pruned(failure):
                cause = Cause(failure, tuple(sorted(trace["site"][sorted(each.slots)].tolist())))
                sample = keys.CandidateSample(
                    frame=each.trial,
                    space=space,
                    keys=each.keys.tobytes().hex(),
                    failure=list(failure),
                    sites=list(cause.sites),
                )
                part.keep(keys.candidate(cause, space), sample)
        tally.add(part)
