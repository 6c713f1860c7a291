"""The one judge: from the nodes' records, who was right in each frame. docs/counting.md states its rules."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Block, Field, Program, Stage
from siftrig.frame.contract import Fate, Status
from siftrig.frame.layout import Source, parts, spread
from siftrig.frame.schemes import first_round, initial_values
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records, Turn

#: From a stage's inputs, and a mask of the rows before which its static data is restored, to the right outputs.
Oracle = Callable[[Values, Mask], Values]
#: The frames in which any voter saw dissent, and [voter, one of those frames] the members that it saw it from.
Dissent = tuple[NDArray[np.intp], NDArray[np.uint16]]


@dataclass(frozen=True)
class PartVerdict:
    """One version or nested block, in each frame."""

    part: Program | Block
    turn: Turn
    run: Values
    fed: Mask  # its voter handed it a right input
    counted: Mask  # it ran, or should have, and the frame is not inherited
    right: Mask  # it computed a right result for its input
    heard: Mask  # its node's message went out as it was meant to

    @property
    def erred(self) -> Mask:
        return self.counted & ~(self.fed & self.right & self.heard)


@dataclass(frozen=True)
class StageVerdict:
    """One stage, in each frame."""

    stage: Stage
    inputs: Values  # what it should have been given
    truth: Values  # the oracle's outputs for those; without an oracle, the vote
    value: Values
    has_input: Mask  # it was flown, and every stage that it reads delivered
    delivered: Mask
    inherited: Mask  # or never flown: either way the frame is not an execution
    detected: Mask
    undetected: Mask
    parts: Mapping[str, PartVerdict]

    @property
    def failed(self) -> Mask:
        return self.detected | self.undetected

    def is_right(self, fields: tuple[Field, ...], value: Values) -> Mask:
        return (compare.agree if self.stage.oracle is None else compare.right)(fields, value, self.truth)


@dataclass
class MissionState:
    """What the judge carries from one part of a mission to the next. A new one stands for a clean start."""

    config: Values | None = None
    previous: Values | None = (
        None  # the `previous.` values, as the nodes hold them; or for each row, if those are `apart`
    )
    started_oracles: set[str] = dataclasses.field(default_factory=set)  # stages whose persistent oracle has run


def judge(
    records: Records,
    inputs: Values,
    oracles: Mapping[str, Oracle],
    truths: Mapping[str, Values],
    state: MissionState | None = None,
) -> list[StageVerdict]:
    """`truths` has the outputs of the stages whose oracle is the vectors. `state` is brought up to the last frame."""
    verdicts: list[StageVerdict] = []
    state = state or MissionState()
    previous = previous_values(records, state)
    for k, stage in enumerate(records.layout.experiment.stages):
        trial = _StageJudge(records, k, inputs, previous, verdicts, oracles.get(stage.name))
        verdicts.append(trial.verdict(truths.get(stage.name), state))
    if records.layout.missions:
        state.config = records.config_after[-1:]
    return verdicts


def previous_values(records: Records, state: MissionState) -> Values | None:
    """What `previous.` holds in each frame. `state` is brought up to the last."""
    source = records.layout.sources.get("previous")
    if source is None:
        return None
    before = initial_values(source) if state.previous is None else state.previous
    remembered = {field.name for field in source.fields}
    after = np.repeat(before, len(records) // len(before))
    for k, stage in enumerate(records.layout.experiment.stages):
        names = [field.name for field in stage.outputs if field.name in remembered]
        if names and records.layout.missions:
            fresh, voted = records.remembered(k)
            first = np.zeros(len(before), voted.dtype)
            first[names] = before[names]
            after[names] = records.held(fresh, voted, first)[names]
    state.previous = after[-len(before) :]
    return records.delayed(after, before)


def _always_run(part: Program | Block) -> set[str]:
    inner = [_always_run(member) for member in part.members[: first_round(part)]] if isinstance(part, Block) else []
    return {part.name}.union(*inner)


class _StageJudge:
    """The judging of one stage."""

    def __init__(
        self,
        records: Records,
        k: int,
        inputs: Values,
        previous: Values | None,
        earlier: list[StageVerdict],
        oracle: Oracle | None,
    ) -> None:
        layout = records.layout
        self.records, self.k, self.oracle = records, k, oracle
        self.stage = stage = layout.experiment.stages[k]
        self.upstream = {f"stage{j}": verdict for j, verdict in enumerate(earlier)}
        self.reads: dict[str, tuple[Source, tuple[Field, ...]]] = {}
        self.reference: dict[str, Values] = {}
        self.inherited = ~records.flown
        self.has_input = ~self.inherited
        for source in layout.read_by(stage):
            wanted = {read.field.name for read in stage.reads if read.previous == (source.kind == "previous")}
            self.reads[source.key] = source, tuple(field for field in source.fields if field.name in wanted)
            self.reference[source.key] = previous if source.kind == "previous" and previous is not None else inputs
            if source.kind == "stage":
                verdict = self.upstream[source.key]
                self.reference[source.key] = verdict.value
                self.inherited |= verdict.failed | verdict.inherited
                self.has_input &= verdict.delivered
        self.inputs = self._assembled(self.reference, slice(None), len(records))
        self.persistent = layout.experiment.oracle_keeps_state(stage)

    def _assembled(self, values: Mapping[str, Values], rows: slice | Mask, count: int) -> Values:
        assembled = np.zeros(count, self.stage.in_dtype)
        for key, (source, fields) in self.reads.items():
            target = assembled["previous"] if source.kind == "previous" else assembled
            for field in fields:
                target[field.name] = values[key][field.name][rows]
        return assembled

    def _truth(self, oracle: Oracle, state: MissionState) -> Values:
        """An oracle is not asked about inherited frames, whose inputs may be senseless, unless it must keep in step."""
        asked = self.has_input if self.persistent else ~self.inherited
        if asked.all() and not self.persistent:
            return oracle(self.inputs, asked)
        rows = np.flatnonzero(asked)
        missions = rows // self.records.per_mission if self.persistent else rows
        truth = np.zeros(len(asked), self.stage.out_dtype)
        going_on = self.stage.name in state.started_oracles
        truth[rows] = oracle(self.inputs[rows], np.diff(missions, prepend=0 if going_on else -1) != 0)
        if self.persistent and len(rows):
            state.started_oracles.add(self.stage.name)
        return truth

    def verdict(self, truth: Values | None, state: MissionState) -> StageVerdict:
        stage, counted = self.stage, ~self.inherited
        delivered, value = self.records.delivered(self.k)
        if self.oracle is not None:
            truth = self._truth(self.oracle, state)
        wrong = np.zeros_like(counted) if truth is None else ~compare.right(stage.outputs, value, truth)
        judged: dict[str, PartVerdict] = {}
        verdict = StageVerdict(
            stage,
            self.inputs,
            value if truth is None else truth,
            value,
            self.has_input,
            delivered,
            self.inherited,
            counted & ~delivered,
            counted & delivered & wrong,
            judged,
        )
        masks = np.stack([turn.record[f"stage{self.k}"]["dissent"] for turn in self.records.voters(self.k)])
        rows = np.flatnonzero(masks.any(axis=0))
        dissent = rows, masks[:, rows]
        for role, member in enumerate(spread(stage).members):
            judged |= self._member(verdict, role, member, dissent)
        return verdict

    def _fed(self, turn: Turn) -> tuple[Mask, Mask]:
        """Where a voter handed over a right input, and where that was the very input that the stage is judged on."""
        fed, alike = np.ones(len(turn.record), np.bool_), np.ones(len(turn.record), np.bool_)
        for key, (source, fields) in self.reads.items():
            has, value = turn.ballot(key)
            fine = compare.same(fields, value, self.reference[key])
            alike &= fine
            if source.kind == "stage" and not fine.all():
                fine |= self.upstream[key].is_right(fields, value)
            elif source.kind == "previous" and not fine.all():
                fine |= compare.agree(fields, value, self.reference[key])
            fed &= has & fine
        return fed, alike

    def _member(
        self, verdict: StageVerdict, role: int, member: Program | Block, dissent: Dissent
    ) -> dict[str, PartVerdict]:
        stage, turn = self.stage, self.records.turn(f"stage{self.k}", role)
        fed, alike = self._fed(turn)
        truth = verdict.truth
        if self.oracle is not None and not self.persistent and (own := fed & ~alike & ~self.inherited).any():
            given = {key: turn.ballot(key)[1] for key in self.reads}
            truth = truth.copy()
            truth[own] = self.oracle(self._assembled(given, own, int(own.sum())), own[own])
        runs = turn.record["runs"]
        heard = (turn.record["head"]["fate"] == Fate.SENT.value) & ~self._garbled(verdict, role, runs[:, 0], dissent)
        called = np.True_ if role < first_round(spread(stage)) else runs["status"][:, 0] != Status.NOT_RUN.value
        always, judged = _always_run(member), {}
        for place, part in enumerate(parts(member)):
            run = runs[:, place]
            ran = called if part.name in always else run["status"] != Status.NOT_RUN.value
            if stage.oracle is None:
                right = verdict.delivered & compare.agree(stage.outputs, run["value"], truth)
            else:
                right = compare.right(stage.outputs, run["value"], truth)
            right &= run["status"] == Status.OK.value
            # A vacant role has no voter to blame: its output is simply missing.
            judged[part.name] = PartVerdict(part, turn, run, fed | turn.vacant, ran & ~self.inherited, right, heard)
        return judged

    def _garbled(self, verdict: StageVerdict, role: int, run: Values, dissent: Dissent) -> Mask:
        """Where a node recorded a result that agrees with the vote, yet most voters found it missing or outvoted it.

        Only an upset in the executive, between the record and the broadcast, does that.
        """
        garbled = np.zeros(len(run), np.bool_)
        rows, masks = dissent
        if len(rows):
            accused = 2 * (masks >> role & 1).sum(axis=0) > len(masks)
            agrees = compare.agree(self.stage.outputs, run["value"][rows], verdict.value[rows])
            garbled[rows] = accused & agrees & verdict.delivered[rows] & (run["status"][rows] == Status.OK.value)
        return garbled
