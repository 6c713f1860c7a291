"""Measures each version's stack, heap and time on a node, against its limits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from siftrig.campaign.check.findings import Findings
from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Block, Experiment, Stage
from siftrig.frame.contract import Status
from siftrig.frame.formatting import shaped
from siftrig.frame.schemes import first_round
from siftrig.measure.judge.verdicts import PartVerdict, StageVerdict
from siftrig.measure.summary.check_types import UsageEntry
from siftrig.measure.tally.evidence import Evidence
from siftrig.toolchain.programs import ProgramSpec
from siftrig.toolchain.termination import where_it_ended
from siftrig.wording import exactly


def has_reserves(stage: Stage) -> bool:
    """Whether some of its versions run only when others have failed."""
    return any(isinstance(part, Block) and first_round(part) < len(part.members) for part in stage.block.walk())


def measurable(experiment: Experiment) -> Experiment:
    """With watermarks, and with every version run in every frame."""
    stages = tuple(
        replace(stage, block=Block(stage.name, "nvp", stage.block.versions, ("median",)))
        if has_reserves(stage)
        else stage
        for stage in experiment.stages
    )
    nodes = max(experiment.cluster.nodes, *(stage.width for stage in stages))
    return replace(experiment, stages=stages, cluster=replace(experiment.cluster, nodes=nodes, watermarks=True))


def measure(rig: Rig, flown: Iterable[Evidence], findings: Findings) -> dict[str, UsageEntry]:
    """By stage/version."""
    usage: dict[str, UsageEntry] = {}
    for evidence in flown:
        for verdict in evidence.verdicts:
            for version in verdict.stage.block.versions:
                spec = ProgramSpec("version", verdict.stage, version)
                _add(rig, evidence, verdict, verdict.parts[version.name], spec, usage, findings)
    return usage


def _add(
    rig: Rig,
    evidence: Evidence,
    verdict: StageVerdict,
    part: PartVerdict,
    spec: ProgramSpec,
    usage: dict[str, UsageEntry],
    findings: Findings,
) -> None:
    run, nodes = part.run, np.broadcast_to(part.turn.node, len(part.run))
    ran = np.flatnonzero(~np.isin(run["status"], (Status.NOT_RUN, Status.NO_INPUT)))
    if not len(ran):
        return
    assert evidence.trace.tick_ns is not None
    image = rig.deployment.build.image_of(int(nodes[ran[0]]))
    linked = next(
        each
        for each in image.programs
        if (each.kind, each.stage, each.program) == ("version", spec.stage.name, spec.program)
    )
    heap_limit, marks = linked.heap_bytes if linked.heap_wanted else None, run["watermarks"]
    entry = usage.setdefault(
        spec.path,
        UsageEntry(
            executions=0,
            stack_bytes=0,
            stack_limit=image.stack_bytes,
            heap_bytes=None,
            heap_limit=heap_limit,
            time_us=0,
            deadline_us=spec.stage.deadline_us,
        ),
    )
    entry["executions"] += len(ran)
    entry["stack_bytes"] = max(entry["stack_bytes"], int(marks["stack"].max()))
    entry["heap_bytes"] = None if heap_limit is None else max(entry["heap_bytes"] or 0, int(marks["heap"].max()))
    entry["time_us"] = max(
        entry["time_us"], float((run["ticks"] * np.array(evidence.trace.tick_ns)[nodes]).max()) / 1000
    )
    on = f"on {image.platform.name}"
    exceeded = {
        f"it overran its deadline of {exactly(spec.stage.deadline_us)} µs {on}": run["status"] == Status.DEADLINE,
        f"its `init` overran {exactly(linked.init_deadline_us)} µs {on}": run["status"] == Status.INIT_DEADLINE,
        f"it overflowed its stack of {image.stack_bytes:,} bytes {on}, or strayed outside its memory": run["status"]
        == Status.MEMORY,
        f"it asked for more than its heap of {linked.heap_bytes:,} bytes {on}": marks["heap"] > linked.heap_bytes,
    }
    for message, rows in exceeded.items():
        if rows.any() and not findings.has(spec, message):
            row = int(rows.argmax())
            _, _, file, line = where_it_ended(image, int(run["status"][row]), int(run["pc"][row]))
            own = run["status"][row] != Status.OK and file and (rig.experiment.file.parent / file).is_file()
            witness = evidence.first + row, shaped(verdict.inputs[row], rig.experiment)
            findings.add("limit", spec, (file, line) if own else (None, None), message, witness)
