"""Draws the faults of a run of whole missions, and writes them into the nodes' commands.

Each fault, and each of its targets, has a random stream of its own, indexed by the frame's number in the run.
So a frame's faults depend on nothing but the seed and its mission.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.experiment.fault_kinds import KINDS, targets_of
from siftrig.experiment.model import Fault, Program
from siftrig.faults.upsets import SITES, UPSET, Effect
from siftrig.frame.contract import INPUT_COPIES, CommandFlag, NodeFault, PartFault
from siftrig.frame.layout import Layout, parts, spread

Rows = NDArray[np.intp]
Part = tuple[int, str]  # a stage's index, and the name of a version or nested block in it


@dataclass(frozen=True)
class Activations:
    """The frames in which one of the experiment's faults is active at one target. Each row counts as one fault."""

    fault: int  # its index in the experiment
    rows: Rows
    parts: tuple[Part, ...] = ()  # for a fault of versions or adjudicators; several if it is common
    node: int | None = None  # None: wherever those parts run


@dataclass
class Plan:
    commands: NDArray[np.void]
    activations: list[Activations] = field(default_factory=list)  # the logical faults, and those of clocks
    upsets: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, UPSET))
    upset_faults: Rows = field(default_factory=lambda: np.zeros(0, np.intp))  # each upset's index in the experiment
    clock_ppm: NDArray[np.float64] | None = None
    clock_faulty: NDArray[np.bool_] | None = None


@dataclass(frozen=True)
class _Stream:
    """The draws for one target of one fault."""

    seed: int
    name: str
    first: int
    count: int

    def shares(self, purpose: str, rows: Rows) -> NDArray[np.float64]:
        return seeds.uniforms(self.seed, f"{self.name}/{purpose}", self.first, self.count)[rows]

    def choice(self, purpose: str, rows: Rows, among: int, pinned: int | None = None) -> Rows:
        if pinned is not None:
            return np.full(len(rows), pinned, np.intp)
        return (self.shares(purpose, rows) * among).astype(np.intp)

    def onsets(self, fault: Fault, mission_frames: int) -> Rows:
        rows = np.arange(self.count)
        if fault.frame is not None:
            rows = rows[fault.frame :: mission_frames]
        elif fault.probability == 1:
            # A fault that is always there is one fault, not another in every frame.
            return np.flatnonzero(rows % mission_frames % (fault.duration or mission_frames) == 0)
        return rows[self.shares("onset", rows) < fault.probability]


def _lasting(onsets: Rows, fault: Fault, mission_frames: int) -> tuple[Rows, Rows]:
    """The rows in which the faults last, and for each the index of its onset. None outlasts its mission."""
    lengths = np.minimum(fault.duration or mission_frames, mission_frames - onsets % mission_frames)
    origins = np.repeat(np.arange(len(onsets)), lengths)
    return onsets[origins] + np.arange(len(origins)) - (np.cumsum(lengths) - lengths)[origins], origins


