"""The `native` target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from siftrig.errors import BadInput
from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Experiment
from siftrig.frame.layout import Layout
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.native import process
from siftrig.targets.trace import Batch, Trace
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build

HANG_SECONDS = 0.1
_BATCH_BYTES = 1 << 21  # of records; the judge is fastest on what stays in the cache


def with_host_stack(experiment: Experiment) -> Experiment:
    """A stack sized for a 32-bit node says nothing about the host's, so the platform's own is used."""
    return replace(experiment, cluster=replace(experiment.cluster, stack_bytes=None))


@dataclass(frozen=True)
class _Session:
    layout: Layout
    cluster: process.NativeProcess

    def run(self, batch: Batch) -> Trace:
        shape, layout = batch.commands.shape, self.layout
        commands, inputs, records = self.cluster.arrays(
            (shape, layout.command), (shape[:1], layout.inputs), (shape[::-1], layout.record)
        )
        process.put(commands, batch.commands)
        process.put(inputs, batch.inputs)
        self.cluster.request(len(batch))
        return Trace(records.T)


@dataclass(frozen=True)
class _Deployment:
    build: Build
    most_sessions: int | None = None
    cycle_access: None = None
    notes: tuple[str, ...] = (
        "The native target says nothing of timing: a version that would miss its deadline on a node is counted as on "
        "time here, and only a real hang is caught.",
    )

    @property
    def tools(self) -> Mapping[str, str]:
        return {}

    @property
    def batch_frames(self) -> int:
        layout = self.build.layout
        return max(1, _BATCH_BYTES // (layout.record.itemsize * layout.experiment.cluster.nodes))

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[_Session]:
        with process.start(self.build.images["native"]) as cluster:
            yield _Session(self.build.layout, cluster)


class NativeTarget:
    name = "native"
    capabilities = Capability.MORE_CLUSTERS

    def deploy(self, experiment: Experiment) -> _Deployment:
        for fault in experiment.faults:
            if KINDS[fault.kind].layer in ("physical", "clock"):
                cause = f"the native target has no hardware to inject a {fault.kind} fault into"
                raise BadInput(cause, "Use --target hdl or iss, or leave the fault out.", fault.place)
        if experiment.cluster.drift_ppm:
            cause = f"{experiment.file}: the native target has no clocks to drift"
            raise BadInput(cause, "Use --target hdl or iss, or leave `drift_ppm` out.")
        return _Deployment(image.build(with_host_stack(experiment), [process.platform("cluster.c", HANG_SECONDS)]))
