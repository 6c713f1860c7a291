"""Counts what came of the injected faults, and keeps a timeline of the first mission."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from siftrig.faults.plan import Plan
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.effects import erring_nodes, landed
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import sample_limit
from siftrig.measure.tally.keys import FaultMark, Outcome, TimelineSample
from siftrig.measure.tally.writer import TallyWriter


def _outcomes(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.intp]:
    """Each frame's `Outcome`: the worst that happened in any stage."""
    undetected = np.logical_or.reduce([verdict.undetected for verdict in verdicts])
    detected = np.logical_or.reduce([verdict.detected for verdict in verdicts])
    masked = erring_nodes(records, verdicts).any(axis=1)
    worst_first = [Outcome.UNDETECTED, Outcome.DETECTED, Outcome.MASKED]
    return np.select([undetected, detected, masked], worst_first, Outcome.NO_EFFECT)


def count_faults(
    writer: TallyWriter, records: Records, verdicts: list[StageVerdict], plan: Plan, upsets_landed: Mask
) -> None:
    faults = records.layout.experiment.faults
    if not faults:
        return
    of_frames = _outcomes(records, verdicts)
    for active in plan.activations:
        fault = faults[active.fault]
        # A corrupted copy of the inputs is an error that the nodes' vote masked, although no node made it.
        outcomes = np.maximum(of_frames[active.rows], Outcome.MASKED if fault.kind == "sensor" else Outcome.NO_EFFECT)
        outcomes[~landed(records, verdicts, fault, active)] = Outcome.MISSED
        writer.count(keys.FAULTS, np.full(len(outcomes), active.fault), outcomes)
    writer.count(
        keys.FAULTS, plan.upsets["fault"], np.where(upsets_landed, of_frames[plan.upsets["row"]], Outcome.MISSED)
    )


def sample_timeline(writer: TallyWriter, records: Records, verdicts: list[StageVerdict], plan: Plan) -> None:
    """What happened in the run's first mission."""
    room = len(writer.tally.sampled(keys.TIMELINE)) < sample_limit(keys.TIMELINE.name)
    if writer.first >= writer.mission_frames or writer.mission_frames == 1 or not room:
        return
    faults, injected = records.layout.experiment.faults, dict[int, list[FaultMark]]()
    entries = [
        (a.fault, row, a.node) for a in plan.activations for row in a.rows[a.rows < writer.mission_frames].tolist()
    ]
    entries += zip(
        plan.upsets["fault"].tolist(), plan.upsets["row"].tolist(), plan.upsets["node"].tolist(), strict=True
    )
    for fault, row, node in entries:
        here, mark = injected.setdefault(row, []), FaultMark(kind=faults[fault].kind, node=node)
        here += [] if mark in here else [mark]
    erred, failed = erring_nodes(records, verdicts), [verdict.failed for verdict in verdicts]
    eventful = erred.any(axis=1) | np.logical_or.reduce(failed)
    eventful[list(injected)] = True

    def describe(row: int) -> Iterator[TimelineSample]:
        yield {
            "frame": writer.frame(row),
            "faults": injected.get(row, []),
            "erred": np.flatnonzero(erred[row]).tolist(),
            "failed": [verdict.stage.name for verdict, mask in zip(verdicts, failed, strict=True) if mask[row]],
        }

    writer.sample(keys.TIMELINE, eventful[: writer.mission_frames], describe)