def _active(onsets: Rows, fault: Fault, mission_frames: int) -> Rows:
    """The rows in which any of the faults with these onsets lasts."""
    if fault.duration == 1 or mission_frames == 1:
        return onsets
    # Each is cut short at the next onset, which keeps the work linear however many overlap.
    ends = np.minimum(onsets + (fault.duration or mission_frames), (onsets // mission_frames + 1) * mission_frames)
    ends[:-1] = np.minimum(ends[:-1], onsets[1:])
    lengths = ends - onsets
    rows: Rows = np.repeat(onsets - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    return rows


def fault_free_commands(layout: Layout, first: int, count: int) -> NDArray[np.void]:
    """Orders without a fault, for `count` frames from the start of a mission."""
    experiment = layout.experiment
    commands = np.zeros((count, experiment.cluster.nodes), layout.command)
    tags = np.arange(first, first + count)[:, None] % experiment.mission_frames + 1 if layout.missions else 1
    commands["head"]["tag"] = tags
    if experiment.cluster.synchronise and _clocks_drift(layout):
        commands["head"]["flags"] = CommandFlag.SYNCHRONISE
    return commands


def _clocks_drift(layout: Layout) -> bool:
    return bool(layout.experiment.cluster.drift_ppm) or any(f.kind == "clock" for f in layout.experiment.faults)


def draw(layout: Layout, seed: int, first: int, count: int) -> Plan:
    """The plan of `count` frames from frame `first`, which starts a mission."""
    experiment = layout.experiment
    plan = Plan(fault_free_commands(layout, first, count))
    if _clocks_drift(layout):
        nodes, drift = experiment.cluster.nodes, experiment.cluster.drift_ppm
        plan.clock_ppm = np.tile(np.linspace(-drift, drift, nodes), (count, 1))
        plan.clock_faulty = np.zeros((count, nodes), np.bool_)
    upsets, owners = [plan.upsets], [plan.upset_faults]
    for index, fault in enumerate(experiment.faults):
        stream = _Stream(seed, f"fault/{index}", first, count)
        layer = KINDS[fault.kind].layer
        if layer == "physical":
            for drawn in _upsets(layout, fault, stream):
                upsets.append(drawn)
                owners.append(np.full(len(drawn), index, np.intp))
        elif layer in ("version", "adjudicator"):
            _inject_into_parts(plan, layout, index, stream)
        else:
            _inject_into_nodes(plan, layout, index, stream)
    plan.upsets, plan.upset_faults = np.concatenate(upsets, dtype=UPSET), np.concatenate(owners)
    order = np.argsort(plan.upsets["row"], kind="stable")
    plan.upsets, plan.upset_faults = plan.upsets[order], plan.upset_faults[order]
    return plan


def _target_parts(layout: Layout, fault: Fault) -> list[Part]:
    found = []
    for stage, (*_, parent, part) in targets_of(fault, layout.experiment):
        k = layout.experiment.stages.index(stage)
        if fault.kind == "voter":
            found.append((k, stage.name if stage.block.scheme == "rb" else part.name))
        elif KINDS[fault.kind].layer != "adjudicator":
            found += [(k, part.name)] if isinstance(part, Program) else []
        elif fault.kind != "recovery" or isinstance(parent, Program) or part is not parent.members[-1]:
            found.append((k, part.name))
    return list(dict.fromkeys(found))


def _named(stream: _Stream, layout: Layout, part: Part) -> _Stream:
    name = f"{stream.name}/{layout.experiment.stages[part[0]].name}/{part[1]}"
    return _Stream(stream.seed, name, stream.first, stream.count)


def role_of(layout: Layout, part: Part) -> int:
    """The member of its stage that a version or nested block is, or lies in."""
    members = spread(layout.experiment.stages[part[0]]).members
    return next(role for role, member in enumerate(members) if any(p.name == part[1] for p in parts(member)))


def _inject_into_parts(plan: Plan, layout: Layout, index: int, stream: _Stream) -> None:
    fault, mission_frames = layout.experiment.faults[index], layout.experiment.mission_frames
    targets = _target_parts(layout, fault)
    if fault.node is not None and not layout.missions:
        targets = [part for part in targets if role_of(layout, part) == fault.node]
    bits = PartFault[fault.kind.upper()]
    if fault.common and fault.kind in ("corrupt", "voter"):
        bits |= PartFault[f"COMMON_{fault.kind.upper()}"]
    nodes = slice(None) if fault.node is None else fault.node
    for group in [tuple(targets)] if fault.common else [(part,) for part in targets]:
        own = stream if fault.common else _named(stream, layout, group[0])
        rows = _active(own.onsets(fault, mission_frames), fault, mission_frames)
        for part in group:
            plan.commands["parts"][rows, nodes, layout.part_numbers[part]] |= np.uint16(bits)
        plan.activations.append(Activations(index, rows, group, fault.node))


def _inject_into_nodes(plan: Plan, layout: Layout, index: int, stream: _Stream) -> None:
    experiment = layout.experiment
    fault, mission_frames, head = experiment.faults[index], experiment.mission_frames, plan.commands["head"]
    onsets = stream.onsets(fault, mission_frames)
    if fault.kind == "sensor":
        nodes = slice(None) if fault.node is None else fault.node
        copies = stream.choice("sensor", onsets, INPUT_COPIES, fault.sensor)
        for copy in range(INPUT_COPIES):
            rows = _active(onsets if fault.common else onsets[copies == copy], fault, mission_frames)
            head["sensors"][rows, nodes] |= 1 << copy
            head["faults"][rows, nodes] |= np.uint16(NodeFault.COMMON_SENSOR if fault.common else NodeFault.SENSOR)
            if not (fault.common and copy):
                plan.activations.append(Activations(index, rows, node=fault.node))
        return
    stage = experiment.stage(fault.stage) if fault.stage else None
    chosen = stream.choice("node", onsets, stage.width if stage else experiment.cluster.nodes, fault.node)
    for node in np.unique(chosen).tolist():
        rows = _active(onsets[chosen == node], fault, mission_frames)
        plan.activations.append(Activations(index, rows, node=node))
        if fault.kind == "clock":
            assert plan.clock_ppm is not None and plan.clock_faulty is not None
            plan.clock_ppm[rows, node] = fault.ppm
            plan.clock_faulty[rows, node] = True
            since = plan.clock_faulty.reshape(-1, mission_frames, experiment.cluster.nodes)
            np.logical_or.accumulate(since, axis=1, out=since)
        elif stage:
            plan.commands["messages"][rows, node, experiment.stages.index(stage)] |= np.uint16(
                NodeFault[fault.kind.upper()]
            )
        else:
            head["faults"][rows, node] |= np.uint16(NodeFault[fault.kind.upper()])
        if fault.kind == "two_faced":
            head["lies"][rows] |= _lies(stream, rows, node, experiment.cluster.nodes) << np.uint32(2 * node)


def _lies(stream: _Stream, rows: Rows, liar: int, nodes: int) -> NDArray[np.uint32]:
    """[row, receiver]: the truth (0) or one of three lies. The liar's hearers are never all told the same."""
    lies = np.stack([stream.choice(f"lie/{liar}/{node}", rows, 4) for node in range(nodes)], axis=1).astype(np.uint32)
    others = [node for node in range(nodes) if node != liar]
    lies[:, liar] = 0
    if others:
        alike = (lies[:, others] == lies[:, others[:1]]).all(axis=1)
        lies[alike, others[0]] = lies[alike, others[0]] % 3 + 1
    return lies


def _upsets(layout: Layout, fault: Fault, stream: _Stream) -> Iterator[NDArray[np.void]]:
    experiment = layout.experiment
    targets: list[tuple[_Stream, int, int | None]] = []  # with the stage (or -1) and the node (or None, to draw one)
    if fault.versions is None:
        targets.append(
            (stream, experiment.stages.index(experiment.stage(fault.stage)) if fault.stage else -1, fault.node)
        )
    else:
        for part in _target_parts(layout, fault):
            targets.append(
                (_named(stream, layout, part), part[0], role_of(layout, part) if fault.node is None else fault.node)
            )
    for own, stage, node in targets:
        onsets = own.onsets(fault, experiment.mission_frames)
        rows, origins = _lasting(onsets, fault, experiment.mission_frames)
        among = experiment.cluster.nodes if stage < 0 else experiment.stages[stage].width
        upsets = np.zeros(len(rows), UPSET)
        upsets["row"], upsets["stage"], upsets["bits"] = rows, stage, fault.bits
        upsets["site"] = SITES.index(fault.site)
        upsets["node"] = own.choice("node", onsets, among, node)[origins]
        upsets["where"] = own.shares("where", onsets)[origins]
        upsets["when"] = own.shares("when", rows)
        if fault.kind == "stuck":
            upsets["effect"] = Effect.STUCK_AT_0 + own.choice("value", onsets, 2, fault.value)[origins]
            upsets["when"][rows != onsets[origins]] = -1
        yield upsets
