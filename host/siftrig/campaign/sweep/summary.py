"""A sweep's summary, from its tally."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

from siftrig.campaign.sweep import keys, notes
from siftrig.campaign.sweep.keys import ASLEEP, BUSY, PC_ROW, BitOutcome
from siftrig.experiment.model import Experiment, Stage
from siftrig.faults.upsets import SITES
from siftrig.measure.stats.intervals import Estimate, EstimateEntry, clopper_pearson
from siftrig.measure.summary.run import fault_counts, summarise
from siftrig.measure.summary.sweep_types import (
    FlipsEntry,
    OutcomesEntry,
    RegisterEntry,
    SweepEntry,
    SweepEventEntry,
    SweepStageEntry,
    TrialEntry,
    VulnerableEntry,
)
from siftrig.measure.summary.types import Measurements
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Outcome
from siftrig.store.settings import SweepSettings

_FAILURES = (Outcome.DETECTED, Outcome.UNDETECTED)
_ERRORS = (Outcome.MASKED, *_FAILURES)


def summarise_sweep(experiment: Experiment, tally: Tally, settings: SweepSettings) -> Measurements:
    """A run's summary of the fault-free workloads, with the flips in `faults` and `sweep`."""
    length = min(experiment.mission_frames, settings["frames"])
    summary = summarise(replace(experiment, faults=(), requirements=(), mission_frames=length), tally)
    sweep = _Sweep(experiment, tally, settings)
    found = sweep.to_json()
    return {
        **summary,
        "verdict": notes.verdict(found, experiment.confidence),
        "faults": fault_counts(Counter({outcome: sweep.trials(None, outcome) for outcome in Outcome})),
        "sweep": found,
        "notes": notes.notes(experiment, found),
    }


