"""Keeps the build cache within its size, by removing what was used longest ago. What a live process has used stays."""

from __future__ import annotations

import fcntl
import os
import re
import shutil
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from siftrig.errors import BadInput
from siftrig.scratch import locked
from siftrig.toolchain import cache
from siftrig.toolchain.tools import COMPILERS_OWN

DEFAULT_LIMIT = "2GB"
#: Nothing else is ever removed, since $SIFTRIG_CACHE may name a folder that has the user's files too.
_MEMBER = re.compile(r"([0-9a-f]{32})(\.part|\.lock|\.removed)?")
_SIZE = re.compile(r"(\d+(?:\.\d*)?) *(?:([KMGT])(I?))?B?")
#: Measuring a large cache takes seconds, so it is done only after this many times as long has passed.
_PATIENCE = 100


@dataclass(frozen=True)
class Entry:
    kind: str
    members: list[Path]  # itself, its lock, and what a killed build left
    size: int
    used: float


def size_of(text: str, name: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip().upper())):
        raise BadInput(f"{name} is {text!r}", "Give a size, such as 500MB or 2GB.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " KMGT".index(match[2] or " "))


def limit() -> int:
    return size_of(os.environ.get("SIFTRIG_CACHE_LIMIT") or DEFAULT_LIMIT, "$SIFTRIG_CACHE_LIMIT")


def _bytes_in(path: str | Path) -> int:
    """On the disk."""
    total = 0
    with suppress(OSError):
        total = os.lstat(path).st_blocks * 512
        if not os.path.islink(path):  # noqa: PTH114
            with os.scandir(path) as inside:
                total += sum(_bytes_in(each.path) for each in inside)
    return total


def _last_used(members: list[Path]) -> float:
    times = [0.0]
    for member in members:
        with suppress(OSError):
            times.append(member.lstat().st_mtime)
    return max(times)


def entries() -> list[Entry]:
    groups = defaultdict[tuple[str, str], list[Path]](list)
    for path in cache.root().glob("*/*"):
        if match := _MEMBER.fullmatch(path.name):
            groups[path.parent.name, match[1]].append(path)
    return [Entry(kind, paths, sum(map(_bytes_in, paths)), _last_used(paths)) for (kind, _), paths in groups.items()]


def _in_use_since() -> float:
    """When the oldest live user of the cache began. It also forgets those that have ended."""
    since = now = time.time()
    for file in (cache.root() / cache.USERS).glob("user-*"):
        with suppress(OSError):
            began = file.stat().st_mtime
            try:
                with locked(file):
                    if now - began > 60:  # or it may be about to be locked
                        file.unlink()
            except BlockingIOError:
                since = min(since, began)
    return since


def _remove(entry: Entry, since: float) -> bool:
    first = entry.members[0]
    with cache.turn(first.parent, fcntl.LOCK_EX):
        if _last_used(entry.members) >= since:
            return False
        # No one may find half of a folder under its own name.
        (removed := first.with_suffix(".removed")).mkdir(exist_ok=True)
        for number, member in enumerate(each for each in entry.members if each != removed):
            member.rename(removed / f"{os.getpid()}-{number}")
    shutil.rmtree(removed, ignore_errors=True)
    return True


def prune(most: int) -> int:
    """Gives the bytes that it freed. What killed builds left always goes, and then the compilers' own files first."""
    # A file's time comes from a coarser clock, which may be a tick behind.
    since, found = _in_use_since() - 0.02, entries()
    size = before = sum(entry.size for entry in found)
    for entry in sorted(found, key=lambda entry: (entry.kind != COMPILERS_OWN, entry.used)):
        if size > most or all(member.suffix for member in entry.members):
            with suppress(OSError):
                size -= entry.size * _remove(entry, since)
    return before - size


def prune_when_due() -> None:
    most, stamp = limit(), cache.root() / cache.USERS / "pruned"
    with suppress(OSError, ValueError):
        was, seconds = stamp.read_text().split()
        if int(was) == most and 0 <= time.time() - stamp.stat().st_mtime < _PATIENCE * float(seconds):
            return
    with suppress(OSError):
        stamp.write_text(f"{most} 1")  # so that other runs don't start on it too
        started = time.monotonic()
        prune(most)
        stamp.write_text(f"{most} {time.monotonic() - started}")
