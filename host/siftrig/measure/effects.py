"""Whether each injected fault landed, and what came of the frame in which it did."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.build.contract import Fate, NodeFault, PartFault, Verdict, Vote
from siftrig.experiment.model import Fault
from siftrig.faults.plan import Plan, Strikes
from siftrig.measure import compare
from siftrig.measure.compare import Mask
from siftrig.measure.judge import StageVerdict
from siftrig.measure.ledger import Ledger
from siftrig.measure.records import Records
from siftrig.measure.tally import FAULT_OUTCOMES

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


def landed(records: Records, verdicts: list[StageVerdict], fault: Fault, strikes: Strikes) -> Mask:
    """For each of the strikes' rows, whether a node confirmed that the fault took hold."""
    layout, rows = records.layout, strikes.rows
    found = np.full(len(rows), fault.kind == "clock")
    for k, name in strikes.parts:
        judged = verdicts[k].parts[name]
        there = strikes.node is None or np.broadcast_to(judged.turn.node, len(records))[rows] == strikes.node
        found |= there & (judged.run["landed"][rows] & PartFault[fault.kind.upper()].value != 0)
    if strikes.parts or fault.kind == "clock":
        return found
    nodes = slice(None) if strikes.node is None else slice(strikes.node, strikes.node + 1)
    stages = [f"stage{k}" for k, stage in enumerate(layout.experiment.stages) if fault.stage in (None, stage.name)]
    for key in stages if fault.stage else [*stages, "output"]:
        turn = records.raw[key]
        if fault.kind != "sensor":
            found |= (turn["head"]["landed"][rows, nodes] & NodeFault[fault.kind.upper()].value != 0).any(axis=1)
        elif "inputs" in (turn.dtype.names or ()):
            found |= (turn["inputs"]["vote"][rows, nodes] != Vote.ABSENT.value).any(axis=1)
    return found


def count_faults(
    ledger: Ledger, records: Records, verdicts: list[StageVerdict], plan: Plan, upsets_landed: Mask
) -> None:
    faults = records.layout.experiment.faults
    if not faults:
        return
    outcome = outcomes(records, verdicts)
    for strikes in plan.strikes:
        fault = faults[strikes.fault]
        # A spoilt copy of the inputs is an error that the nodes' vote masked, although no node made it.
        came = np.maximum(outcome[strikes.rows], MASKED if fault.kind == "sensor" else NO_EFFECT)
        came[~landed(records, verdicts, fault, strikes)] = MISSED
        ledger.count("faults", np.full(len(came), strikes.fault), came)
    ledger.count("faults", plan.upset_faults, np.where(upsets_landed, outcome[plan.upsets["row"]], MISSED))


def sample_timeline(ledger: Ledger, records: Records, verdicts: list[StageVerdict], plan: Plan) -> None:
    """What happened in the run's first mission."""
    if ledger.first != 0 or ledger.mission_frames == 1:
        return
    faults, struck = records.layout.experiment.faults, dict[int, list[dict[str, Any]]]()
    entries = [(s.fault, row, s.node) for s in plan.strikes for row in s.rows[s.rows < ledger.mission_frames].tolist()]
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

    ledger.sample("timeline", eventful[: ledger.mission_frames], describe)
