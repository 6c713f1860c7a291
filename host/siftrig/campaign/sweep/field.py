"""What comes of an upset at a random moment of real time, from a sweep's draws in its two strata."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from siftrig.campaign.sweep import keys
from siftrig.campaign.sweep.keys import ASLEEP, BUSY, FieldEvent
from siftrig.experiment.model import Experiment
from siftrig.faults.upsets import SWEPT_SITES
from siftrig.measure.stats.intervals import Estimate, EstimateEntry, clopper_pearson, exact_lower, exact_upper
from siftrig.measure.summary.sweep_types import FieldEntry, HiddenEntry, LastingEntry
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import HistogramKey
from siftrig.store.settings import SweepSettings


def two_phase(hits: int, draws: int, undecided: int, followed: int, late: int, confidence: float) -> Estimate:
    """The chance of an event, if some draws were left undecided, and only a sample of those was followed to its end.

    The sample bounds how many of the undecided would have been hits. That takes half of the risk.
    """
    if followed == undecided:
        return clopper_pearson(hits + late, draws, confidence)
    share, alpha = clopper_pearson(late, followed, (1 + confidence) / 2), (1 - confidence) / 4
    fewest = max(late, math.floor(undecided * share.low))
    most = min(undecided - followed + late, math.ceil(undecided * share.high))
    value = (hits + undecided * (share.value or 0)) / draws
    return Estimate(value, exact_lower(hits + fewest, draws, alpha), exact_upper(hits + most, draws, alpha))


@dataclass(frozen=True)
class Field:
    experiment: Experiment
    tally: Tally
    settings: SweepSettings

    @property
    def _bits(self) -> int:
        return sum(self.settings["space"]["bits"].values())

    @property
    def _busy_share(self) -> float:
        """Of the nodes' real time."""
        space = self.settings["space"]
        cycles = self.settings["frames"] * self.experiment.cluster.nodes * space["cycles_a_frame"]
        return float(min(1, space["busy_cycles"] / cycles))

    @property
    def _has_rate(self) -> bool:
        return self.experiment.upset_rate is not None and self.settings["sites"] != ["skip"]

    @cached_property
    def _histograms(self) -> dict[str, Counter[FieldEvent]]:
        return {
            key.name: self.tally.histogram(key) for key in (keys.FIELD, keys.UNDECIDED, keys.FOLLOWED, keys.CAME_LATE)
        }

    def _in_stratum(self, stratum: int, event: int, site: str | None, confidence: float) -> Estimate:
        def counted(key: HistogramKey[FieldEvent]) -> int:
            sites = [SWEPT_SITES.index(name) for name in self.settings["sites"] if site in (None, name)]
            return sum(self._histograms[key.name][FieldEvent(stratum, at, event)] for at in sites)

        hits, draws = counted(keys.FIELD), self.tally.values(keys.DRAWS)[stratum]
        if stratum == BUSY and self._is_exact:
            size = self._bits * self.settings["space"]["busy_cycles"]
            return Estimate(hits / draws if draws else None, hits / size, (hits + size - draws) / size)
        undecided, followed, late = map(counted, (keys.UNDECIDED, keys.FOLLOWED, keys.CAME_LATE))
        return two_phase(hits, draws, undecided, followed, late, confidence)

    @property
    def _is_exact(self) -> bool:
        """An exhaustive sweep of format 1 followed no upset, and counted all those of the busy cycles."""
        return self.settings["exhaustive"] and self.settings["follow"] is None

    def chance(self, event: int, site: str | None = None) -> Estimate:
        """For an upset at any moment at which the sweep is aimed. Two samples each get half of the risk."""
        confidence = self.experiment.confidence
        if self.settings["timed"]:
            return self._in_stratum(BUSY, event, site, confidence)
        confidence = confidence if self._is_exact else (1 + confidence) / 2
        busy = self._in_stratum(BUSY, event, site, confidence).times(self._busy_share)
        asleep = self._in_stratum(ASLEEP, event, site, confidence).times(1 - self._busy_share)
        value = None if busy.value is None or asleep.value is None else busy.value + asleep.value
        return Estimate(value, busy.low + asleep.low, min(1.0, busy.high + asleep.high))

    def rate(self, event: int, site: str | None = None) -> EstimateEntry | None:
        """Events an hour: upsets an hour, times the chance that one causes it."""
        if not self._has_rate:
            return None
        exposed = self._bits * self.experiment.cluster.nodes * (self._busy_share if self.settings["timed"] else 1)
        return self.chance(event, site).times((self.experiment.upset_rate or 0) * exposed).to_json()

    def entry(self) -> FieldEntry | None:
        rate, asleep = self.experiment.upset_rate, self.tally.values(keys.DRAWS)[ASLEEP]
        if rate is None or not self._has_rate:
            return None
        return {"upset_rate": rate, "busy_share": self._busy_share, "draws_asleep": asleep}

    def lasting(self) -> LastingEntry | None:
        frames, rate_hz = self.settings["follow"], self.experiment.rate_hz
        if frames is None:
            return None
        numbers = {name: n for n, name in enumerate(keys.FATES, len(keys.events(self.experiment)))}
        fates = {name: self.chance(number) for name, number in numbers.items()}
        hidden: list[HiddenEntry] = [
            {"frames": 10**decade, "seconds": 10**decade / rate_hz, "p": fates[name].to_json()}
            for decade, name in enumerate(keys.HIDDEN)
            if 10**decade // 10 < frames + self.settings["frames"]
        ]
        return {
            "frames": frames,
            "seconds": frames / rate_hz,
            "upsets": self.tally.values(keys.DRAWS).total(),
            "at_once": fates["at_once"].to_json(),
            "later": fates["later"].to_json(),
            "never": fates["harmful"].complement().to_json(),
            "hidden": hidden,
            "noticed": fates["noticed"].to_json(),
            "retired": fates["retired"].to_json() if self.experiment.mission_frames > 1 else None,
        }
