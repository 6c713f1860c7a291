"""Takes includes, defines and language options from a build's compile_commands.json.

What is about the build's own CPU, its optimisation or its warnings is left behind.
"""

from __future__ import annotations

import json
import logging
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from siftrig.errors import BadInput, Place
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import ImportedFlags
from siftrig.formats.text import listed, marked_encoding, open_file, shown

_WITH_A_VALUE = re.compile(r"(-I|-isystem|-iquote|-idirafter|-include(?!-)|-imacros|-D|-U)(.*)", re.DOTALL)
_LANGUAGE = re.compile(
    r"-std=.+|-ansi|-f(no-)?((un)?signed-(char|bitfields)|wrapv|strict-(aliasing|overflow)|short-(enums|wchar)|common"
    r"|ms-extensions|gnu89-inline|delete-null-pointer-checks|exceptions|rtti|char8_t|aligned-new|operator-names)"
)
#: They change what floating-point code computes, and in a way that depends on the compiler and the CPU.
_INEXACT = re.compile(
    r"-Ofast|-f(fast-math|unsafe-math-optimizations|finite-math-only|associative-math|reciprocal-math|fp-contract=(fast|on)|single-precision-constant)"
)
_COMPILED = {
    ".c": "c",
    ".cc": "c++",
    ".cpp": "c++",
    ".cxx": "c++",
    ".c++": "c++",
    ".C": "c++",
    ".s": "asm",
    ".S": "asm",
}
_MOST_RESPONSE_FILES = 8  # one within another

log = logging.getLogger("siftrig")


@dataclass(frozen=True)
class _Entry:
    folder: Path
    file: str
    command: str | list[str]


def import_flags(name: str, sources: Sequence[Path], at: SourceLocation) -> tuple[ImportedFlags, ...]:
    """A source that the build does not know, such as an adapter, is given the flags of the first that it does."""
    path = at.path(name)
    entries: dict[str, _Entry] = {}
    for entry in _entries(path):
        entries.setdefault(os.path.realpath(entry.folder / entry.file), entry)
    compiled = [source for source in sources if source.suffix in _COMPILED]
    known = {s: _flags(s, entries[real], path) for s in compiled if (real := os.path.realpath(s)) in entries}
    if not known:
        hint = f"It has {listed(entries, 3) or 'no entries'}. If the project has moved, configure its build again."
        raise at.refuse(f"{shown(name)} has none of this program's sources", hint)

    def borrowed(source: Path) -> ImportedFlags:
        alike = [each for other, each in known.items() if _COMPILED[other.suffix] == _COMPILED[source.suffix]]
        return replace((alike or [*known.values()])[0], source=source)

    return tuple(known.get(source) or borrowed(source) for source in compiled)


def _text(path: Path) -> str:
    with open_file(path) as file:
        data = file.read()
    return data.decode(marked_encoding(data) or "utf-8", "replace")


def _entries(path: Path) -> Iterator[_Entry]:
    hint = "CMake writes one with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON."
    try:
        entries = json.loads(_text(path))
    except (ValueError, RecursionError) as error:
        place = Place(path, getattr(error, "lineno", None))
        raise BadInput(
            f"this is not JSON: {getattr(error, 'msg', 'it is too deep or too long')}", hint, place
        ) from None
    for number, entry in enumerate(entries if isinstance(entries, list) else [None], 1):
        given = entry if isinstance(entry, dict) else {}
        folder, file, command = (
            given.get("directory", "."),
            given.get("file"),
            given.get("arguments", given.get("command")),
        )
        if not all(
            isinstance(text, str) and "\0" not in text
            for text in (folder, file, *(command if isinstance(command, list) else [command]))
        ):
            raise BadInput(f"entry {number} is not a `file` with its `command` or `arguments`", hint, Place(path))
        yield _Entry(path.parent / folder, str(file), command or "")


def _words(command: str | list[str], folder: Path, path: Path, depth: int = 0) -> Iterator[str]:
    """With the contents of each response file in its place."""
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise BadInput(f"can't split {shown(command)} into words: {str(error).lower()}", None, Place(path)) from None
    for word in words:
        if word.startswith("@") and depth < _MOST_RESPONSE_FILES:
            yield from _words(_text(folder / word[1:]).replace("\0", ""), folder, folder / word[1:], depth + 1)
        elif word not in ("-Xclang", "-Xpreprocessor"):
            yield word


def _flags(source: Path, entry: _Entry, path: Path) -> ImportedFlags:
    paths, flags, words = list[tuple[str, Path]](), list[str](), _words(entry.command, entry.folder, path)
    for word in words:
        if match := _WITH_A_VALUE.fullmatch(word):
            option, value = match[1], match[2] or next(words, "")
            named = Path(os.path.realpath(entry.folder / value))
            if option in ("-D", "-U") or (option in ("-include", "-imacros") and not os.path.isfile(named)):  # noqa: PTH113
                flags += [option + value] if option in ("-D", "-U") else [option, value]
            elif not _is_a_toolchains(named):
                paths.append((option, named))
        elif _LANGUAGE.fullmatch(word):
            flags.append(word)
        elif _INEXACT.fullmatch(word):
            log.warning(
                "%s: %s is left out, so results may differ from that build's. To have it, put it in `cflags`",
                path,
                word,
            )
    return ImportedFlags(source, tuple(paths), tuple(flags))


def _is_a_toolchains(folder: Path) -> bool:
    """Whether it holds another compiler's standard headers, which would hide the nodes'."""
    standard = (
        ("stdio.h", "setjmp.h"),
        ("stddef.h", "stdarg.h", "float.h"),
        ("iostream", "cstdio"),
        ("bits/c++config.h",),
    )
    return any(all(os.path.isfile(folder / name) for name in names) for names in standard)  # noqa: PTH113
