"""The work of `siftrig assess`: flies a shard of trials, and counts what each step did."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from siftrig.campaign.assess import keys
from siftrig.campaign.assess.keys import BLAMED, LOST, RETIRED, SOURCE, SUSPECTED, WAIT, Condition, Effect, State
from siftrig.campaign.assess.preparation import fly, versions_erred, with_length
from siftrig.campaign.assess.trials import Planner, Strike, Trial
from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.experiment.model import Program
from siftrig.frame.contract import VACANT
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.effects import erring_nodes
from siftrig.measure.judge.records import Records, nibbles
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Total
from siftrig.targets.base import SessionOptions

_BATCH_TRIALS = 240
_MOST_BATCH_BYTES = 1 << 23


class _Flown(NamedTuple):
    """One step of a flight. The masks are of nodes."""

    failed: bool
    delay: int
    erred: int
    wrong: int  # a version without memory gave a wrong result, from a right input
    flawed: bool  # a version errs in the same step without any fault
    holders: list[int]
    suspects: list[int]
    blamed: int
    retired: int
    changed_after: int  # frames, until the retired nodes first differ from those at the step's start


@dataclass(frozen=True)
class Assessment:
    rig: Rig
    planner: Planner
    design: Tally  # of the frames without faults; it is counted with the first trial

    quantum = 1
    first_shard = _BATCH_TRIALS

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        with self.rig.open(SessionOptions(workdir)) as runner:
            counter = _Counter(runner, self.planner)

            def run_shard(shard: range, tally: Tally, _underway: Underway) -> Iterator[int]:
                for start in shard[::_BATCH_TRIALS]:
                    numbers, part = range(start, min(start + _BATCH_TRIALS, shard.stop)), Tally()
                    counter.count(part, [self.planner.trial(number) for number in numbers])
                    tally.add(part)  # so that an error leaves nothing half counted
                    tally.add(self.design if start == 0 else Tally())
                    yield len(numbers)

            yield run_shard


def _wrong_versions(records: Records, verdicts: list[StageVerdict]) -> Mask:
    """[frame, node]. A persistent version is left out: it starts afresh on a spare, which is the hardware's doing."""
    wrong, rows = np.zeros(records.raw.shape, np.bool_), np.arange(len(records))
    for judged in (judged for verdict in verdicts for judged in verdict.parts.values()):
        if isinstance(judged.part, Program) and not judged.part.persistent:
            ran = judged.turn.record["head"]["role"] != 0
            wrong[rows, judged.turn.node] |= judged.counted & judged.fed & ran & ~judged.right
    return wrong


