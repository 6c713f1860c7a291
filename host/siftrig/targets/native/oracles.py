"""C oracles, which run on the host whatever the target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput
from siftrig.experiment.model import Experiment, Program
from siftrig.frame.feedback import Feedback
from siftrig.frame.formatting import show_struct
from siftrig.targets.native import process
from siftrig.targets.native.target import with_host_stack
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build
from siftrig.toolchain.termination import describe_termination

HANG_SECONDS = 2.0

Values = NDArray[np.void]
Oracle = Callable[[Values, NDArray[np.bool_]], Values]

_FAILURE_WORDS = 3
_FLAG, _WORD = np.dtype([("set", "u1")]), np.dtype([("word", "<u4")])


def build(experiment: Experiment) -> Build | None:
    """None if the experiment has no C oracle."""
    if not any(isinstance(stage.oracle, Program) for stage in experiment.stages):
        return None
    return image.build_oracles(with_host_stack(experiment), process.platform("oracles.c", HANG_SECONDS, 1 << 24))


class OracleServer:
    """The C oracles. They share a process, but for one that keeps its static data, which has a process to itself."""

    def __init__(self, built: Build, stack: ExitStack, trace: int | None) -> None:
        self._image, self._feedback = built.images["native"], Feedback(built.layout.experiment)
        self._stack, self._trace, self._missions = stack, trace, built.layout.missions
        self._shared = stack.enter_context(process.start(self._image, trace))

    def instance(self) -> tuple[dict[str, Oracle], Oracle | None]:
        """Each oracle by its stage's name, and what runs the stages that feed back, if it is all in C.

        An oracle is a function of the inputs, and of the rows before which it starts afresh. The persistent ones of
        each instance keep their own state.
        """
        servers = {
            linked.stage: self._stack.enter_context(process.start(self._image, self._trace))
            if linked.program.persistent and self._missions
            else self._shared
            for linked in self._image.programs
        }
        oracles: dict[str, Oracle] = {name: partial(self._ask, servers[name], k) for k, name in enumerate(servers)}
        feedback = self._feedback
        if not feedback.in_c:
            return oracles, None
        return oracles, partial(self._feed_back, servers[feedback.experiment.stages[feedback.computed[0]].name])

    def _ask(self, server: process.NativeProcess, which: int, rows: Values, restore: NDArray[np.bool_]) -> Values:
        stage, count = self._feedback.experiment.stage(self._image.programs[which].stage), len(rows)
        shapes = ((count,), stage.in_dtype), ((count + _FAILURE_WORDS,), stage.out_dtype), ((count,), _FLAG)
        inputs, outputs, flags = server.arrays(*shapes)
        process.put(inputs, rows)
        flags["set"] = restore
        if (done := server.request(count, which)) < count:
            raise self._failure(outputs, lambda _: rows[done])
        return outputs[:count].view(np.uint8).copy().view(stage.out_dtype)

    def _feed_back(self, server: process.NativeProcess, rows: Values, starts: NDArray[np.bool_]) -> Values:
        count, index = len(rows), self._feedback.index
        table, failure, flags = server.arrays(((count,), rows.dtype), ((_FAILURE_WORDS,), _WORD), ((count,), _FLAG))
        process.put(table, rows)
        flags["set"] = starts
        if (done := server.request(count, len(self._image.programs))) < count:
            raise self._failure(failure, lambda stage: table[f"in{index[stage]}"][done])
        return table.view(np.uint8).copy().view(rows.dtype)

    def _failure(self, words: Values, given: Callable[[str], np.void]) -> BadInput:
        status, pc, which = words.view("<u4")[:_FAILURE_WORDS].tolist()
        oracle, termination = self._image.programs[which], describe_termination(self._image, status, pc)
        inputs = show_struct(given(oracle.stage))
        cause = f"the oracle {oracle.program.name} of {oracle.stage} {termination}, given {inputs}"
        return BadInput(cause, "An oracle must answer for every input that the stage can get.", oracle.program.place)


@contextmanager
def serve(built: Build | None, trace: int | None = None) -> Iterator[OracleServer | None]:
    with ExitStack() as stack:
        yield OracleServer(built, stack, trace) if built else None
