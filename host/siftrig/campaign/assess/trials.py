"""A trial is a mission in which faults come one after another, a *step* apart, each on a node drawn at random.

A step is long enough for the executive to deal with its fault. So each step measures what one more fault does in the
state that those before it left, and no state has to be known beforehand. Half of the trials are flown a second time,
with two of their faults close together.

An upset may lie hidden until a rare input exposes it. Every step therefore replays, among its ordinary inputs, some
that expose the trial's upsets. It replays several in a row, which gets the node retired, as often as a flight would.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.campaign.assess import keys
from siftrig.campaign.assess.keys import WAIT, FaultClass
from siftrig.campaign.assess.preparation import Upsets
from siftrig.experiment.model import Experiment, Hardware
from siftrig.faults.plan import Plan, fault_free_commands, lies_of
from siftrig.frame.contract import NodeFault
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Values
from siftrig.store.settings import UpsetScreen
from siftrig_sim.wire import INJECTION

_EXPOSING_FRAMES = 8  # in a step, with an ordinary one after each
_MOST_STEPS = 12
MOST_DORMANT = 64  # on a node
_DEEP_EVERY = 3  # the other trials have two steps


def _settling(experiment: Experiment) -> int:
    return 2 * experiment.cluster.retire_after + 1 + (experiment.hardware or Hardware()).transient_frames


def step_frames(experiment: Experiment) -> int:
    exposing = 2 * _EXPOSING_FRAMES + experiment.cluster.retire_after + 4
    return _settling(experiment) + (exposing if experiment.upset_rate else _settling(experiment))


def most_steps(experiment: Experiment) -> int:
    return min(experiment.cluster.nodes + 3, _MOST_STEPS)


def mean_frames(experiment: Experiment) -> float:
    """Of a trial, with its second flight."""
    return step_frames(experiment) * (most_steps(experiment) / _DEEP_EVERY + 2.5)


@dataclass(frozen=True)
class Strike:
    fault: int  # or WAIT
    node: int
    onset: int  # a frame of the mission
    case: int  # which of the stuck bits or of the upsets
    in_a_row: bool  # an upset is exposed in enough consecutive frames to be caught


@dataclass(frozen=True)
class Trial:
    number: int
    strikes: tuple[Strike, ...]
    first_row: int  # of the inputs
    dormant: tuple[tuple[int, int], ...]  # (node, which), there from the start
    overlap: tuple[int, int, int] | None = None  # for a second flight: a step, and the next fault's span and delay

    def overlapping(self) -> Trial:
        assert self.overlap is not None
        step, _, delay = self.overlap
        first, second = self.strikes[step : step + 2]
        return replace(self, strikes=(*self.strikes[: step + 1], replace(second, onset=first.onset + delay)))


@dataclass(frozen=True)
class Planner:
    experiment: Experiment
    seed: int
    inputs: Values
    stuck: Values  # injections
    upsets: Upsets | None

    @cached_property
    def classes(self) -> list[FaultClass]:
        return keys.fault_classes(self.experiment)

    @cached_property
    def step(self) -> int:
        return step_frames(self.experiment)

    @cached_property
    def _odds(self) -> NDArray[np.float64]:
        """Lasting faults lead to new states, so they are drawn more often. Within an origin, kinds keep their odds."""
        cases = {"stuck": len(self.stuck), "upset": len(self.upsets.active) if self.upsets else 0}
        odds = [
            each.share * (1 if each.origin == "transient" else 2) * bool(cases.get(each.kind, 1))
            for each in self.classes
        ]
        return np.asarray(np.cumsum(odds) / (sum(odds) or 1))

    def trial(self, number: int) -> Trial:
        """It depends only on the seed and its number."""
        experiment, rng, strikes, waiting = self.experiment, seeds.generator(self.seed, "assess", number), [], 0.0
        steps, nodes = 2 if number % _DEEP_EVERY else most_steps(experiment), experiment.cluster.nodes
        for step, (wait, which, where, case, caught) in enumerate(rng.random((steps, 5)).tolist()):
            fault = int(self._odds.searchsorted(which, side="right"))
            if wait < waiting or fault == len(self.classes):
                strikes.append(Strike(WAIT, 0, step * self.step, 0, False))
                waiting /= 2
                continue
            kind, in_a_row = self.classes[fault].kind, False
            case = int(case * len(self.upsets.active if self.upsets and kind == "upset" else self.stuck))
            if self.upsets and kind == "upset":
                runs = (
                    self.upsets.active["chance"][case] ** experiment.cluster.retire_after * experiment.flight_frames / 2
                )
                in_a_row = caught < -math.expm1(-runs)
            if self.classes[fault].origin == "permanent":
                waiting = 0.4 if kind in ("two_faced", "stuck") else max(waiting, 0.05)
            strikes.append(Strike(fault, int(where * nodes), step * self.step, case, in_a_row))
        overlap, spans = None, keys.overlap_spans(experiment, self.step)
        if rng.random() < 0.5:
            span = int(rng.integers(len(spans)))
            overlap = int(rng.integers(steps - 1)), span, int(rng.integers(spans[span].start, spans[span].stop))
        return Trial(number, tuple(strikes), int(rng.integers(len(self.inputs))), self._dormant(rng), overlap)

    def _dormant(self, rng: np.random.Generator) -> tuple[tuple[int, int], ...]:
        """As many as a whole flight brings. They do nothing in a sound cluster, but may lie in code that recovers."""
        if self.upsets is None:
            return ()
        mean = min(dormant_in_a_flight(self.experiment, self.upsets.screen), MOST_DORMANT)
        nodes = np.repeat(np.arange(self.experiment.cluster.nodes), rng.poisson(mean, self.experiment.cluster.nodes))
        return tuple(
            zip(nodes.tolist(), rng.integers(len(self.upsets.dormant) or 1, size=len(nodes)).tolist(), strict=True)
        )

    def rows(self, trial: Trial) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Each frame's row of the inputs; and the chance of such a frame in real use: 1 for an ordinary one."""
        length, settling = len(trial.strikes) * self.step, _settling(self.experiment)
        rows, chances = (trial.first_row + np.arange(length)) % len(self.inputs), np.ones(length)
        if self.upsets is None:
            return rows, chances
        upsets = [
            (s, self.upsets.active[s.case])
            for s in trial.strikes
            if s.fault != WAIT and self.classes[s.fault].kind == "upset"
        ]
        for start in range(0, length, self.step):
            there = [(strike, upset) for strike, upset in upsets if upset["lasts"] and strike.onset < start + self.step]
            for slot in range(_EXPOSING_FRAMES if there else 0):
                upset, frame = there[-1 - slot % len(there)][1], start + settling + 2 * slot
                turn = slot // len(there) * (1 if len(there) == 1 else 2)
                rows[frame], chances[frame] = upset["rows"][turn % len(upset["rows"])], upset["chance"]
            for strike, upset in there:
                if strike.in_a_row and strike.onset >= start:
                    run = start + settling + 2 * _EXPOSING_FRAMES + np.arange(self.experiment.cluster.retire_after + 1)
                    rows[run], chances[run] = np.resize(upset["rows"], len(run)), upset["chance"]
        return rows, chances

    def faults(self, layout: Layout, trials: list[Trial]) -> tuple[Plan, Values]:
        """The commands and the injections of some trials with as many steps."""
        length, brief = layout.experiment.mission_frames, (self.experiment.hardware or Hardware()).transient_frames
        plan, injections = Plan(fault_free_commands(layout, 0, len(trials) * length)), [np.zeros(0, INJECTION)]
        head = plan.commands["head"]

        def inject(what: np.void, node: int, rows: range) -> None:
            injections.append(np.full(len(rows), what))
            injections[-1]["row"], injections[-1]["node"] = rows, node

        for start, trial in zip(range(0, len(head), length), trials, strict=True):
            for node, which in trial.dormant:
                assert self.upsets is not None
                inject(self.upsets.dormant[which], node, range(start, start + 1))
                injections[-1]["cycle"] = 0
            for step, strike in enumerate(each for each in trial.strikes if each.fault != WAIT):
                (origin, kind, _), onset = self.classes[strike.fault], start + strike.onset
                rows = range(onset, start + length if origin == "permanent" else min(onset + brief, start + length))
                if self.upsets and kind == "upset":
                    inject(self.upsets.active["flip"][strike.case], strike.node, rows[:1])
                elif kind == "stuck":
                    inject(self.stuck[strike.case], strike.node, rows)
                else:
                    head["faults"][rows.start : rows.stop, strike.node] |= np.uint16(NodeFault[kind.upper()])
                if kind == "two_faced":
                    draws = (
                        seeds.words(self.seed, f"assess/lies/{trial.number}/{step}", 0, len(rows) * head.shape[1]) % 4
                    )
                    told = head["lies"][rows.start : rows.stop]
                    told &= ~np.uint32(3 << 2 * strike.node)
                    told |= lies_of(draws.reshape(len(rows), -1), strike.node) << np.uint32(2 * strike.node)
        return plan, np.concatenate(injections, dtype=INJECTION)


def dormant_in_a_flight(experiment: Experiment, screen: UpsetScreen) -> float:
    """On each node."""
    return (
        (experiment.upset_rate or 0) * screen["bits"] * screen["dormant"] / screen["draws"] * experiment.mission_hours
    )
