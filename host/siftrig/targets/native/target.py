"""The `native` target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from siftrig.errors import BadInput
from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Experiment
from siftrig.frame.layout import Layout
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.native import process
from siftrig.targets.trace import Batch, Screen, Trace
from siftrig.toolchain import image
from siftrig.toolchain.platform import Build

HANG_SECONDS = 0.1
_BYTE = np.dtype([("byte", "u1")])
_BATCH_BYTES = 1 << 21  # of records; the judge is fastest on what stays in the cache


def with_host_stack(experiment: Experiment) -> Experiment:
    """A stack sized for a 32-bit node says nothing about the host's, so the platform's own is used."""
    return replace(experiment, cluster=replace(experiment.cluster, stack_bytes=None))


@dataclass(frozen=True)
class NativeSession:
    layout: Layout
    cluster: process.NativeProcess

    def run(self, batch: Batch) -> Trace:
        if batch.screen is not None:
            return self._screened(batch, batch.screen)
        shape, layout = batch.commands.shape, self.layout
        commands, inputs, records = self.cluster.arrays(
            (shape, layout.command), (shape[:1], layout.inputs), (shape[::-1], layout.record)
        )
        process.put(commands, batch.commands)
        process.put(inputs, batch.inputs)
        self.cluster.request(len(batch))
        return Trace(records.T)

    def _screened(self, batch: Batch, screen: Screen) -> Trace:
        """firmware/ports/native/screen.h has the layout."""
        (count, nodes), layout = batch.commands.shape, self.layout
        plane = count * layout.record.itemsize // 4
        pairs = [
            screen.equal[..., 0] * plane + screen.equal[..., 1],
            np.column_stack([screen.inputs[:, 0] * plane + screen.inputs[:, 1], screen.inputs[:, 2]]),
            np.array([(node * plane + word, dtype.itemsize // 4) for node, word, dtype in screen.values]),
        ]
        table = [np.array([len(each) for each in pairs]), screen.mask, screen.pattern, *pairs]
        head = batch.commands[0].tobytes() + b"".join(each.astype("<u4").tobytes() for each in table)
        dtypes = [np.dtype("<u4"), *(dtype for _, _, dtype in screen.values)]
        ends = np.cumsum([4 * nodes * plane, *(count * dtype.itemsize for dtype in dtypes)]).tolist()
        first, inputs, third = self.cluster.arrays(
            ((len(head),), _BYTE), ((count,), layout.inputs), ((ends[-1],), _BYTE)
        )
        process.put(first, np.frombuffer(head, _BYTE))
        process.put(inputs, batch.inputs)
        self.cluster.request(count, 1)
        differs, *values = (np.ndarray(count, dtype, third, at) for dtype, at in zip(dtypes, ends, strict=False))
        return Trace(np.ndarray((nodes, count), layout.record, third).T, fits=differs == 0, values=tuple(values))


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

    def reserve(self, wait_seconds: float) -> nullcontext[None]:
        return nullcontext()

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[NativeSession]:
        with process.start(self.build.images["native"]) as cluster:
            yield NativeSession(self.build.layout, cluster)


class NativeTarget:
    name = "native"
    capabilities = Capability.MORE_CLUSTERS | Capability.SCREENING

    def deploy(self, experiment: Experiment) -> _Deployment:
        for fault in experiment.faults:
            if KINDS[fault.kind].layer in ("physical", "clock"):
                cause = f"the native target has no hardware to inject a {fault.kind} fault into"
                raise BadInput(cause, "Use --target hdl or iss, or leave the fault out.", fault.place)
        if experiment.cluster.drift_ppm:
            cause = f"{experiment.file}: the native target has no clocks to drift"
            raise BadInput(cause, "Use --target hdl or iss, or leave `drift_ppm` out.")
        return _Deployment(image.build(with_host_stack(experiment), [process.platform("cluster.c", HANG_SECONDS)]))
