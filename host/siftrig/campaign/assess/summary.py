"""An assessment's summary, from its tally."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from siftrig.campaign.assess import keys, words
from siftrig.campaign.assess.chain import ELSEWHERE, Chain, Measurement
from siftrig.campaign.assess.keys import LOST, Effect, State
from siftrig.campaign.assess.paths import paths_to_loss
from siftrig.experiment.model import Experiment, LossLimit
from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.stats.requirements import FAILED, OPEN, PASSED, Status
from siftrig.measure.summary.assess_types import AssessResults, FlowEntry, HandlingEntry, LimitEntry, StateEntry
from siftrig.measure.summary.types import RequirementEntry
from siftrig.measure.tally.counts import Tally
from siftrig.models.chains import Matrix
from siftrig.store.settings import AssessSettings
from siftrig.wording import at_most, beside, counted, exactly, percent

_MOST_LISTED = 30
_MOST_DECADES = 15


@dataclass(frozen=True)
class _Assessment:
    experiment: Experiment
    tally: Tally
    chain: Chain
    trials: int

    @property
    def _start(self) -> int:
        return self.chain.index(self.chain.starts[-1])

    def loss(self, found: list[Matrix]) -> float:
        return min(1.0, float(found[0][self._start, 0]))

    def _handling(self, each: Measurement, recoveries: Counter[keys.Recovery]) -> HandlingEntry:
        shares = defaultdict[int, float](float)
        for result, share in each.results.items():
            shares[result.effect] += share * bool(each.trials)
        times = Counter(
            {row.frames: n for row, n in recoveries.items() if (row.state, row.fault) == (each.state, each.fault)}
        )
        return {
            "fault": each.name,
            "per_hour": self.chain.rate(each, self.chain.origin_rates()),
            "trials": int(each.trials),
            "enumerated": each.enumerated,
            "fails": shares[Effect.FAILED],
            "recovered": shares[Effect.SPARE_RETIRED] + shares[Effect.REPLACED] + shares[Effect.VACATED],
            "passes": shares[Effect.PASSED],
            "hidden": shares[Effect.HIDDEN],
            "mean_recovery_frames": sum(frames * n for frames, n in times.items()) / times.total() if times else None,
            "longest_recovery_frames": max(times, default=None),
        }

    def states(self) -> list[StateEntry]:
        """The one without faults, and then the likeliest at the flight's end."""
        chain, found = self.chain, list[StateEntry]()
        chances = dict(zip(chain.states, chain.estimate[0][self._start].tolist(), strict=True))
        reached = [
            number
            for number, chance in chances.items()
            if number > ELSEWHERE and (chance or number == chain.starts[-1])
        ]
        recoveries, overlaps = self.tally.histogram(keys.RECOVERIES), self.tally.histogram(keys.OVERLAPS).items()
        for number in sorted(reached, key=lambda number: (number != chain.starts[-1], -chances[number]))[:_MOST_LISTED]:
            own, state = [m for m in chain.measurements if m.state == number and m.fault is not None], State.of(number)
            found.append(
                {
                    "name": words.state_name(number),
                    "roles": list(map(words.condition_words, state.roles)),
                    "spares": list(map(words.condition_words, state.spares)),
                    "p": chances[number],
                    "faults": [self._handling(each, recoveries) for each in own],
                    "fatal_overlaps": sum(n for row, n in overlaps if row.state == number and row.fatal),
                    "overlaps": sum(n for row, n in overlaps if row.state == number),
                }
            )
        return found

    def flows(self) -> list[FlowEntry]:
        chain, flows = self.chain, defaultdict[tuple[str, str | None], float](float)
        rates = chain.matrix([each.results for each in chain.measurements], chain.origin_rates())
        passing = chain.hours_in(chain.estimate)[:, None] * rates
        names = [None if number == LOST else words.state_name(number) for number in chain.states]
        for source, target in np.argwhere(passing > 0).tolist():
            if names[source] != names[target]:
                flows[str(names[source]), names[target]] += float(passing[source, target])
        ranked = sorted(flows.items(), key=lambda flow: -flow[1])
        return [{"source": source, "target": target, "per_flight": flow} for (source, target), flow in ranked]

    def limit(self, risk: float, goal: float | None) -> LimitEntry | None:
        """None if every measurement that matters is exact."""
        chain, highest = self.chain, self.chain.bound(1, risk)
        value, high = self.loss(chain.estimate), self.loss(highest)
        hours, danger, rates = chain.hours_in(chain.estimate), highest[1][:, 0], chain.origin_rates(1, risk)
        excess = defaultdict[tuple[str, str], float](float)
        trials = Counter[tuple[str, str]]()
        for each in (each for each in chain.measurements if not each.enumerated):
            worst, seen = (
                sum(share * danger[chain.index(result.after)] for result, share in shares.items())
                for shares in (chain.extreme(each, danger, 1, risk), each.results)
            )
            entered = hours[chain.index(each.state)] * chain.rate(each, rates)
            if not each.origins:  # a state can lose no more flights than come to it
                entered = min(entered, self._arrivals(each.state) / max(worst - seen, 1e-300))
            excess[name := (words.state_name(each.state), each.name)] += max(0.0, entered * (worst - seen))
            trials[name] += int(each.trials)
        if not sum(excess.values()) or high <= value * 1.001:
            return None
        (state, fault), most = max(excess.items(), key=lambda item: item[1])
        if goal is None or not value < goal < high:
            goal = max(2 * value, high / 10) if high > 2 * value else None
        needed = self._trials_needed(risk, goal) if goal else None
        text = f"The upper bound is limited most by one measurement: {fault}, with {state}, from "
        text += f"{counted(trials[state, fault], 'trial')}. A failure that was never seen may still happen."
        if goal and needed:
            text += f" If more trials went alike, --trials {needed:,} would bring the bound to {at_most(goal)}."
        elif goal:
            text += f" No number of trials that could be run would bring the bound to {at_most(goal)}."
        share = float(most / sum(excess.values()))
        return {
            "state": state,
            "fault": fault,
            "trials": trials[state, fault],
            "share": share,
            "goal": goal,
            "trials_needed": needed,
            "sentence": text,
        }

    def _arrivals(self, state: int) -> float:
        chain, hours, rates = self.chain, self.chain.hours_in(self.chain.estimate), self.chain.origin_rates()
        return sum(
            float(hours[chain.index(each.state)]) * chain.rate(each, rates) * share
            for each in chain.measurements
            for result, share in each.results.items()
            if result.after == state != each.state
        )

    def _trials_needed(self, risk: float, goal: float) -> int | None:
        def enough(decades: float) -> bool:
            return self.loss(self.chain.bound(1, risk, 10**decades)) <= goal

        low, high = 0.0, float(_MOST_DECADES)
        if not self.trials or not enough(high):
            return None
        while high - low > 0.15:
            low, high = (low, (low + high) / 2) if enough((low + high) / 2) else ((low + high) / 2, high)
        needed = self.trials * 10**high
        unit = 10 ** max(0, math.floor(math.log10(needed)) - 1)
        return int(math.ceil(needed / unit) * unit)

    def requirement(self, limit: LossLimit, limiting: LimitEntry | None, complete: bool) -> RequirementEntry:
        value = self.loss(self.chain.estimate)
        lower, upper = (self.loss(self.chain.bound(side, 1 - limit.confidence)) for side in (-1, 1))
        lower, upper = min(lower, value), max(upper, value)
        status: Status = FAILED if lower > limit.below else PASSED if upper <= limit.below and complete else OPEN
        claim = f"system: a chance below {exactly(limit.below)} that hardware faults lose a flight"
        level = f"at {percent(limit.confidence)} confidence"
        sentence = {
            PASSED: f"{claim} is met: {level} it is at most {beside(upper, limit.below)}.",
            FAILED: f"{claim} is not met: {level} it is at least {beside(lower, limit.below)}.",
            OPEN: f"{claim} is not demonstrated: {level} it may be as high as {at_most(upper)}.",
        }[status]
        caveats = ["That rests on the model's assumptions, and leaves out design faults."]
        obstacles = [limiting["sentence"]] if status == OPEN and limiting else []
        return {
            "stage": "system",
            "system": True,
            "lambda_below": None,
            "mission_failure_below": None,
            "loss_below": limit.below,
            "confidence": limit.confidence,
            "status": status,
            "passed": status == PASSED,
            "lambda": None,
            "mission_failure": None,
            "lower": lower,
            "upper": upper,
            "frames_needed": None,
            "frames_needed_at_this_rate": None,
            "sequential": False,
            "obstacles": obstacles,
            "caveats": caveats,
            "sentence": " ".join([sentence, *obstacles, *caveats]),
        }


