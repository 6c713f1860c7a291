"""What every replay needs: a stored run's rig, and an account of what each pair was given and gave in a frame."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from siftrig.campaign.provenance import changes, provenance_of
from siftrig.campaign.rig import Rig
from siftrig.errors import BadInput
from siftrig.experiment.model import Program
from siftrig.experiment.values import nested
from siftrig.frame.contract import Fate, Status, Verdict, Vote
from siftrig.frame.formatting import plain, shaped
from siftrig.measure.judge import effects
from siftrig.measure.judge.verdicts import PartVerdict, StageVerdict
from siftrig.measure.tally.evidence import Evidence
from siftrig.report.accounts import FaultAccount, FrameAccount, PairAccount, StageAccount, SystemAccount
from siftrig.scratch import temporary_folder
from siftrig.store.run import StoredRun
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.choose import choose
from siftrig.toolchain.platform import Build
from siftrig.toolchain.termination import describe_termination

log = logging.getLogger("siftrig")


@contextmanager
def reopened(run: StoredRun, target: str | None, waves: Path | None) -> Iterator[tuple[Rig, SessionOptions]]:
    """The run's experiment as it was stored, on the user's files as they are now: so a fix can be tried on a frame."""
    target = target or run.settings["target"]
    if waves is not None:
        if Capability.WAVEFORMS not in choose(target).capabilities:
            raise BadInput(f"the {target} target has no waveform", "Add --target cocotb.")
        target = "cocotb"  # the same cycles as on hdl and iss
    with temporary_folder() as scratch:
        rig = Rig.prepare(run.experiment, target, run.settings["seed"], scratch)
        for change in changes(run, run.experiment, provenance_of(rig)):
            log.warning("%s since the run: this replays what is there now", change)
        yield rig.enumerating(run.enumerated), SessionOptions(scratch, waves=waves and waves.resolve())


def describe(rig: Rig, evidence: Evidence, row: int) -> FrameAccount:
    """One frame, as JSON."""
    frame = evidence.first + row
    return {
        "frame": frame,
        "mission": frame // rig.experiment.mission_frames,
        "frame_in_mission": frame % rig.experiment.mission_frames,
        "mission_frames": rig.experiment.mission_frames,
        "target": rig.target,
        "seed": rig.seed,
        "inputs": shaped(evidence.drawn.inputs[row], rig.experiment),
        "faults": _faults(evidence, row),
        "stages": [_stage(rig.deployment.build, evidence, k, row) for k in range(len(evidence.verdicts))],
        "system": _system(evidence, row),
    }


def _system(evidence: Evidence, row: int) -> SystemAccount | None:
    system = evidence.system
    if system is None:
        return None
    stages = list(zip(evidence.records.layout.experiment.system_outputs, evidence.verdicts, system.truth, strict=True))
    return {
        "outcome": "undetected" if system.undetected[row] else "detected" if system.detected[row] else "correct",
        "oracle": {f.name: nested(f, plain(truth[f.name][row])) for fields, _, truth in stages for f in fields},
        "delivered": {
            f.name: nested(f, plain(v.value[f.name][row]))
            for fields, v, _ in stages
            for f in fields
            if v.delivered[row]
        },
    }


def _faults(evidence: Evidence, row: int) -> list[FaultAccount]:
    faults, plan, found = evidence.records.layout.experiment.faults, evidence.plan, list[FaultAccount]()
    for activations in plan.activations:
        for at in np.flatnonzero(activations.rows == row):
            fault = faults[activations.fault]
            landed = effects.landed(evidence.records, evidence.verdicts, fault, activations)[at]
            targets = ", ".join(name for _, name in activations.parts) or None
            found.append({"kind": fault.kind, "node": activations.node, "struck": targets, "landed": bool(landed)})
    for at in np.flatnonzero(plan.upsets["row"] == row):
        kind, node = faults[plan.upsets["fault"][at]].kind, int(plan.upsets["node"][at])
        found.append(
            {"kind": kind, "node": node, "struck": evidence.trace.struck[at], "landed": bool(evidence.trace.landed[at])}
        )
    return found


def _stage(build: Build, evidence: Evidence, k: int, row: int) -> StageAccount:
    verdict, experiment = evidence.verdicts[k], build.layout.experiment
    outcomes = {"inherited": verdict.inherited, "detected": verdict.detected, "undetected": verdict.undetected}
    judged = verdict.stage.oracle is not None and not verdict.inherited[row]
    return {
        "name": verdict.stage.name,
        "scheme": verdict.stage.block.scheme,
        "outcome": next((name for name, mask in outcomes.items() if mask[row]), "correct"),
        "input": None if verdict.inherited[row] else shaped(verdict.inputs[row], experiment),
        "oracle": shaped(verdict.truth[row], experiment) if judged else None,
        "delivered": shaped(verdict.value[row], experiment) if verdict.delivered[row] else None,
        "pairs": [_part(build, evidence, verdict, part, row) for part in verdict.parts.values()],
    }


def _part(build: Build, evidence: Evidence, verdict: StageVerdict, judged: PartVerdict, row: int) -> PairAccount:
    frames, record, run = len(evidence.records), judged.turn.record[row], judged.run[row]
    vacant = np.broadcast_to(judged.turn.vacant, frames)[row]
    node = int(np.broadcast_to(judged.turn.node, frames)[row])
    status, tick_ns = int(run["status"]), evidence.trace.tick_ns
    ran = status not in (Status.NOT_RUN, Status.NO_INPUT) and isinstance(judged.part, Program)
    image = build.image_of(node)
    first_here = next(part for part in verdict.parts.values() if part.turn is judged.turn) is judged
    return {
        "name": judged.part.name,
        "kind": "version" if isinstance(judged.part, Program) else "block",
        "node": None if vacant else node,
        "input": _handed(build, verdict, record),
        "output": shaped(run["value"], build.layout.experiment) if status == Status.OK else None,
        "ending": describe_termination(image, status, int(run["pc"])),
        "accepted": None if run["verdict"] == Verdict.UNTESTED else bool(run["verdict"] == Verdict.PASSED),
        "message": {Fate.SENT.value: None, Fate.LOST.value: "lost"}.get(int(record["head"]["fate"]), "spoilt"),
        "error": ("program" if judged.fed[row] else "voter") if judged.erred[row] else None,
        "counted": bool(judged.counted[row]),
        "time_us": int(run["ticks"]) * tick_ns[node] / 1000 if ran and tick_ns else None,
        "printed": _printed(record["console"]) if build.layout.console and first_here else "",
    }


def _handed(build: Build, verdict: StageVerdict, record: np.void) -> dict[str, Any] | None:
    handed = {}
    for read in verdict.stage.reads:
        ballot = record[build.layout.source_of(read.field.name, read.previous).key]
        if ballot["vote"] != Vote.VALUE:
            return None
        handed[("previous." if read.previous else "") + read.field.name] = nested(
            read.field, plain(ballot["value"][read.field.name])
        )
    return handed


def _printed(console: np.void) -> str:
    length, text = int(console["length"]), console["text"]
    more = f"… and {length - len(text)} more bytes" if length > len(text) else ""
    return str(text[:length].tobytes().decode(errors="replace")) + more
