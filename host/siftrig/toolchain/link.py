"""Runs the linker, and finds out which members of the library a set of objects needs."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from siftrig.toolchain import cache, library, tools
from siftrig.toolchain.objects import Object, ToolFailed
from siftrig.toolchain.platform import Platform

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Where debugging information puts code that the linker dropped. The default, 0, can be an address in flash.
DROPPED = 0xFFFF_FFFF

_UNUSED = ".ARM.exidx* .ARM.extab* .eh_frame* .sframe .note* .comment .fini_array* .dtors* .rel*.dyn .rel*.plt"
DISCARD = f"/DISCARD/ : {{ *({_UNUSED}) }}"
READ_ONLY = "*(.text .text.*) *(.rodata .rodata.* .srodata .srodata.* .data.rel.ro .data.rel.ro.* .got .got.*)"
DATA = "*(.data .data.* .sdata .sdata.*)"
BSS = "*(.bss .bss.* .sbss .sbss.* COMMON)"


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Like `map`, with one thread for each core.

    If several items fail, the error raised is that of the first in the list, whichever failed first in time.
    """
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Dependencies:
    """What some objects need. It is found by a trial link, which drops all that their entry point can't reach."""

    members: tuple[str, ...]  # the library's members that they need
    missing: tuple[str, ...]  # symbols that the objects themselves lack
    constructors: bool
    thread_local: bool


def link_loosely(folder: Path, objects: Sequence[Object], entry: str, output: str, *options: str) -> None:
    """Links with no library, and lets symbols stay undefined. The result is only to be read."""
    script = f"SECTIONS {{ .boot : {{ KEEP(*(.boot .boot.*)) }} {DISCARD} }}"
    options += ("-e", entry, "--unresolved-symbols=ignore-all", "--noinhibit-exec")
    _run(folder, script, [*options, *(str(each.path) for each in objects)], output)


def find_dependencies(platform: Platform, objects: Sequence[Object], entry: str) -> Dependencies:
    def make(folder: Path) -> None:
        from siftrig.toolchain.elf import Elf

        link_loosely(folder, objects, entry, "trial.elf", "--strip-debug")
        trial = Elf.read(folder / "trial.elf")
        (folder / "trial.elf").unlink()
        sections, missing = trial.sections(), trial.needed()
        found = {
            "members": _closure(platform, missing, set(trial.defined())),
            "missing": missing if entry in trial.defined() else [entry, *missing],
            "constructors": any(name.startswith((".init_array", ".preinit_array", ".ctors")) for name in sections),
            "thread_local": any(section.thread_local for section in sections.values()),
        }
        (folder / "dependencies.json").write_text(json.dumps(found))

    key = [library.key(), platform.triple, platform.cpu, entry, *(each.digest for each in objects)]
    found = json.loads((cache.cached("dependencies", key, make) / "dependencies.json").read_bytes())
    return Dependencies(tuple(found["members"]), tuple(found["missing"]), found["constructors"], found["thread_local"])


def _closure(platform: Platform, missing: Iterable[str], defined: set[str]) -> list[str]:
    """The members that define these symbols, and those that they need in turn."""
    from siftrig.toolchain.elf import Elf

    def compiled(name: str) -> Elf | None:
        try:
            return Elf.read(library.member(platform, name).path)
        except ToolFailed:  # this member does not build in our configuration; the link will name the symbol
            if name.startswith("lib"):
                return None
            raise

    tried: set[str] = set()
    members = []
    while wanted := sorted({name for s in missing if s not in defined for name in library.providers(s)} - tried):
        tried.update(wanted)
        missing = []
        for name, elf in zip(wanted, in_parallel(compiled, wanted), strict=True):
            if elf is not None:
                members.append(name)
                missing += elf.needed()
    return members


def link(
    platform: Platform, folder: Path, output: str, script: str, inputs: Sequence[str], members: Sequence[str]
) -> None:
    """Links in `folder`. Where the inputs define one of the library's names themselves, theirs is the one used."""
    # `find_dependencies` has already refused a name that the inputs define twice.
    page = 65536 if is_process(platform) else 4
    options = ["--allow-multiple-definition", "--no-check-sections", "-z", f"max-page-size={page}"]
    options += [word for part in ("info", "line") for word in ("-z", f"dead-reloc-in-nonalloc=.debug_{part}={DROPPED}")]
    libraries = [str(library.member(platform, name).path) for name in members]
    _run(folder, script, [*options, *inputs, *libraries], output)


def is_process(platform: Platform) -> bool:
    """Whether the image is a Linux executable, and not the contents of a flash memory."""
    return "-linux" in platform.triple


def _run(folder: Path, script: str, arguments: list[str], output: str) -> None:
    (folder / "link.ld").write_text(script)
    options = ["--gc-sections", "--static", "--threads=1", "-z", "norelro", "-z", "noexecstack", "-T", "link.ld"]
    status, message = tools.run([tools.zig(), "ld.lld", *options, "-o", output, *arguments], folder)
    if status or "error: " in message or "duplicate symbol" in message:
        raise ToolFailed(re.sub(rf"{re.escape(str(cache.root()))}/objects/\w+/", "", message))
