"""Whether each injected fault landed, and what came of the frame in which it did."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Fault
from siftrig.faults.plan import Activations, Plan
from siftrig.frame.contract import Fate, NodeFault, PartFault, Verdict, Vote
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally.counts import FAULT_OUTCOMES
from siftrig.measure.tally.writer import TallyWriter

MISSED, NO_EFFECT, MASKED, DETECTED, UNDETECTED = range(len(FAULT_OUTCOMES))


def erring_nodes(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.bool_]:
    """[frame, node]: it had a pair, an acceptance test or an output voter that erred, or it sent amiss."""
    layout, rows = records.layout, np.arange(len(records))
    erred = np.zeros(records.raw.shape, np.bool_)
    for k, verdict in enumerate(verdicts):
        for judged in verdict.parts.values():
            misjudged = judged.counted & judged.right & (judged.run["verdict"] == Verdict.REFUSED.value)
            erred[rows, judged.turn.node] |= (judged.erred | misjudged) & ~judged.turn.vacant
        for turn in [] if layout.readers(k) else records.output_voters():
            has, value = turn.ballot(f"stage{k}")
            fields = verdict.stage.outputs
            fine = has & (compare.same(fields, value, verdict.value) | verdict.is_right(fields, value))
            erred[rows, turn.node] |= verdict.delivered & ~fine & ~turn.vacant
    output = records.raw["output"]["head"]
    return erred | (output["fate"] != Fate.SENT.value) | (output["landed"] != 0)  # type: ignore[no-any-return]


def outcomes(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.intp]:
    """Each frame's outcome, as an index into FAULT_OUTCOMES: the worst that happened in any stage."""
    undetected = np.logical_or.reduce([verdict.undetected for verdict in verdicts])
    detected = np.logical_or.reduce([verdict.detected for verdict in verdicts])
    masked = erring_nodes(records, verdicts).any(axis=1)
    return np.select([undetected, detected, masked], [UNDETECTED, DETECTED, MASKED], NO_EFFECT)


def landed(records: Records, verdicts: list[StageVerdict], fault: Fault, activations: Activations) -> Mask:
    """For each of the activations' rows, whether a node confirmed that the fault took hold."""
    layout, rows = records.layout, activations.rows
    found = np.full(len(rows), fault.kind == "clock")
    for k, name in activations.parts:
        judged = verdicts[k].parts[name]
        there = activations.node is None or np.broadcast_to(judged.turn.node, len(records))[rows] == activations.node
        found |= there & (judged.run["landed"][rows] & PartFault[fault.kind.upper()].value != 0)
    if activations.parts or fault.kind == "clock":
        return found
    nodes = slice(None) if activations.node is None else slice(activations.node, activations.node + 1)
    stages = [f"stage{k}" for k, stage in enumerate(layout.experiment.stages) if fault.stage in (None, stage.name)]
    for key in stages if fault.stage else [*stages, "output"]:
        turn = records.raw[key]
        if fault.kind != "sensor":
            found |= (turn["head"]["landed"][rows, nodes] & NodeFault[fault.kind.upper()].value != 0).any(axis=1)
        elif "inputs" in (turn.dtype.names or ()):
            found |= (turn["inputs"]["vote"][rows, nodes] != Vote.ABSENT.value).any(axis=1)
    return found


def count_faults(
    writer: TallyWriter, records: Records, verdicts: list[StageVerdict], plan: Plan, upsets_landed: Mask
) -> None:
    faults = records.layout.experiment.faults
    if not faults:
        return
    outcome = outcomes(records, verdicts)
    for activations in plan.activations:
        fault = faults[activations.fault]
        # A spoilt copy of the inputs is an error that the nodes' vote masked, although no node made it.
        came = np.maximum(outcome[activations.rows], MASKED if fault.kind == "sensor" else NO_EFFECT)
        came[~landed(records, verdicts, fault, activations)] = MISSED
        writer.count("faults", np.full(len(came), activations.fault), came)
    writer.count("faults", plan.upset_faults, np.where(upsets_landed, outcome[plan.upsets["row"]], MISSED))


def sample_timeline(writer: TallyWriter, records: Records, verdicts: list[StageVerdict], plan: Plan) -> None:
    """What happened in the run's first mission."""
    if writer.first != 0 or writer.mission_frames == 1:
        return
    faults, struck = records.layout.experiment.faults, dict[int, list[dict[str, Any]]]()
    entries = [
        (s.fault, row, s.node) for s in plan.activations for row in s.rows[s.rows < writer.mission_frames].tolist()
    ]
    entries += zip(plan.upset_faults.tolist(), plan.upsets["row"].tolist(), plan.upsets["node"].tolist(), strict=True)
    for fault, row, node in entries:
        here, entry = struck.setdefault(row, []), {"kind": faults[fault].kind, "node": node}
        here += [] if entry in here else [entry]
    erred, failed = erring_nodes(records, verdicts), [verdict.failed for verdict in verdicts]
    eventful = erred.any(axis=1) | np.logical_or.reduce(failed)
    eventful[list(struck)] = True

    def describe(row: int) -> list[dict[str, Any]]:
        names = [verdict.stage.name for verdict, mask in zip(verdicts, failed, strict=True) if mask[row]]
        return [{"faults": struck.get(row, []), "erred": np.flatnonzero(erred[row]).tolist(), "failed": names}]

    writer.sample("timeline", eventful[: writer.mission_frames], describe)
