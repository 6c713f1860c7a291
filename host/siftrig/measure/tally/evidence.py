"""Everything that is known of some missions once they have run, and its entry in a tally."""

from __future__ import annotations

from dataclasses import dataclass

from siftrig.faults.plan import Plan
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import cluster, faults, keys, stages
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.writer import TallyWriter
from siftrig.stimulus.frames import Drawn
from siftrig.targets.trace import Trace


@dataclass(frozen=True)
class Evidence:
    first: int  # the frame's number in the run
    drawn: Drawn
    plan: Plan
    trace: Trace
    records: Records
    verdicts: list[StageVerdict]

    def count(self, tally: Tally) -> TallyWriter:
        """Adds these missions to a tally of earlier ones."""
        records, verdicts, trace, layout = self.records, self.verdicts, self.trace, self.records.layout
        writer = TallyWriter(tally, self.first, layout.experiment.mission_frames, self.drawn.strata)
        tally.frames += int(records.flown.sum())
        tally.missions += len(records) // writer.mission_frames
        for k, verdict in enumerate(verdicts):
            stages.count_stage(writer, records, k, verdict, self.drawn.inputs, trace.tick_ns)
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
        return writer
