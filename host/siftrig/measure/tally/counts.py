"""What a run has counted. Tallies of disjoint missions add up, in any order, to the tally of them all.

Names are paths joined by "/", which no stage's or version's name contains. With S a stage, V a version, and B a
block (the stage's own block is named S):

`ratios`, from which every estimate with an interval comes:
    S/failed, S/detected, S/undetected   of the stage's executions
    S/pair/V/errors                      of the frames in which V was counted
    S/both/V/W                           missions only: both erred, of the frames in which both were counted
    S/pair/V/program, S/pair/V/voter     the two kinds of error, of the same frames
    S/block/B/failed                     a nested block gave a wrong result or none, of the frames in which it ran
    S/block/B/accept_wrong               wrong results that B's acceptance test passed, of the wrong ones it saw
    S/block/B/reject_right               right results that it refused, of the right ones it saw
    S/block/B/recovery_fail              recoveries that failed, of those tried
    lost                                 missions that the plant lost, of all missions (one trial a mission)

`counts`, histograms whose keys are tuples of integers:
    S/inherited                ()
    S/pattern                  (stratum, ran, erred, silent): bit i of a mask is `stage.block.versions[i]`;
                               `silent` marks those that erred by giving no result at all
    S/mission_pattern          missions only: (stratum, versions counted in every frame, those that erred at all)
    S/block/B/phase            (the round in which B was settled, from 1; for `crb`, 2 is the acceptance test,)
    S/block/B/type             (the recovery block's error type, 1 to 4,)
    S/pair/V/status            (how the execution ended: an index into `contract.Status`,)
    S/pair/V/time, S/time      (bucket,): `bucket_ns` gives its edges. S/time is from the start to the result
    S/pair/V/time_sum, S/time_sum     (1,) the sum of those times in ns, and (2,) the sum of their squares
    faults                     (index in `experiment.faults`, index in `FAULT_OUTCOMES`)
    cycles                     (0,) busy cycles in the executive, (1,) in users' code; RTL only
    reconfigurations           (latency in frames,) of every one, listed or not
    consistency                (0,) frames with single-source inputs, (1,) those in which sound nodes disagreed
    S/missions                 (1 if the stage failed in the mission, 1 if the plant lost it); with a plant only
    missions                   the same, for a failure of any stage
    realtime                   (0,) frames that were paced, (1,) overruns; realtime/{jitter,frame}/time are as S/time

`peaks`, which merge by maximum: S/pair/V/time and S/time (ns), and skew (ns). With a plant, digest/most and
digest/least are the greatest checksum of a mission's inputs and minus the least: they show if all missions were alike.

`samples`, lists of JSON objects with a "frame" (counted from 0 in the run). Only the earliest few are kept:
    S/failures        {frame, outcome: "detected" | "undetected", erred: [V…], inputs: {name: number}}
    S/errors          the same, for frames in which a pair erred and the stage delivered (outcome "correct")
    S/clean           the same, for frames without an error: the backdrop of the input plots
    reconfigurations  {frame, mission, at (the frame within the mission), retired, spare | null, latency_frames}
    exonerations      {frame, mission, at, node, role}: a retired node is a spare again, as its version was to blame
    timeline          {frame, faults: [{kind, node | null}], erred: [node…], failed: [S…]}; eventful frames of mission 0
    losses            {frame, mission, at, reason}: the last frame that a lost mission flew
    track             one entry, from `flights.sample_track`: mission 0 under a plant, for plotting
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

FAULT_OUTCOMES = ("missed", "no_effect", "masked", "detected", "undetected")
BUCKETS_PER_OCTAVE = 16

#: (stratum, events, trials) to the number of missions that had just those counts. Missions without a trial are left
#: out. Missions are independent of one another; the trials within one need not be.
Ratio = Counter[tuple[int, int, int]]


def bucket_ns(bucket: int) -> tuple[float, float]:
    """The times that a bucket of a time histogram holds."""
    return 2 ** (bucket / BUCKETS_PER_OCTAVE), 2 ** ((bucket + 1) / BUCKETS_PER_OCTAVE)


def sample_limit(name: str) -> int:
    """How many samples of this name are kept."""
    return {"reconfigurations": 10_000, "exonerations": 10_000, "timeline": 5000}.get(name, 300)


@dataclass
class Tally:
    frames: int = 0  # that were run; a mission that its plant lost has fewer than mission_frames
    missions: int = 0
    ratios: defaultdict[str, Ratio] = field(default_factory=lambda: defaultdict(Counter))
    counts: defaultdict[str, Counter[tuple[int, ...]]] = field(default_factory=lambda: defaultdict(Counter))
    peaks: dict[str, float] = field(default_factory=dict)
    samples: defaultdict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, other: Tally) -> None:
        """Adds the tally of other missions to this one."""
        self.frames += other.frames
        self.missions += other.missions
        for name, ratio in other.ratios.items():
            self.ratios[name].update(ratio)
        for name, counts in other.counts.items():
            self.counts[name].update(counts)
        for name, peak in other.peaks.items():
            self.peaks[name] = max(peak, self.peaks.get(name, peak))
        for name, samples in other.samples.items():
            merged = sorted(self.samples[name] + samples, key=lambda sample: sample["frame"])
            self.samples[name] = merged[: sample_limit(name)]

    def totals(self, name: str) -> tuple[int, int]:
        """A ratio's events and trials, over all missions and strata."""
        ratio = self.ratios.get(name, Counter()).items()
        return sum(k * missions for (_, k, _), missions in ratio), sum(n * missions for (_, _, n), missions in ratio)

    def to_json(self) -> dict[str, Any]:
        def rows(histograms: dict[str, Any]) -> dict[str, list[list[int]]]:
            return {name: sorted([*key, n] for key, n in h.items()) for name, h in sorted(histograms.items()) if h}

        return {
            "frames": self.frames,
            "missions": self.missions,
            "ratios": rows(self.ratios),
            "counts": rows(self.counts),
            "peaks": self.peaks,
            "samples": {name: samples for name, samples in sorted(self.samples.items()) if samples},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Tally:
        tally = cls(stored["frames"], stored["missions"], peaks=dict(stored["peaks"]))
        for name, rows in stored["ratios"].items():
            tally.ratios[name].update({(stratum, k, n): missions for stratum, k, n, missions in rows})
        for name, rows in stored["counts"].items():
            tally.counts[name].update({tuple(row[:-1]): row[-1] for row in rows})
        tally.samples.update(stored["samples"])
        return tally
