"""Runs trials through the executive, and has the judge say what came of each."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.search.space import Indices, Keys, Space
from siftrig.faults.plan import Plan, fault_free_commands
from siftrig.frame.contract import TRACE_ROWS, TRACE_TRIALS, Status
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.keys import Outcome
from siftrig.stimulus.frames import Drawn
from siftrig.targets.native import tracer
from siftrig.toolchain.tracing import owner_of

_MOST_BATCH_BYTES = 1 << 23


class Failure(NamedTuple):
    """How a stage came out. Bit i of `erred` is `stage.block.versions[i]`."""

    stage: int
    outcome: int
    erred: int


class Cause(NamedTuple):
    failure: Failure
    sites: tuple[int, ...]  # of the stage's comparisons, the ways that only failing trials went; there may be none


@dataclass(frozen=True)
class Judged:
    """Some trials, each a mission."""

    evidence: Evidence

    def _by_trial(self, by_frame: NDArray[np.int64]) -> NDArray[np.int64]:
        return by_frame.reshape(len(by_frame), -1, self.evidence.records.per_mission)

    @cached_property
    def erred(self) -> NDArray[np.int64]:
        """[stage, trial, frame]"""
        verdicts = self.evidence.verdicts
        bits = [
            [v.parts[each.name].erred * (1 << n) for n, each in enumerate(v.stage.block.versions)] for v in verdicts
        ]
        return self._by_trial(np.array([sum(each) for each in bits], np.int64))

    @cached_property
    def outcomes(self) -> NDArray[np.int64]:
        """[stage, trial, frame]: an `Outcome`, or 0 where nothing erred."""
        verdicts = self.evidence.verdicts
        failed = [v.undetected * Outcome.UNDETECTED.value + v.detected * Outcome.DETECTED.value for v in verdicts]
        masked = (self.erred != 0) * Outcome.MASKED.value
        return np.asarray(np.maximum(self._by_trial(np.array(failed, np.int64)), masked))

    def shows(self, failure: Failure) -> Mask:
        """[trial, frame]"""
        k = failure.stage
        return np.asarray((self.outcomes[k] == failure.outcome) & (self.erred[k] == failure.erred))

    def worst(self, stage: int) -> tuple[Indices, NDArray[np.int64], NDArray[np.int64]]:
        """For each trial: its first frame with its worst outcome, that outcome, and who erred there."""
        frames = self.outcomes[stage].argmax(axis=1)
        trials = np.arange(len(frames))
        return frames, self.outcomes[stage][trials, frames], self.erred[stage][trials, frames]

    def nearness(self) -> NDArray[np.float64]:
        """[goal, frame of all the trials], from 0 to 1: how near each version is to erring, and each two to both."""
        goals = []
        for verdict in self.evidence.verdicts:
            stage, own = verdict.stage, []
            for judged in (verdict.parts[version.name] for version in stage.block.versions):
                share = compare.share_of_tolerance(
                    stage.outputs, judged.run["value"], verdict.truth, symmetric=stage.oracle is None
                )
                gave = judged.counted & (judged.run["status"] == Status.OK.value)
                own.append(np.where(judged.erred, 1, np.where(gave, np.minimum(share, np.nextafter(1, 0)), 0)))
            goals += [*own, *(np.minimum(a, b) for n, a in enumerate(own) for b in own[:n])]
        return np.array(goals)


def batch_trials(rig: Rig) -> int:
    """How many trials are run at once."""
    experiment = rig.experiment
    axes = sum(entry.field.count or 1 for entry in experiment.inputs)
    frames = min(TRACE_ROWS, _MOST_BATCH_BYTES // (8 * axes + rig.layout.record.itemsize * experiment.cluster.nodes))
    return max(8, min(TRACE_TRIALS, frames // experiment.mission_frames))


def fly(runner: Runner, inputs: Values) -> Judged:
    """Whole trials, or the start of one."""
    plan = Plan(fault_free_commands(runner.rig.layout, 0, len(inputs)))
    return Judged(runner.judged(0, Drawn(inputs), plan, runner.session.run(runner.batch(0, inputs, plan))))


class TracedRig:
    """The native executive, around versions and oracles that report their comparisons."""

    def __init__(self, runner: Runner, traced: tracer.Tracer) -> None:
        self.trace, self.experiment, self.batch = traced.trace, runner.rig.experiment, batch_trials(runner.rig)
        self._runner, self._oracles = replace(runner, session=traced.session, system=None), traced.oracles
        self.forget()

    def forget(self) -> None:
        self.trace["slot"], self.trace["slots"], self.trace["nearest_row"] = 0, 0, 0
        self.trace["trial_frames"] = self.experiment.mission_frames

    def run(self, inputs: Values) -> Judged:
        trace, length = self.trace, self.experiment.mission_frames
        trace["met"][:, : int(trace["slots"]) // 8 + 1 if trace["slots"] else None] = 0
        trace["row_of"][: len(inputs)] = np.arange(len(inputs))
        judged = fly(self._runner, inputs)
        # A special case that every version lacks is a comparison in the oracle alone.
        for verdict in (each for each in judged.evidence.verdicts if each.stage.name in self._oracles):
            persistent = self.experiment.oracle_keeps_state(verdict.stage)
            rows = np.flatnonzero(verdict.has_input if persistent else ~verdict.inherited)
            trace["row_of"][: len(rows)] = rows
            starts = np.diff(rows // length if persistent else rows, prepend=-1) != 0
            self._oracles[verdict.stage.name](verdict.inputs[rows], starts)
        return judged

    def met(self, trials: int) -> Mask:
        """[trial, slot] of the last run."""
        slots = int(self.trace["slots"]) + 1
        return np.unpackbits(self.trace["met"][:trials, : slots // 8 + 1], axis=1, count=slots, bitorder="little").view(
            bool
        )

    def slots_of(self, stage: int) -> Mask:
        owners = self.trace["owner"][: int(self.trace["slots"]) + 1]
        return np.asarray(owners == owner_of(self.experiment.stages[stage].name))

    def first_showing(self, space: Space, keys: Keys, cause: Cause) -> Indices:
        """For each trial, the first frame that fails by this cause; or -1."""
        found = []
        for some in (keys[start : start + self.batch] for start in range(0, len(keys), self.batch)):
            shows = self.run(space.inputs(some)).shows(cause.failure)
            if cause.sites:
                shows &= self.met(len(some))[:, self.trace["slot"][list(cause.sites)]].any(axis=1, keepdims=True)
            found.append(np.where(shows.any(axis=1), shows.argmax(axis=1), -1))
        return np.concatenate(found) if found else np.zeros(0, np.intp)


@contextmanager
def traced_rig(runner: Runner, *, as_on_a_node: bool) -> Iterator[TracedRig]:
    with tracer.serve(tracer.build(runner.rig.experiment, as_on_a_node=as_on_a_node)) as traced:
        yield TracedRig(runner, traced)
