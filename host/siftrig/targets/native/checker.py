"""Calls the instrumented copies of the users' programs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Experiment
from siftrig.frame import contract
from siftrig.targets.native import process
from siftrig.targets.native.target import with_host_stack
from siftrig.toolchain import coverage, instrumented
from siftrig.toolchain.instrumented import Copy, Instrumented
from siftrig.toolchain.platform import LinkedProgram

_HANG_SECONDS = 0.5  # instrumented code is slow
_BYTE = np.dtype([("byte", "u1")])


@dataclass(frozen=True)
class Results:
    """For each call that was made. They stop after a few that hang."""

    rows: NDArray[np.void]  # `status`, `pc`, `probe`, and `call` as the program left it
    counters: list[int]  # of all the calls together


@dataclass(frozen=True)
class Checker:
    built: Instrumented
    _server: process.NativeProcess

    def linked(self, copy: Copy) -> LinkedProgram:
        return self.built.image.programs[self.built.copies.index(copy)]

    def run(self, copy: Copy, calls: NDArray[np.void], fill: int = 0, fill_below: int = 0) -> Results:
        """Each of the `calls` is a `contract.CALL`, named `head`, and the arguments."""
        result = np.dtype([("status", "<u4"), ("pc", "<u4"), ("probe", contract.PROBE), ("call", calls.dtype)])
        shared = contract.PROBE.itemsize + coverage.counters_of(self.linked(copy)).size
        given, rows, third = self._server.arrays(
            ((len(calls),), calls.dtype), ((len(calls),), result), ((shared,), _BYTE)
        )
        process.put(given, calls)
        words = third.view("<u4")
        words[:] = 0
        words[:2] = fill, fill_below
        done = self._server.request(len(calls), self.built.copies.index(copy))
        return Results(rows[:done].copy(), third[contract.PROBE.itemsize :].view("<u8").tolist())

    def text_at(self, copy: Copy, address: int) -> str:
        """A name among the program's constants."""
        linked = self.linked(copy)
        flash = linked.elf.with_suffix(".bin").read_bytes()
        return flash[address - linked.code.start :].partition(b"\0")[0][:200].decode(errors="replace")


@contextmanager
def serve(experiment: Experiment, wanted: Sequence[Copy]) -> Iterator[Checker]:
    platform = replace(process.platform("checker.c", _HANG_SECONDS, 1 << 24), specialise=False)
    built = instrumented.build(with_host_stack(experiment), platform, wanted)
    with process.start(built.image) as server:
        yield Checker(built, server)
