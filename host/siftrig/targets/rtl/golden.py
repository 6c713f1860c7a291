"""The golden run's accesses to each word of each node. They show which bit flips can have an effect, and when."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.targets.rtl.machine import Machine
from siftrig_sim.wire import FaultSite

Integers = NDArray[np.int64]

#: The sites whose every access is recorded. The others are flip-flops, which may be read at every edge.
TRACKED = (FaultSite.REGISTERS, FaultSite.RAM, FaultSite.CODE, FaultSite.DATAFILE)
_CYCLE_BITS = 31


class Golden:
    """One fault-free frame. Each `flips` argument is an array with the members `node`, `store`, `index` and `cycle`."""

    def __init__(
        self, machine: Machine, records: bytes, accesses: NDArray[np.void], pc_changes: NDArray[np.void]
    ) -> None:
        self.records = records
        fitted = machine.fitted
        sizes = [32, 1, fitted.ram, fitted.code, machine.nodes * fitted.mailbox, len(machine.flops)]
        self._bases = np.cumsum([0, *sizes])
        accesses = accesses[accesses["store"] != FaultSite.OUTBOX]
        keys, writes = self.keys(accesses), accesses["write"] != 0
        end = np.iinfo(np.int64).max  # so that every search finds something
        self._accesses, self._is_write = np.append(keys, end), np.append(writes, True)
        self._writes = np.append(keys[writes], end)
        pc_changes = pc_changes[np.argsort(pc_changes["node"], kind="stable")]
        self._pc_times, self._pcs = (
            self._moments(pc_changes["node"], pc_changes["cycle"]),
            pc_changes["pc"].astype(np.int64),
        )

    @property
    def size(self) -> int:
        """The number of recorded accesses."""
        return len(self._accesses)

    def keys(self, flips: NDArray[np.void]) -> Integers:
        """Sort keys of at most 57 bits, which sort flips by word and then by cycle."""
        words = flips["node"].astype(np.int64) * self._bases[-1] + self._bases[flips["store"]] + flips["index"]
        return self._moments(words, flips["cycle"])

    def first_use(self, flips: NDArray[np.void]) -> Integers:
        """The edge at which each flipped word is next read; -1 if it is overwritten first, or never used again.

        Until that edge the run is identical to the golden run, so injecting the flip there has the same effect.
        """
        keys = self.keys(flips)
        at = np.searchsorted(self._accesses, keys)
        read = (self._accesses[at] >> _CYCLE_BITS == keys >> _CYCLE_BITS) & ~self._is_write[at]
        uses = np.where(read, self._accesses[at] % 2**_CYCLE_BITS, -1)
        return np.where(np.isin(flips["store"], TRACKED), uses, flips["cycle"])

    def is_overwritten(self, flips: NDArray[np.void]) -> NDArray[np.bool_]:
        """Whether the frame later writes the whole of a tracked word."""
        keys = self.keys(flips)
        return np.asarray(self._writes[np.searchsorted(self._writes, keys)] >> _CYCLE_BITS == keys >> _CYCLE_BITS)

    def accesses(self, node: int, store: FaultSite, index: int) -> Integers:
        """The edges at which a tracked word is used, in order."""
        word = int(node * self._bases[-1] + self._bases[store] + index)
        first, last = np.searchsorted(self._accesses, [word << _CYCLE_BITS, word + 1 << _CYCLE_BITS])
        return np.asarray(self._accesses[first:last] % 2**_CYCLE_BITS)

    def pc_at(self, nodes: NDArray[np.uint8], cycles: Integers) -> Integers:
        """The instruction that each node is executing, or has executed last."""
        at = np.searchsorted(self._pc_times, self._moments(nodes, cycles), side="right") - 1
        return self._pcs[np.maximum(at, np.searchsorted(self._pc_times, self._moments(nodes, np.zeros_like(cycles))))]

    def was_executed(self, addresses: Integers) -> NDArray[np.bool_]:
        return np.isin(addresses, self._pcs)

    @staticmethod
    def _moments(things: NDArray[np.integer], cycles: NDArray[np.integer]) -> Integers:
        return np.asarray(things.astype(np.int64) << _CYCLE_BITS | cycles.astype(np.int64))