def summarise_assessment(experiment: Experiment, tally: Tally, settings: AssessSettings, trials: int) -> AssessResults:
    chain, required = Chain(experiment, tally, settings), experiment.loss_limit
    assessment, risk = _Assessment(experiment, tally, chain, trials), (1 - experiment.confidence) / 2
    solved = chain.estimate, chain.bound(-1, risk), chain.bound(1, risk)

    def estimate(start: int, halvings: int = 0) -> EstimateEntry:
        value, low, high = (min(1.0, float(each[halvings][chain.index(start), 0])) for each in solved)
        return {"value": value, "low": min(low, value), "high": max(high, value)}

    loss, design = estimate(chain.starts[-1]), words.design_entry(experiment, tally)
    limit = assessment.limit(1 - required.confidence if required else risk, required.below if required else None)
    requirements = [assessment.requirement(required, limit, trials >= settings["planned"])] if required else []
    return {
        "kind": "assess",
        "verdict": words.verdict(experiment, loss, requirements, design),
        "trials": trials,
        "hours": chain.hours,
        "rate_hz": experiment.rate_hz,
        "confidence": experiment.confidence,
        "nodes": experiment.cluster.nodes,
        "faults_per_hour": {str(origin): rate for origin, rate in chain.origin_rates().items()},
        "loss": loss,
        "paths": paths_to_loss(chain),
        "states": assessment.states(),
        "flows": assessment.flows(),
        "by_time": [
            {"hours": chain.hours / 2**n, "loss": estimate(chain.starts[-1], n)}
            for n in reversed(range(len(chain.estimate)))
        ],
        "by_spares": [{"spares": spares, "loss": estimate(start)} for spares, start in enumerate(chain.starts)],
        "limit": limit,
        "design": design,
        "requirements": requirements,
        "assumptions": words.assumptions(experiment, chain, settings),
        "notes": words.notes(experiment, chain, tally, settings),
    }
