"""The Markov chain that the measurements make, and the bounds that their uncertainty puts on it.

Recovery takes a few frames, and the wait for a fault takes hours. So, as in White's method for semi-Markov models, a
recovery is instant in the chain, and a second fault that comes during it is a transition of its own.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from siftrig.campaign.assess import keys
from siftrig.campaign.assess.keys import LOST, RETIRED, WAIT, Condition, Effect, FaultClass, Origin, State
from siftrig.experiment.model import Experiment, Hardware
from siftrig.measure.stats.intervals import exact_lower, exact_upper
from siftrig.measure.tally.counts import Tally
from siftrig.models.chains import Matrix, transitions
from siftrig.store.settings import AssessSettings

#: Stands for all the states that are too unlikely to be kept. Nothing is known of it.
ELSEWHERE = 1
HALVINGS = 10
_MOST_STATES = 100
_LEAST_REPEATS = 2  # of each case, for a measurement to count as enumerated


class Result(NamedTuple):
    effect: int
    after: int  # a state; LOST; or minus a delay, for a loss that waits for its input


_FAILS = Result(Effect.FAILED, LOST)


@dataclass(frozen=True)
class Measurement:
    """What comes of one kind of event in one state."""

    state: int
    name: str
    origins: tuple[Origin, ...]  # of the faults that make the event: none for a wait, and two for an overlap
    factor: float  # the event's rate an hour, over the product of those origins' rates
    results: dict[Result, float]  # shares. With no trial, a guess
    trials: float
    enumerated: bool = False
    fault: int | None = None


class Chain:
    def __init__(self, experiment: Experiment, tally: Tally, settings: AssessSettings) -> None:
        self._experiment, self._settings, self.hours = experiment, settings, experiment.mission_hours
        self._classes, self._frame_hours = keys.fault_classes(experiment), 1 / (3600 * experiment.rate_hz)
        self._steps = defaultdict[tuple[int, int], Counter[tuple[int, Result]]](Counter)
        for step, count in tally.histogram(keys.STEPS).items():
            after = -step.delay if step.after == LOST else step.after
            self._steps[step.state, step.fault][step.position, Result(step.effect, after)] += count
        self._overlaps = tally.histogram(keys.OVERLAPS)
        spares = range(experiment.cluster.nodes - experiment.width + 1)
        #: By the number of spares. The last is the experiment's own.
        self.starts = [State.sound(experiment, count).number for count in spares]
        self.measurements = [each for state in [*self._likeliest(), ELSEWHERE] for each in self._measurements(state)]
        kept = {each.state for each in self.measurements}
        delays = {result.after for each in self.measurements for result in each.results if result.after < 0}
        self.states = [LOST, *sorted(kept | delays)]
        self._index = {state: n for n, state in enumerate(self.states)}

    def index(self, state: int) -> int:
        return self._index.get(state, self._index[ELSEWHERE])

    def origin_rates(self, side: int = 0, risk: float = 0, scale: float = 1) -> dict[Origin, float]:
        """Faults an hour in the whole cluster. That of upsets is measured, and `side` takes its bound: 1 or -1."""
        experiment, hardware, screen = (
            self._experiment,
            self._experiment.hardware or Hardware(),
            self._settings["upsets"],
        )
        rates: dict[Origin, float] = {
            "permanent": hardware.permanent_per_hour,
            "transient": hardware.transient_per_hour,
        }
        if screen is not None:
            active, draws, unfollowed = screen["active"] * scale, screen["draws"] * scale, 0.0
            if side > 0:
                # Upsets are exposed ever more slowly, so those of the last half of the frames bound those after it.
                halves = max(0, experiment.flight_frames / screen["frames"] - 1) * 2
                unfollowed = halves * exact_upper(screen["late"] * scale, draws, risk / 2)
                active += screen["given_up"] * scale
            share = (exact_upper if side > 0 else exact_lower)(active, draws, risk / 2) if side else active / draws
            rates["upset"] = (experiment.upset_rate or 0) * screen["bits"] * min(1, share + unfollowed)
        return {origin: rate * experiment.cluster.nodes for origin, rate in rates.items() if rate}

    def _likeliest(self) -> list[int]:
        """The states with the likeliest paths to them, from any start."""
        queue, found, rates = [(-1.0, state) for state in sorted(self.starts)], list[int](), self.origin_rates()
        while queue and len(found) < _MOST_STATES + len(self.starts):
            chance, state = heapq.heappop(queue)
            if state not in found:
                found.append(state)
                for each in self._single_events(state):
                    for result, share in each.results.items():
                        if result.after > ELSEWHERE:
                            onwards = min(1, self.rate(each, rates) * share * self.hours)
                            heapq.heappush(queue, (chance * onwards, result.after))
        return found

    def _measurements(self, state: int) -> Iterator[Measurement]:
        yield from self._single_events(state)
        origins = list(dict.fromkeys(each.origin for each in self._classes))
        for first, second in ((a, b) for a in origins for b in origins if state != ELSEWHERE):
            for number, span in enumerate(keys.overlap_spans(self._experiment, self._settings["step_frames"])):
                cell = keys.ORIGINS.index(first), keys.ORIGINS.index(second), number
                own, usual = (
                    [self._overlaps[keys.Overlap(at, *cell, n)] for n in (0, 1)] for at in (state, self.starts[-1])
                )
                fatal = own[1] / sum(own) if sum(own) else usual[1] / max(1, sum(usual))
                frames = len(span) - 0.5 * (span.start == 0)  # two in one frame are counted in either order
                name = f"a second fault ({second}) while the first ({first}) is being dealt with"
                results = {_FAILS: fatal, Result(Effect.PASSED, state): 1 - fatal}
                yield Measurement(state, name, (first, second), frames * self._frame_hours, results, sum(own))

    def _single_events(self, state: int) -> Iterator[Measurement]:
        for number, fault in enumerate(self._classes):
            shares, trials, enumerated = self._shares(state, number, fault)
            shares = shares or self._guess(state, number, fault)
            yield Measurement(state, fault.name, (fault.origin,), fault.share, shares, trials, enumerated, number)
        if state != ELSEWHERE and State.of(state).may_change:
            shares, trials, enumerated = self._shares(state, WAIT, None)
            rate = 1 / (self._settings["step_frames"] * self._frame_hours)
            yield Measurement(
                state, "no new fault", (), rate, shares or {Result(Effect.PASSED, state): 1}, trials, enumerated, WAIT
            )

    def _guess(self, state: int, number: int, fault: FaultClass) -> dict[Result, float]:
        """For the estimate alone: an untried fault does what it did in the nearest state with as many sound roles."""
        if state == ELSEWHERE:
            return {_FAILS: 1}
        own = State.of(state)
        likeness = {
            other: (-abs(like.sound_spares - own.sound_spares), len(like.faults) == len(own.faults), seen.total())
            for (other, which), seen in self._steps.items()
            if which == number and (like := State.of(other)).sound_roles == own.sound_roles
        }
        if not likeness:
            return {_FAILS: 1}
        return self._shares(max(sorted(likeness), key=likeness.__getitem__), number, fault)[0]

    def _shares(self, state: int, number: int, fault: FaultClass | None) -> tuple[dict[Result, float], float, bool]:
        """Where nothing is drawn but the node, and each node gave one result every time, the shares are exact."""
        seen, shares = self._steps.get((state, number)), defaultdict[Result, float](float)
        if not seen:
            return {}, 0, False
        known, nodes, screen = State.of(state), self._experiment.cluster.nodes, self._settings["upsets"]
        weights = {0: 1.0} if fault is None else dict.fromkeys(range(len(known.roles) + len(known.spares)), 1 / nodes)
        if fault is not None:
            weights = {
                at: w for at, w in weights.items() if at >= len(known.roles) or known.roles[at] != Condition.VACANT
            }
            weights |= {RETIRED: 1 - len(weights) / nodes} if len(weights) < nodes else {}
        certain = screen is None and all(each <= Condition.BABBLE for each in known.faults)
        certain &= fault is None or fault.kind in ("silent", "babble")
        enumerated = (
            certain and sorted(at for at, _ in seen) == sorted(weights) and min(seen.values()) >= _LEAST_REPEATS
        )
        by_position = Counter[int]()
        for (at, _), count in seen.items():
            by_position[at] += count
        for (at, result), count in seen.items():  # each node counts alike, however often it was drawn
            shares[result] += count * (weights[at] / by_position[at] if enumerated else 1 / seen.total())
        distinct = screen["active"] * nodes if screen and fault and fault.kind == "upset" else seen.total()
        return dict(shares), min(seen.total(), distinct), enumerated

    @staticmethod
    def rate(measurement: Measurement, rates: dict[Origin, float]) -> float:
        return float(measurement.factor * np.prod([rates.get(origin, 0) for origin in measurement.origins]))

    def matrix(self, shares: list[dict[Result, float]], rates: dict[Origin, float]) -> Matrix:
        """`shares` has the results of each measurement."""
        matrix = np.zeros((len(self.states), len(self.states)))
        for each, results in zip(self.measurements, shares, strict=True):
            rate, row = self.rate(each, rates), matrix[self.index(each.state)]
            for result, share in results.items():
                row[self.index(result.after)] += rate * share
        for delay in (state for state in self.states if state < 0):
            matrix[self.index(delay), 0] = 2.0**delay / self._frame_hours
        return matrix

    @cached_property
    def estimate(self) -> list[Matrix]:
        """The chain's transitions as measured: over the flight, over half of it, and so on."""
        return transitions(
            self.matrix([each.results for each in self.measurements], self.origin_rates()), self.hours, HALVINGS
        )

    def _risk_of(self, measurement: Measurement, risk: float) -> float:
        """Over half of the risk goes to the state without faults, whose measurements matter most."""
        own = measurement.state == self.starts[-1], len(measurement.origins) == 2
        return risk * {(True, False): 0.4, (False, False): 0.25}.get(own, 0.15) / self._sampled[own]

    @cached_property
    def _sampled(self) -> Counter[tuple[bool, bool]]:
        return Counter((m.state == self.starts[-1], len(m.origins) == 2) for m in self.measurements if not m.enumerated)

    def extreme(
        self, each: Measurement, danger: Matrix, side: int, risk: float, scale: float = 1
    ) -> dict[Result, float]:
        """The worst (side 1) or the best shares that the trials allow. A result that was never seen may be a loss.

        `danger` has each state's chance of a loss. `scale` pretends to so many times the trials, with the same shares.
        """
        if each.enumerated:
            return each.results
        unseen = _FAILS if side > 0 else Result(Effect.PASSED, each.state)
        shares, trials = {unseen: 0.0, **each.results}, each.trials * scale or scale - 1
        order = sorted(shares, key=lambda result: (-side * danger[self.index(result.after)], result != unseen))
        if not trials:
            return {unseen: 1}
        own, seen, found, before = self._risk_of(each, risk) / max(1, len(order) - 1), 0.0, {}, 0.0
        for result in order:
            seen += shares[result]
            bound = 1.0 if result is order[-1] else exact_upper(min(seen, 1) * trials, trials, own)
            found[result], before = max(0.0, bound - before), max(bound, before)
        return found

    def bound(self, side: int, risk: float, scale: float = 1) -> list[Matrix]:
        """As `estimate`, with every measurement at its worst (side 1) or at its best. It is wrong with this risk."""
        found, rates = self.estimate, self.origin_rates(side, 0.05 * risk, scale)
        for _ in range(2):  # which state is the worse may change once the shares have
            shares = [self.extreme(each, found[1][:, 0], side, risk, scale) for each in self.measurements]
            found = transitions(self.matrix(shares, rates), self.hours, HALVINGS)
        return found

    def hours_in(self, found: list[Matrix]) -> Matrix:
        """Roughly how long the flight spends in each state."""
        times = self.hours * 2.0 ** -np.arange(len(found))
        return np.asarray(-np.trapezoid([each[self.index(self.starts[-1])] for each in found], times, axis=0))
