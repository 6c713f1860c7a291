"""Trouble with the rig gives a clean link's counts, or exit status 3 with the node, the port and the cause."""

import ctypes
import json
import select
import socket
import threading
from contextlib import suppress

import pytest
import serial

from siftrig.errors import RigTrouble
from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import bench_target
from support.bench import FRAMES, clean, experiment, failure, first_batch, on_bench, proxies, write_bench
from support.rig import cli, counts, run

pytestmark = pytest.mark.qemu

BOARDS = ["microbit", "nucleo-f401re", "hifive1-revb"]
ONE = ["microbit"]


def test_blank_and_stale_boards_are_flashed_and_current_ones_are_not(tmp_path):
    file = experiment(tmp_path, 3)
    with proxies(tmp_path, ONE * 3) as lines:
        bench = write_bench(tmp_path, [line.entry | {"reset": "none"} for line in lines], answer=2)
        assert cli("boards", "flash", bench, file).stdout.count("flashed image") == 3
        assert on_bench(file, lines) == clean(file)
        assert [line.flashes for line in lines] == [1, 1, 1]
        file = experiment(tmp_path, 1)
        assert on_bench(file, lines) == clean(file)
        assert [line.flashes for line in lines] == [2, 1, 1]


def test_a_stale_image_is_never_measured(tmp_path):
    with proxies(tmp_path, ONE, experiment(tmp_path, 3)) as (line,):
        file = experiment(tmp_path, 1)
        assert "stale image" in failure(file, line.entry | {"runner": "none"})
        assert "after flashing, the board has a stale" in failure(file, line.entry | {"runner": {"command": "true"}})


@pytest.mark.parametrize(("damage", "more", "frames"), [("drop", {}, 60), ("corrupt", {"mission_frames": 10}, 20)])
def test_one_byte_in_a_hundred_lost_or_corrupted(tmp_path, damage, more, frames):
    file = experiment(tmp_path, 3, **more)
    with proxies(tmp_path, BOARDS, file, **{damage: 0.01}) as lines:
        assert on_bench(file, lines, frames) == clean(file, frames)
        assert [line.flashes for line in lines] == [0, 0, 0]


def test_noise_at_boot_and_a_port_that_appears_late(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file, noise=b"Bench Clock Reset Complete\r\n\0\xff\x01" * 40, plugged=False) as lines:
        bench = write_bench(tmp_path, [lines[0].entry | {"runner": "none"}])
        lines[0].unplug(seconds=2)
        assert counts(run(file, str(bench), frames=FRAMES)) == clean(file)


@pytest.mark.parametrize("more", [{}, {"mission_frames": 30}])
def test_a_board_unplugged_and_plugged_back_and_one_that_browns_out(tmp_path, more):
    file = experiment(tmp_path, 3, **more)
    with proxies(tmp_path, BOARDS, file) as lines:
        lines[1].after(1200, lambda: lines[1].unplug(seconds=0.5))
        lines[0].after(2000, lines[0].brown_out)
        assert on_bench(file, lines) == clean(file)
        assert [line.boots for line in lines] == [2, 2, 1]


def test_a_board_that_goes_quiet_is_reset(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,):
        line.after(1500, line.freeze)
        assert on_bench(file, [line], answer=1) == clean(file)
        assert line.resets == 1


def test_a_board_lost_for_good_keeps_the_finished_frames_for_resume(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,):
        bench = write_bench(tmp_path, [line.entry | {"runner": "none", "reset": "none"}], port=1)
        options = {"target": str(bench), "frames": 300, "out": tmp_path / "run"}
        line.after(9000, line.unplug)
        with pytest.raises(RigTrouble, match=f"node 0 .microbit on {line.path}.: the port can't be opened"):
            run(file, **options)
        assert 0 < json.loads(cli("report", tmp_path / "run", "--json").stdout)["frames"] < 300
        line.plugged = True
        assert counts(run(file, resume=True, **options)) == clean(file, 300)


