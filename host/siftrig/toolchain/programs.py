"""The users' programs that an experiment has, and how each is linked alone at its final addresses."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from siftrig.errors import BadInput
from siftrig.experiment.model import Block, Experiment, Program, Stage
from siftrig.frame import contract
from siftrig.toolchain import cache, compilers, library, link
from siftrig.toolchain.compilers import Compiler
from siftrig.toolchain.diagnostics import header_advice, our_limit
from siftrig.toolchain.headers import declarations
from siftrig.toolchain.objects import Object, ToolFailed
from siftrig.toolchain.platform import LinkedProgram, Platform, Region

ProgramKind = Literal["version", "accept", "voter", "oracle"]

_NOUNS = {"version": "version", "accept": "acceptance test", "voter": "voter", "oracle": "oracle"}
_UNDEFINED = "Add the file that defines it to `sources`."
_NODE_STACK_BYTES = 4096


def round_up(number: int, step: int) -> int:
    return -(-number // step) * step


@dataclass(frozen=True)
class ProgramSpec:
    """A program to build, with its role and its stage. Each becomes one `LinkedProgram`."""

    kind: ProgramKind
    stage: Stage
    program: Program

    def __str__(self) -> str:
        return f"{_NOUNS[self.kind]} {self.program.name} of stage {self.stage.name}"

    @property
    def path(self) -> str:
        return f"{self.stage.name}/{self.program.name}"

    @property
    def function(self) -> str:
        return self.stage.name + {"accept": "_accept", "voter": "_vote"}.get(self.kind, "")

    @property
    def declaration(self) -> str:
        return declarations(self.stage.name)[self.function].replace("sift_bool", "bool")

    @property
    def second_argument(self) -> int:
        """The offset in bytes of the second argument from the first."""
        return round_up((self.stage.out_dtype if self.kind == "voter" else self.stage.in_dtype).itemsize, 8)

    @property
    def argument_bytes(self) -> int:
        blocks = [
            part
            for part in self.stage.block.walk()
            if isinstance(part, Block)
            and any(isinstance(v, Program) and v.name == self.program.name for v in part.voters)
        ]
        results = max(len(block.members) for block in blocks) if self.kind == "voter" else 1
        return self.second_argument + results * self.stage.out_dtype.itemsize

    def refusal(self, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(f"{self} {cause}", hint, self.program.place)


def node_stack_bytes(experiment: Experiment) -> int:
    """A version's stack on any node, unless its frames need more. It has room to copy its arguments."""
    arguments = max(stage.in_dtype.itemsize + stage.out_dtype.itemsize for stage in experiment.stages)
    return _NODE_STACK_BYTES + 2 * arguments // 256 * 256


def program_specs(experiment: Experiment) -> list[ProgramSpec]:
    """Every program that runs on the nodes, without duplicates."""
    found: list[ProgramSpec] = []
    for stage in experiment.stages:
        for part in stage.block.walk():
            if isinstance(part, Program):
                found.append(ProgramSpec("version", stage, part))
            else:
                found += [ProgramSpec("voter", stage, voter) for voter in part.voters if isinstance(voter, Program)]
                found += [ProgramSpec("accept", stage, part.accept)] if part.accept else []
    return list({(spec.kind, spec.stage.name, spec.program): spec for spec in found}.values())


def oracle_specs(experiment: Experiment) -> list[ProgramSpec]:
    """The C oracles, in the stages' order."""
    return [ProgramSpec("oracle", each, each.oracle) for each in experiment.stages if isinstance(each.oracle, Program)]


@dataclass(frozen=True)
class CompiledProgram:
    spec: ProgramSpec
    compiler: Compiler
    objects: tuple[Object, ...]  # entry.c's object comes first
    members: tuple[str, ...]  # of the library
    platform: Platform  # with the program's own `bits`
    set_up_apart: bool  # its constructors and `init` run in a call of their own


@dataclass(frozen=True)
class Arena:
    """The part of the arena that is the same for every program."""

    start: int
    stack_top: int
    data_start: int
    watermarks: bool
    init_deadline_us: float  # the default

    @classmethod
    def plan(cls, experiment: Experiment, platform: Platform, specs: Sequence[ProgramSpec]) -> Arena:
        start = platform.ram.start if platform.arena_start is None else platform.arena_start
        top = round_up(start + (experiment.cluster.stack_bytes or platform.stack_bytes), 16)
        arguments = max((spec.argument_bytes for spec in specs), default=0)
        # A second, unless so many seconds in a row would be too long for an RTL node's timer.
        in_a_row = sum(len(stage.block.versions) + 2 for stage in experiment.stages)
        init_us = min(1e6, 2**29 / experiment.cluster.clock_mhz / in_a_row)
        return cls(
            start, top, round_up(top + contract.CALL.itemsize + arguments, 16), experiment.cluster.watermarks, init_us
        )


@contextmanager
def errors_attributed_to(spec: ProgramSpec, platform: Platform, verb: str) -> Iterator[None]:
    try:
        yield
    except ToolFailed as failure:
        headers = [compilers.picolibc() / "libc/include", compilers.zig_library("libcxx/include")]
        hint = our_limit(str(failure), headers) or (_UNDEFINED if "undefined symbol" in str(failure) else None)
        hint = hint or header_advice(str(failure), spec.stage.name)
        raise spec.refusal(f"does not {verb} for {platform.name}:\n{failure}", hint) from None
    except BadInput as error:
        raise error if error.place else BadInput(f"{spec}: {error.cause}", error.hint, spec.program.place) from None


