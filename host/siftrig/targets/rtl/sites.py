"""The bits of each fault site, and how a drawn upset becomes a cycle and a bit. Both RTL targets use this."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig.frame.contract import CommandFlag
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.regmap import Area
from siftrig.targets.trace import Batch
from siftrig_sim.wire import INJECTION, FaultSite

REGISTER_NAMES = (
    *("zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1"),
    *(f"a{n}" for n in range(8)),
    *(f"s{n}" for n in range(2, 12)),
    *(f"t{n}" for n in range(3, 7)),
)
ASLEEP, IN_EXECUTIVE, IN_SANDBOX = range(3)
_SYNCHRONISING_WAKES = 2

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Site:
    """A site's bits, numbered from 0 through its words."""

    machine: Machine
    store: FaultSite

    @cached_property
    def widths(self) -> Integers:
        """How many bits of each word can be flipped. Register x0 has none."""
        machine = self.machine
        if self.store == FaultSite.FLOPS:
            return np.array([flop.bits for flop in machine.flops])
        if self.store == FaultSite.REGISTERS:
            return np.array([0] + 31 * [32])
        words = {FaultSite.PC: 1, FaultSite.RAM: machine.fitted.ram, FaultSite.CODE: machine.fitted.code}
        return np.full(words.get(self.store, machine.nodes * machine.fitted.mailbox), 32)

    @cached_property
    def _ends(self) -> Integers:
        return np.cumsum(self.widths)

    @property
    def bits(self) -> int:
        return int(self._ends[-1])

    def locate(self, numbers: Integers) -> tuple[Integers, Integers]:
        """The word of each numbered bit, and its place in that word."""
        words = np.searchsorted(self._ends, numbers, side="right")
        return words, numbers - (self._ends[words] - self.widths[words])

    def word_name(self, index: int) -> str:
        if self.store == FaultSite.REGISTERS:
            return f"x{index} ({REGISTER_NAMES[index]})"
        if self.store == FaultSite.FLOPS:
            return self.machine.flops[index].path
        if self.store == FaultSite.DATAFILE:
            return "mailbox {}, word {}".format(*divmod(index, self.machine.fitted.mailbox))
        return (
            "pc" if self.store == FaultSite.PC else f"{self.store.name.lower()} {Area[self.store.name] + 4 * index:#x}"
        )

    def describe(self, injection: np.void) -> str:
        mask = int(injection["mask"])
        low, high = (mask & -mask).bit_length() - 1, mask.bit_length() - 1
        bits = f"bit {low}" if low == high else f"bits {low} to {high}"
        return f"{bits} of {self.word_name(int(injection['index']))} at cycle {injection['cycle']}"


def spans(activity: NDArray[np.void]) -> tuple[Integers, Integers, Integers]:
    """Splits one node's activity in one frame into spans of constant state: (starts, lengths, states)."""
    cycles = activity["cycle"].astype(np.int64)
    return cycles[:-1], np.diff(cycles), activity["state"][:-1].astype(np.int64)


def nth_cycle(starts: Integers, lengths: Integers, n: Integers) -> Integers:
    """The cycle number of each `n`, where `n` counts from 0 through the cycles of these spans only."""
    ends = np.cumsum(lengths)
    which = np.searchsorted(ends, n, side="right")
    return np.asarray(starts[which] + n - (ends[which] - lengths[which]))


def resolve(machine: Machine, batch: Batch) -> tuple[NDArray[np.void], Integers, list[str]]:
    """Resolves a batch's upsets to cycles and bits.

    Returns the injections, the index of the upset behind each injection, and a description of each upset. An upset gets
    no injection if it names a stage whose code its node does not run in that frame.
    """
    sites = [Site(machine, site) for site in FaultSite]
    activity = batch.golden_run.activity if batch.golden_run is not None else None
    assert activity is not None, "upsets are resolved from a golden run"
    keys = activity["row"].astype(np.int64) << 8 | activity["node"]
    injections, resolved = np.zeros(len(batch.upsets), INJECTION), np.zeros(len(batch.upsets), np.bool_)
    descriptions = []
    for i, (row, node, site_number, effect, bits, stage, when, where) in enumerate(batch.upsets.tolist()):
        first, last = np.searchsorted(keys, [row << 8 | node, (row << 8 | node) + 1])
        synchronising = bool(batch.commands["head"]["flags"][row, node] & CommandFlag.SYNCHRONISE)
        cycle = 0 if when < 0 else _when(machine, activity[first:last], synchronising, stage, when)
        if cycle is None:
            descriptions.append(f"nothing: node {node} ran none of that stage's code")
            continue
        site = sites[site_number]
        index, bit = (int(found[0]) for found in site.locate(np.array([min(int(where * site.bits), site.bits - 1)])))
        width = int(site.widths[index])
        mask = (1 << min(bits, width)) - 1 << max(0, min(bit, width - bits))
        injections[i], resolved[i] = (row, cycle, node, site_number, effect, index, mask), True
        descriptions.append(site.describe(injections[i]))
    order = np.lexsort((injections["cycle"], injections["row"]))
    order = order[resolved[order]]
    return injections[order], order, descriptions


def _when(machine: Machine, activity: NDArray[np.void], synchronising: bool, stage: int, share: float) -> int | None:
    starts, lengths, states = spans(activity)
    wanted = states != ASLEEP
    if stage >= 0:
        # The executive wakes once for the doorbell, and then once for each step.
        wakes = np.cumsum((states == IN_EXECUTIVE) & (np.roll(activity["state"], 1)[:-1] == ASLEEP))
        steps = [n for n, step in enumerate(machine.layout.steps) if step.kind == "stage" and step.stage == stage]
        wanted = (states == IN_SANDBOX) & np.isin(wakes - 2 - _SYNCHRONISING_WAKES * synchronising, steps)
    total = int(lengths[wanted].sum())
    if not total:
        return None
    return int(nth_cycle(starts[wanted], lengths[wanted], np.array([min(int(share * total), total - 1)]))[0])
