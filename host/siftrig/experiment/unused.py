"""Warns of each setting that can have no effect in its experiment."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from siftrig.experiment import schema
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Block, Experiment, Stage
from siftrig.experiment.programs import several
from siftrig.formats import scalars

log = logging.getLogger("siftrig")

#: A setting's location, and why it has no effect.
Unused = Iterator[tuple[SourceLocation, str]]

_NO_MISSIONS = "mission_frames is 1, so every frame starts afresh"


def warn_of_unused(file: schema.ExperimentFile, experiment: Experiment, at: SourceLocation, *, switched: bool) -> None:
    """`switched` says that `--scheme` has replaced the schemes for which the file was written."""
    found = [*_cluster(file, experiment, at), *_missions(file, experiment, at)]
    for k, given in enumerate(file.stages):
        stage, location = experiment.stage(given.name), at["stages"][k]
        found += [*_outputs(given, stage, experiment, location["out"]), *_programs(given, experiment, location)]
        found += [] if switched else _block(given, stage.block, location)
    read = {read.field.name for stage in experiment.stages for read in stage.reads}
    found += [(at["inputs"][name], "no stage reads it") for name in file.inputs if name not in read]
    for location, why in found:
        log.warning("%s: `%s` has no effect: %s", location.place, location.keys[-1], why)


def _cluster(file: schema.ExperimentFile, experiment: Experiment, at: SourceLocation) -> Unused:
    given, cluster = file.cluster.model_fields_set if file.cluster else set(), experiment.cluster
    if experiment.mission_frames == 1 and "retire_after" in given:
        yield at["cluster"]["retire_after"], _NO_MISSIONS
    if "synchronise" in given and not cluster.drift_ppm and all(f.kind != "clock" for f in experiment.faults):
        yield at["cluster"]["synchronise"], "there is no drift_ppm and no `clock` fault"


def _missions(file: schema.ExperimentFile, experiment: Experiment, at: SourceLocation) -> Unused:
    for n, fault in enumerate(file.faults):
        if fault.duration != 1 and experiment.mission_frames == 1 and fault.probability is not None:
            yield at["faults"][n]["duration"], _NO_MISSIONS
    for name, requirement in file.require.items():
        if requirement.extrapolate and not experiment.mission_hours_given:
            yield at["require"][name]["extrapolate"], "there is no mission_hours to extrapolate to"


def _outputs(given: schema.Stage, stage: Stage, experiment: Experiment, at: SourceLocation) -> Unused:
    remembered = {read.field.name for each in experiment.stages for read in each.reads if read.previous}
    leaving = {output.name for outputs in experiment.system_outputs for output in outputs}
    blind = any(each.oracle is None for each in experiment.stages)
    for field, entry in zip(stage.outputs, given.out.values(), strict=True):
        keys = set() if isinstance(entry, str) else entry.model_fields_set
        if "initial" in keys and field.name not in remembered and experiment.plant is None:
            yield at[field.name]["initial"], f"no stage reads previous.{field.name}"
        for key in sorted(keys & {"system_tolerance", "system_rel_tolerance"}):
            if field.name not in leaving:
                yield at[field.name][key], f"a stage reads {field.name}, so the system is not judged on it"
            elif blind:
                yield at[field.name][key], "the system is judged only if every stage has an oracle"
        if not scalars.is_float(field.type) and all(0 < each.tolerance < 0.5 for each in field.margins):
            yield at[field.name]["tolerance"], f"{field.name} is {field.type}, so it is still exact"


def _block(given: schema.Stage | schema.Block, block: Block, at: SourceLocation) -> Unused:
    why = f"the scheme {block.scheme} does not use it"
    if given.accept is not None and block.accept is None:
        yield at["accept"], why
    if given.voter not in (None, "majority") and block.scheme not in ("nvp", "crb", "av"):
        yield at["voter"], why
    if given.rounds is not None and block.scheme != "scop":
        yield at["rounds"], why
    for n, (entry, member) in enumerate(zip(given.versions, block.members, strict=True)):
        if isinstance(entry, schema.Block) and isinstance(member, Block):
            yield from _block(entry, member, at["versions"][n])


def _programs(given: schema.Stage | schema.Block, experiment: Experiment, at: SourceLocation) -> Unused:
    voters = enumerate(given.voter) if isinstance(given.voter, list) else ()
    judges = [(given.accept, at["accept"]), (given.voter, at["voter"]), *((v, at["voter"][n]) for n, v in voters)]
    others = [(entry, at["versions"][n]) for n, entry in enumerate(given.versions)]
    for entry, location in (*judges, *others, (getattr(given, "oracle", None), at["oracle"])):
        if isinstance(entry, schema.Block):
            yield from _programs(entry, experiment, location)
        elif isinstance(entry, schema.Program):
            if entry.persistent and any(location == other for _, other in judges):
                yield location["persistent"], "a voter or an acceptance test starts afresh each time"
            elif entry.persistent and experiment.mission_frames == 1:
                yield location["persistent"], _NO_MISSIONS
            yield from _program(entry, location)


def _program(given: schema.Program, at: SourceLocation) -> Unused:
    if given.init_deadline_us is not None and given.init is None:
        yield at["init_deadline_us"], "there is no `init`"
    if all(name.endswith((".o", ".obj", ".a")) for name in several(given.sources)):
        for key in sorted(given.model_fields_set & {"includes", "defines", "cflags", "compiler"}):
            yield at[key], "the program has no source to compile"
