"""Everything that is known of some frames once they have run, and its entry in a tally."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig.faults.plan import Plan
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.system import SystemVerdict
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import cluster, faults, keys, messages, missions, stages
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.writer import MissionSoFar, TallyWriter
from siftrig.stimulus.enumeration import SYSTEM
from siftrig.stimulus.frames import Drawn
from siftrig.targets.trace import NO_RETRIES, Retries, Trace


@dataclass(frozen=True)
class Evidence:
    first: int  # the frame's number in the run
    drawn: Drawn
    plan: Plan
    trace: Trace
    records: Records
    verdicts: list[StageVerdict]
    system: SystemVerdict | None = None  # None unless every stage has an oracle
    ends: bool = True  # or else the frames are a part of a mission that goes on
    numbers: NDArray[np.intp] | None = None  # of each frame in the run, if they are independent and not consecutive
    retries: Retries = NO_RETRIES  # that these frames took

    @property
    def losses(self) -> Mask:
        """The last frame of each mission that a plant lost."""
        return np.zeros(len(self.records), np.bool_)

    def count(self, tally: Tally, so_far: MissionSoFar | None = None) -> TallyWriter:
        """Adds these frames to a tally of earlier ones. The parts of one mission share a `so_far`."""
        records, verdicts, trace, layout = self.records, self.verdicts, self.trace, self.records.layout
        experiment, so_far = layout.experiment, {} if so_far is None else so_far
        within = self.drawn.within
        writer = TallyWriter(
            tally,
            self.first,
            experiment.mission_frames,
            self.drawn.strata,
            self.ends,
            so_far,
            self.numbers,
            experiment.mission_length(self.first),
            self.drawn.chances,
            within is not None and self.first + len(records) == within.frames.stop,
        )
        tally.frames += int(records.flown.sum())
        tally.missions += len(records) // records.per_mission if self.ends else 0
        for k, verdict in enumerate(verdicts):
            if within is not None and verdict.stage.name not in within.counted:
                continue
            stages.count_stage(writer, records, k, verdict, self.drawn.inputs, trace.tick_ns)
            if messages.has_message_faults(experiment):
                messages.count_messages(writer, records, k, verdict)
        if self.system is not None and (within is None or SYSTEM in within.counted):
            missions.count_system(writer, self.system, verdicts, records.flown)
        if layout.missions or experiment.plant is not None:
            losses = self.losses
            for verdict in verdicts:
                own = keys.StageKeys(verdict.stage.name)
                missions.count_survival(writer, experiment, own, verdict, ~verdict.inherited, losses)
            if self.system is not None:
                missions.count_survival(writer, experiment, keys.SYSTEM, self.system, records.flown, losses)
        faults.count_faults(writer, records, verdicts, self.plan, trace.landed)
        faults.sample_timeline(writer, records, verdicts, self.plan)
        if layout.missions:
            cluster.count_reconfigurations(writer, records, verdicts)
        if layout.relayed:
            cluster.count_consistency(writer, records, self.plan)
        if trace.activity is not None:
            cluster.count_cycles(writer, trace.activity)
        if trace.skew_ns is not None and self.plan.clock_ppm is not None:
            tally.raise_peak(keys.SKEW_NS, float(trace.skew_ns.max()))
        tally.count(keys.RETRIES, keys.Value(0), self.retries.losses)
        tally.count(keys.RETRIES, keys.Value(1), self.retries.repeated)
        return writer
