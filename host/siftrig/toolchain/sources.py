"""Compiles one of the users' programs, and refuses what could only give nonsense."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from siftrig.errors import BadInput
from siftrig.toolchain import cache, compilers, library, link, source_text, tracing
from siftrig.toolchain.compilers import LANGUAGES, Compiler
from siftrig.toolchain.diagnostics import CompilerWarning, warning_flags
from siftrig.toolchain.objects import Object, compile_file, store
from siftrig.toolchain.platform import Platform
from siftrig.toolchain.programs import CompiledProgram, ProgramSpec, errors_attributed_to

log = logging.getLogger("siftrig")

_ANSWERS = {1: "_Bool", 2: "short", 4: "int", 8: "long long"}
_FOR_THE_LINKER = ("-l", "-L", "-Wl,")
_OLD_STANDARDS = {"-ansi", "-std=c89", "-std=c90", "-std=gnu89", "-std=gnu90", "-std=iso9899:1990"}
#: clang makes these errors. Compilers of the C89 era gave a warning at most, so old code is full of them.
_LEGACY_WARNINGS = (
    "int-conversion",
    "incompatible-pointer-types",
    "incompatible-function-pointer-types",
    "return-mismatch",
)


def compile_program(spec: ProgramSpec, platform: Platform, folder: Path, headers: Path) -> CompiledProgram:
    """`folder` is the experiment file's folder, and `headers` is the folder of the stages' generated headers."""
    program = spec.program
    prebuilt = program.compilers or program.objects or any(file.suffix not in LANGUAGES for file in program.sources)
    platform = compilers.with_bits(
        platform, program.bits or (None if prebuilt or spec.kind == "oracle" else platform.bits)
    )
    chosen = dict(program.compilers)
    command = chosen.get(platform.name) or chosen.get("*") or platform.compiler
    if chosen and not chosen.keys() & {platform.name, "*"}:
        # The user may rely on compiler diversity, so a misspelt platform must not go unnoticed.
        log.warning(
            "%s: %s has no `compiler` for %s, so the default is used", program.place, program.name, platform.name
        )
    try:
        sources = _Sources.of(spec, platform, command, folder, headers)
        objects = sources.compile()
    except BadInput as error:
        narrow = compilers.with_bits(platform, 32)
        if narrow != platform:
            with suppress(BadInput):
                _Sources.of(spec, narrow, command, folder, headers).compile()
                error.hint = "It compiles if `long` and pointers are as wide as on the nodes: say `bits: 32`."
                error.args = error.cause, error.hint, error.place
        raise
    init = "sift_init" if sources.with_init else program.init
    with errors_attributed_to(spec, platform, "link"):
        # The link keeps only what the entry reaches, so symbols that only the user's `main` uses need not exist.
        entry = _entry(spec, platform, init)
        if command or program.cflags or any(file.suffix not in LANGUAGES for file in sources.files):
            _check_cpu(spec, platform, entry, objects)
        needs = link.find_dependencies(platform, [entry, *objects], "sift_entry")
        if spec.function in needs.missing:
            hint = f'Include "{spec.stage.name}.h", and define `{spec.declaration}`, without `static`.'
            raise spec.refusal(f"does not define the function {spec.function}", hint)
        if init in needs.missing:
            raise spec.refusal(f"does not define {init}, which is its `init`", f"Define `void {init}(void)`.")
        if needs.thread_local:
            raise spec.refusal("has thread-local variables", "This is a limit of siftrig's: make them static.")
        answer, streams = _check_signature(spec, platform, objects), library.STANDARD_STREAMS in needs.members
        entry = _entry(spec, platform, init, answer, constructors=needs.constructors or streams, streams=streams)
    compiled = CompiledProgram(
        spec, sources.compiler, (entry, *objects), needs.members, platform, bool(init or streams)
    )
    if program.bits == 32 and (line := next(width_dependent_lines(compiled, folder), None)):
        cause = (
            f"depends on the width of `long` or of pointers ({line[0]}:{line[1]}), and `bits: 32` needs an x86-64 host"
        )
        raise spec.refusal(cause, "This is a limit of siftrig's. Use types of a fixed width, or say `bits: 64`.")
    return compiled


def width_dependent_lines(compiled: CompiledProgram, folder: Path) -> Iterator[tuple[str, int]]:
    """The files and lines at which a program that was compiled for 64 bits may not do what it does on a node."""
    if compilers.is_64_bit(compiled.platform):
        for name in dict.fromkeys(name for each in compiled.objects[1:] for name in each.read):
            if Path(name).suffix.lower() not in (".o", ".obj", ".a", ".s"):
                yield from (
                    (name, line) for line in source_text.lines_that_depend_on_width((folder / name).read_bytes())
                )


def ignored_flags(spec: ProgramSpec) -> list[str]:
    return [flag for flag in spec.program.cflags if flag.startswith(_FOR_THE_LINKER)]


@dataclass(frozen=True)
class _Sources:
    spec: ProgramSpec
    platform: Platform
    compiler: Compiler
    folder: Path
    headers: Path
    files: list[Path]
    with_init: Path | None  # the source that defines `init`

    @classmethod
    def of(
        cls, spec: ProgramSpec, platform: Platform, command: tuple[str, ...] | None, folder: Path, headers: Path
    ) -> _Sources:
        program = spec.program
        prebuilt = [file for name, more in program.objects if name in (platform.name, "*") for file in more]
        if not (files := [*program.sources, *prebuilt]):
            raise spec.refusal(f"has no sources, and no objects for {platform.name}", "List some under `objects`.")
        for file in files:
            if not os.access(file, os.R_OK) or not file.is_file():
                raise spec.refusal(f"needs {os.path.relpath(file, folder)}, which can't be read")
        with errors_attributed_to(spec, platform, "compile"):
            compiler = compilers.users_for(platform, command) if command else compilers.zig_for(platform)
        texts = [file for file in files if program.init and LANGUAGES.get(file.suffix) in ("c", "c++")]
        defining = [
            f for f in texts if source_text.definition_of(str(program.init), source_text.code_of(f.read_bytes()))
        ]
        return cls(spec, platform, compiler, folder, headers, files, defining[0] if len(defining) == 1 else None)

    def compile(self) -> list[Object]:
        with errors_attributed_to(self.spec, self.platform, "compile"):
            return link.in_parallel(self._object, self.files) if len(self.files) > 1 else [self._object(self.files[0])]

    def _object(self, file: Path) -> Object:
        name, program = os.path.relpath(file.parent.resolve() / file.name, self.folder), self.spec.program
        if file.suffix not in LANGUAGES:
            return replace(store(file, file.name), read={name: cache.file_digest(file)})
        flags, tail = self._flags(file), b""
        if traced := self.platform.traced and self.compiler.family == "zig" and LANGUAGES[file.suffix] != "assembly":
            flags += tracing.FLAGS
        if file == self.with_init:
            tail = source_text.calling_init(str(program.init), cxx=LANGUAGES[file.suffix] == "c++")
        made = compile_file(self.compiler, name, flags, self.folder, file.read_bytes() + tail if tail else None)
        unreturned = [each.line for each in made.warnings if each.option == "return-type" and each.file == name]
        if unreturned and (end := source_text.end_of_main(text := file.read_bytes())) and end[1] in unreturned:
            # Only a `main` that keeps its name, on a desktop, returns 0 by itself.
            made = compile_file(
                self.compiler, name, flags, self.folder, text[: end[0]] + b";return 0;" + text[end[0] :] + tail
            )
        if traced:
            return tracing.traced(self.compiler, made, self.spec.stage.name)
        if made.warnings and _OLD_STANDARDS.intersection(flags):
            return replace(
                made, warnings=tuple(each for each in made.warnings if not _is_old_habit(each, file.read_bytes()))
            )
        return made

    def _flags(self, file: Path) -> list[str]:
        program, language = self.spec.program, LANGUAGES[file.suffix]

        def applies(flag: str) -> bool:
            if flag.startswith("-std=") or flag == "-ansi":
                return language == ("c++" if "++" in flag else "c")
            return not flag.startswith(_FOR_THE_LINKER)

        imported = [each for each in program.imported if each.source == file]
        theirs = [flag for each in imported for flag in filter(applies, each.flags)]
        paths = [*(("-I", path) for path in program.includes), *(pair for each in imported for pair in each.paths)]
        flags = ["-O2", "-iquote", str(self.headers), "-idirafter", str(self.headers)]
        flags += warning_flags(self.compiler.family) if language != "assembly" else []
        if language == "c":
            flags.append("-fcommon")
            if _OLD_STANDARDS.intersection([*theirs, *program.cflags]):
                flags.append("-fno-optimize-sibling-calls")  # else a call to an undeclared `exit` loses its caller
                flags += [f"-Wno-error={habit}" for habit in _LEGACY_WARNINGS if self.compiler.family != "gcc"]
        flags += [
            word for option, path in paths for word in (option, f"./{os.path.relpath(path.resolve(), self.folder)}")
        ]
        flags += theirs
        for name, value in program.defines:
            flags += [f"-U{name.partition('(')[0]}"] * bool(theirs) + [f"-D{name}={value}"]
        # Other warnings are never shown, so all that -w can usefully do is to cancel -Werror.
        return [
            *flags,
            *("-Wno-error" if flag == "-w" else flag for flag in filter(applies, program.cflags)),
            "-fno-lto",
        ]


def _is_old_habit(warning: CompilerWarning, text: bytes) -> bool:
    """Before `void`, a function that returned nothing was an `int` one. And an undeclared `exit` seems to return."""
    if warning.option in ("return-type", "return-mismatch") and "all control paths" not in warning.message:
        return True
    undeclared_exit = b"stdlib.h" not in text and re.search(rb"\b(exit|abort)\s*\(", text)
    return bool(undeclared_exit) and warning.option in ("return-type", "sometimes-uninitialized", "maybe-uninitialized")


def _entry(
    spec: ProgramSpec,
    platform: Platform,
    init: str | None,
    answer: int = 1,
    *,
    constructors: bool = False,
    streams: bool = False,
) -> Object:
    if init is not None and "::" in init:
        raise spec.refusal(f"has no one source file that defines {init}, which is its `init`")
    flags = [f"-DSIFT_FUNCTION={spec.function}"]
    if spec.kind in ("accept", "voter"):
        flags += [f"-DSIFT_ENTRY_{spec.kind.upper()}", f"-DSIFT_ANSWER={_ANSWERS.get(answer, '_Bool')}"]
    flags += ["-DSIFT_ENTRY_CONSTRUCTORS"] * constructors + ["-DSIFT_ENTRY_INIT"] * bool(init or streams)
    return library.compile_runtime(platform, "entry.c", flags + [f"-DSIFT_INIT={init}"] * bool(init))


def _check_signature(spec: ProgramSpec, platform: Platform, objects: Sequence[Object]) -> int:
    """Gives the size of the function's return type."""
    stage, unchecked = spec.stage, [each for each in objects if f"{spec.stage.name}.h" not in each.generated]
    if not unchecked:
        return 1

    def check(folder: Path) -> None:
        from siftrig.toolchain import signatures
        from siftrig.toolchain.elf import Elf, objects_in

        parameters: list[signatures.Pointer | None] = [
            (stage.in_dtype, False),
            (stage.out_dtype, spec.kind != "accept"),
        ]
        if spec.kind == "voter":
            parameters = [(stage.out_dtype, False), (None, False), None, (stage.out_dtype, True)]
        size = 1
        for each in unchecked:
            if any(spec.function in elf.defined() for elf in objects_in(each.path.read_bytes())):
                link.link_loosely(folder, [each], spec.function, "one.elf")
                try:
                    answers = spec.kind in ("accept", "voter")
                    size = signatures.check(Elf.read(folder / "one.elf"), spec.function, parameters, answers=answers)
                except signatures.WrongSignature as wrong:
                    cause = f"has the wrong signature: {spec.function}, in {next(iter(each.read))}, {wrong}"
                    hint = f'It must be `{spec.declaration}`, as "{stage.name}.h" has it. '
                    hint += "To wrap a function of your own, rename the stage, and write an adapter."
                    raise spec.refusal(cause, hint) from None
        (folder / "answer").write_text(str(size))

    key = [
        library.key(),
        platform.triple,
        spec.function,
        stage.in_dtype,
        stage.out_dtype,
        *(each.digest for each in unchecked),
    ]
    return int((cache.cached("signatures", key, check) / "answer").read_text())


def _check_cpu(spec: ProgramSpec, platform: Platform, entry: Object, objects: Sequence[Object]) -> None:
    """Refuses code built for another CPU.

    The linker accepts some such code, and the traps that it caused would be counted as the version's errors.
    """
    hint = f"Give each platform its own `objects` or `compiler`. This one is {platform.name}, a {platform.cpu}."
    if platform.triple.endswith("x32"):
        hint = "With `bits: 32`, build its objects with -mx32. Or give this program `bits: 64`."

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
