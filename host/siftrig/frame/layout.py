"""Where everything lies in a node's four areas, and the steps of a frame. It is the same on every target.

    command   host to one node, each frame: the tag, the faults to inject, and inputs that only this node gets
    inputs    host to every node, each frame
    mailbox   one node to every node; a node's data file is a mailbox for each sender
    record    node to host, each frame: what it voted, ran and sent. It starts as zeros, which mean "did not happen"

A step reads only what earlier steps broadcast. Outside missions it keeps no state either, so a target may run one step
of many frames before it runs the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from siftrig.experiment.model import Block, Experiment, Field, Program, Stage, dtype_of
from siftrig.frame import contract

Struct = np.dtype[np.void]


@dataclass(frozen=True)
class Span:
    """Bytes of an area. Both numbers are multiples of 4."""

    offset: int
    size: int


@dataclass(frozen=True)
class Source:
    """A struct that a node arrives at by voting, and from which it fills a version's input."""

    kind: Literal["inputs", "relayed", "stage", "previous"]
    key: str  # its name in the areas' structs
    fields: tuple[Field, ...]
    node: int | None = None  # the only node that a relayed source reaches
    stage: int = 0  # the index of a stage source's stage

    @cached_property
    def dtype(self) -> Struct:
        return dtype_of(self.fields)


@dataclass(frozen=True)
class Step:
    """What every node does between two rounds of broadcasts."""

    kind: Literal["announce", "echo", "stage", "exchange", "output", "diagnose"]
    reads: tuple[Span, ...]  # of every sender's mailbox
    sends: tuple[Span, ...]  # of the node's own mailbox; a node with nothing to say leaves them as they are
    records: tuple[Span, ...]  # of its record; a node with no part leaves them as they are
    needs_inputs: bool = False
    stage: int = 0
    round: int = 1


def _packed(members: list[tuple[str, Any]]) -> Struct:
    return np.dtype(members)


def _headed(head: Struct, value: Struct, *more: tuple[str, Struct]) -> Struct:
    return _packed([*((name, head[name]) for name in head.names or ()), ("value", value), *more])


def _message(value: Struct, *, digests: bool = False) -> Struct:
    more = [("digests", ("<u4", (contract.DIGEST_WORDS,)))] if digests else []
    return _packed([("header", "<u4"), ("value", value), *more])


def span(struct: Struct, *path: str) -> Span:
    """Where a member lies, or a member of a member."""
    offset = 0
    for name in path:
        assert struct.fields is not None
        offset += struct.fields[name][1]
        struct = struct[name]
    return Span(offset, struct.itemsize)


def spread(stage: Stage) -> Block:
    """The block that is spread over the nodes, a member a node. A recovery block is the only member of one."""
    return Block(stage.name, "nvp", (stage.block,)) if stage.block.scheme == "rb" else stage.block


def parts(member: Program | Block) -> tuple[Program | Block, ...]:
    """What one node runs for one member, in the order of the `runs` in its record: the member itself first."""
    return tuple(member.walk()) if isinstance(member, Block) else (member,)