def link_program(compiled: CompiledProgram, arena: Arena, code_start: int, *, trial: bool = False) -> LinkedProgram:
    """Links a program at `code_start`. Its contents of flash are written to `program.bin`, beside its ELF file.

    A `trial` is only to find out how much stack it needs.
    """
    spec, platform = compiled.spec, compiled.platform
    heap = platform.heap_bytes if spec.program.heap_bytes is None else spec.program.heap_bytes
    script = _script(arena, spec.second_argument, code_start, round_up(heap, 4))

    def make(folder: Path) -> None:
        from siftrig.toolchain.elf import Elf

        inputs = ["-e", "sift_entry", *(str(each.path) for each in compiled.objects)]
        link.link(platform, folder, "program.elf", script, inputs, compiled.members)
        elf = Elf.read(folder / "program.elf")
        if unplaced := sorted(set(elf.sections()) - {".text", ".data", ".bss"}):
            raise spec.refusal(f"has a section that siftrig can't place: {unplaced[0]}")
        symbols = {name: value for name, value in elf.defined().items() if name.startswith("sift_")}
        code = elf.contents(".text").ljust(symbols["sift_code_end"] - code_start, b"\0")
        (folder / "program.bin").write_bytes(code + elf.contents(".data"))
        (folder / "program.json").write_text(json.dumps([symbols, *elf.stack_frames()]))

    key = [library.key(), platform.triple, platform.cpu, script, *(each.digest for each in compiled.objects)]
    with errors_attributed_to(spec, platform, "link"):
        folder = cache.cached("linked", key, make)
    symbols, frames, frame, function = json.loads((folder / "program.json").read_bytes())
    if frame > (stack := arena.stack_top - arena.start) and not trial:
        hint = f"Set `cluster: {{stack_bytes: {round_up(frame + stack, 1024)}}}`, or make its large arrays static."
        cause = f"needs {frame} bytes of stack in {function} alone, and has {stack} on {platform.name}"
        raise spec.refusal(cause, hint)
    code_end, data_end, bss_end = (symbols[f"sift_{name}_end"] for name in ("code", "data", "bss"))
    return LinkedProgram(
        spec.kind,
        spec.stage.name,
        spec.program,
        elf=folder / "program.elf",
        entry=symbols["sift_entry"],
        code=Region(code_start, code_end - code_start),
        data_load=code_end,
        data=Region(arena.data_start, data_end - arena.data_start),
        bss=Region(data_end, bss_end - data_end),
        end=symbols["sift_heap_end"] if "sift_heap_wanted" in symbols else bss_end,
        console=symbols.get("sift_console"),
        stack_frames=frames,
        init_deadline_us=(spec.program.init_deadline_us or arena.init_deadline_us) * compiled.set_up_apart,
        heap_wanted=symbols.get("sift_heap_wanted"),
        heap_bytes=heap,
        symbols=symbols,
        painted_bytes=stack * arena.watermarks,
    )


def deepest_stack(compiled: CompiledProgram, arena: Arena) -> int:
    """The bytes of stack that its deepest chain of direct calls takes on a node."""
    platform, script = (
        compiled.platform,
        _script(arena, compiled.spec.second_argument, compiled.platform.flash.start, 0),
    )

    def make(folder: Path) -> None:
        from siftrig.toolchain.elf import Elf

        inputs = ["-e", "sift_entry", "--emit-relocs", "--strip-debug", *(str(each.path) for each in compiled.objects)]
        link.link(platform, folder, "calls.elf", script, inputs, compiled.members)
        (folder / "bytes").write_text(str(Elf.read(folder / "calls.elf").deepest_stack("sift_entry")))

    key = [library.key(), platform.triple, platform.cpu, *(each.digest for each in compiled.objects)]
    return int((cache.cached("stacks", key, make) / "bytes").read_text())


def _script(arena: Arena, second_argument: int, code_start: int, heap_bytes: int) -> str:
    # A section goes to the first pattern that it matches, so bss comes first, and `.data` takes all else that is
    # writable: users' code may put things in sections of its own.
    return f"""\
sift_head = {arena.stack_top:#x};
sift_first_argument = sift_head + {contract.CALL.itemsize};
sift_second_argument = sift_first_argument + {second_argument};
SECTIONS {{
    {link.DISCARD}
    .text {code_start:#x} : {{
        {link.READ_ONLY}
        INPUT_SECTION_FLAGS(SHF_ALLOC & !SHF_WRITE) *(*)
        . = ALIGN(8);
        sift_constructors_start = .;
        KEEP(*(.preinit_array))
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) SORT_BY_INIT_PRIORITY(.ctors.*)))
        KEEP(*(.init_array .ctors))
        sift_constructors_end = .;
        sift_code_end = .;
    }}
    .bss sift_data_end (NOLOAD) : {{ {link.BSS} . = ALIGN(4); sift_bss_end = .; }}
    .data {arena.data_start:#x} : AT(sift_code_end) {{
        {link.DATA}
        sift_counters = .; *(__llvm_prf_cnts) sift_counted = .; *(__llvm_prf_data) sift_counted_end = .;
        INPUT_SECTION_FLAGS(SHF_ALLOC & SHF_WRITE) *(*)
        . = ALIGN(4);
        sift_data_end = .;
    }}
}}
sift_heap_start = ALIGN(sift_bss_end, 16);
sift_heap_end = sift_heap_start + {heap_bytes};
"""
