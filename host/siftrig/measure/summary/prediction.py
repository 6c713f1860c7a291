"""A stage's `predicted`: which model applies under the experiment's faults, or why none does."""

from __future__ import annotations

from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Block, Fault, Program, Stage
from siftrig.frame.layout import Layout
from siftrig.measure.stats.intervals import Estimate
from siftrig.measure.stats.predict import Consumers, modelled_rule, predict
from siftrig.measure.summary.measured import MeasuredStage
from siftrig.measure.summary.types import PredictionEntry
from siftrig.measure.tally import keys
from siftrig.wording import listed


def _notes(stage: Stage, unmeasured: list[str]) -> list[str]:
    blocks = [part for part in stage.block.walk() if isinstance(part, Block)]
    voting = [block for block in blocks if block.scheme in ("nvp", "av")]
    notes = []
    if any(isinstance(voter, Program) for block in blocks for voter in block.voters):
        notes.append("A voter written in C is predicted as a majority voter.")
    elif any(len(set(block.voters)) > 1 for block in voting):
        notes.append("Voters that follow different rules are predicted as majority voters.")
    if any(modelled_rule(block) in ("median", "weighted") for block in voting):
        notes.append("A median or weighted vote is predicted to fail unless most of the results that arrive are right.")
    if any(block.scheme in ("rb", "scop") and len(block.members) > 1 for block in blocks):
        notes.append(
            "Later versions are measured only in the frames that reach them, so their rates already hold any "
            "dependence on the earlier ones, and the prediction is no check of independence."
        )
    if unmeasured:
        notes.append(f"Never tried, and so taken as anything from 0 to 1: {listed(unmeasured)}.")
    return notes


def _node_faults(measured: MeasuredStage) -> list[Fault]:
    """The faults of nodes and of the bus that reach the stage."""
    faults = (fault for fault in measured.experiment.faults if fault.stage in (None, measured.stage.name))
    return [fault for fault in faults if KINDS[fault.kind].layer in ("node", "bus") and fault.probability]


def _consumers(measured: MeasuredStage) -> Consumers | None:
    """None where the pairs' errors say all that the model needs."""
    experiment, block = measured.experiment, measured.stage.block
    readers = [experiment.stages[j] for j in Layout(experiment).readers(experiment.stages.index(measured.stage))]
    consumers = Consumers(sum(reader.width for reader in readers) or experiment.width, not readers)
    names = [None, *(reader.name for reader in readers)]
    if readers and any(fault.kind == "voter" and fault.stage in names for fault in experiment.faults):
        return consumers
    # In a flat majority vote, a pair whose message is lost or corrupted is just one more that errs.
    flat = all(isinstance(member, Program) for member in block.members)
    majority = flat and block.scheme in ("nvp", "tiebreak") and modelled_rule(block) == "majority"
    plain = majority and (bool(readers) or consumers.voters == len(block.members))
    return consumers if _node_faults(measured) and not plain else None


def _no_model(measured: MeasuredStage, consumers: Consumers | None) -> str | None:
    tally, block, faults = measured.tally, measured.stage.block, _node_faults(measured)
    kinds = {fault.kind for fault in faults}
    if "two_faced" in kinds:
        return "a two-faced node tells each voter something else, and the model has one vote for all"
    if (
        any(fault.duration != 1 or fault.frame is not None for fault in faults)
        and measured.experiment.mission_frames > 1
    ):
        return "node faults that last, or come at set frames, make the pairs' rates change through a mission"
    if faults and tally.values(keys.LATENCIES):
        return "nodes were retired, so the pairs' rates changed through a mission"
    if faults and any(isinstance(voter, Program) for voter in block.voters):
        return "what a voter written in C makes of lost or corrupted messages is not known"
    corrupting = kinds & {"babble", "garble"}
    uneven = kinds - corrupting or len(block.members) % 2 == 0 or block.scheme == "av"
    if corrupting and uneven and modelled_rule(block) in ("median", "weighted"):
        return "the median of an even number of results depends on which way the corrupted ones are wrong"
    if consumers and tally.totals(measured.keys.failed)[1] and not tally.ratio(measured.keys.voter_out(0)):
        return "the run was stored without the counts of lost messages and silent voters that the model needs"
    return None


def prediction_entry(measured: MeasuredStage, found: Estimate) -> PredictionEntry:
    stage, consumers = measured.stage, _consumers(measured)
    if why := _no_model(measured, consumers):
        predicted, notes = Estimate(None, 0.0, 1.0), [f"There is no prediction: {why}."]
    else:
        predicted, unmeasured = predict(
            stage, measured.tally, measured.sampling, measured.experiment.confidence, consumers
        )
        notes = _notes(stage, unmeasured)
    return {
        "p": predicted.to_json(),
        "lambda": predicted.times(measured.per_hour).to_json(),
        "exceeded": found.low > predicted.high,
        "notes": notes,
    }
