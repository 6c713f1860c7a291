"""A simulator that dies or sticks is rig trouble, and none outlives its run."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from siftrig.errors import RigTrouble
from siftrig.targets.rtl import simulator
from support.rig import COMMAND
from support.rtl import blend, opened

TARGETS = {"hdl": "harness", "cocotb": "sift_sim_top"}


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


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.mark.parametrize("target", ["hdl", pytest.param("cocotb", marks=pytest.mark.cocotb)])
@pytest.mark.parametrize(("how", "words"), [(signal.SIGKILL, "has died"), (signal.SIGSTOP, "is stuck")])
def test_a_dead_or_stuck_simulator(tmp_path, monkeypatch, target, how, words):
    with opened(blend(tmp_path), target) as runner:
        runner.missions(0, 1)
        root = runner.session.simulator.process.pid
        pid = next(iter(descendants(root)), root)
        monkeypatch.setattr(simulator, "SILENCE_SECONDS", 1 if how == signal.SIGSTOP else 60)
        os.kill(pid, how)
        with pytest.raises(RigTrouble, match=words):
            runner.missions(1, 1)
    wait_for(lambda: not alive(pid))


@pytest.mark.parametrize("target", ["hdl", pytest.param("cocotb", marks=pytest.mark.cocotb)])
def test_no_child_outlives_a_killed_run(tmp_path, target):
    file = blend(tmp_path)
    command = [
        *COMMAND,
        "run",
        file,
        "--target",
        target,
        "--frames",
        "10000000",
        "--jobs",
        "1",
        "--out",
        tmp_path / "o",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            pid = wait_for(lambda: next((p for p, name in descendants(run.pid).items() if name == TARGETS[target]), 0))
            if target == "cocotb":
                wait_for(lambda: any("running" in log.read_text() for log in tmp_path.rglob("cocotb.log")))
            children = descendants(run.pid)
            os.kill(pid, signal.SIGSTOP)  # so that it can't leave by noticing that the host has gone
        finally:
            run.kill()
    wait_for(lambda: not any(map(alive, children)))