@dataclass(frozen=True)
class _Sweep:
    experiment: Experiment
    tally: Tally
    settings: SweepSettings

    def bits(self, site: str | None = None) -> int:
        return sum(bits for name, bits in self.settings["space"]["bits"].items() if site in (None, name))

    def size(self, site: str | None = None) -> int:
        return int(self.bits(site) * self.settings["space"]["busy_cycles"])

    def trials(self, site: str | None = None, *outcomes: int) -> int:
        rows = self.tally.histogram(keys.OUTCOMES).items()
        return sum(
            n for (at, outcome), n in rows if site in (None, SITES[at]) and (not outcomes or outcome in outcomes)
        )

    def share(self, count: int, site: str | None = None, confidence: float | None = None) -> Estimate:
        """Of the fault space. An exhaustive sweep is no sample: its bounds are what the untried flips could add."""
        trials, size = self.trials(site), self.size(site)
        if self.settings["exhaustive"]:
            return Estimate(count / trials if trials else None, count / size, (count + size - trials) / size)
        return clopper_pearson(count, trials, confidence or self.experiment.confidence)

    def entry(self, count: int, site: str | None = None) -> FlipsEntry:
        share, size = self.share(count, site), self.size(site)
        exact = self.settings["exhaustive"] and self.trials(site) == size
        absolute = Estimate(count, count, count) if exact else share.times(size)
        return {"trials": count, "p": share.to_json(), "absolute": absolute.to_json()}

    def outcomes(self, site: str | None) -> OutcomesEntry:
        seen = [Outcome.NO_EFFECT, *_ERRORS]
        return {
            "space": self.size(site),
            "bits": self.bits(site),
            "trials": self.trials(site),
            "outcomes": {outcome.name.lower(): self.entry(self.trials(site, outcome), site) for outcome in seen},
            "failures": self.entry(self.trials(site, *_FAILURES), site),
        }

    @property
    def busy_share(self) -> float:
        """Of the nodes' real time."""
        space = self.settings["space"]
        cycles = self.settings["frames"] * self.experiment.cluster.nodes * space["cycles_a_frame"]
        return float(min(1, space["busy_cycles"] / cycles))

    def field_rate(self, event: int, site: str | None = None) -> EstimateEntry | None:
        """Events an hour: upsets an hour, times the chance that one causes it, over the time busy and the time asleep.

        Where both strata are samples, each interval gets half of the error that is allowed.
        """
        rate, confidence = self.experiment.upset_rate, self.experiment.confidence
        if rate is None:
            return None
        confidence = confidence if self.settings["exhaustive"] else (1 + confidence) / 2
        hits = Counter[int]()
        for (stratum, at, which), n in self.tally.histogram(keys.FIELD).items():
            hits[stratum] += n if which == event and site in (None, SITES[at]) else 0
        busy = self.share(hits[BUSY], None, confidence).times(self.busy_share)
        asleep = clopper_pearson(hits[ASLEEP], self.tally.values(keys.DRAWS)[ASLEEP], confidence).times(
            1 - self.busy_share
        )
        value = None if busy.value is None or asleep.value is None else busy.value + asleep.value
        chance = Estimate(value, busy.low + asleep.low, busy.high + asleep.high)
        return chance.times(rate * self.bits() * self.experiment.cluster.nodes).to_json()

    def event(self, name: str) -> SweepEventEntry:
        number = keys.events(self.experiment).index(name)
        by_site: dict[str, EstimateEntry | None] = {
            site: self.field_rate(number, site) for site in self.settings["sites"]
        }
        return {
            **self.entry(self.tally.values(keys.EVENTS)[number]),
            "lambda": self.field_rate(number),
            "lambda_by_site": None if self.experiment.upset_rate is None else by_site,
        }

    def stage(self, stage: Stage) -> SweepStageEntry:
        return {
            "name": stage.name,
            "failed": self.event(f"{stage.name}/failed"),
            "undetected": None if stage.oracle is None else self.event(f"{stage.name}/undetected"),
            "pairs": [{"name": v.name, **self.event(f"{stage.name}/pair/{v.name}")} for v in stage.block.versions],
        }

    def ranking(self, kind: str) -> list[VulnerableEntry]:
        """Those that fail a stage come first, and then those that only make a node err."""
        prefix, rows = keys.ranked(kind, "").name, list[VulnerableEntry]()
        for name in [name.removeprefix(prefix) for name in self.tally.counts if name.startswith(prefix)]:
            counts = self.tally.values(keys.ranked(kind, name))
            rows.append(
                {
                    "name": name,
                    "masked": counts[Outcome.MASKED],
                    "detected": counts[Outcome.DETECTED],
                    "undetected": counts[Outcome.UNDETECTED],
                    "errors": self.entry(counts.total())["absolute"],
                    "failures": self.entry(sum(counts[outcome] for outcome in _FAILURES))["absolute"],
                }
            )
        return sorted(rows, key=lambda row: (-row["detected"] - row["undetected"], -row["masked"], row["name"]))

    def register_map(self) -> list[RegisterEntry]:
        cells, sites = self.tally.histogram(keys.MAP), self.settings["sites"]
        rows = [*(range(1, PC_ROW) if "registers" in sites else ()), *([PC_ROW] if "pc" in sites else ())]

        def by_bit(row: int, outcomes: tuple[Outcome, ...]) -> list[int]:
            return [sum(cells[BitOutcome(row, bit, outcome)] for outcome in outcomes) for bit in range(32)]

        return [
            {
                "name": "pc" if row == PC_ROW else f"x{row}",
                "errors": by_bit(row, _ERRORS),
                "failures": by_bit(row, _FAILURES),
            }
            for row in rows
        ]

    def examples(self, outcome: int) -> list[TrialEntry]:
        samples = self.tally.sampled(keys.examples(outcome))[: keys.MOST_EXAMPLES]
        return [{"trial": s["frame"], "frame": s["workload"], "struck": s["struck"]} for s in samples]

    def to_json(self) -> SweepEntry:
        settings, rate, asleep = self.settings, self.experiment.upset_rate, self.tally.values(keys.DRAWS)[ASLEEP]
        return {
            "exhaustive": settings["exhaustive"],
            "shortcuts": settings["shortcuts"],
            "frames": settings["frames"],
            "flawed_frames": self.tally.histogram(keys.FLAWED).total(),
            "nodes": self.experiment.cluster.nodes,
            "busy_cycles": settings["space"]["busy_cycles"],
            **self.outcomes(None),
            "sites": [{"name": site, **self.outcomes(site)} for site in settings["sites"]],
            "stages": [self.stage(stage) for stage in self.experiment.stages],
            "field": None
            if rate is None
            else {"upset_rate": rate, "busy_share": self.busy_share, "draws_asleep": asleep},
            "vulnerable": {kind: self.ranking(kind) for kind in keys.RANKINGS},
            "map": self.register_map(),
            "examples": {outcome.name.lower(): self.examples(outcome) for outcome in _ERRORS},
        }
