"""The experiment file's faults. One that could never land is refused: a run without it would look like a pass."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import get_args

from siftrig.experiment import schema
from siftrig.experiment.fault_kinds import COMMON_KEYS, KINDS, stages_named, targets_of
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Aim, Experiment, Fault, Field, Margins, Site
from siftrig.experiment.programs import several
from siftrig.formats import scalars
from siftrig.formats.text import choices, listed, shown

BYZANTINE_NODES = 4  # 3m + 1, for m = 1

_PINS = {"frame", "node", "versions", "sensor"}
_SITES = listed(get_args(Site))

log = logging.getLogger("siftrig")


def read_faults(
    faults: list[schema.Fault], experiment: Experiment, overridden: bool, at: SourceLocation
) -> tuple[Fault, ...]:
    """Reads the faults. If the scheme is `overridden`, a fault that can't land under it is dropped with a warning."""
    kept = []
    for n, given in enumerate(faults):
        fault = _fault(given, experiment, at[n])
        if (why := _why_it_cannot_land(fault, experiment)) is None:
            _check_tolerances(fault, experiment, at[n])
            kept.append(fault)
        elif overridden:
            log.warning("%s: under this scheme the %s fault is left out: %s", fault.place, fault.kind, why)
        else:
            raise at[n].refuse(f"this {fault.kind} fault could never land: {why}")
    return tuple(kept)


def _fault(given: schema.Fault, experiment: Experiment, at: SourceLocation) -> Fault:
    kind, keys = given.kind, (*KINDS[given.kind].keys, *COMMON_KEYS)
    aim = Aim(given.register_, given.variable, given.function)
    for key in sorted({key.removesuffix("_") for key in given.model_fields_set} - {"kind", *keys}):
        raise at[key].refuse(f"a {kind} fault takes no `{key}`", f"It takes: {listed(keys)}.")
    if conflict := aim_conflict(aim, [given.site] if given.site else []):
        raise at.refuse(conflict)
    site = "registers" if aim.register is not None else given.site
    if "site" in keys and site is None and aim.variable is None:
        raise at.refuse(f"a {kind} fault needs a `site`", f"The sites are: {_SITES}.")
    if given.probability is None and not given.model_fields_set & _PINS and given.duration != "permanent":
        hint = "Give it a `probability` (1 for every frame), or pin it with `frame` or `node`."
        raise at.refuse(f"this {kind} fault does not say how often it is injected", hint)
    if given.frame is not None and given.frame >= experiment.mission_frames:
        cause = f"there is no frame {given.frame} in a mission: mission_frames is {experiment.mission_frames}"
        raise at["frame"].refuse(cause, "`frame` counts from 0 in each mission. Raise mission_frames.")
    if kind == "clock" and given.ppm == 0:
        raise at["ppm"].refuse("a clock that is 0 ppm off is not faulty")
    if kind == "clock" and experiment.cluster.synchronise and experiment.cluster.nodes < BYZANTINE_NODES:
        cause = (
            f"synchronising clocks with m = 1 of them faulty needs 3m+1 = {BYZANTINE_NODES} nodes, "
            f"and the cluster has {experiment.cluster.nodes}"
        )
        raise at.refuse(cause, "Set `cluster: {nodes: 4}`, or `synchronise: false` to see the clocks drift apart.")
    names = [stage.name for stage in experiment.stages]
    if given.stage is not None and given.stage not in names:
        raise at["stage"].refuse(f"there is no stage {shown(given.stage)}", choices(given.stage, names, "stages"))
    return Fault(
        kind,
        at.place,
        probability=1.0 if given.probability is None else given.probability,
        stage=given.stage,
        versions=None if given.versions is None else _versions(given, several(given.versions), experiment, at),
        common=given.common,
        node=given.node,
        frame=given.frame,
        duration=None if given.duration == "permanent" else given.duration,
        site=site,
        bits=given.bits,
        value=given.value,
        sensor=given.sensor,
        ppm=given.ppm,
        aim=aim,
    )


