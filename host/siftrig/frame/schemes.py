"""What the executive does for each scheme. The generated tables and the judge both take it from here."""

from __future__ import annotations

import numpy as np

from siftrig.experiment.model import Block, Program
from siftrig.frame.layout import Source


def first_round(block: Block) -> int:
    """How many members always run."""
    return {"rb": 1, "scop": len(block.members) // 2 + 1}.get(block.scheme, len(block.members))


def rounds_of(block: Block) -> int:
    return {"rb": len(block.members), "scop": block.rounds}.get(block.scheme, 1)


def rules_of(block: Block) -> tuple[str | Program, ...]:
    """The block's voters. A lone nested block has decided already, and its result is passed on as it is."""
    if block.scheme == "rb" or (len(block.members) == 1 and block.members[0].name == block.name):
        return ("first",)
    return ("couples",) if block.scheme == "nscp" else block.voters


def initial_values(source: Source) -> np.ndarray[tuple[int, ...], np.dtype[np.void]]:
    """What the `previous.` reads hold in a mission's first frame, as an array of one."""
    values = np.zeros(1, source.dtype)
    for field in source.fields:
        values[field.name] = field.initial
    return values
