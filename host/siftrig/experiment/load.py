"""Reads an experiment file. Nothing of the user's is run or compiled here, and no table is read."""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import get_args

from siftrig.errors import BadInput, Place
from siftrig.experiment import limits, schema
from siftrig.experiment.faults import BYZANTINE_NODES, read_faults
from siftrig.experiment.inputs import read_inputs, read_strata
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import (
    Cluster,
    Experiment,
    Hardware,
    Input,
    LossLimit,
    Recording,
    Requirement,
    Scheme,
    Stage,
)
from siftrig.experiment.plant import read_plant
from siftrig.experiment.recording import is_by_file, read_recording
from siftrig.experiment.stages import read_stages
from siftrig.experiment.unused import warn_of_unused
from siftrig.formats.documents import read_document
from siftrig.formats.text import choices, shown
from siftrig.recorded_warnings import recorded_warnings
from siftrig.wording import listed

_SCHEMES: dict[str, Scheme] = {name: name for name in get_args(Scheme)}
_EXCLUSIVE = [
    ("vectors", "profile"),
    ("vectors", "strata"),
    ("vectors", "plant"),
    ("plant", "profile"),
    ("plant", "strata"),
]

log = logging.getLogger("siftrig")


def load(path: str | os.PathLike[str], *, scheme: str | None = None) -> Experiment:
    """The experiment in a file, or `BadInput`. `scheme` overrides every stage's; nested blocks keep their own."""
    warnings: list[str] = []
    with recorded_warnings(warnings):
        experiment = _read(_file_in(Path(path)) if Path(path).is_dir() else path, scheme)
    return replace(experiment, warnings=tuple(warnings))


def _file_in(folder: Path) -> Path:
    if (folder / "experiment.yaml").exists():
        return folder / "experiment.yaml"
    others = sorted(file.name for file in folder.glob("*.y*ml"))
    hint = f"Name the file: it has {listed(others[:5])}." if others else "`siftrig init DIR` makes one to start from."
    raise BadInput("this folder has no experiment.yaml", hint, Place(folder))


def _read(path: str | os.PathLike[str], scheme: str | None) -> Experiment:
    if scheme is not None and scheme.lower() not in _SCHEMES:
        raise BadInput(f"unknown scheme {shown(scheme)}", choices(scheme, _SCHEMES, "schemes"))
    document = read_document(path, schema.ExperimentFile)
    file, at = document.value, SourceLocation(document)
    for one, other in _EXCLUSIVE:
        if getattr(file, one) and getattr(file, other):
            raise at[other].refuse(f"both `{one}` and `{other}` would give the inputs", "Keep one of them.")
    if is_by_file(file.vectors, at["vectors"]):
        if "mission_frames" in file.model_fields_set:
            log.warning(
                "%s: each file of the vectors is a mission, so mission_frames has no effect", at["mission_frames"].place
            )
        file = file.model_copy(update={"mission_frames": limits.MISSION_FRAMES})  # until the files are read
    elif file.frames is not None and file.frames % file.mission_frames:
        cause = f"{file.frames} frames are not a whole number of missions of {file.mission_frames}"
        raise at["frames"].refuse(cause, "Make `frames` a multiple of mission_frames.")
    inputs = read_inputs(file, at["inputs"])
    stages = read_stages(file, inputs, None if scheme is None else _SCHEMES[scheme.lower()], at["stages"])
    if file.mission_frames == 1 and any(read.previous for stage in stages for read in stage.reads):
        log.warning("%s: mission_frames is 1, so every `previous.` value is always its `initial`", document.file)
    recording = None if file.vectors is None else read_recording(file.vectors, inputs, stages, at["vectors"])
    experiment = Experiment(
        file=Path(path).absolute().parent.resolve() / Path(path).name,
        rate_hz=file.rate_hz,
        inputs=inputs,
        stages=stages,
        cluster=_cluster(file.cluster or schema.Cluster(), inputs, stages, at),
        mission_frames=file.mission_frames,
        confidence=file.confidence,
        requirements=_requirements(file, at["require"]),
        vectors=recording.files[0] if recording else None,
        recording=None if recording is None or recording == Recording(recording.files) else recording,
        profile=None if file.profile is None else at["profile"].python(file.profile),
        strata=read_strata(file, inputs, at["strata"]),
        plant=read_plant(file, inputs, stages, at["plant"]),
        frames=file.frames,
        mission_hours=file.mission_hours,
        mission_hours_given="mission_hours" in file.model_fields_set,
        upset_rate=file.upset_rate,
        hardware=Hardware(**{**given.model_dump(), "kinds": tuple(given.kinds)}) if (given := file.hardware) else None,
        loss_limit=_loss_limit(file, at["require"]),
        cost=None if file.cost is None else file.cost.model_dump(exclude_none=True),
        probe=None if file.probe is None else at["probe"].python(file.probe, "coroutine"),
    )
    overridden = scheme is not None and any(stage.scheme != scheme.lower() for stage in file.stages)
    experiment = replace(experiment, faults=read_faults(file.faults, experiment, overridden, at["faults"]))
    warn_of_unused(file, experiment, at, switched=overridden)
    return experiment


