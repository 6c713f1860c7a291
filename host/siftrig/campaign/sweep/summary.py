"""A sweep's tally, and its summary. Beside the counts of the fault-free workloads, the tally has these.

`counts`, in which a site is an index into `SITES`, an outcome into `FAULT_OUTCOMES`, and an event into `events`:
    sweep/flawed          ()  workloads that have an error without any upset
    sweep/outcomes        (site, outcome)
    sweep/events          (event,)
    sweep/KIND/NAME       (outcome,)  for the harmful flips of one of the `KINDS`, by name
    sweep/map             (register or PC_ROW, bit, outcome)
    sweep/draws           (BUSY or ASLEEP,)  with an `upset_rate` only
    sweep/field           (BUSY or ASLEEP, site, event)  likewise: the event came in the flip's frame, or the next

`samples`: sweep/OUTCOME has {frame (the trial's number, by which samples are merged), workload, struck}.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from siftrig.campaign.sweep import notes
from siftrig.campaign.sweep.effects import events
from siftrig.experiment.model import Experiment, Stage
from siftrig.faults.upsets import SITES
from siftrig.measure.judge.effects import DETECTED, MASKED, NO_EFFECT, UNDETECTED
from siftrig.measure.stats.intervals import Estimate, clopper_pearson
from siftrig.measure.summary.run import summarise
from siftrig.measure.tally.counts import FAULT_OUTCOMES, Tally

BUSY, ASLEEP = range(2)
KINDS = ("registers", "variables", "functions", "flops")
PC_ROW = 32
EXAMPLES = 10
_HARMFUL = (MASKED, DETECTED, UNDETECTED)

Json = dict[str, Any]


def summarise_sweep(experiment: Experiment, tally: Tally, settings: Mapping[str, Any]) -> Json:
    """A run's summary of the fault-free workloads, with the flips in `faults` and `sweep`."""
    length = min(experiment.mission_frames, settings["frames"])
    summary = summarise(replace(experiment, faults=(), requirements=(), mission_frames=length), tally)
    found = _Sweep(experiment, tally, settings).to_json()
    counts = {name: entry["trials"] for name, entry in found["outcomes"].items()}
    return summary | {
        "verdict": notes.verdict(found, experiment.confidence),
        "faults": {"injected": found["trials"], "missed": 0, **counts},
        "sweep": found,
        "notes": notes.notes(experiment, found),
    }


