"""Draws the faults of whole missions, or of a part of one, and writes them into the nodes' commands.

Each fault, and each of its targets, has a random stream of its own, indexed by the frame's number in the run.
So a frame's faults depend on nothing but the seed and its mission.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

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
    clock_ppm: NDArray[np.float64] | None = None
    clock_faulty: NDArray[np.bool_] | None = None


@dataclass
class LastingFaults:
    """What one part of a mission hands on to the next."""

    onsets: dict[str, Rows] = field(default_factory=dict)  # by stream: frames in the run, of faults that go on
    clock_faulty: NDArray[np.bool_] | np.bool_ = np.False_  # by node


@dataclass(frozen=True)
class _Stream:
    """The draws for one target of one fault. Rows count from `first`, so an onset in an earlier part is negative."""

    seed: int
    name: str
    first: int
    count: int
    mission_frames: int
    lasting: LastingFaults

    def shares(self, purpose: str, rows: Rows) -> NDArray[np.float64]:
        name, earlier = f"{self.name}/{purpose}", rows < 0
        shares = seeds.uniforms(self.seed, name, self.first, self.count)[np.maximum(rows, 0)]
        shares[earlier] = [seeds.uniforms(self.seed, name, self.first + row, 1)[0] for row in rows[earlier].tolist()]
        return shares

    def choice(self, purpose: str, rows: Rows, among: int, pinned: int | None = None) -> Rows:
        if pinned is not None:
            return np.full(len(rows), pinned, np.intp)
        return (self.shares(purpose, rows) * among).astype(np.intp)

    def onsets(self, fault: Fault) -> Rows:
        rows = np.arange(self.count)
        if fault.frame is not None:
            rows = rows[(fault.frame - self.first) % self.mission_frames :: self.mission_frames]
        if fault.frame is None and fault.probability == 1:
            # A fault that is always there is one fault, not another in every frame.
            rows = np.flatnonzero(
                (self.first + rows) % self.mission_frames % (fault.duration or self.mission_frames) == 0
            )
        else:
            rows = rows[self.shares("onset", rows) < fault.probability]
        earlier = self.lasting.onsets.get(self.name)
        return rows if earlier is None else np.concatenate([earlier - self.first, rows])

    def _ends(self, onsets: Rows, fault: Fault) -> Rows:
        """The first row without each fault. None outlasts its mission."""
        left = self.mission_frames - (self.first + onsets) % self.mission_frames
        return onsets + np.minimum(fault.duration or self.mission_frames, left)

    def hand_on(self, onsets: Rows, fault: Fault, targets: Rows | None = None) -> None:
        """Keeps the faults that outlast these frames. Given each one's target, only the latest at each is needed."""
        if self.count < self.mission_frames:
            if targets is not None:
                onsets = np.sort(onsets[::-1][np.unique(targets[::-1], return_index=True)[1]])
            self.lasting.onsets[self.name] = self.first + onsets[self._ends(onsets, fault) > self.count]

    def each_lasting(self, onsets: Rows, fault: Fault) -> tuple[Rows, Rows]:
        """The rows in which each fault lasts, and for each row the index of its onset."""
        return _ranges(np.maximum(onsets, 0), np.minimum(self._ends(onsets, fault), self.count))

    def active(self, onsets: Rows, fault: Fault) -> Rows:
        """The rows in which any of the faults with these onsets lasts."""
        if fault.duration == 1 or self.mission_frames == 1:
            return onsets
        # Each is cut short at the next onset, which keeps the work linear however many overlap.
        starts = np.maximum(onsets, 0)
        return _ranges(starts, np.minimum(self._ends(onsets, fault), np.append(starts[1:], self.count)[: len(starts)]))[
            0
        ]


def _ranges(starts: Rows, stops: Rows) -> tuple[Rows, Rows]:
    """All the numbers in some ranges, and the index of the range that each is in."""
    lengths = stops - starts
    origins = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(origins)) + (stops - np.cumsum(lengths))[origins], origins


def fault_free_commands(layout: Layout, first: int, count: int) -> NDArray[np.void]:
    """Orders without a fault, for `count` frames from frame `first`."""
    experiment = layout.experiment
    commands = np.zeros((count, experiment.cluster.nodes), layout.command)
    tags = np.arange(first, first + count)[:, None] % experiment.mission_frames + 1 if layout.missions else 1
    commands["head"]["tag"] = tags
    if experiment.cluster.synchronise and _clocks_drift(layout):
        commands["head"]["flags"] = CommandFlag.SYNCHRONISE
    return commands


def _clocks_drift(layout: Layout) -> bool:
    return bool(layout.experiment.cluster.drift_ppm) or any(f.kind == "clock" for f in layout.experiment.faults)


def draw(layout: Layout, seed: int, first: int, count: int, lasting: LastingFaults | None = None) -> Plan:
    """The plan of `count` frames from frame `first`. A mission's parts are drawn in order, with one `lasting`."""
    experiment, lasting = layout.experiment, lasting or LastingFaults()
    plan = Plan(fault_free_commands(layout, first, count))
    if _clocks_drift(layout):
        nodes, drift = experiment.cluster.nodes, experiment.cluster.drift_ppm
        plan.clock_ppm = np.tile(np.linspace(-drift, drift, nodes), (count, 1))
        plan.clock_faulty = np.zeros((count, nodes), np.bool_)
    upsets = [plan.upsets]
    for index, fault in enumerate(experiment.faults):
        stream = _Stream(seed, f"fault/{index}", first, count, experiment.mission_frames, lasting)
        layer = KINDS[fault.kind].layer
        if layer == "physical":
            upsets += _upsets(layout, index, stream)
        elif layer in ("version", "adjudicator"):
            _inject_into_parts(plan, layout, index, stream)
        else:
            _inject_into_nodes(plan, layout, index, stream)
    if plan.clock_faulty is not None:  # a clock that has been faulty may be out of step for the rest of its mission
        plan.clock_faulty |= lasting.clock_faulty
        since = plan.clock_faulty.reshape(-1, min(count, experiment.mission_frames), experiment.cluster.nodes)
        np.logical_or.accumulate(since, axis=1, out=since)
        lasting.clock_faulty = plan.clock_faulty[-1].copy()
    plan.upsets = np.concatenate(upsets, dtype=UPSET)
    plan.upsets = plan.upsets[np.argsort(plan.upsets["row"], kind="stable")]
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
    return replace(stream, name=name)


