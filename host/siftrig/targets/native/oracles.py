"""C oracles, which run on the host whatever the target."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput
from siftrig.experiment.model import Experiment, Program
from siftrig.frame.formatting import show_struct
from siftrig.targets.native import process
from siftrig.targets.native.target import with_host_stack
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build
from siftrig.toolchain.termination import describe_termination

HANG_SECONDS = 2.0

Values = NDArray[np.void]


def build(experiment: Experiment) -> Build | None:
    """None if the experiment has no C oracle."""
    if not any(isinstance(stage.oracle, Program) for stage in experiment.stages):
        return None
    return image.build_oracles(with_host_stack(experiment), process.platform("oracles.c", HANG_SECONDS, 1 << 24))


def _ask(built: Build, server: process.NativeProcess, which: int, rows: Values, restore: NDArray[np.bool_]) -> Values:
    oracle, count = built.images["native"].programs[which], len(rows)
    stage = built.layout.experiment.stage(oracle.stage)
    # Two spare rows leave room for the two words that report a failure.
    shapes = ((count,), stage.in_dtype), ((count + 2,), stage.out_dtype), ((count,), np.dtype([("restore", "u1")]))
    inputs, outputs, flags = server.arrays(*shapes)
    process.put(inputs, rows)
    flags["restore"] = restore
    done = server.request(count, which)
    if done < count:
        status, pc = outputs.view("<u4")[:2].tolist()
        termination = describe_termination(built.images["native"], status, pc)
        cause = f"the oracle {oracle.program.name} of {stage.name} {termination}, given {show_struct(rows[done])}"
        raise BadInput(cause, "An oracle must answer for every input that the stage can get.", oracle.program.place)
    return outputs[:count].view(np.uint8).copy().view(stage.out_dtype)


@contextmanager
def serve(built: Build | None) -> Iterator[dict[str, Callable[[Values, NDArray[np.bool_]], Values]]]:
    """Each C oracle by its stage's name, as a function of the inputs and the rows before which it starts afresh."""
    if built is None:
        yield {}
        return
    with process.start(built.images["native"]) as server:
        yield {
            oracle.stage: partial(_ask, built, server, k) for k, oracle in enumerate(built.images["native"].programs)
        }