@dataclass(frozen=True)
class Layout:
    experiment: Experiment
    console: bool = False  # whether any of the users' code prints

    @property
    def missions(self) -> bool:
        return self.experiment.mission_frames > 1

    @cached_property
    def sources(self) -> dict[str, Source]:
        """Every source by its key. Stage k's is `stage{k}`."""
        experiment = self.experiment
        found = [Source("inputs", "inputs", tuple(i.field for i in experiment.inputs if i.node is None))]
        for node in sorted({i.node for i in experiment.inputs if i.node is not None}):
            fields = tuple(i.field for i in experiment.inputs if i.node == node)
            found.append(Source("relayed", f"relayed{node}", fields, node))
        found += [Source("stage", f"stage{k}", stage.outputs, stage=k) for k, stage in enumerate(experiment.stages)]
        remembered = {r.field.name: r.field for stage in experiment.stages for r in stage.reads if r.previous}
        found.append(Source("previous", "previous", tuple(remembered.values())))
        return {source.key: source for source in found if source.fields}

    @property
    def relayed(self) -> list[Source]:
        return [source for source in self.sources.values() if source.kind == "relayed"]

    def source_of(self, name: str, previous: bool = False) -> Source:
        """The source that holds an input or an output, or last frame's value of one."""
        if previous:
            return self.sources["previous"]
        return self._holders[name]

    @cached_property
    def _holders(self) -> dict[str, Source]:
        return {f.name: source for source in self.sources.values() if source.kind != "previous" for f in source.fields}

    def read_by(self, stage: Stage) -> list[Source]:
        keys = {self.source_of(read.field.name, read.previous).key for read in stage.reads}
        return [source for key, source in self.sources.items() if key in keys]

    def readers(self, k: int) -> list[int]:
        """The stages that read stage k within a frame. A stage without any is a last stage."""
        source = self.sources[f"stage{k}"]
        return [
            j for j, stage in enumerate(self.experiment.stages) if any(each is source for each in self.read_by(stage))
        ]

    def has_digests(self, k: int) -> bool:
        """Whether stage k's messages say what their senders were given, which diagnosis needs if that can differ."""
        sources = self.read_by(self.experiment.stages[k])
        return self.missions and any(source.kind in ("stage", "previous") for source in sources)

    @property
    def exchange(self) -> bool:
        """Whether every node echoes every result that it receives."""
        return self.experiment.cluster.interactive_consistency

    @cached_property
    def output_sources(self) -> list[Source]:
        """What the output step votes on. In a mission that is every stage, for diagnosis and for `previous.`."""
        stages = range(len(self.experiment.stages))
        return self.relayed + [self.sources[f"stage{k}"] for k in stages if self.missions or not self.readers(k)]

    @cached_property
    def part_numbers(self) -> dict[tuple[int, str], int]:
        """(stage, name of a version or nested block) to its place in a command's `parts`."""
        stages = enumerate(self.experiment.stages)
        names = [(k, part.name) for k, stage in stages for member in spread(stage).members for part in parts(member)]
        return {name: number for number, name in enumerate(names)}

    @cached_property
    def inputs(self) -> Struct:
        """The inputs that every node gets. It may have no members, and no bytes."""
        return self.sources["inputs"].dtype if "inputs" in self.sources else _packed([])

    @cached_property
    def command(self) -> Struct:
        def halves(count: int) -> tuple[str, tuple[int]]:
            return "<u2", (count + count % 2,)

        return _packed(
            [
                ("head", contract.COMMAND_HEAD),
                ("parts", halves(len(self.part_numbers))),  # PartFault
                ("messages", halves(len(self.experiment.stages))),  # NodeFault, for one stage's message alone
                *((source.key, source.dtype) for source in self.relayed),
            ]
        )

    @cached_property
    def mailbox(self) -> Struct:
        members: list[tuple[str, Any]] = [("clock", "<u4")]  # for a port that synchronises its clocks
        for source in self.relayed:
            members += [(source.key, _message(source.dtype)), (f"echo_{source.key}", _message(source.dtype))]
        for k, stage in enumerate(self.experiment.stages):
            message = _message(stage.out_dtype, digests=self.has_digests(k))
            members.append((f"stage{k}", message))
            members += [(f"echo_stage{k}", (message, (stage.width,)))] if self.exchange else []
        return _packed([*members, ("report", _message(contract.REPORT))] if self.missions else members)

    @cached_property
    def record(self) -> Struct:
        """`stage{k}` has a ballot for each source that it reads, and a run for each part of the node's member."""
        members: list[tuple[str, Any]] = []
        for k, stage in enumerate(self.experiment.stages):
            most = max(len(parts(member)) for member in spread(stage).members)
            marks = [("watermarks", contract.WATERMARKS)] if self.experiment.cluster.watermarks else []
            runs = ("runs", (_headed(contract.RUN_HEAD, stage.out_dtype, *marks), (most,)))
            members.append((f"stage{k}", self._turn(self.read_by(stage), [runs])))
        members.append(("output", self._turn(self.output_sources, [])))
        return _packed([*members, ("config", contract.CONFIG)] if self.missions else members)

    def _turn(self, sources: list[Source], more: list[tuple[str, Any]]) -> Struct:
        ballots = [(source.key, _headed(contract.BALLOT_HEAD, source.dtype)) for source in sources]
        console = [("console", contract.CONSOLE)] if self.console and more else []
        return _packed([("head", contract.TURN_HEAD), *ballots, *more, *console])

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        def mail(keys: list[str]) -> tuple[Span, ...]:
            return tuple(span(self.mailbox, key) for key in keys)

        def voted(sources: list[Source]) -> list[str]:
            direct = [s.key for s in sources if s.kind == "stage"]
            echoed = [s.key for s in sources if s.kind == "relayed"] + (direct if self.exchange else [])
            return direct + [f"echo_{key}" for key in echoed]

        steps = []
        if self.relayed:
            announced = mail([source.key for source in self.relayed])
            steps += [Step("announce", (), announced, ()), Step("echo", announced, mail(voted(self.relayed)), ())]
        for k, stage in enumerate(self.experiment.stages):
            key, sources = f"stage{k}", self.read_by(stage)
            needs_inputs = any(source.kind == "inputs" for source in sources)
            for number in range(1, (stage.block.rounds if stage.block.scheme == "scop" else 1) + 1):
                reads = mail(voted(sources + ([self.sources[key]] if number > 1 else [])))
                steps.append(Step("stage", reads, mail([key]), (span(self.record, key),), needs_inputs, k, number))
                if self.exchange:
                    steps.append(Step("exchange", mail([key]), mail([f"echo_{key}"]), (), False, k, number))
        report = mail(["report"] if self.missions else [])
        steps.append(Step("output", mail(voted(self.output_sources)), report, (span(self.record, "output"),)))
        if self.missions:
            steps.append(Step("diagnose", report, (), (span(self.record, "config"),)))
        return tuple(steps)
