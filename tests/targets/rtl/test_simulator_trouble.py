"""A simulator that dies or sticks is rig trouble, and none outlives its run."""

import os
import signal
import subprocess

import pytest

from siftrig.errors import RigTrouble
from siftrig.targets.rtl import simulator
from support.processes import alive, descendants, wait_for
from support.rig import COMMAND
from support.rtl import blend, opened

TARGETS = {"hdl": "harness", "cocotb": "sift_sim_top"}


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
