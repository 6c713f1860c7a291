"""Which nodes erred in each frame, and whether each injected fault landed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Fault
from siftrig.faults.plan import Activations
from siftrig.frame.contract import Fate, NodeFault, PartFault, Status, Verdict, Vote
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import PartVerdict, StageVerdict


def erring_nodes(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.bool_]:
    """[frame, node]: a pair, an acceptance test or an output voter of its erred, or its message did not go as meant."""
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


def was_passed_over(judged: PartVerdict) -> Mask:
    """Where it was stopped, or its acceptance test refused its result."""
    status, refused = judged.run["status"], judged.run["verdict"] == Verdict.REFUSED.value
    return np.asarray(refused | ((status != Status.OK.value) & (status != Status.NOT_RUN.value)))


def landed(records: Records, verdicts: list[StageVerdict], fault: Fault, activations: Activations) -> Mask:
    """For each of the rows, whether a node confirmed that the fault took hold."""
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
