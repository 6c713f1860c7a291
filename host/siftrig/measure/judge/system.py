"""Judges the system as a whole, against the oracles' own chain.

A stage is judged on the inputs that it was given, so an error that builds up along the stages, or from frame to frame,
is charged to none of them. Here each oracle is fed the true inputs, the other oracles' outputs and its own `previous.`
values, and nothing that the nodes computed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from siftrig.errors import BadInput
from siftrig.experiment.model import Experiment, Read, Stage
from siftrig.frame.feedback import Feedback, member
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import Oracle, StageVerdict

#: Fills in a table of `Feedback.row`, given the rows that start a mission.
FeedbackRunner = Callable[[Values, Mask], Values]


@dataclass(frozen=True)
class SystemVerdict:
    truth: list[Values]  # by stage: the chain's outputs
    undetected: Mask  # an output was delivered, and was wrong
    detected: Mask  # otherwise, an output was not delivered

    @property
    def failed(self) -> Mask:
        return self.detected | self.undetected


class SystemJudge:
    """It follows one mission after another. It must not share a persistent oracle with the stages' judge."""

    def __init__(self, experiment: Experiment, oracles: Mapping[str, Oracle], feedback: FeedbackRunner | None) -> None:
        self._experiment, self._oracles, self._run_feedback = experiment, oracles, feedback
        self._feedback = Feedback(experiment)
        self._last: list[Values] = []  # by stage: the chain's outputs in the last frame that was judged

    def judge(
        self,
        records: Records,
        inputs: Values,
        truths: Mapping[str, Values],
        verdicts: list[StageVerdict],
        going_on: bool,
    ) -> SystemVerdict:
        """`going_on` says that these frames continue the mission of the last call."""
        flown = records.flown
        rows: slice | Mask = slice(None) if flown.all() else flown
        starts = np.zeros(len(records), np.bool_)
        starts[:: records.per_mission] = not going_on
        known = [Known.of(verdict, rows) for verdict in verdicts]
        outputs = self.chain(inputs[rows], starts[rows], known, {name: truth[rows] for name, truth in truths.items()})
        truth = outputs if flown.all() else [_spread(each, flown) for each in outputs]
        wrong, missing = np.zeros_like(flown), np.zeros_like(flown)
        for fields, verdict, right in zip(self._experiment.system_outputs, verdicts, truth, strict=True):
            if fields:
                wrong |= verdict.delivered & ~compare.right(fields, verdict.value, right)
                missing |= ~verdict.delivered
        return SystemVerdict(truth, flown & wrong, flown & missing & ~wrong)

    def chain(self, inputs: Values, starts: Mask, known: list[Known], truths: Mapping[str, Values]) -> list[Values]:
        """Each oracle's outputs in the chain, for frames of which `starts` start a mission."""
        guesses = [each.outputs for each in known]
        chain = _Chain(self._feedback, self._oracles, self._run_feedback, self._last, inputs, starts, known, guesses)
        try:
            outputs = chain.outputs(truths)
        except BadInput as error:
            error.add_note("That was in the oracles' own chain, where each is given what the others returned.")
            raise
        self._last = [each[-1:].copy() for each in outputs]
        return outputs


def _spread(values: Values, where: Mask) -> Values:
    whole = np.zeros(len(where), values.dtype)
    whole[where] = values
    return whole


@dataclass(frozen=True)
class Known:
    """What the stage's judge has had of the oracle already. The chain asks again only where its own input differs."""

    inputs: Values
    outputs: Values
    asked: Mask

    @classmethod
    def of(cls, verdict: StageVerdict, rows: slice | Mask) -> Known:
        return cls(verdict.inputs[rows], verdict.truth[rows], ~verdict.inherited[rows])


