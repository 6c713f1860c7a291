"""A piece of the user's C, as the experiment file gives it."""

from __future__ import annotations

import re
import shlex
from pathlib import Path, PurePosixPath

from siftrig.experiment import schema
from siftrig.experiment.compile_commands import import_flags
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Program
from siftrig.formats.text import listed, shown

_SOURCES = (".c", ".cc", ".cpp", ".cxx", ".c++", ".s", ".o", ".obj", ".a")
_TRUTHS = {"true": "1", "True": "1", "false": "0", "False": "0"}  # in an #if, C11's `true` is not a number


def several(given: str | list[str]) -> list[str]:
    """A list of one may be written without its brackets."""
    return [given] if isinstance(given, str) else given


def _words(given: str | list[str], at: SourceLocation) -> tuple[str, ...]:
    try:
        words = shlex.split(given) if isinstance(given, str) else given
    except ValueError as error:
        raise at.refuse(f"can't split {shown(given)} into words: {str(error).lower()}") from None
    if not all(word and word.isprintable() for word in words):
        raise at.refuse(f"{shown(given)} holds an empty word or a control character")
    return tuple(words)


def _command(given: str | list[str], at: SourceLocation) -> tuple[str, ...]:
    if not (words := _words(given, at)):
        raise at.refuse("the compiler's command is empty")
    return (str(at.path(words[0])), *words[1:]) if "/" in words[0] else words


def _defines(given: schema.Program, at: SourceLocation) -> tuple[tuple[str, str], ...]:
    if isinstance(given.defines, dict):
        pairs = [(name, "1" if value is None else _TRUTHS.get(value, value)) for name, value in given.defines.items()]
    else:
        parts = [entry.partition("=") for entry in several(given.defines)]
        pairs = [(name.strip(), value if equals else "1") for name, equals, value in parts]
    for name, value in pairs:
        if not re.fullmatch(r"[A-Za-z_]\w*(\([\w, .]*\))?", name, re.ASCII) or not value.isprintable():
            raise at.refuse(f"{shown(name)} with the value {shown(value)} is not a macro", "Write NAME or NAME=value.")
    return tuple(pairs)


def _sources(names: list[str], at: SourceLocation) -> tuple[Path, ...]:
    """A pattern passes over files of other kinds, and those that are listed already."""
    found: list[Path] = []
    for n, name in enumerate(names):
        pattern = at.is_pattern(name)
        of_a_kind = pattern or PurePosixPath(name).suffix.lower() in _SOURCES
        files = [file for file in (at[n].paths(name) if of_a_kind else ()) if file.suffix.lower() in _SOURCES]
        if not files:
            what = "matches no" if pattern else "is not a"
            hint = f"Sources end in {listed(_SOURCES)}. A header's folder goes in `includes`."
            raise at[n].refuse(f"{shown(name)} {what} C, C++ or assembly file, an object or an archive", hint)
        if not pattern and files[0] in found and not any(map(at.is_pattern, names[:n])):
            raise at.refuse("the same file is in `sources` twice")
        found += files
    return tuple(dict.fromkeys(found))


def read_program(entry: str | schema.Program, at: SourceLocation) -> Program:
    given = schema.Program(sources=entry) if isinstance(entry, str) else entry
    if isinstance(entry, str) and at.is_pattern(entry):
        hint = f"For one program, write {{sources: [{shown(entry)}]}}. List several versions one by one."
        raise at.refuse(f"{shown(entry)} is a pattern, which could be one program or many", hint)
    sources = _sources(several(given.sources), at["sources"])
    objects = tuple(
        (platform, tuple(at["objects"][platform][n].path(name) for n, name in enumerate(several(files))))
        for platform, files in given.objects.items()
    )
    if not (files := [*sources, *(file for _, files in objects for file in files)]):
        raise at.refuse(f"{shown(given.name) if given.name else 'this program'} has no `sources`")
    if given.init is not None and not re.fullmatch(r"([A-Za-z_]\w*::)*[A-Za-z_]\w*", given.init, re.ASCII):
        raise at["init"].refuse(
            f"{shown(given.init)} is not the name of a function", "Give the bare name: `init: setup`."
        )
    compilers = given.compiler if isinstance(given.compiler, dict) else {"*": given.compiler}
    return Program(
        name=at["name"].label(files[0].stem if given.name is None else given.name, "a program"),
        sources=sources,
        place=at.place,
        includes=tuple(at["includes"][n].path(name, folder=True) for n, name in enumerate(several(given.includes))),
        defines=_defines(given, at["defines"]),
        cflags=_words(given.cflags, at["cflags"]),
        compilers=tuple((key, _command(c, at["compiler"][key])) for key, c in compilers.items() if c is not None),
        objects=objects,
        persistent=given.persistent,
        heap_bytes=given.heap_bytes,
        bits=given.bits or at.document.value.bits,
        init=given.init,
        init_deadline_us=given.init_deadline_us,
        imported=()
        if given.compile_commands is None
        else import_flags(given.compile_commands, sources, at["compile_commands"]),
    )
