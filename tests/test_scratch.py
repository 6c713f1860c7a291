"""What a killed run leaves is cleared away: its temporary folders, and the compilers that it started."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from support.processes import alive, descendants, wait_for
from support.rig import cli

BUILD = """
from siftrig import children, scratch
with scratch.temporary_folder() as folder:
    children.finish(["sh", "-c", "sleep 1000 & wait"], 1000, cwd=folder)
"""


@contextmanager
def building(folder):
    """A process whose tool has started another, as a compiler's driver does. Gives both ids."""
    with subprocess.Popen([sys.executable, "-c", BUILD], env=os.environ | {"TMPDIR": str(folder)}) as parent:
        try:
            wait_for(lambda: sorted(descendants(parent.pid).values()) == ["sh", "sh", "sh", "sleep"], 60)
            yield parent.pid, descendants(parent.pid)
        finally:
            parent.kill()


def test_at_once_if_only_the_run_is_killed(tmp_path):
    with building(tmp_path) as (_, started):
        assert len(list(tmp_path.iterdir())) == 1
    wait_for(lambda: not any(map(alive, started)) and not list(tmp_path.iterdir()), 20)


def test_later_if_all_its_processes_are(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path), "SIFTRIG_CACHE": str(tmp_path / "cache")}
    (own := tmp_path / "siftrig-runs").mkdir()
    with building(tmp_path) as (parent, started):
        assert "0 temporary folders" in cli("cache", "--prune", env=env).stdout
        os.kill(parent, signal.SIGSTOP)
        for pid in started:
            os.kill(pid, signal.SIGKILL)
    assert "1 temporary folder " in cli("cache", "--prune", env=env).stdout
    assert list(tmp_path.iterdir()) == [own]