def role_of(layout: Layout, part: Part) -> int:
    """The member of its stage that a version or nested block is, or lies in."""
    members = spread(layout.experiment.stages[part[0]]).members
    return next(role for role, member in enumerate(members) if any(p.name == part[1] for p in parts(member)))


def _inject_into_parts(plan: Plan, layout: Layout, index: int, stream: _Stream) -> None:
    fault = layout.experiment.faults[index]
    targets = _target_parts(layout, fault)
    if fault.node is not None and not layout.missions:
        targets = [part for part in targets if role_of(layout, part) == fault.node]
    bits = PartFault[fault.kind.upper()]
    if fault.common and fault.kind in ("corrupt", "voter"):
        bits |= PartFault[f"COMMON_{fault.kind.upper()}"]
    nodes = slice(None) if fault.node is None else fault.node
    for group in [tuple(targets)] if fault.common else [(part,) for part in targets]:
        own = stream if fault.common else _named(stream, layout, group[0])
        onsets = own.onsets(fault)
        own.hand_on(onsets[-1:], fault)
        rows = own.active(onsets, fault)
        for part in group:
            plan.commands["parts"][rows, nodes, layout.part_numbers[part]] |= np.uint16(bits)
        plan.activations.append(Activations(index, rows, group, fault.node))


def _inject_into_nodes(plan: Plan, layout: Layout, index: int, stream: _Stream) -> None:
    experiment = layout.experiment
    fault, head = experiment.faults[index], plan.commands["head"]
    onsets = stream.onsets(fault)
    if fault.kind == "sensor":
        nodes = slice(None) if fault.node is None else fault.node
        copies = stream.choice("sensor", onsets, INPUT_COPIES, fault.sensor)
        stream.hand_on(onsets, fault, copies)
        for copy in range(INPUT_COPIES):
            rows = stream.active(onsets if fault.common else onsets[copies == copy], fault)
            head["sensors"][rows, nodes] |= 1 << copy
            head["faults"][rows, nodes] |= np.uint16(NodeFault.COMMON_SENSOR if fault.common else NodeFault.SENSOR)
            if not (fault.common and copy):
                plan.activations.append(Activations(index, rows, node=fault.node))
        return
    stage = experiment.stage(fault.stage) if fault.stage else None
    chosen = stream.choice("node", onsets, stage.width if stage else experiment.cluster.nodes, fault.node)
    stream.hand_on(onsets, fault, chosen)
    for node in np.unique(chosen).tolist():
        rows = stream.active(onsets[chosen == node], fault)
        plan.activations.append(Activations(index, rows, node=node))
        if fault.kind == "clock":
            assert plan.clock_ppm is not None and plan.clock_faulty is not None
            plan.clock_ppm[rows, node] = fault.ppm
            plan.clock_faulty[rows, node] = True
        elif stage:
            plan.commands["messages"][rows, node, experiment.stages.index(stage)] |= np.uint16(
                NodeFault[fault.kind.upper()]
            )
        else:
            head["faults"][rows, node] |= np.uint16(NodeFault[fault.kind.upper()])
        if fault.kind == "two_faced":
            draws = [stream.choice(f"lie/{node}/{hearer}", rows, 4) for hearer in range(experiment.cluster.nodes)]
            head["lies"][rows] |= lies_of(np.stack(draws, axis=1), node) << np.uint32(2 * node)


def lies_of(draws: NDArray[Any], liar: int) -> NDArray[np.uint32]:
    """[row, receiver], from draws of 0 to 3: the truth (0) or one of three lies, and never all the same."""
    lies, nodes = draws.astype(np.uint32), draws.shape[1]
    others = [node for node in range(nodes) if node != liar]
    lies[:, liar] = 0
    if others:
        alike = (lies[:, others] == lies[:, others[:1]]).all(axis=1)
        lies[alike, others[0]] = lies[alike, others[0]] % 3 + 1
    return lies


def _upsets(layout: Layout, index: int, stream: _Stream) -> Iterator[NDArray[np.void]]:
    experiment, fault = layout.experiment, layout.experiment.faults[index]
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
        onsets = own.onsets(fault)
        own.hand_on(onsets, fault)
        rows, origins = own.each_lasting(onsets, fault)
        among = experiment.cluster.nodes if stage < 0 else experiment.stages[stage].width
        upsets = np.zeros(len(rows), UPSET)
        upsets["row"], upsets["stage"], upsets["bits"] = rows, stage, fault.bits
        upsets["fault"], upsets["site"] = index, SITES.index(fault.site) if fault.site else 0
        upsets["node"] = own.choice("node", onsets, among, node)[origins]
        upsets["where"] = own.shares("where", onsets)[origins]
        upsets["when"] = own.shares("when", rows)
        if fault.kind == "stuck":
            upsets["effect"] = Effect.STUCK_AT_0 + own.choice("value", onsets, 2, fault.value)[origins]
            upsets["when"][rows != onsets[origins]] = -1
        yield upsets
