"""The native executive and the C oracles, around programs that report their comparisons."""

from __future__ import annotations

import mmap
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from siftrig.experiment.model import Experiment, Program
from siftrig.frame.contract import TRACE
from siftrig.targets.native import oracles, process
from siftrig.targets.native.target import HANG_SECONDS, NativeSession, with_host_stack
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build, Platform

_UNTIMED_LOOPS = 20_000_000
_SLOWNESS = 10  # of traced code


@dataclass(frozen=True)
class TracedBuild:
    cluster: Build
    oracles: Build | None


@dataclass(frozen=True)
class Tracer:
    session: NativeSession
    oracles: Mapping[str, oracles.Oracle]
    trace: np.ndarray[tuple[()], np.dtype[np.void]]  # a `contract.TRACE`, which they all write to


def build(experiment: Experiment, *, as_on_a_node: bool) -> TracedBuild:
    """On a node `long` has 32 bits, and a loop can't turn in under two cycles of the deadline."""

    def traced(platform: Platform) -> Platform:
        loops = {"LOOPS_PER_US": max(1, round(experiment.cluster.clock_mhz / 2))}
        loops["LEAST_LOOPS"] = 16 if as_on_a_node else _UNTIMED_LOOPS
        defines = (*platform.defines, *((f"SIFT_TRACE_{name}", str(value)) for name, value in loops.items()))
        return replace(platform, traced=True, bits=32 if as_on_a_node else None, defines=defines)

    experiment = with_host_stack(experiment)
    cluster = image.build(experiment, [traced(process.platform("cluster.c", _SLOWNESS * HANG_SECONDS))])
    if not any(isinstance(stage.oracle, Program) for stage in experiment.stages):
        return TracedBuild(cluster, None)
    platform = process.platform("oracles.c", _SLOWNESS * oracles.HANG_SECONDS, 1 << 24)
    return TracedBuild(cluster, image.build_oracles(experiment, traced(platform)))


@contextmanager
def serve(built: TracedBuild) -> Iterator[Tracer]:
    with ExitStack() as stack:
        stack.callback(os.close, shared := os.memfd_create("siftrig-trace"))
        os.ftruncate(shared, TRACE.itemsize)
        cluster = stack.enter_context(process.start(built.cluster.images["native"], shared))
        server = stack.enter_context(oracles.serve(built.oracles, shared))
        trace: np.ndarray[tuple[()], np.dtype[np.void]] = np.ndarray((), TRACE, mmap.mmap(shared, TRACE.itemsize))
        yield Tracer(NativeSession(built.cluster.layout, cluster), server.instance()[0] if server else {}, trace)
