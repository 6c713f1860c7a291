"""An experiment without its redundancy: what a flight is compared with."""

from __future__ import annotations

from dataclasses import replace

from siftrig.experiment.fault_kinds import targets_of
from siftrig.experiment.model import Block, Experiment, Fault

_NEED_OTHERS = ("accept_wrong", "reject_right", "recovery", "two_faced", "clock")


def simplex(experiment: Experiment) -> Experiment:
    """One node, which runs each stage's first version with no acceptance test, and takes every node's faults."""
    return replace(
        experiment,
        inputs=tuple(replace(entry, node=None) for entry in experiment.inputs),
        stages=tuple(replace(s, block=Block(s.name, "nvp", s.block.versions[:1])) for s in experiment.stages),
        cluster=replace(experiment.cluster, nodes=1, drift_ppm=0, interactive_consistency=False),
        faults=tuple(_alone(fault, experiment) for fault in experiment.faults),
        requirements=(),
        probe=None,
    )


def _alone(fault: Fault, experiment: Experiment) -> Fault:
    """A fault with no target left keeps its place in the list, since each one's draws depend on its place."""
    versions = fault.versions
    if versions is not None:
        reached = [(stage.block.versions[0], lineage[-1]) for stage, lineage in targets_of(fault, experiment)]
        hit = [first for first, part in reached if first in (part.versions if isinstance(part, Block) else [part])]
        versions = tuple(dict.fromkeys(first.name for first in hit))
    if fault.kind in _NEED_OTHERS or versions == ():
        return Fault("silent", fault.place, probability=0)
    return replace(fault, versions=versions, node=None if fault.node is None else 0)
