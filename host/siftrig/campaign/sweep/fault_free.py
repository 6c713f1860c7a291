"""Frames without any fault, against which the same frames with an upset are judged."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from siftrig.campaign.sweep.effects import FaultEffects, alarms_in, distinct_rows, errors_in
from siftrig.experiment.model import PythonName
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import MissionState, Oracle, StageVerdict, judge, previous_values
from siftrig.stimulus.frames import Drawn
from siftrig.targets.rtl.sites import Integers


def _once_each(oracle: Oracle) -> Oracle:
    """Trials give a stage the same few inputs again and again, and a user's Python may be slow."""

    def ask(rows: Values, restore: Mask) -> Values:
        first, back = distinct_rows(np.frombuffer(rows.tobytes(), np.uint8).reshape(len(rows), rows.itemsize))
        return oracle(rows[first], restore[first])[back]

    return ask


class FaultFree:
    """Whole missions, or a part of one that goes on from `state`."""

    def __init__(self, records: Records, drawn: Drawn, oracles: Mapping[str, Oracle], state: MissionState) -> None:
        self.records, self._drawn, self._oracles = records, drawn, oracles
        experiment = records.layout.experiment
        self._goes_on = state.config is not None
        self._previous = previous_values(records, replace(state))
        self.verdicts = judge(records, drawn.inputs, oracles, drawn.truth, state)
        #: [frame, column]: what is wrong already
        self.errors = errors_in(records, self.verdicts)
        self._alarms = alarms_in(records, self.verdicts)
        self._persistent = {stage.name for stage in experiment.stages if experiment.oracle_keeps_state(stage)}
        self._stateless = {
            stage.name: _once_each(oracles[stage.name]) if isinstance(stage.oracle, PythonName) else oracles[stage.name]
            for stage in experiment.stages
            if stage.name in oracles and stage.name not in self._persistent
        }

    def effects(
        self, numbered: FaultEffects, rows: Integers, records: Records, verdicts: list[StageVerdict]
    ) -> Integers:
        """Of what `judge` has made of the frames in these rows."""
        alarmed = (alarms_in(records, verdicts) & ~self._alarms[rows]).any(axis=1)
        return numbered.numbers(errors_in(records, verdicts) & ~self.errors[rows], np.asarray(alarmed))

    def judge(self, rows: Integers, raw: Values, before: Values | None = None) -> tuple[Records, list[StageVerdict]]:
        """Judges [trial, node] records, each of the frame in its row.

        An upset of an earlier frame brings its records of the frame `before`. A persistent oracle's answer is then the
        fault-free one. Otherwise all the frames before were fault-free, and that oracle is taken through them again if
        it must be asked anything new.
        """
        layout = self.records.layout
        config = self.records.config_before[rows] if layout.missions else None
        state = MissionState(previous=None if self._previous is None else self._previous[rows])
        if before is not None and config is not None:
            self._carry_over(rows, before, config, state)
        records, inputs = Records(layout, raw, config, apart=True), self._drawn.inputs[rows]
        truths = {name: truth[rows] for name, truth in self._drawn.truth.items()}
        kept = [k for k, verdict in enumerate(self.verdicts) if verdict.stage.name in self._persistent]
        truths |= {self.verdicts[k].stage.name: self.verdicts[k].truth[rows] for k in kept}
        verdicts = judge(records, inputs, self._stateless, truths, replace(state))
        for k in kept if before is None else ():
            if self._ask_again(k, rows, verdicts[k], truths[verdicts[k].stage.name]):
                verdicts = judge(records, inputs, self._stateless, truths, replace(state))
        return records, verdicts

    def _carry_over(self, rows: Integers, before: Values, config: Values, state: MissionState) -> None:
        """Puts into `config` and `state` what the nodes made of the frame before, if it was of the same mission."""
        layout = self.records.layout
        going_on = np.flatnonzero(self._goes_on | (rows % self.records.per_mission != 0))
        if not len(going_on):
            return
        config[going_on] = Records(layout, before[going_on], config[going_on], apart=True).config_after
        if state.previous is not None:
            own = MissionState(previous=state.previous[going_on])
            previous_values(Records(layout, before[going_on], config[going_on], apart=True), own)
            state.previous[going_on] = own.previous

    def _ask_again(self, k: int, rows: Integers, verdict: StageVerdict, truth: Values) -> bool:
        """Corrects the truth where stage k's input is not the fault-free one. Gives whether it is anywhere."""
        golden, length = self.verdicts[k], self.records.per_mission
        given, usual = (each.view(np.uint8).reshape(len(each), -1) for each in (verdict.inputs, golden.inputs))
        new = np.flatnonzero(compare.differs(given, usual[rows]) & ~verdict.inherited)
        first, back = distinct_rows(np.column_stack([given[new], rows[new, None].view(np.uint8)]))
        answers = np.zeros(len(first), truth.dtype)
        for n, trial in enumerate(new[first].tolist()):
            earlier = np.arange(rows[trial] - rows[trial] % length, rows[trial])
            history = np.concatenate(
                [golden.inputs[earlier[golden.has_input[earlier]]], verdict.inputs[trial : trial + 1]],
                dtype=golden.inputs.dtype,
            )
            answers[n] = self._oracles[verdict.stage.name](history, np.arange(len(history)) == 0)[-1]
        truth[new] = answers[back]
        return bool(len(new))
