"""Counts what the cluster did as a whole: reconfigurations, interactive consistency, skew and busy cycles."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.faults.plan import Plan
from siftrig.frame.contract import VACANT, Vote
from siftrig.measure.judge import compare
from siftrig.measure.judge.effects import erring_nodes
from siftrig.measure.judge.records import Records, nibbles
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import keys
from siftrig.measure.tally.keys import ExonerationSample, RetirementSample, Value
from siftrig.measure.tally.writer import TallyWriter


def count_reconfigurations(writer: TallyWriter, records: Records, verdicts: list[StageVerdict]) -> None:
    """Each is dated by the frame at whose end the nodes decided on it."""
    experiment = records.layout.experiment
    before, after = records.config_before, records.config_after
    retired, cleared = after["retired"] & ~before["retired"], before["retired"] & ~after["retired"]
    changed = retired.any() or cleared.any()
    if not changed and writer.ends:
        return
    # From the first frame of a node's unbroken run of errors to the first frame without the node.
    rows = np.arange(len(records))[:, None]
    before_mission = rows - rows % records.per_mission - 1 - (writer.so_far["errors in a row"] if writer.offset else 0)
    in_a_row = rows - np.maximum.accumulate(np.where(erring_nodes(records, verdicts), before_mission, rows))
    writer.so_far["errors in a row"] = in_a_row[-1]
    if not changed:
        return
    held, holds = nibbles(before["holders"], experiment.width), nibbles(after["holders"], experiment.width)
    suspects = nibbles(before["suspects"], experiment.width)
    latencies = np.maximum(in_a_row, experiment.cluster.retire_after)
    writer.count(keys.LATENCIES, latencies[retired[:, None] >> np.arange(experiment.cluster.nodes) & 1 != 0])

    def nodes(mask: int) -> list[int]:
        return [node for node in range(experiment.cluster.nodes) if mask >> node & 1]

    def retirement(row: int, node: int) -> RetirementSample:
        spare = next((int(new) for old, new in zip(held[row], holds[row], strict=True) if old == node), VACANT)
        latency = int(latencies[row, node])
        return {
            **writer.when(row),
            "retired": node,
            "spare": None if spare == VACANT else spare,
            "latency_frames": latency,
        }

    def exoneration(row: int, node: int) -> ExonerationSample:
        return {
            **writer.when(row),
            "node": node,
            "role": next(iter(np.flatnonzero(suspects[row] == node).tolist()), None),
        }

    writer.sample(keys.RETIREMENTS, retired != 0, lambda row: [retirement(row, n) for n in nodes(int(retired[row]))])
    writer.sample(keys.EXONERATIONS, cleared != 0, lambda row: [exoneration(row, n) for n in nodes(int(cleared[row]))])


def count_consistency(writer: TallyWriter, records: Records, plan: Plan) -> None:
    """A node is sound unless a fault of its own has been injected: in this frame, or a physical one in this mission."""
    upset = np.zeros(records.raw.shape, np.bool_)
    upset[plan.upsets["row"], plan.upsets["node"]] = True
    upset[0] |= writer.so_far["upset nodes"] if writer.offset else False
    upset = np.logical_or.accumulate(writer.by_mission(upset), axis=1)
    writer.so_far["upset nodes"] = upset[-1, -1]
    sound = (plan.commands["head"]["faults"] == 0) & ~upset.reshape(records.raw.shape)
    if plan.clock_faulty is not None:
        sound &= ~plan.clock_faulty
    split = np.zeros(len(records), np.bool_)
    for source in records.layout.relayed:
        ballots = records.raw["output"][source.key]
        first = ballots[np.arange(len(records)), sound.argmax(axis=1)][:, None]
        equal = compare.same(source.fields, ballots["value"], first["value"]) | (ballots["vote"] != Vote.VALUE.value)
        split |= (sound & ~(equal & (ballots["vote"] == first["vote"]))).any(axis=1)
    writer.tally.count(keys.CONSISTENCY, Value(0), np.count_nonzero(records.flown))
    writer.tally.count(keys.CONSISTENCY, Value(1), np.count_nonzero(split))


def count_cycles(writer: TallyWriter, activity: NDArray[np.void]) -> None:
    """Each node ends each frame asleep, so no busy spell runs into the next row's node or frame."""
    lengths, states = np.diff(activity["cycle"].astype(np.int64)), activity["state"][:-1]
    writer.tally.count(keys.CYCLES, Value(0), lengths[states == 1].sum())
    writer.tally.count(keys.CYCLES, Value(1), lengths[states == 2].sum())
