"""Everything that is known of some missions once they have run, and its entry in a tally."""

from __future__ import annotations

from dataclasses import dataclass

from siftrig.experiment.stimulus import Drawn
from siftrig.faults.plan import Plan
from siftrig.measure import cluster, counting, effects
from siftrig.measure.flights import Flight, Pace, count_flights, count_pace, sample_track
from siftrig.measure.judge import StageVerdict
from siftrig.measure.ledger import Ledger
from siftrig.measure.records import Records
from siftrig.measure.tally import Tally
from siftrig.targets.trace import Trace


@dataclass(frozen=True)
class Evidence:
    first: int  # the frame's number in the run
    drawn: Drawn
    plan: Plan
    trace: Trace
    records: Records
    verdicts: list[StageVerdict]
    flights: tuple[Flight, ...] = ()  # under a plant, one a mission
    pace: Pace | None = None

    def count(self, tally: Tally) -> Ledger:
        """Adds these missions to a tally of earlier ones."""
        records, verdicts, trace, layout = self.records, self.verdicts, self.trace, self.records.layout
        ledger = Ledger(tally, self.first, layout.experiment.mission_frames, self.drawn.strata)
        tally.frames += int(records.flown.sum())
        tally.missions += len(records) // ledger.mission_frames
        for k, verdict in enumerate(verdicts):
            counting.count_stage(ledger, records, k, verdict, self.drawn.inputs, trace.tick_ns)
        effects.count_faults(ledger, records, verdicts, self.plan, trace.landed)
        effects.sample_timeline(ledger, records, verdicts, self.plan)
        if layout.missions:
            cluster.count_reconfigurations(ledger, records, verdicts)
        if layout.relayed:
            cluster.count_consistency(ledger, records, self.plan)
        if trace.activity is not None:
            cluster.count_cycles(ledger, trace.activity)
        if trace.skew_ns is not None and self.plan.clock_ppm is not None:
            ledger.peak("skew", float(trace.skew_ns.max()))
        if self.flights:
            count_flights(ledger, self.flights, verdicts, self.drawn.inputs)
            if self.first == 0:
                sample_track(ledger, self.flights[0], records, verdicts, self.plan, self.drawn.inputs, trace.landed)
        if self.pace is not None:
            count_pace(ledger, self.pace, layout.experiment.rate_hz)
        return ledger
