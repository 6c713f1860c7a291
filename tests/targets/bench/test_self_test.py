"""A board that would miscount fails its self-test, with the likely cause, and nothing is measured."""

import json
import shutil
import struct
import time

import pytest

from siftrig.assets import asset
from siftrig.experiment.load import load
from siftrig.frame.contract import Status
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import emulated_target, timing, wire
from siftrig.targets.bench.boards import find_board
from siftrig.targets.bench.chips import Chip
from siftrig.targets.bench.self_test import SelfTest
from support.bench import experiment, proxies, write_bench
from support.rig import cli

pytestmark = pytest.mark.qemu

STOP = "return TIMER(CC1);"


def altered(folder, board, file, *changes):
    copy = shutil.copytree(asset("boards", board), folder / "own")
    text = (copy / file).read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (copy / file).write_text(text)
    return copy


@pytest.mark.parametrize(
    ("board", "file", "changes", "said"),
    [
        ("mps2-an505", "board.yaml", ("m33+fp_armv8d16sp", "m4+vfp4d16sp"), "ARMv8-M's. Say `cpu: cortex_m33`"),
        (
            "microbit",
            "board.yaml",
            ("guard: false", "guard: true"),
            "wild write: ended as `ok`), so nothing is measured",
        ),
        ("microbit", "board.c", (STOP, "return 0;"), "timer: it seems to run at 0 Hz"),
        ("microbit", "board.c", (STOP, "return ~TIMER(CC1);"), "timer: it seems to run at 2.1e+12 Hz"),
        ("microbit", "board.c", (STOP, "return TIMER(CC1) < 999 ? TIMER(CC1) : 16000;"), "Check `timer_hz`"),
    ],
)
def test_a_planted_fault_of_the_board_is_rig_trouble(tmp_path, board, file, changes, said):
    target = f"emulated:{altered(tmp_path, board, file, *changes)}"
    done = cli("run", experiment(tmp_path, 1), "--target", target, "--jobs", 1, "--out", tmp_path / "run")
    assert (done.returncode, "the self-test failed" in done.stderr, said in done.stderr) == (3, True, True), done.stderr
    assert json.loads(cli("report", tmp_path / "run", "--json").stdout)["frames"] == 0


def test_check_shows_which_test_failed_on_which_chip(tmp_path):
    board = str(altered(tmp_path, "microbit", "board.yaml", "guard: false", "guard: true"))
    with proxies(tmp_path, [board], experiment(tmp_path, 1)) as (line,):
        done = cli("boards", "check", write_bench(tmp_path, [line.entry]))
    assert done.returncode == 3 and "The chip has no MPU" in done.stderr
    assert "Cortex-M0 r0p0, CPUID 0x410cc200" in done.stdout and done.stdout.startswith("siftrig ")
    verdicts = [line.split()[:2] for line in done.stdout.splitlines() if line.startswith("  ")]
    assert [name for verdict, name in verdicts if verdict == "FAILED"] == ["wild"] and len(verdicts) == 7


@pytest.mark.parametrize(("cycles_a_line", "passes"), [(2304, False), (304, True)])
def test_an_fe310_s_flash_is_too_slow_until_it_is_set_up(cycles_a_line, passes):
    """QEMU has no slow flash, so these are the times that the chip's manual gives for eight lines of its cache."""
    ticks = iter([130 + 8 * cycles_a_line, 130, 200 * 130, 400 * 130])

    def ask(*_):
        return wire.Reply(0, (struct.pack("<3I", Status.OK, next(ticks), 0),))

    tests = SelfTest(find_board("hifive1-revb", asset()), Chip("riscv", 1, 0x40101105, None), ask, 16e6, True).tests()
    _, fault = next(test for name, test, _ in tests if name == "timed loop")()
    assert (fault is None) == passes


def test_a_timer_that_stops_in_wfi_is_timed_awake(tmp_path):
    deployment = emulated_target(["nucleo-f401re"]).deploy(load(experiment(tmp_path, 1)))
    with deployment.open(SessionOptions(tmp_path)) as session:  # the firmware stays awake for the host's next request
        assert session.pool.each(lambda connection: connection.sleep(100_000, 0, 1)) == [False]

    class Nrf52:
        def sleep(self, ticks, patience, seconds):
            time.sleep((patience if ticks else 0) + ticks / 16e6)
            return not ticks

    assert timing._time_sleeps(Nrf52(), [16_000_000]) == pytest.approx(16e6, rel=0.3)
