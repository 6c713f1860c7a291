"""Watching the processes of a run."""

import os
import time
from contextlib import suppress
from pathlib import Path


def descendants(pid):
    """Each one's name, by its process id."""
    found = {}
    try:
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in map(int, children.read_text().split()):
                found |= {child: Path(f"/proc/{child}/comm").read_text().strip()} | descendants(child)
    except OSError:  # it has just ended
        pass
    return found


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def resident_mb(pid):
    """Of a process and all that it started."""
    pages = 0
    for each in (pid, *descendants(pid)):
        with suppress(OSError):  # it has just ended
            pages += int(Path(f"/proc/{each}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