@dataclass(frozen=True)
class _Chain:
    """The oracles' outputs for some frames."""

    _feedback: Feedback
    _oracles: Mapping[str, Oracle]
    _run_feedback: FeedbackRunner | None
    _last: list[Values]  # by stage: the outputs of the frame before the first, if its mission goes on
    _inputs: Values
    _starts: Mask  # the frames that start a mission
    _known: list[Known]
    _outputs: list[Values]  # by stage; until its turn comes, what its judge was told stands in

    @property
    def _stages(self) -> tuple[Stage, ...]:
        return self._feedback.experiment.stages

    def outputs(self, truths: Mapping[str, Values]) -> list[Values]:
        loop = self._feedback.stages
        for k, stage in enumerate(self._stages):
            if k not in loop:
                self._outputs[k] = truths[stage.name] if stage.name in truths else self._answers(k)
            elif k == loop.start and not all(map(self._in_step, self._feedback.computed)):
                self._frame_by_frame()
        return self._outputs

    def _persistent(self, k: int) -> bool:
        return self._feedback.experiment.oracle_keeps_state(self._stages[k])

    def _value(self, read: Read) -> Values:
        name = read.field.name
        if read.stage is None:
            return self._inputs[name]
        source = self._feedback.index[read.stage]
        if not read.previous:
            return self._outputs[source][name]
        values: Values = np.roll(self._outputs[source][name], 1, axis=0)
        values[self._starts] = read.field.initial
        if not self._starts[0]:
            values[0] = self._last[source][name][0]
        return values

    def _given(self, k: int) -> Values:
        given = np.zeros(len(self._inputs), self._stages[k].in_dtype)
        for read in self._stages[k].reads:
            member(given, read)[...] = self._value(read)
        return given

    def _new(self, k: int) -> Mask:
        """Where the chain gives stage k an input that its judge did not ask about."""
        known = self._known[k]
        new = ~known.asked
        for read in self._stages[k].reads:
            if read.stage is not None:
                new |= compare.differs(member(known.inputs, read), self._value(read))
        return new

    def _in_step(self, k: int) -> bool:
        return not self._persistent(k) and not self._new(k).any()

    def _answers(self, k: int) -> Values:
        oracle = self._oracles[self._stages[k].name]
        if self._persistent(k):
            return oracle(self._given(k), self._starts)
        outputs, new = self._known[k].outputs, self._new(k)
        if new.any():
            rows, outputs = np.flatnonzero(new), compare.words(outputs).copy().view(outputs.dtype)[:, 0]
            compare.words(outputs)[rows] = compare.words(oracle(self._given(k).take(rows), new[rows]))
        return outputs

    def _frame_by_frame(self) -> None:
        feedback = self._feedback
        table = np.zeros(len(self._inputs), feedback.row)
        for k in feedback.stages:
            table[f"in{k}"], table[f"out{k}"] = self._given(k), self._outputs[k]
        if self._run_feedback is not None:
            table = self._run_feedback(table, self._starts)
        else:
            self._step(table)
        for k in feedback.stages:
            self._outputs[k] = table[f"out{k}"]

    def _step(self, table: Values) -> None:
        """Takes the same frame of every mission at once, unless an oracle keeps state and must see them in order."""
        feedback, numbers = self._feedback, np.arange(len(table))
        within = numbers - np.maximum.accumulate(np.where(self._starts, numbers, 0))
        order = numbers if any(map(self._persistent, feedback.computed)) else within
        by_step = np.argsort(order, kind="stable")
        for rows in np.split(by_step, np.flatnonzero(np.diff(order[by_step])) + 1):
            for k in feedback.computed:
                given = table[f"in{k}"]
                for read in feedback.reads(k):
                    if not read.previous or within[rows[0]]:
                        source = table[f"out{feedback.index[read.stage]}"][read.field.name]
                        member(given, read)[rows] = source[rows - read.previous]
                restore = self._starts[rows] | (not self._persistent(k))
                table[f"out{k}"][rows] = self._oracles[self._stages[k].name](given[rows], restore)
