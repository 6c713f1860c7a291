"""Compiles one file, unless nothing that the compiler would read has changed.

Which files a compilation reads is known only afterwards, so the cache has two levels:
- The command is the key of a *manifest*. That lists each file that was read, with its digest, and each path at which a
  new header would shadow one of those files. If no file has changed and none has appeared, the object that the manifest
  names is reused.
- Objects are stored by their own digest, and a link is keyed on those digests alone.
"""

from __future__ import annotations

import codecs
import json
import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from siftrig.assets import asset
from siftrig.errors import BadInput
from siftrig.toolchain import cache, tools
from siftrig.toolchain.compilers import LANGUAGES, Compiler, picolibc
from siftrig.toolchain.diagnostics import CompilerWarning, warnings_in

_ATTEMPTS = 3
_MANIFEST_FORMAT = 2
_MAX_MESSAGE_LINES = 60
_INCLUDE_FLAG = re.compile(r"(?:-I|-iquote|-isystem|-idirafter)(.*)")
#: What makes a compiler look at files that its dependency list leaves out. Such a file is compiled every time.
_UNTRACKED = re.compile(rb"__has_include|__has_embed|\.incbin|\.include\s*\\?\"")


class ToolFailed(Exception):
    """A compiler or the linker rejected its input. The caller knows whose code that was, and reports it."""

    def __init__(self, output: str) -> None:
        lines = output.strip().splitlines()
        if len(lines) > _MAX_MESSAGE_LINES:  # old C can bury its one error under warnings
            first = next((number for number, line in enumerate(lines) if "error" in line), 0)
            lines = [*lines[max(first - 2, 0) :][:_MAX_MESSAGE_LINES], "..."]
        super().__init__("\n".join(lines))


@dataclass(frozen=True)
class Object:
    """An object file or an archive in the cache."""

    path: Path
    digest: str
    read: Mapping[str, str] = field(default_factory=dict, hash=False)  # the user's files behind it, and their digests
    warnings: tuple[CompilerWarning, ...] = ()
    generated: tuple[str, ...] = ()  # the names of the generated files that it included


def store(file: Path, name: str) -> Object:
    """Copies a file into the cache. `name` is what the linker will call it."""
    data = file.read_bytes()
    digest = cache.digest([name, data])

    def write(folder: Path) -> None:
        (folder / name).write_bytes(data)

    return Object(cache.cached("objects", [digest], write) / name, digest)


def compile_file(
    compiler: Compiler, source: str, flags: Sequence[str], folder: Path, text: bytes | None = None
) -> Object:
    """Compiles in `folder`. With `source` and `flags` relative to it, the object is the same wherever that lies.

    `text` is compiled in place of the file's own, if it is given.
    """
    arguments = [*compiler.flags(LANGUAGES[Path(source).suffix]), *_input(source, text), *flags]
    named = [folder / word[1:] for word in (*compiler.command, *flags) if word.startswith("@")]
    named += [folder / word.partition("=")[2] for word in flags if "=" in word and not word.startswith("-D")]
    files = [file for file in named if os.path.isfile(file)]  # noqa: PTH113
    key = [_MANIFEST_FORMAT, compiler.key, arguments, source, folder / source, *files]
    manifest = cache.path_for("manifests", key)
    if found := _look_up(manifest, folder):
        return found
    with cache.locked_scratch(manifest) as scratch:
        for _ in range(_ATTEMPTS):
            if found := _look_up(manifest, folder) or _compile(compiler, source, arguments, folder, scratch, manifest):
                return found
    raise BadInput(f"{source}, or a file that it includes, keeps changing while it is compiled")


def _input(source: str, text: bytes | None) -> list[str]:
    """The arguments that name what is to be compiled. A copy finds the same headers, and has the same name."""
    name = os.path.join(".", source)  # noqa: PTH118
    if text is None:
        return [name]
    quoted = "".join(
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\?' else f"\\{byte:03o}" for byte in os.fsencode(name)
    )
    contents, base = f'#line 1 "{quoted}"\n'.encode() + text.removeprefix(codecs.BOM_UTF8), Path(source).name

    def write(folder: Path) -> None:
        (folder / base).write_bytes(contents)

    copy, home = cache.cached("edited", [base, contents], write), os.path.dirname(name)  # noqa: PTH120
    return [str(copy / base), "-iquote", home, f"-ffile-prefix-map={copy}={home}"]


