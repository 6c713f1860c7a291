"""A native image as a child process, with memory shared between it and the host."""

from __future__ import annotations

import mmap
import os
import select
import signal
import struct
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import prod

import numpy as np
from numpy.typing import NDArray

from siftrig.assets import asset
from siftrig.children import child
from siftrig.errors import RigTrouble
from siftrig.toolchain import symbols, tools
from siftrig.toolchain.platform import Image, Platform, Region

#: The process signals once in each second of its CPU time, so this only has to outlast a starved one.
SILENCE_SECONDS = 120.0
_HEARTBEAT = 2**64 - 1
_FAILED_AT = 2**63


def platform(program: str, patience_seconds: float, heap_bytes: int = 16384) -> Platform:
    """`patience_seconds` is the CPU time after which a call has hung, unless its own deadline is longer."""
    port = asset("firmware", "ports", "native")
    assertions = [("SIFT_ASSERTIONS", "1")] if os.environ.get("SIFTRIG_ASSERTIONS") == "1" else []
    return Platform(
        name="native",
        triple=tools.host_triple(),
        cpu="baseline",
        flash=Region(0x1000_0000, 1 << 27),
        ram=Region(0x3000_0000, 1 << 28),
        arena_start=0x2000_0000,
        arena_fit="page",
        sources=(port / "process.c", port / program),
        includes=(port,),
        defines=(("SIFT_PATIENCE_US", str(round(patience_seconds * 1e6))), *assertions),
        stack_bytes=1 << 20,
        heap_bytes=heap_bytes,
        executive_stack_bytes=1 << 16,
    )


class NativeProcess:
    def __init__(self, process: subprocess.Popen[bytes], memory: int, image: Image) -> None:
        assert process.stdin is not None and process.stdout is not None
        self._process, self._requests, self._replies = process, process.stdin.fileno(), process.stdout.fileno()
        self._memory, self._image = memory, image
        self._shared: mmap.mmap | None = None
        self._offsets: list[int] = []

    def arrays(self, *shapes: tuple[tuple[int, ...], np.dtype[np.void]]) -> list[NDArray[np.void]]:
        """Lays out the three arrays of the next request in the shared memory, over those of the last."""
        self._offsets, end = [], 0
        for shape, dtype in shapes:
            self._offsets.append(end)
            end += (prod(shape) * dtype.itemsize + 127) // 64 * 64
        if self._shared is None or len(self._shared) < end:
            os.ftruncate(self._memory, end)
            self._shared = mmap.mmap(self._memory, end)
        return [
            np.ndarray(shape, dtype, self._shared, at) for (shape, dtype), at in zip(shapes, self._offsets, strict=True)
        ]

    def request(self, count: int, which: int = 0) -> int:
        try:
            os.write(self._requests, struct.pack("<5Q", count, which, *self._offsets))
        except BrokenPipeError:
            raise self._death() from None
        while select.select([self._replies], [], [], SILENCE_SECONDS)[0]:
            reply = os.read(self._replies, 8)
            if not reply:
                raise self._death()
            answer = int.from_bytes(reply, "little")
            if answer < _FAILED_AT:
                return answer
            if answer != _HEARTBEAT:
                where = symbols.locate(self._image, answer - _FAILED_AT)
                hint = "If no version can have written over its memory, this is a defect in siftrig. Please report it."
                raise RigTrouble(f"{self._death().cause}, in {where.function} ({where.file}:{where.line})", hint)
        raise RigTrouble(f"the native process has given no sign of life for {SILENCE_SECONDS:g} s")

    def _death(self) -> RigTrouble:
        try:
            status = self._process.wait(10)
        except subprocess.TimeoutExpired:
            return RigTrouble("the native process closed its pipe")
        number = -status if status < 0 else status - 128
        cause = signal.strsignal(number) if 0 < number < signal.NSIG else f"exit status {status}"
        return RigTrouble(f"the native process died outside users' code: {cause}")


def put(target: NDArray[np.void], source: NDArray[np.void]) -> None:
    """Copies as bytes, which is many times faster than member by member."""
    if source.nbytes:
        target.reshape(-1).view(np.uint8)[:] = np.ascontiguousarray(source).reshape(-1).view(np.uint8)


@contextmanager
def start(image: Image, trace: int | None = None) -> Iterator[NativeProcess]:
    """A traced image needs the descriptor of its `contract.TRACE`."""
    passed = [] if trace is None else [trace]
    with ExitStack() as stack:
        try:
            memory = os.memfd_create("siftrig")
            stack.callback(os.close, memory)
            process = stack.enter_context(
                child([image.elf], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=memory, pass_fds=passed)
            )
            if trace is not None and process.stdin is not None:
                os.write(process.stdin.fileno(), struct.pack("<q", trace))
        except OSError as error:
            hint = "If the build cache is on a file system mounted noexec, set SIFTRIG_CACHE to one that is not."
            raise RigTrouble(f"{image.elf} can't be started: {error.strerror}", hint) from None
        yield NativeProcess(process, memory, image)