def _cluster(
    given: schema.Cluster, inputs: tuple[Input, ...], stages: tuple[Stage, ...], at: SourceLocation
) -> Cluster:
    widest = max(stages, key=lambda stage: stage.width)
    nodes = given.nodes or widest.width
    if nodes < widest.width:
        cause = f"too few nodes: {widest.name} runs on {widest.width}, a version each, and the cluster has {nodes}"
        raise at["cluster"]["nodes"].refuse(cause, "Raise `nodes`, or leave it out.")
    if given.interactive_consistency and nodes < BYZANTINE_NODES:
        cause = (
            f"interactive consistency needs 3m+1 = {BYZANTINE_NODES} nodes to outvote m = 1; the cluster has {nodes}"
        )
        raise at["cluster"]["interactive_consistency"].refuse(cause, "Set `nodes: 4` or more. Spares count.")
    for entry in inputs:
        location = at["inputs"][entry.field.name]["node"]
        if entry.node is not None and nodes < BYZANTINE_NODES:
            cause = (
                f"{entry.field.name} reaches only one node, so the others must agree on it by interactive consistency. "
                f"To outvote m = 1 two-faced node that needs 3m+1 = {BYZANTINE_NODES} nodes; the cluster has {nodes}"
            )
            raise location.refuse(cause, "Set `cluster: {nodes: 4}` or more.")
        if entry.node is not None and entry.node >= nodes:
            raise location.refuse(f"there is no node {entry.node}: the cluster has {nodes}, counted from 0")
    return Cluster(nodes, **given.model_dump(exclude={"nodes"}))


def _loss_limit(file: schema.ExperimentFile, at: SourceLocation) -> LossLimit | None:
    limits = {name: given for name, given in file.require.items() if given.loss_below is not None}
    for name in limits.keys() - {"system"}:
        raise at[name]["loss_below"].refuse(
            "a flight is lost by the system as a whole", "Put `loss_below` under `system`."
        )
    given = limits.get("system")
    return LossLimit(given.loss_below or 0, given.confidence or file.confidence) if given else None


def _requirements(file: schema.ExperimentFile, at: SourceLocation) -> tuple[Requirement, ...]:
    names, found = [stage.name for stage in file.stages], list[Requirement]()
    for name, given in file.require.items():
        of_system = name == "system" and name not in names
        if name not in names and not of_system:
            raise at[name].refuse(f"there is no stage {shown(name)}", choices(name, [*names, "system"], "stages"))
        if given.loss_below is not None and given.lambda_below is given.mission_failure_below is None:
            continue
        if of_system and (blind := [stage.name for stage in file.stages if stage.oracle is None]):
            cause = f"the system is judged against every stage's oracle, and there is none for {listed(blind)}"
            raise at[name].refuse(cause, "Give every stage an `oracle`, or put the requirement on a stage.")
        if given.lambda_below is None and given.mission_failure_below is None:
            cause = f"the requirement on {name} has no limit"
            raise at[name].refuse(cause, "Give `lambda_below`, `mission_failure_below`, or both.")
        common = Requirement(name, None, given.confidence or file.confidence, None, given.extrapolate, of_system)
        if given.lambda_below is not None:
            found.append(replace(common, lambda_below=given.lambda_below))
        if given.mission_failure_below is not None:
            found.append(replace(common, mission_failure_below=given.mission_failure_below))
            if file.mission_frames == 1 and "mission_hours" not in file.model_fields_set:
                log.warning("%s: with no mission_frames and no mission_hours, a mission is one frame", at[name].place)
    return tuple(found)
