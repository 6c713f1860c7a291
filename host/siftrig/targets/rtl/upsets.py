"""How a drawn upset becomes a cycle and a bit, on any simulator of the RTL node."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from siftrig.frame.contract import CommandFlag
from siftrig.targets.rtl.aims import Aimed
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.sites import ASLEEP, IN_EXECUTIVE, IN_SANDBOX, Integers
from siftrig.targets.trace import Batch
from siftrig_sim.wire import INJECTION

_SYNCHRONISING_WAKES = 2


def resolve(
    machine: Machine, aimed: Sequence[Aimed | None], stretches: NDArray[np.void], batch: Batch
) -> tuple[NDArray[np.void], Integers, list[str]]:
    """Resolves a batch's upsets, given what each fault is aimed at, and the cycles of those that have a `during`.

    Returns the injections, the index of the upset behind each injection, and a description of each upset. An upset gets
    no injection if it names code that its node does not run in that frame.
    """
    activity = batch.golden_run.activity if batch.golden_run is not None else None
    assert activity is not None, "upsets are resolved from a golden run"
    by_node = activity["row"].astype(np.int64) << 8 | activity["node"]
    by_aim = (stretches["row"].astype(np.int64) << 16 | stretches["aim"]) << 8 | stretches["node"]
    injections, descriptions = list[tuple[int, ...]](), list[str]()
    for number, (row, node, fault, _, effect, bits, stage, when, where) in enumerate(batch.upsets.tolist()):
        own = aimed[fault]
        assert own is not None
        if own.during is None:
            synchronising = bool(batch.commands["head"]["flags"][row, node] & CommandFlag.SYNCHRONISE)
            starts, lengths = _busy(machine, activity[_equal_to(by_node, row << 8 | node)], synchronising, stage)
        else:
            some = stretches[_equal_to(by_aim, (row << 16 | fault) << 8 | node)]
            starts, lengths = some["start"].astype(np.int64), some["length"].astype(np.int64)
        cycle = 0 if when < 0 else _at_share(starts, lengths, when)
        if cycle is None:
            descriptions.append(f"nothing: node {node} ran none of the code that it is aimed at")
            continue
        index, mask = own.site.adjacent_bits(where, bits)
        injections.append((number, row, cycle, node, own.site.store, effect, index, mask))
        descriptions.append(own.site.describe(index, mask, cycle))
    injections.sort(key=lambda injection: injection[1:3])
    numbers = np.array([injection[0] for injection in injections], np.int64)
    return np.array([injection[1:] for injection in injections], INJECTION), numbers, descriptions


def _equal_to(keys: Integers, key: int) -> slice:
    return slice(*keys.searchsorted((key, key + 1)))


def _busy(machine: Machine, activity: NDArray[np.void], synchronising: bool, stage: int) -> tuple[Integers, Integers]:
    """The starts and lengths of one node's spells in a frame: in a stage's programs or, for -1, all the busy ones."""
    cycles, states = activity["cycle"].astype(np.int64), activity["state"][:-1]
    wanted = states != ASLEEP
    if stage >= 0:
        # The executive wakes once for the doorbell, and then once for each step.
        wakes = np.cumsum((states == IN_EXECUTIVE) & (np.roll(activity["state"], 1)[:-1] == ASLEEP))
        steps = [n for n, step in enumerate(machine.layout.steps) if step.kind == "stage" and step.stage == stage]
        wanted = (states == IN_SANDBOX) & np.isin(wakes - 2 - _SYNCHRONISING_WAKES * synchronising, steps)
    return cycles[:-1][wanted], np.diff(cycles)[wanted]


def _at_share(starts: Integers, lengths: Integers, share: float) -> int | None:
    ends = lengths.cumsum()
    if not len(ends) or not ends[-1]:
        return None
    nth = min(int(share * ends[-1]), int(ends[-1]) - 1)
    which = ends.searchsorted(nth, side="right")
    return int(starts[which] + nth - (ends[which] - lengths[which]))
