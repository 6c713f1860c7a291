"""The bits of each fault site of the RTL node."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.regmap import Area
from siftrig_sim.wire import FaultSite

REGISTER_NAMES = (
    *("zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1"),
    *(f"a{n}" for n in range(8)),
    *(f"s{n}" for n in range(2, 12)),
    *(f"t{n}" for n in range(3, 7)),
)
ASLEEP, IN_EXECUTIVE, IN_SANDBOX = range(3)
#: The sites whose every use the model records. The others are flip-flops, which may be read at every edge.
WORD_SITES = (FaultSite.REGISTERS, FaultSite.RAM, FaultSite.CODE, FaultSite.DATAFILE)

Integers = NDArray[np.int64]
#: (start, end) in bytes, in order and apart.
Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Site:
    """A site's bits, numbered from 0 through its words. An instruction skip counts as a site of one bit."""

    machine: Machine
    store: FaultSite
    only: Spans | None = None  # counted from the site's first byte

    @cached_property
    def _fields(self) -> tuple[Integers, Integers, Integers]:
        """Each run of adjacent bits: its word, its lowest bit, and its width."""
        machine = self.machine
        if self.store in (FaultSite.FLOPS, FaultSite.SKIP):
            widths = np.array([flop.bits for flop in machine.flops] if self.store == FaultSite.FLOPS else [1])
            return np.arange(len(widths)), np.zeros_like(widths), widths
        sizes = {
            FaultSite.REGISTERS: 32,
            FaultSite.PC: 1,
            FaultSite.RAM: machine.fitted.ram,
            FaultSite.CODE: machine.fitted.code,
        }
        whole = (
            (4 if self.store == FaultSite.REGISTERS else 0),
            4 * sizes.get(self.store, machine.nodes * machine.fitted.mailbox),
        )
        pieces = []
        for start, end in self.only or (whole,):
            bytes_at = np.arange(start - start % 4, end, 4)
            first, last = np.maximum(start - bytes_at, 0), np.minimum(end - bytes_at, 4)
            pieces.append(np.stack([bytes_at // 4, 8 * first, 8 * (last - first)]))
        words, lowest, widths = np.concatenate(pieces, axis=1)
        return words, lowest, widths

    @cached_property
    def _ends(self) -> Integers:
        return np.cumsum(self._fields[2])

    @property
    def bits(self) -> int:
        return int(self._ends[-1])

    def locate(self, numbers: Integers) -> tuple[Integers, Integers]:
        """The word of each numbered bit, and its place in that word."""
        words, lowest, widths = self._fields
        if self.bits == 32 * len(words) and self.store != FaultSite.FLOPS:
            return words[numbers >> 5], numbers & 31
        at = np.searchsorted(self._ends, numbers, side="right")
        return words[at], numbers - (self._ends - widths - lowest)[at]

    def adjacent_bits(self, share: float, count: int) -> tuple[int, int]:
        """The word and the mask of some bits at this share of the site. They are moved, or cut, to fit the word."""
        number = min(int(share * self.bits), self.bits - 1)
        at = int(self._ends.searchsorted(number, side="right"))
        word, lowest, width = (int(column[at]) for column in self._fields)
        first = number - (int(self._ends[at]) - width)
        return word, (1 << min(count, width)) - 1 << lowest + max(0, min(first, width - count))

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

    def describe(self, index: int, mask: int, cycle: int) -> str:
        if self.store == FaultSite.SKIP:
            return f"the instruction that arrives at cycle {cycle}"
        low, high = (mask & -mask).bit_length() - 1, mask.bit_length() - 1
        bits = f"bit {low}" if low == high else f"bits {low} to {high}"
        return f"{bits} of {self.word_name(index)} at cycle {cycle}"
