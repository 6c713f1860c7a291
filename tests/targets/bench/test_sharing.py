"""A bench that several people and jobs use, with boards that are slow to start and flashers that fail."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from siftrig.targets.bench import bench_target, locks
from support.bench import clean, experiment, failure, on_bench, proxies, write_bench
from support.rig import cli, counts

pytestmark = pytest.mark.qemu

ONE = ["microbit"]


def started(*words, **options):
    command = [sys.executable, "-m", "siftrig", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


def test_a_copy_of_the_bench_file_finds_its_ports_and_probes_locked_and_can_queue(tmp_path):
    file, copy = experiment(tmp_path, 1), tmp_path / "copy"
    copy.mkdir()
    with proxies(tmp_path, ONE, file) as (line,):
        (copy / "alias").symlink_to(line.path)
        probe = {"probe": str(tmp_path)}
        with locks.reserved(bench_target(write_bench(tmp_path, [line.entry | probe])).bench, 0):
            done = cli("boards", "check", write_bench(copy, [line.entry | probe | {"port": "other"}]))
            assert done.returncode == 3 and f"(process {os.getpid()}), has the probe" in done.stderr
            bench = write_bench(copy, [line.entry | {"port": "alias"}])
            done = cli("run", file, "--target", bench, "--wait", 0.3, cwd=copy)
            assert done.returncode == 3 and "is busy" in done.stderr and not (copy / "siftrig-runs").exists()
            queued = started("run", file, "--target", bench, "--wait", 60, "--frames", 20, "--json", cwd=copy)
            assert any("waiting up to 60 s" in said for said in queued.stderr)
        assert counts(json.loads(queued.communicate(timeout=60)[0])) == clean(file, 20)


def test_the_fixture_waits_its_turn(tmp_path):
    file = experiment(tmp_path, 1)
    test = "def test_{}(siftrig_run):\n    assert siftrig_run('experiment.yaml', frames=100)['frames'] == 100\n"
    (tmp_path / "test_it.py").write_text(test.format("a") + test.format("b"))
    with proxies(tmp_path, ONE, file) as (line,):
        bench = write_bench(tmp_path, [line.entry])
        command = [sys.executable, "-m", "pytest", "-n", "2", f"--siftrig-target={bench}", f"--basetemp={tmp_path}/t"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "2 passed" in done.stdout, done.stdout


def test_a_failed_flash_is_tried_again_after_a_reset_and_a_slow_boot_loader_is_waited_for(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, failing_flashes=2, boot_seconds=1.5) as (line,):
        bench = write_bench(tmp_path, [line.entry], answer=0.4, boot=3)
        done = cli("run", file, "--target", bench, "--frames", 20, "--json", cwd=tmp_path)
        assert counts(json.loads(done.stdout)) == clean(file, 20)
        assert (line.flashes, line.resets) == (3, 3)  # one before any flash, in case it only needed that


def test_a_port_that_is_held_after_a_replug_is_waited_for(tmp_path):
    def replug_and_hold():
        line.held_seconds = 2.5
        line.unplug(seconds=0.1)

    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,):
        line.after(2000, replug_and_hold)
        assert on_bench(file, [line]) == clean(file)
        assert line.boots == 2


def test_a_terminal_that_is_left_open_is_named(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file, mute=True) as (line,), line.path.open("rb") as port:
        with subprocess.Popen(["sleep", "60"], stdin=port) as terminal:
            said = failure(file, line.entry | {"runner": "none", "reset": "none"})
            terminal.kill()
        assert f"sleep (process {terminal.pid})" in said


FLASHER = 'trap "touch asked; exit 1" TERM; sleep {} & echo $! > child; wait; touch finished'


def flashing(folder, seconds, *others):
    nodes = [{"board": "microbit", "port": "absent", "runner": {"command": ["sh", "-c", FLASHER.format(seconds)]}}]
    bench = write_bench(folder, [*nodes, *others], answer=0.1, port=0.1)
    process = started("run", experiment(folder, 3 if others else 1), "--target", bench, cwd=folder)
    until(lambda: (folder / "child").exists() and (folder / "child").read_text())
    return process, Path("/proc", (folder / "child").read_text().strip(), "stat")


def test_ctrl_c_lets_a_flash_finish(tmp_path):
    process, _ = flashing(tmp_path, 3)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    assert process.returncode == 130 and (tmp_path / "finished").exists() and not (tmp_path / "asked").exists()


def test_another_node_s_failure_lets_a_flash_finish(tmp_path):
    wait = ["sh", "-c", "until [ -e child ]; do sleep 0.05; done; exit 9"]
    others = ({"board": "microbit", "port": f"absent{n}", "runner": {"command": wait}} for n in range(2))
    process, _ = flashing(tmp_path, 2, *others)
    assert "exited with status 9" in process.communicate(timeout=60)[1] and (tmp_path / "finished").exists()


def test_after_kill_9_a_flasher_is_asked_to_stop_and_leaves_no_child(tmp_path):
    def is_gone():
        try:
            return child.read_text().split()[2] == "Z"
        except OSError:
            return True

    process, child = flashing(tmp_path, 600)
    process.kill()
    process.communicate(timeout=60)
    until(lambda: (tmp_path / "asked").exists() and is_gone())
    assert not (tmp_path / "finished").exists()