class _Counter:
    def __init__(self, runner: Runner, planner: Planner) -> None:
        self._runner, self._planner, self._experiment = runner, planner, runner.rig.experiment
        self._sources = {entry.node for entry in self._experiment.inputs}

    @cached_property
    def _memory(self) -> bool:
        return bool(memory_of(self._experiment))

    def count(self, tally: Tally, trials: list[Trial]) -> None:
        flights, again = self._fly(trials), []
        for trial in trials:
            states = self._count_steps(tally, trial, flights[trial.number])
            step = trial.overlap[0] if trial.overlap else len(states)
            if step < len(states) and all(strike.fault != WAIT for strike in trial.strikes[step : step + 2]):
                again.append((trial, states[step]))
        close = self._fly([trial.overlapping() for trial, _ in again])
        for trial, state in again:
            assert trial.overlap is not None
            step, span, _ = trial.overlap
            apart, together = (each[trial.number][step : step + 2] for each in (flights, close))
            if not any(self._design_fault(trial, step + 1, each) for each in (*apart, *together)):
                fatal = any(each.failed for each in together) and not any(each.failed for each in apart)
                origins = [
                    keys.ORIGINS.index(self._planner.classes[s.fault].origin) for s in trial.strikes[step : step + 2]
                ]
                tally.count(keys.OVERLAPS, keys.Overlap(state, origins[0], origins[1], span, int(fatal)))

    def _fly(self, trials: list[Trial]) -> dict[int, list[_Flown]]:
        by_steps, flights = defaultdict[int, list[Trial]](list), dict[int, list[_Flown]]()
        for trial in trials:
            by_steps[len(trial.strikes)].append(trial)
        frame_bytes = self._runner.rig.layout.record.itemsize * self._experiment.cluster.nodes
        for steps, alike in by_steps.items():
            size = max(1, _MOST_BATCH_BYTES // (frame_bytes * steps * self._planner.step))
            for some in (alike[start : start + size] for start in range(0, len(alike), size)):
                flown = self._fly_alike(some, steps)
                flights |= {trial.number: flown[n * steps : (n + 1) * steps] for n, trial in enumerate(some)}
        return flights

    def _fly_alike(self, trials: list[Trial], steps: int) -> list[_Flown]:
        planner, width, step = self._planner, self._experiment.width, self._planner.step
        layout = with_length(self._runner.rig.layout, steps * step)
        rows, chances = (np.concatenate(column) for column in zip(*map(planner.rows, trials), strict=True))
        inputs, flawed = planner.inputs[rows], np.zeros(len(rows), np.bool_)
        if self._memory:  # inputs that showed no design fault in one order may show one in another
            flawed = versions_erred(fly(self._runner, layout, inputs)[1])
        records, verdicts = fly(self._runner, layout, inputs, *planner.faults(layout, trials))
        failed = np.any([verdict.failed for verdict in verdicts], axis=0).reshape(-1, step)
        config, bits = records.config_after[step - 1 :: step], 1 << np.arange(self._experiment.cluster.nodes)
        changed = records.config_after["retired"].reshape(-1, step) != records.config_before["retired"][::step, None]
        exposed = chances.reshape(-1, step)[np.arange(len(failed)), failed.argmax(axis=1)]
        until_failure = (np.cumsum(failed, axis=1) - failed == 0).reshape(-1, 1)
        columns = (
            failed.any(axis=1),
            np.rint(-np.log2(exposed)).astype(int),
            erring_nodes(records, verdicts).reshape(len(failed), step, -1).any(axis=1) @ bits,
            (_wrong_versions(records, verdicts) & until_failure).reshape(len(failed), step, -1).any(axis=1) @ bits,
            flawed.reshape(-1, step).any(axis=1),
            *(nibbles(config[name], width) for name in ("holders", "suspects")),
            *(config[name] for name in ("blamed", "retired")),
            changed.argmax(axis=1) + 1,
        )
        return [_Flown(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def _design_fault(self, trial: Trial, step: int, flown: _Flown) -> bool:
        """Whether a version erred that no fault of the hardware so far can have touched."""
        if not flown.wrong:
            return flown.flawed
        classes = self._planner.classes
        touched = {s.node for s in trial.strikes[: step + 1] if s.fault != WAIT and classes[s.fault].is_physical}
        touched |= {node for node, _ in trial.dormant}
        return flown.flawed or bool(flown.wrong & ~sum(1 << node for node in touched))

    def _count_steps(self, tally: Tally, trial: Trial, flight: list[_Flown]) -> list[int]:
        """Gives the state before each step that was counted."""
        nodes, width = self._experiment.cluster.nodes, self._experiment.width
        conditions, order, retired = [Condition.SOUND] * nodes, list(range(nodes)), 0
        state, states = State.sound(self._experiment, nodes - width).number, []
        for step, (strike, flown) in enumerate(zip(trial.strikes, flight, strict=True)):
            if self._design_fault(trial, step, flown):
                tally.count(keys.CENSORED, Total())
                break
            states.append(state)
            position = 0 if strike.fault == WAIT else order.index(strike.node) if strike.node in order else RETIRED
            if flown.failed:
                tally.count(keys.STEPS, keys.Step(state, strike.fault, position, Effect.FAILED, LOST, flown.delay))
                break
            remains = self._remains(strike, flown)
            if remains:
                conditions[strike.node] = min(conditions[strike.node] or remains, remains)
            holders = [node if node < nodes else VACANT for node in flown.holders]
            spares = [node for node in range(nodes) if node not in holders and not flown.retired >> node & 1]
            after = self._state(flown, holders, spares, conditions).number
            if holders != order[:width]:
                effect = Effect.VACATED if holders.count(VACANT) > order[:width].count(VACANT) else Effect.REPLACED
            else:
                effect = (
                    Effect.SPARE_RETIRED
                    if flown.retired & ~retired
                    else Effect.HIDDEN
                    if after != state
                    else Effect.PASSED
                )
            tally.count(keys.STEPS, keys.Step(state, strike.fault, position, effect, after, 0))
            if flown.retired != retired and strike.fault != WAIT:
                tally.count(keys.RECOVERIES, keys.Recovery(state, strike.fault, flown.changed_after))
            physical = strike.fault != WAIT and self._planner.classes[strike.fault].is_physical
            if physical and not remains and not flown.retired >> strike.node & 1:
                break  # something may be left of it, and trials have such leavings far more often than flights do
            state, order, retired = after, holders + spares, flown.retired
        return states

    def _remains(self, strike: Strike, flown: _Flown) -> Condition:
        """What its node is left with."""
        if strike.fault == WAIT or (fault := self._planner.classes[strike.fault]).origin == "transient":
            return Condition.SOUND
        shown = (
            flown.erred >> strike.node & 1 or strike.node not in flown.holders
        )  # a spare's may show once it has a role
        if self._planner.upsets and fault.kind == "upset":
            upset = self._planner.upsets.active[strike.case]
            shown = upset["lasts"] and (shown or upset["roles"] >> flown.holders.index(strike.node) & 1)
        return Condition[fault.kind.upper()] if shown or not fault.is_physical else Condition.SOUND

    def _state(self, flown: _Flown, holders: list[int], spares: list[int], conditions: list[Condition]) -> State:
        def code(node: int) -> int:
            return conditions[node] + SOURCE * (node in self._sources)

        def marks(role: int) -> int:
            return SUSPECTED * (flown.suspects[role] != VACANT) + BLAMED * (flown.blamed >> role & 1)

        roles = [Condition.VACANT if node == VACANT else code(node) + marks(role) for role, node in enumerate(holders)]
        return State(tuple(roles), tuple(map(code, spares)))