def _compile(
    compiler: Compiler, source: str, arguments: list[str], folder: Path, scratch: Path, manifest: Path
) -> Object | None:
    """Returns None if a file changed during the compilation, since the compiler may have read either content."""
    output, listing, clock = scratch / "output.o", scratch / "output.d", scratch / "clock"
    before = _digest(folder / source)
    clock.touch()
    started = clock.stat().st_ctime_ns
    command = [*compiler.command, *arguments, f"-ffile-prefix-map={folder.resolve()}=.", "-MD", "-MF", str(listing)]
    mode = [] if "-E" in arguments else ["-c"]
    status, message = tools.run([*command, *mode, "-o", str(output)], folder.resolve())
    if status or not output.is_file():
        raise ToolFailed(message or f"{compiler.command[0]} made no object file")

    listed = _dependencies(os.fsdecode(listing.read_bytes())) if listing.is_file() else []
    names = [source, *(_with_its_backslashes(name, folder) for name in listed)]
    # The packages' headers are covered by their versions, which are in the key.
    pinned = (f"{tools.zig().parent}/", f"{picolibc()}/")
    read = {name: _digest(folder / name) for name in map(_tidy, names) if not name.startswith(pinned)}
    now = time.time_ns()
    if None in read.values() or read[_tidy(source)] != before:
        return None
    if any(started < (folder / name).stat().st_ctime_ns <= now for name in read):
        return None

    made = store(output, f"{Path(source).name}.o")
    theirs = [name for name in read if not name.startswith(_ours(compiler))]
    entry = {
        "object": [str(made.path.relative_to(cache.root())), made.digest],
        "read": read,
        "theirs": theirs,
        "warnings": [each for each in dict.fromkeys(warnings_in(message)) if each.file in theirs],
        "generated": [Path(name).name for name in read if name.startswith(f"{cache.root()}/")],
        "absent": _shadowing_paths(
            arguments, [_tidy(name) for name in names], theirs, folder, _ours(compiler) + pinned
        ),
    }
    if not any(_UNTRACKED.search((folder / name).read_bytes()) for name in theirs):
        (scratch / "manifest").write_text(json.dumps(entry))
        (scratch / "manifest").replace(manifest)
    return _object(entry)


def _look_up(manifest: Path, folder: Path) -> Object | None:
    cache.mark_used(manifest)
    try:
        entry = json.loads(manifest.read_bytes())
    except (OSError, ValueError):
        return None
    path, read = cache.root() / entry["object"][0], entry["read"]
    cache.mark_used(path.parent)
    if not path.is_file() or any(_digest(folder / name) != digest for name, digest in read.items()):
        return None
    if any(os.access(f"{folder}/{name}" if name[0] != "/" else name, os.F_OK) for name in entry["absent"]):
        return None
    return _object(entry)


def _object(entry: dict[str, Any]) -> Object:
    (path, digest), read = entry["object"], {name: entry["read"][name] for name in entry["theirs"]}
    warnings = tuple(CompilerWarning(*each) for each in entry["warnings"])
    return Object(cache.root() / path, digest, read, warnings, tuple(entry["generated"]))


def _digest(path: Path) -> str | None:
    try:
        return cache.file_digest(path)
    except OSError:
        return None


def _tidy(name: str) -> str:
    """The path without `./`. A `..` is kept, since it may follow a symbolic link."""
    return str(Path(name))


def _ours(compiler: Compiler) -> tuple[str, ...]:
    return (
        f"{cache.root()}/",
        f"{asset('firmware', 'runtime')}/",
        *(f"{compiler.own_headers}{end}" for end in ("/", "-fixed/")),
    )


def _dependencies(rule: str) -> list[str]:
    """The prerequisites of a rule in Make's syntax."""
    prerequisites = rule.replace("\\\n", " ").partition("\n")[0].partition(": ")[2]
    words = re.findall(r"(?:\\[ #]|[^ ])+", prerequisites)
    return [re.sub(r"\\([ #])", r"\1", word).replace("$$", "$") for word in words]


def _with_its_backslashes(name: str, folder: Path) -> str:
    """clang lists a backslash in a file's name as a slash."""
    if os.path.exists(f"{folder}/{name}" if name[0] != "/" else name):  # noqa: PTH110
        return name
    first, *rest = name.split("/")
    spellings = [first]
    for part in rest:
        below = [f"{each}/{part}" for each in spellings if (folder / f"{each or '/'}").is_dir()]
        spellings = below + [f"{each}\\{part}" for each in spellings]
    return next((each for each in spellings if (folder / each).is_file()), name)


def _shadowing_paths(
    arguments: list[str], names: list[str], theirs: list[str], folder: Path, fixed: tuple[str, ...]
) -> list[str]:
    """The paths at which a new file could shadow one that was included.

    These are each name by which a header may have been included, in each folder that the compiler searches.
    """
    searched = {Path(name).parent for name in theirs}
    for word, following in zip(arguments, [*arguments[1:], ""], strict=True):
        if flag := _INCLUDE_FLAG.fullmatch(word):
            searched.add(Path(flag[1] or following))
    spellings = {name[len(f"{root}/") :] for root in searched for name in names if name.startswith(f"{root}/")}
    spellings |= {name for name in theirs if name[0] != "/"}
    places = {root / name for root in searched if not f"{root}/".startswith(fixed) for name in spellings}
    return sorted(str(place) for place in places if not os.access(folder / place, os.F_OK))
