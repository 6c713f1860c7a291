"""Compiles each of the users' programs, and links it alone at its final addresses."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from siftrig.errors import BadInput
from siftrig.experiment.model import Block, Experiment, Program, Stage
from siftrig.frame import contract
from siftrig.toolchain import cache, compilers, library, link
from siftrig.toolchain.compilers import LANGUAGES, Compiler, Language
from siftrig.toolchain.objects import Object, ToolFailed, compile_file, store
from siftrig.toolchain.platform import LinkedProgram, Platform, Region

log = logging.getLogger("siftrig")

ProgramKind = Literal["version", "accept", "voter", "oracle"]

_NOUNS = {"version": "version", "accept": "acceptance test", "voter": "voter", "oracle": "oracle"}
_UNDEFINED = "Add the file that defines it to `sources`. A node has C's library, but no operating system."
_OLD_STANDARDS = {"-ansi", "-std=c89", "-std=c90", "-std=gnu89", "-std=gnu90", "-std=iso9899:1990"}
#: clang makes these errors. Compilers of the C89 era gave a warning at most, so old code is full of them.
_LEGACY_WARNINGS = (
    "int-conversion",
    "incompatible-pointer-types",
    "incompatible-function-pointer-types",
    "return-mismatch",
)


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
    def function(self) -> str:
        return self.stage.name + {"accept": "_accept", "voter": "_vote"}.get(self.kind, "")

    @property
    def second_argument(self) -> int:
        """The offset in bytes of the second argument from the first."""
        return round_up((self.stage.out_dtype if self.kind == "voter" else self.stage.in_dtype).itemsize, 8)

    @property
    def argument_bytes(self) -> int:
        blocks = [part for part in self.stage.block.walk() if isinstance(part, Block) and self.program in part.voters]
        results = max(len(block.members) for block in blocks) if self.kind == "voter" else 1
        return self.second_argument + results * self.stage.out_dtype.itemsize

    def refusal(self, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(f"{self} {cause}", hint, self.program.place)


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


@dataclass(frozen=True)
class CompiledProgram:
    spec: ProgramSpec
    compiler: Compiler
    objects: tuple[Object, ...]  # entry.c's object comes first
    members: tuple[str, ...]  # of the library


@dataclass(frozen=True)
class Arena:
    """The part of the arena that is the same for every program."""

    start: int
    stack_top: int
    data_start: int

    @classmethod
    def plan(cls, experiment: Experiment, platform: Platform, specs: Sequence[ProgramSpec]) -> Arena:
        start = platform.ram.start if platform.arena_start is None else platform.arena_start
        top = round_up(start + (experiment.cluster.stack_bytes or platform.stack_bytes), 16)
        arguments = max((spec.argument_bytes for spec in specs), default=0)
        return cls(start, top, round_up(top + contract.CALL.itemsize + arguments, 16))


@contextmanager
def _errors_attributed_to(spec: ProgramSpec, platform: Platform, verb: str) -> Iterator[None]:
    try:
        yield
    except ToolFailed as failure:
        hint = _UNDEFINED if "undefined symbol" in str(failure) else None
        raise spec.refusal(f"does not {verb} for {platform.name}:\n{failure}", hint) from None
    except BadInput as error:
        raise error if error.place else BadInput(f"{spec}: {error.cause}", error.hint, spec.program.place) from None


def compile_program(spec: ProgramSpec, platform: Platform, folder: Path, headers: Path) -> CompiledProgram:
    """`folder` is the experiment file's folder, and `headers` is the folder of the stages' generated headers."""
    program = spec.program
    chosen = dict(program.compilers)
    command = chosen.get(platform.name) or chosen.get("*") or platform.compiler
    if chosen and not chosen.keys() & {platform.name, "*"}:
        # The user may rely on compiler diversity, so a misspelt platform must not go unnoticed.
        log.warning(
            "%s: %s has no `compiler` for %s, so the default is used", program.place, program.name, platform.name
        )
    files = [
        *program.sources,
        *(file for name, more in program.objects if name in (platform.name, "*") for file in more),
    ]
    if not files:
        raise spec.refusal(f"has no sources, and no objects for {platform.name}", "List some under `objects`.")

    def one(file: Path) -> Object:
        name = os.path.relpath(file.parent.resolve() / file.name, folder)
        if not os.access(file, os.R_OK) or not file.is_file():
            raise spec.refusal(f"needs {name}, which can't be read")
        if file.suffix not in LANGUAGES:
            return replace(store(file, file.name), read={name: cache.file_digest(file)})
        return compile_file(compiler, name, _flags(program, compiler, LANGUAGES[file.suffix], folder, headers), folder)

    with _errors_attributed_to(spec, platform, "compile"):
        compiler = compilers.users_for(platform, command) if command else compilers.zig_for(platform)
        objects = link.in_parallel(one, files) if len(files) > 1 else [one(files[0])]
    with _errors_attributed_to(spec, platform, "link"):
        # The link keeps only what the entry reaches, so symbols that only the user's `main` uses need not exist.
        entry = _entry(spec, platform, constructors=False)
        if command or program.cflags or any(file.suffix not in LANGUAGES for file in files):
            _check_cpu(spec, platform, entry, objects)
        needs = link.find_dependencies(platform, [entry, *objects], "sift_entry")
        if spec.function in needs.missing:
            hint = f'Include "{spec.stage.name}.h", and define {spec.function} as it declares it, without `static`.'
            raise spec.refusal(f"does not define the function {spec.function}", hint)
        if needs.thread_local:
            raise spec.refusal("has thread-local variables", "A node has one thread: make them static.")
        if needs.constructors:
            entry = _entry(spec, platform, constructors=True)
    return CompiledProgram(spec, compiler, (entry, *objects), needs.members)


def _flags(program: Program, compiler: Compiler, language: Language, folder: Path, headers: Path) -> list[str]:
    def applies(flag: str) -> bool:
        if flag.startswith("-std=") or flag == "-ansi":
            return language == ("c++" if "++" in flag else "c")
        return not flag.startswith(("-l", "-L", "-Wl,"))

    flags = ["-O2", "-iquote", str(headers), "-idirafter", str(headers)]
    if language == "c":
        flags.append("-fcommon")
        if _OLD_STANDARDS.intersection(program.cflags):
            flags.append("-fno-optimize-sibling-calls")  # else a call to an undeclared `exit` loses its caller
            flags += [f"-Wno-error={habit}" for habit in _LEGACY_WARNINGS if compiler.family != "gcc"]
    flags += [word for path in program.includes for word in ("-I", f"./{os.path.relpath(path.resolve(), folder)}")]
    flags += [f"-D{name}={value}" for name, value in program.defines]
    return [*flags, *filter(applies, program.cflags), "-fno-lto"]


def _entry(spec: ProgramSpec, platform: Platform, *, constructors: bool) -> Object:
    flags = [f"-DSIFT_FUNCTION={spec.function}"]
    flags += [f"-DSIFT_ENTRY_{spec.kind.upper()}"] if spec.kind in ("accept", "voter") else []
    return library.compile_runtime(platform, "entry.c", flags + ["-DSIFT_ENTRY_CONSTRUCTORS"] * constructors)


def _check_cpu(spec: ProgramSpec, platform: Platform, entry: Object, objects: Sequence[Object]) -> None:
    """Refuses code built for another CPU.

    The linker accepts some such code, and the traps that it caused would be counted as the version's errors.
    """
    hint = f"Give each platform its own `objects` or `compiler`. This one is {platform.name}, a {platform.cpu}."

    def check(_: Path) -> None:
        from siftrig.toolchain.elf import Elf, objects_in

        ours = Elf.read(entry.path)
        for each in objects:
            name, found = next(iter(each.read)), objects_in(each.path.read_bytes())
            if not found:
                raise spec.refusal(f"has {name}, which is neither a source nor an ELF object or an archive of them")
            for elf in found:
                if elf.machine != ours.machine:
                    raise spec.refusal(
                        f"has {name} built for {elf.machine}, but {platform.name} is {ours.machine}", hint
                    )
                if lacking := " and ".join(sorted(elf.instruction_sets() - ours.instruction_sets())):
                    raise spec.refusal(f"has {name} built for {lacking}, so {platform.name} can't run it", hint)

    cache.cached("checks", [library.key(), entry.digest, *(each.digest for each in objects)], check)


def link_program(compiled: CompiledProgram, platform: Platform, arena: Arena, code_start: int) -> LinkedProgram:
    """Links a program at `code_start`. Its contents of flash are written to `program.bin`, beside its ELF file."""
    spec = compiled.spec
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
    with _errors_attributed_to(spec, platform, "link"):
        folder = cache.cached("linked", key, make)
    symbols, frames, frame, function = json.loads((folder / "program.json").read_bytes())
    if frame > (stack := arena.stack_top - arena.start) and not platform.elastic_stack:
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
        end=symbols["sift_heap_end"] if "sift_heap_used" in symbols else bss_end,
        console=symbols.get("sift_console"),
        stack_frames=frames,
    )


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
        INPUT_SECTION_FLAGS(SHF_ALLOC & SHF_WRITE) *(*)
        . = ALIGN(4);
        sift_data_end = .;
    }}
}}
sift_heap_start = ALIGN(sift_bss_end, 16);
sift_heap_end = sift_heap_start + {heap_bytes};
"""