def test_a_board_that_never_answers(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file, mute=True) as (line,):
        assert "does not answer" in failure(file, line.entry | {"runner": {"command": "true"}, "reset": "none"})


def test_a_wrong_baud_rate(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file, scramble=True) as (line,):
        assert "The baud rate may be wrong" in failure(file, line.entry | {"runner": "none", "reset": "none"})


def test_a_port_that_is_busy_or_not_permitted(tmp_path):
    def without_roots_privilege():
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE

    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,):
        with serial.Serial(str(line.path), exclusive=True):
            assert "the port is busy" in failure(file, line.entry)
        line.path.chmod(0)
        assert "permission to open the port is denied" in failure(file, line.entry, preexec_fn=without_roots_privilege)
        assert line.flashes == 0


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["sh", "-c", "echo no probe found; exit 7"], "flashing failed: sh exited with status 7\n  no probe found"),
        ("sleep 600", "flashing failed: sleep did not finish in 1 s"),
        ("no-such-flasher {bin}", "flashing failed: no-such-flasher can't be run"),
    ],
)
def test_a_failed_flash(tmp_path, command, said):
    with proxies(tmp_path, ONE) as (line,):
        assert said in failure(experiment(tmp_path, 1), line.entry | {"runner": {"command": command}, "reset": "none"})


def test_a_second_run_is_kept_off_the_bench_and_the_first_has_a_transcript(tmp_path):
    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,):
        bench = write_bench(tmp_path, [line.entry])
        deployment = bench_target(bench).deploy(load(file))
        with deployment.open(SessionOptions(tmp_path, transcript=tmp_path / "transcript")) as session:
            done = cli("boards", "check", bench)
            assert (done.returncode, "is busy" in done.stderr) == (3, True)
            assert session.run(first_batch(deployment, 3, tmp_path)).tick_ns == (125,)
    said = {tuple(line.split()[1:4]) for line in (tmp_path / "transcript").read_text().splitlines()}
    assert said >= {("node0", *pair) for pair in ((">", "open"), ("<", "identity"), (">", "data"), ("<", "data"))}


def test_check_reports_each_link(tmp_path):
    with proxies(tmp_path, BOARDS, experiment(tmp_path, 3), baud=115200) as lines:
        lines[1].corrupt, lines[2].mute = 0.005, True
        bench = write_bench(tmp_path, [line.entry | {"reset": "none"} for line in lines], answer=2, boot=1)
        done = cli("boards", "check", bench, "--seconds", 1, "--json")
    good, noisy, dead = json.loads(done.stdout)
    assert (done.returncode, "node 2" in done.stderr, "does not answer" in dead["trouble"]) == (3, True, True)
    assert good["error_rate"] == 0 < noisy["error_rate"]
    assert 0 < good["bytes_per_s"] <= 11520 * 1.05
    assert good["chip"].startswith("Cortex-M0 ") and "8 MPU regions" in noisy["chip"] and dead["chip"] is None
    assert [len(each["self_test"]) for each in (good, noisy, dead)] == [6, 7, 0]
    assert all(test["passed"] for test in good["self_test"] + noisy["self_test"])
    assert (good["timer_hz"], noisy["timer_hz"]) == (8e6, 168e6)


def test_a_port_may_be_a_url(tmp_path):
    def bridge():
        with listener.accept()[0] as client, serial.Serial(str(line.path), timeout=0) as port, suppress(OSError):
            while True:
                for end in select.select([client, port], [], [], 60)[0]:
                    if end is port:
                        client.sendall(port.read(4096))
                    elif not port.write(client.recv(4096)):
                        return

    file = experiment(tmp_path, 1)
    with proxies(tmp_path, ONE, file) as (line,), socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=bridge, daemon=True).start()
        bench = write_bench(tmp_path, [line.entry | {"port": f"socket://127.0.0.1:{listener.getsockname()[1]}"}])
        assert counts(run(file, str(bench), frames=FRAMES)) == clean(file)