@dataclass(frozen=True)
class _Sweep:
    experiment: Experiment
    tally: Tally
    settings: Mapping[str, Any]

    def counts(self, name: str) -> Counter[tuple[int, ...]]:
        return self.tally.counts.get(f"sweep/{name}", Counter())

    def bits(self, site: str | None = None) -> int:
        return sum(bits for name, bits in self.settings["space"]["bits"].items() if site in (None, name))

    def size(self, site: str | None = None) -> int:
        return int(self.bits(site) * self.settings["space"]["busy_cycles"])

    def trials(self, site: str | None = None, *outcomes: int) -> int:
        rows = self.counts("outcomes").items()
        return sum(n for (at, came), n in rows if site in (None, SITES[at]) and (not outcomes or came in outcomes))

    def share(self, count: int, site: str | None = None, confidence: float | None = None) -> Estimate:
        """Of the fault space. An exhaustive sweep is no sample: its bounds are what the untried flips could add."""
        trials, size = self.trials(site), self.size(site)
        if self.settings["exhaustive"]:
            return Estimate(count / trials if trials else None, count / size, (count + size - trials) / size)
        return clopper_pearson(count, trials, confidence or self.experiment.confidence)

    def entry(self, count: int, site: str | None = None) -> Json:
        share, size = self.share(count, site), self.size(site)
        exact = self.settings["exhaustive"] and self.trials(site) == size
        absolute = Estimate(count, count, count) if exact else share.times(size)
        return {"trials": count, "p": share.to_json(), "absolute": absolute.to_json()}

    def outcomes(self, site: str | None) -> Json:
        seen = [NO_EFFECT, *_HARMFUL]
        return {
            "space": self.size(site),
            "bits": self.bits(site),
            "trials": self.trials(site),
            "outcomes": {FAULT_OUTCOMES[came]: self.entry(self.trials(site, came), site) for came in seen},
            "failures": self.entry(self.trials(site, DETECTED, UNDETECTED), site),
        }

    @property
    def busy_share(self) -> float:
        """Of the nodes' real time."""
        space = self.settings["space"]
        cycles = self.settings["frames"] * self.experiment.cluster.nodes * space["cycles_a_frame"]
        return float(min(1, space["busy_cycles"] / cycles))

    def field_rate(self, event: int, site: str | None = None) -> Json | None:
        """Events an hour: upsets an hour, times the chance that one causes it, over the time busy and the time asleep.

        Where both strata are samples, each interval gets half of the error that is allowed.
        """
        rate, confidence = self.experiment.upset_rate, self.experiment.confidence
        if rate is None:
            return None
        confidence = confidence if self.settings["exhaustive"] else (1 + confidence) / 2
        hits = Counter[int]()
        for (stratum, at, which), n in self.counts("field").items():
            hits[stratum] += n if which == event and site in (None, SITES[at]) else 0
        busy = self.share(hits[BUSY], None, confidence).times(self.busy_share)
        asleep = clopper_pearson(hits[ASLEEP], self.counts("draws")[ASLEEP,], confidence).times(1 - self.busy_share)
        value = None if busy.value is None or asleep.value is None else busy.value + asleep.value
        chance = Estimate(value, busy.low + asleep.low, busy.high + asleep.high)
        return chance.times(rate * self.bits() * self.experiment.cluster.nodes).to_json()

    def event(self, name: str) -> Json:
        number = events(self.experiment).index(name)
        by_site = {site: self.field_rate(number, site) for site in self.settings["sites"]}
        return self.entry(self.counts("events")[number,]) | {
            "lambda": self.field_rate(number),
            "lambda_by_site": None if self.experiment.upset_rate is None else by_site,
        }

    def stage(self, stage: Stage) -> Json:
        return {
            "name": stage.name,
            "failed": self.event(f"{stage.name}/failed"),
            "undetected": None if stage.oracle is None else self.event(f"{stage.name}/undetected"),
            "pairs": [{"name": v.name, **self.event(f"{stage.name}/pair/{v.name}")} for v in stage.block.versions],
        }

    def ranking(self, kind: str) -> list[Json]:
        """Those that fail a stage come first, and then those that only make a node err."""
        prefix, rows = f"sweep/{kind}/", []
        for name, counts in self.tally.counts.items():
            if name.startswith(prefix) and counts:
                rows.append(
                    {
                        "name": name.removeprefix(prefix),
                        **{FAULT_OUTCOMES[came]: counts[came,] for came in _HARMFUL},
                        "errors": self.entry(counts.total())["absolute"],
                        "failures": self.entry(counts[DETECTED,] + counts[UNDETECTED,])["absolute"],
                    }
                )
        return sorted(rows, key=lambda row: (-row["detected"] - row["undetected"], -row["masked"], row["name"]))

    def register_map(self) -> list[Json]:
        cells, sites = self.counts("map"), self.settings["sites"]
        rows = [*(range(1, PC_ROW) if "registers" in sites else ()), *([PC_ROW] if "pc" in sites else ())]
        return [
            {
                "name": "pc" if row == PC_ROW else f"x{row}",
                "errors": [sum(cells[row, bit, came] for came in _HARMFUL) for bit in range(32)],
                "failures": [cells[row, bit, DETECTED] + cells[row, bit, UNDETECTED] for bit in range(32)],
            }
            for row in rows
        ]

    def examples(self, outcome: int) -> list[Json]:
        samples = self.tally.samples.get(f"sweep/{FAULT_OUTCOMES[outcome]}", [])[:EXAMPLES]
        return [{"trial": s["frame"], "frame": s["workload"], "struck": s["struck"]} for s in samples]

    def to_json(self) -> Json:
        settings, rate = self.settings, self.experiment.upset_rate
        field = {"upset_rate": rate, "busy_share": self.busy_share, "draws_asleep": self.counts("draws")[ASLEEP,]}
        return {
            **{key: settings[key] for key in ("exhaustive", "shortcuts", "frames")},
            "flawed_frames": self.counts("flawed")[()],
            "nodes": self.experiment.cluster.nodes,
            "busy_cycles": settings["space"]["busy_cycles"],
            **self.outcomes(None),
            "sites": [{"name": site, **self.outcomes(site)} for site in settings["sites"]],
            "stages": [self.stage(stage) for stage in self.experiment.stages],
            "field": None if rate is None else field,
            "vulnerable": {kind: self.ranking(kind) for kind in KINDS},
            "map": self.register_map(),
            "examples": {FAULT_OUTCOMES[came]: self.examples(came) for came in _HARMFUL},
        }
