"""A content-addressed cache of folders, outside the checkout and safe under concurrent runs.

A folder is made under another name and then renamed, so one that exists is complete. Each use sets its time, and
each process says since when it has used the cache. So `pruning` knows what is old, and what a live run may still need.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

from siftrig.errors import RigTrouble

LOCK_SECONDS = 1800
#: The folder that has a file for each process that uses the cache.
USERS = "users"
_MIN_FREE_BYTES = 1 << 24
_HINT = "Set SIFTRIG_CACHE to a folder that you can write to and that has room."


def root() -> Path:
    """$SIFTRIG_CACHE, or else the user's cache folder."""
    if chosen := os.environ.get("SIFTRIG_CACHE"):
        return Path(chosen).expanduser().resolve()
    import platformdirs

    return platformdirs.user_cache_path("siftrig").resolve()


def file_digest(path: Path) -> str:
    """SHA-256 of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(key_parts: Iterable[object]) -> str:
    """SHA-256 of a key. A `Path` counts as its file's name and contents, bytes as they are, and anything else as its
    `repr`.
    """
    hashed = hashlib.sha256()
    for part in key_parts:
        if isinstance(part, Path):
            data = b"f" + os.fsencode(part.name) + file_digest(part).encode()
        else:
            data = b"b" + part if isinstance(part, bytes) else b"r" + ascii(part).encode()
        hashed.update(b"%d:%b" % (len(data), data))
    return hashed.hexdigest()


def path_for(kind: str, key_parts: Iterable[object]) -> Path:
    """Where the folder with this key is, or will be."""
    return root() / kind / digest(key_parts)[:32]


@cache
def _enrol(folder: Path) -> IO[bytes]:
    """The file stays open and locked for as long as this process lives."""
    (folder / USERS).mkdir(parents=True, exist_ok=True)
    file = tempfile.NamedTemporaryFile(dir=folder / USERS, prefix="user-", delete=False)  # noqa: SIM115
    fcntl.flock(file, fcntl.LOCK_EX)
    return file


@contextmanager
def turn(folder: Path, mode: int) -> Iterator[None]:
    """Keeps the marking of an entry and its removal apart. Either takes a system call or two."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, mode)
        yield
    finally:
        os.close(descriptor)


def mark_used(entry: Path) -> None:
    """Call it before looking whether the entry is there. If it is, it then stays until this process has ended."""
    with suppress(OSError):  # it is not there yet, or the cache is read-only
        _enrol(entry.parent.parent)
        with turn(entry.parent, fcntl.LOCK_SH):
            os.utime(entry)


def cached(kind: str, key_parts: Iterable[object], make: Callable[[Path], None]) -> Path:
    """The folder with this key. If there is none yet, `make` fills an empty one, which is then moved into place."""
    folder = path_for(kind, key_parts)
    mark_used(folder)
    if not folder.is_dir():
        with locked_scratch(folder) as scratch:
            if not folder.is_dir():
                make(scratch)
                _check_free_space(scratch)  # on a full disk, a tool may truncate its output and still succeed
                scratch.rename(folder)
    return folder


def _check_free_space(folder: Path) -> None:
    if shutil.disk_usage(folder).free < _MIN_FREE_BYTES:
        raise RigTrouble(f"the disk of the build cache at {root()} is full", _HINT) from None


@contextmanager
def locked_scratch(folder: Path) -> Iterator[Path]:
    """Locks a cache entry, and yields an empty scratch folder beside it.

    The scratch folder is removed afterwards, unless the caller has renamed it.
    """
    import filelock

    scratch = folder.with_name(f"{folder.name}.part")
    lock = filelock.FileLock(folder.with_name(f"{folder.name}.lock"), timeout=LOCK_SECONDS)
    try:
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            shutil.rmtree(scratch, ignore_errors=True)  # left over from a build that was killed
            scratch.mkdir()
        except filelock.Timeout:
            raise RigTrouble(f"another build has held {lock.lock_file} for {LOCK_SECONDS} s", "Stop it.") from None
        except OSError as error:
            raise RigTrouble(f"the build cache at {root()} can't be written: {error.strerror}", _HINT) from None
        try:
            yield scratch
        except Exception:
            _check_free_space(folder.parent)  # a full disk makes tools fail in ways that would be blamed on their input
            raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    finally:
        lock.release()


def folder_of(kind: str, texts: dict[str, str]) -> Path:
    """A folder that holds these generated files, by name."""

    def write(folder: Path) -> None:
        for name, text in texts.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")

    return cached(kind, sorted(texts.items()), write)
