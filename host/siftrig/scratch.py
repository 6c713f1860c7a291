"""Temporary folders that do not outlast a run, even one that is killed."""

from __future__ import annotations

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from siftrig import children

_PREFIX = "siftrig-"
#: Marks a folder as one of ours. It is made once its owner has locked the folder.
_MARK = ".siftrig-temporary"


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a file's or a folder's lock, or raises `BlockingIOError`. The kernel frees it when its holder dies."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def remove_abandoned(parent: Path | None = None) -> int:
    """Removes the folders of runs that died with all their processes, as in a power cut. Gives how many."""
    removed = 0
    for folder in (parent or Path(tempfile.gettempdir())).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if folder.lstat().st_uid == os.getuid() and (folder / _MARK).is_file():
                with locked(folder):
                    shutil.rmtree(folder)
                removed += 1
    return removed


_remove_abandoned_once = cache(remove_abandoned)


@contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    _remove_abandoned_once(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    try:
        # A tool that is being killed may still be writing there, hence the second try.
        with locked(folder), children.if_killed('rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }', folder):
            (folder / _MARK).touch()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
