"""A sweep's summary, from its tally."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from siftrig.campaign.sweep import keys, notes
from siftrig.campaign.sweep.field import Field
from siftrig.campaign.sweep.keys import PC_ROW, BitOutcome
from siftrig.experiment.model import Experiment, Stage
from siftrig.faults.upsets import SWEPT_SITES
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
            n for (at, outcome), n in rows if site in (None, SWEPT_SITES[at]) and (not outcomes or outcome in outcomes)
        )

    def share(self, count: int, site: str | None = None) -> Estimate:
        """Of the fault space. An exhaustive sweep is no sample: its bounds are what the untried flips could add."""
        trials, size = self.trials(site), self.size(site)
        if self.settings["exhaustive"]:
            return Estimate(count / trials if trials else None, count / size, (count + size - trials) / size)
        return clopper_pearson(count, trials, self.experiment.confidence)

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

    @cached_property
    def field(self) -> Field:
        return Field(self.experiment, self.tally, self.settings)

    def event(self, name: str) -> SweepEventEntry:
        number = keys.events(self.experiment).index(name)
        by_site: dict[str, EstimateEntry | None] = {
            site: self.field.rate(number, site) for site in self.settings["sites"]
        }
        return {
            **self.entry(self.tally.values(keys.EVENTS)[number]),
            "lambda": self.field.rate(number),
            "lambda_by_site": by_site if self.field.entry() else None,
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
        settings = self.settings
        return {
            "exhaustive": settings["exhaustive"],
            "shortcuts": settings["shortcuts"],
            "audited": self.tally.histogram(keys.AUDITED).total(),
            "aim": settings["aim"],
            "frames": settings["frames"],
            "flawed_frames": self.tally.histogram(keys.FLAWED).total(),
            "nodes": self.experiment.cluster.nodes,
            "busy_cycles": settings["space"]["busy_cycles"],
            **self.outcomes(None),
            "sites": [{"name": site, **self.outcomes(site)} for site in settings["sites"]],
            "stages": [self.stage(stage) for stage in self.experiment.stages],
            "field": self.field.entry(),
            "lasting": self.field.lasting(),
            "vulnerable": {kind: self.ranking(kind) for kind in keys.RANKINGS},
            "map": self.register_map(),
            "examples": {outcome.name.lower(): self.examples(outcome) for outcome in _ERRORS},
        }
