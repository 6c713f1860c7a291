"""A sweep's requests to the model: golden runs, trials, and following upsets through a flight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig.targets.rtl.session import RtlSession
from siftrig.targets.rtl.sites import Integers
from siftrig.targets.trace import Batch
from siftrig_sim import wire
from siftrig_sim.wire import FaultSite, MessageKind

_MOST_ASKED = 1 << 15


class Accesses:
    """Each use of each word of each node, in one fault-free frame."""

    def __init__(self, accesses: NDArray[np.void]) -> None:
        words = self._key(*(accesses[name].astype(np.int64) for name in ("node", "store", "index")))
        order = np.argsort(words, kind="stable")
        self._words, self._cycles = words[order], accesses["cycle"][order].astype(np.int64)

    def of(self, node: int, store: FaultSite, index: int) -> Integers:
        """The edges at which a word is used, in order."""
        word = self._key(np.int64(node), np.int64(store), np.int64(index))
        return self._cycles[slice(*self._words.searchsorted((word, word + 1)))]

    @staticmethod
    def _key(node: Integers | np.int64, store: Integers | np.int64, index: Integers | np.int64) -> Integers:
        return np.asarray((node << 8 | store) << 32 | index)


@dataclass(frozen=True)
class Exposures:
    """The frames whose records the followed upsets changed."""

    found: NDArray[np.void]  # of `wire.EXPOSURE`
    records: NDArray[np.void]  # [exposure, node]
    records_before: NDArray[np.void]  # of the same upset, in the frame before


class TrialServer:
    def __init__(self, model: RtlSession, workloads: Batch, busy_cycles: Integers) -> None:
        self._model, self._ask = model, model.simulator.ask
        self._ask(MessageKind.WORKLOADS, *model.frames(workloads), busy_cycles.astype("<u8"))
        #: For each followed upset, how many frames have read it: more than its allowance, if it was given up.
        self.reads = np.zeros(0, "<u4")
        #: Whether anything is left of any of them.
        self.following = False

    def _records(self, raw: bytearray, *shape: int) -> NDArray[np.void]:
        machine = self._model.machine
        return np.frombuffer(raw, machine.layout.record).reshape(-1, *shape, machine.nodes)

    def accesses(self, frame: int) -> Accesses:
        return Accesses(np.frombuffer(self._ask(MessageKind.GOLDEN, np.array([frame], "<u4"))[0], wire.ACCESS))

    def trials(self, flips: NDArray[np.void]) -> Iterator[tuple[NDArray[np.void], NDArray[np.void]]]:
        """Takes injections in the order of their frames. Yields the next few `wire.TRIAL`s, and their records."""
        while len(flips):
            done, records = self._ask(MessageKind.TRIALS, flips[:_MOST_ASKED])
            trials = np.frombuffer(done, wire.TRIAL)
            yield trials, self._records(records)
            flips = flips[len(trials) :]

    def follow(self, flips: NDArray[np.void], allowances: Integers) -> None:
        """Starts to follow these, each through at most its allowance of frames that read it."""
        self._note(*self._ask(MessageKind.FOLLOW, flips, allowances.astype("<u4")))

    def fly(self, batch: Batch) -> Iterator[Exposures]:
        """Takes them through the flight's next frames."""
        frames, inboxes = self._model.frames(batch)
        while len(frames) and self.following:
            reads, status, found, raw = self._ask(MessageKind.FLY, frames, inboxes)
            flown, records = int(self._note(reads, status)[1]), self._records(raw, 2)
            yield Exposures(np.frombuffer(found, wire.EXPOSURE), records[:, 1], records[:, 0])
            frames, inboxes = frames[flown:], inboxes[flown:]

    def _note(self, reads: bytearray, status: bytearray) -> NDArray[np.uint32]:
        self.reads, words = np.frombuffer(reads, "<u4"), np.frombuffer(status, "<u4")
        self.following = bool(words[0])
        return words
