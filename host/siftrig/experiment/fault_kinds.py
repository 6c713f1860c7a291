"""The kinds of fault, the keys that each takes, and what each can be injected into."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from siftrig.experiment.model import Block, Experiment, Fault, Program, Stage

Layer = Literal["version", "adjudicator", "node", "bus", "sensor", "clock", "physical"]

#: The keys that every kind takes.
COMMON_KEYS = ("probability", "frame", "duration")


@dataclass(frozen=True)
class Kind:
    layer: Layer
    keys: tuple[str, ...]  # besides COMMON_KEYS


_OF_VERSIONS = ("stage", "versions", "common", "node")
_PHYSICAL = ("site", "bits", "node", "stage", "versions", "register", "variable", "function")

KINDS: dict[str, Kind] = {
    **dict.fromkeys(("corrupt", "hang", "crash"), Kind("version", _OF_VERSIONS)),
    **dict.fromkeys(("voter", "accept_wrong", "reject_right", "recovery"), Kind("adjudicator", _OF_VERSIONS)),
    **dict.fromkeys(("silent", "babble", "two_faced", "reset"), Kind("node", ("node",))),
    **dict.fromkeys(("drop", "garble", "late"), Kind("bus", ("node", "stage"))),
    "sensor": Kind("sensor", ("node", "sensor", "common")),
    "clock": Kind("clock", ("node", "ppm")),
    "bitflip": Kind("physical", _PHYSICAL),
    "stuck": Kind("physical", (*_PHYSICAL, "value")),
    "skip": Kind("physical", ("node", "stage", "versions", "function")),
}


def stages_named(name: str | None, experiment: Experiment) -> list[Stage]:
    return [stage for stage in experiment.stages if name in (None, stage.name)]


def _lineages(block: Block, above: tuple[Block, ...] = ()) -> Iterator[tuple[Program | Block, ...]]:
    """Every version and nested block, after the blocks that it lies in."""
    for member in block.members:
        yield (*above, block, member)
        if isinstance(member, Block):
            yield from _lineages(member, (*above, block))


def targets_of(fault: Fault, experiment: Experiment) -> Iterator[tuple[Stage, tuple[Program | Block, ...]]]:
    """What a fault of this kind can be injected into, among all that it names."""
    for stage in stages_named(fault.stage, experiment):
        for lineage in _lineages(stage.block):
            parent = lineage[-2]
            assert isinstance(parent, Block)
            if fault.kind == "voter":
                fits = len(lineage) == 2 and (parent.scheme != "rb" or fault.versions is None)
            elif fault.kind == "recovery":
                fits = parent.scheme == "rb" and len(parent.members) > 1
            else:
                fits = fault.kind not in ("accept_wrong", "reject_right") or parent.accept is not None
            if fits and (fault.versions is None or any(part.name in fault.versions for part in lineage[1:])):
                yield stage, lineage
