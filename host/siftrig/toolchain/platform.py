"""A build's input, the `Platform` (a CPU and its memory), and its output, the `Image`.

Each of the users' programs (a version, an acceptance test, a voter or an oracle) is linked alone, so each has its own
namespace and its own copy of libc. The programs lie one after another in flash. In RAM they all share one region, the
*arena*, which is possible because a program's static data is restored before it runs. So every port has a single window
to guard:

    arena:  stack (grows down, out of the window) | sift_call_head | arguments | data | bss | heap

The arguments are `in` and then `out` (at `in`'s size rounded up to 8) for a version, an oracle or an acceptance test.
For a voter they are `result` and then the candidates (at `result`'s size rounded up to 8).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from siftrig.experiment.model import Program
from siftrig.frame.layout import Layout
from siftrig.toolchain.diagnostics import CompilerWarning


@dataclass(frozen=True)
class Region:
    start: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


@dataclass(frozen=True)
class Platform:
    name: str  # "rtl", "native" or a board's name
    triple: str  # for `zig cc -target`
    cpu: str  # for `-mcpu`
    flash: Region  # starts with the port's `.boot` section
    ram: Region  # the arena, unless `arena_start` moves that; then the executive's data, bss and stack
    sources: tuple[Path, ...]  # the port's; one of them includes "executive.h"
    includes: tuple[Path, ...] = ()  # where the port's "port.h" is
    defines: tuple[tuple[str, str], ...] = ()
    generated: tuple[tuple[str, str], ...] = ()  # (name, text) of more headers for the port
    flags: tuple[str, ...] = ()  # more for the compiler, for the port and the executive only
    specialise: bool = True  # unroll the executive for this schedule; False builds it for size
    stack_bytes: int = 2048  # a program's, unless the experiment says otherwise
    elastic_stack: bool = False  # grow `stack_bytes` to fit any non-recursive program, as far as RAM allows
    heap_bytes: int = 2048  # the default too; only a program that calls malloc gets a heap
    executive_stack_bytes: int = 1024
    arena_start: int | None = None
    arena_fit: Literal["word", "line", "eighths", "page"] = "word"  # how the guard needs its size rounded up
    ram_code: Region | None = None  # outside `ram`: where the port copies the code that must not wait for flash
    compiler: tuple[str, ...] | None = None  # the user's own, for programs
    traced: bool = False  # the programs report their comparisons
    bits: int | None = None  # for the nodes' programs that don't say


@dataclass(frozen=True)
class LinkedProgram:
    """One of the users' programs, linked. Addresses are the target's, and sizes are multiples of 4."""

    kind: Literal["version", "accept", "voter", "oracle"]
    stage: str
    program: Program
    elf: Path
    entry: int  # `void entry(void)`, ready to call: with the Thumb bit where there is one
    code: Region
    data_load: int  # where in flash the initial data lies
    data: Region
    bss: Region  # right after the data
    end: int  # of its bss, or of its heap if it has one
    console: int | None = None  # its `sift_console`, if it prints
    stack_frames: int = 0  # the bytes of all its functions' frames, as far as the compiler recorded them
    init_deadline_us: float = 0  # 0 unless it is set up in a call of its own
    heap_wanted: int | None = None  # its `sift_heap_wanted`, if it has a heap
    heap_bytes: int = 0
    painted_bytes: int = 0  # its stack, if the cluster keeps watermarks
    symbols: Mapping[str, int] = field(default_factory=dict, hash=False)  # those of the runtime and the linker script


@dataclass(frozen=True)
class Image:
    """What every node of one platform runs: the port, the executive and all the programs."""

    platform: Platform
    elf: Path  # `flash.bin`, the raw contents of flash, lies beside it
    digest: str  # SHA-256 of everything that it was built from; `SIFT_IMAGE_ID` is the first 8 bytes
    programs: tuple[LinkedProgram, ...]
    arena: Region
    code: Region  # the flash in use
    ram: Region  # the RAM in use, with the executive's stack
    symbols: Mapping[str, int] = field(hash=False)  # the executive's and the port's
    stack_bytes: int = 0  # a program's


@dataclass(frozen=True)
class Build:
    layout: Layout
    images: Mapping[str, Image] = field(hash=False)  # by the platform's name
    sources: Mapping[str, str] = field(hash=False)  # SHA-256 of each of the user's files that the compiler read
    tools: Mapping[str, str] = field(hash=False)  # each tool's version
    platforms: tuple[str, ...] = ()  # each node's, in a cluster that mixes them
    warnings: tuple[CompilerWarning, ...] = ()  # those that mean undefined behaviour
    cautions: tuple[str, ...] = ()  # what else the user must be warned of

    def image_of(self, node: int) -> Image:
        return self.images[self.platforms[node]] if self.platforms else next(iter(self.images.values()))