def aim_conflict(aim: Aim, sites: Sequence[str]) -> str | None:
    """Why these names can't narrow upsets at these sites, if they can't."""
    if aim.register is not None and aim.variable is not None:
        return "an upset is aimed at a register or at a variable, and not at both"
    if aim.register is not None and set(sites) - {"registers"}:
        return f"a register is at the site `registers`, and not at {listed(sites)}"
    if aim.variable is not None and (set(sites) - {"ram", "code"} or len(set(sites)) > 1):
        return f"a variable is at one site, `ram` or `code`, and not at {listed(sites)}"
    if aim.function is not None and "code" in sites and len(set(sites)) > 1:
        return "a function narrows the bits of `code`, and the time at the other sites: take `code` alone"
    return None


def _versions(given: schema.Fault, names: list[str], experiment: Experiment, at: SourceLocation) -> tuple[str, ...]:
    known = [part.name for stage in stages_named(given.stage, experiment) for part in list(stage.block.walk())[1:]]
    if not names:
        raise at["versions"].refuse("`versions` is empty", "For all the versions, leave it out.")
    found = []
    for n, name in enumerate(names):
        found.append(name if name in known or not name.endswith((".c", ".cpp")) else PurePosixPath(name).stem)
        if found[-1] not in known:
            cause = f"{given.stage or 'the experiment'} has no version {shown(name)}"
            raise at["versions"][n].refuse(cause, choices(name, known, "versions"))
    return tuple(dict.fromkeys(found))


def _why_it_cannot_land(fault: Fault, experiment: Experiment) -> str | None:
    nodes = experiment.cluster.nodes
    if fault.node is not None and fault.node >= nodes:
        return f"there is no node {fault.node}: the cluster has {nodes}, counted from 0"
    if fault.kind == "sensor" and all(entry.node is not None for entry in experiment.inputs):
        return "every input reaches one node only, so none has copies to corrupt"
    if "stage" not in KINDS[fault.kind].keys:
        return None
    reached = list(targets_of(fault, experiment))
    named = {part.name for _, lineage in reached for part in lineage[1:]}
    idle = [name for name in fault.versions or () if name not in named]
    if idle or not reached:
        where = listed(idle) or fault.stage or "any stage"
        if fault.kind == "voter":
            return f"{where} shares its voter with the rest of its block, which runs on one node"
        if fault.kind == "recovery":
            return f"there is no recovery block (rb) with an alternate to go on to, for {where}"
        return f"there is no acceptance test in use (rb, crb or av) for {where}"
    spare = experiment.mission_frames > 1 and fault.node is not None and fault.node >= experiment.width
    if fault.node is None or spare or (fault.is_upset and fault.stage is None and fault.versions is None):
        return None
    homes = {0 if s.block.scheme == "rb" else s.block.members.index(lineage[1]) for s, lineage in reached}
    return None if fault.node in homes else f"its target runs on node {listed(sorted(homes))}, not on {fault.node}"


def _check_tolerances(fault: Fault, experiment: Experiment, at: SourceLocation) -> None:
    if fault.kind not in ("corrupt", "voter"):
        return
    for stage in {stage.name: stage for stage, _ in targets_of(fault, experiment)}.values():
        fields = stage.outputs if fault.kind == "corrupt" else tuple(read.field for read in stage.reads)
        if all(each.tolerance >= _least_error(field, each) for field in fields for each in field.margins):
            field, first = fields[0], fields[0].margins[0]
            cause = (
                f"a {fault.kind} fault in {stage.name} may move {field.name} by as little as "
                f"{_least_error(field, first):g}, which its tolerance of {first.tolerance:g} counts as right"
            )
            raise at.refuse(cause, f"Narrow the tolerance, or give {field.name} a wider type than {field.type}.")


def _least_error(field: Field, margins: Margins) -> float:
    """The smallest error that a `corrupt` or `voter` fault can cause in this field.

    The executive corrupts an integer by adding 1 to 15 sixteenths of its type's range, or of its period.
    """
    if field.type == "bool" or scalars.is_float(field.type):
        return float("inf")
    return float(max(1, (margins.period or 2 ** int(field.type[1:])) // 16))
