"""Bench and board files, the runners' command lines, and the size of what is flashed."""

import json
import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from elftools.elf.elffile import ELFFile

from siftrig.errors import BadInput, RigTrouble
from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import bench_target, ports, runners, scan
from siftrig.targets.bench.inventory import read_bench
from support.bench import BOARDS, example, experiment, write_bench
from support.rig import cli, counts, run

DOCS = Path(__file__).parents[3] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_list_names_the_seven_boards():
    assert {board["name"] for board in json.loads(cli("boards", "list", "--json").stdout)} == set(BOARDS)


def test_the_documented_bench_file_is_read(tmp_path):
    (tmp_path / "bench.yaml").write_text(blocks("bench.md", "yaml")[0])
    first, second, third = read_bench(tmp_path / "bench.yaml").stations
    assert (first.runner, first.reset, first.address.serial) == ("openocd", "probe", "066DFF505055")
    assert (second.runner, second.address.location) == ("pyocd", "1-2.3")
    assert (third.runner[0], third.reset[0]) == ("st-flash", str(tmp_path / "power-cycle"))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("{board: microbyte, port: b}", "no board 'microbyte'.*\n.*microbit"),
        ("{board: hifive1-revb, prot: b}", "unknown key 'prot'"),
        ("{board: hifive1-revb, port: a}", "the same port"),
        ("{board: hifive1-revb, port: {}}", "needs a `serial` or a `location`"),
        ("{board: hifive1-revb, port: 'pigeon://loft'}", "pigeon"),
        ("{board: hifive1-revb, port: b, runner: pyocd}", "pyocd can't flash hifive1-revb"),
        ("{board: hifive1-revb, port: b, runner: {command: 'put {hexx}'}}", "unknown placeholder {hexx}"),
        ('{board: hifive1-revb, port: b, reset: {command: "it\'s"}}', "can't be split"),
        ("{board: hifive1-revb, port: b, baud: 0}", "baud"),
        ("{board: microbit, port: b, baud: 9600}", "share an image"),
        ("{board: microbit, port: b}", "can't tell which to flash"),
        ("{board: nucleo-f401re, port: b, runner: pyocd}", "look alike to pyocd"),
        ("{board: pico, port: b, runner: openocd}", "look alike to openocd"),
        ("{board: stm32vldiscovery, port: b, baud: 921600}", "can't make 921600 baud\n.*highest 500000"),
        ("{board: hifive1-revb, port: b, runner: uf2}", "uf2 can't flash"),
    ],
)
def test_a_bad_bench_file_is_refused_with_its_line(tmp_path, second, words):
    (tmp_path / "bench.yaml").write_text(f"nodes:\n  - {{board: microbit, port: a}}\n  - {second}\n")
    with pytest.raises(BadInput, match=words) as caught:
        read_bench(tmp_path / "bench.yaml")
    assert caught.value.place.line == 3


@pytest.mark.parametrize("boards", [("nucleo-f401re", "stm32vldiscovery"), ("pico", "pico")])
def test_boards_that_one_runner_could_confuse_each_need_a_probe(tmp_path, boards):
    nodes = [{"board": board, "port": f"tty{n}", "probe": f"1-{n}"} for n, board in enumerate(boards)]
    assert len(read_bench(write_bench(tmp_path, nodes)).stations) == 2
    del nodes[0]["probe"]
    with pytest.raises(BadInput, match="Give node 0 its `probe`"):
        read_bench(write_bench(tmp_path, nodes))


def test_a_bench_with_too_few_boards_is_refused(tmp_path):
    bench = write_bench(tmp_path, [{"board": "microbit", "port": "a"}])
    with pytest.raises(BadInput, match="needs 3 nodes, and the bench has 1"):
        bench_target(bench).deploy(load(example("air-data")))


def test_the_benchs_compiler_builds_the_versions(tmp_path):
    bench = write_bench(tmp_path, [{"board": "microbit", "port": "a", "compiler": "no-such-gcc -O1"}])
    with pytest.raises(BadInput, match="the compiler no-such-gcc is not installed"):
        bench_target(bench).deploy(load(example("solver")))


def usb(device, usb_id, serial_number, location):
    vid, pid = divmod(usb_id, 0x10000)
    keys = {"device": device, "serial_number": serial_number, "location": location, "description": 'a\n"port"'}
    return SimpleNamespace(vid=vid or None, pid=pid, **keys)


PLUGGED = [
    usb("/dev/ttyS0", 0, None, None),
    usb("/dev/ttyACM0", 0x0D280204, "9900", "1-1:1.1"),
    usb("/dev/ttyACM1", 0x13661051, "000979", "1-2:1.0"),
    usb("/dev/ttyACM2", 0x13661051, "000979", "1-2:1.2"),
    usb("/dev/ttyUSB0", 0x04036001, "A50285", "1-3"),
    usb("/dev/ttyACM3", 0x0D280204, "990436", "1-4:1.1"),  # a micro:bit v2
    usb("/dev/ttyACM4", 0x0483374B, "066DFF", "1-5:1.2"),  # any Nucleo
]


def test_scan_drafts_a_bench_whose_ports_are_found_again(tmp_path, monkeypatch):
    monkeypatch.setattr(ports.list_ports, "comports", lambda: PLUGGED)
    (tmp_path / "bench.yaml").write_text(scan.draft(PLUGGED))
    found = [
        (each.board.name, each.address.find(), each.probe) for each in read_bench(tmp_path / "bench.yaml").stations
    ]
    assert found == [("microbit", "/dev/ttyACM0", "9900"), ("hifive1-revb", "/dev/ttyACM1", "000979")]
    draft = (tmp_path / "bench.yaml").read_text()
    assert all(text in draft for text in ("A50285", 'probe: "990436"', 'probe: "066DFF"', "fill in which it is"))
    with pytest.raises(ports.Unavailable, match=r"more than one port matches: /dev/ttyACM1 .* and /dev/ttyACM2"):
        ports.Address(serial="000979").find()


@pytest.mark.parametrize(
    ("runner", "expected"),
    [
        (
            "openocd",
            [
                'adapter serial "P \\[1\\]"',
                "-f",
                "board/st_nucleo_f4.cfg",
                "-c",
                'program "BIN" verify reset exit 0x8000000',
            ],
        ),
        (
            "pyocd",
            [
                "load",
                "--no-wait",
                "--target",
                "stm32f401retx",
                "--uid=P [1]",
                "--format",
                "bin",
                "--base-address",
                "0x8000000",
                "BIN",
            ],
        ),
    ],
)
def test_the_runners_command_lines(tmp_path, monkeypatch, runner, expected):
    (tmp_path / runner).write_text('#!/bin/sh\nprintf "%s\\n" "$@" > arguments\nexit 1\n')
    (tmp_path / runner).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(runners, "_has_pyocd", lambda: False)
    node = {"board": "nucleo-f401re", "port": "absent", "runner": runner, "probe": "P [1]", "reset": "none"}
    deployment = bench_target(write_bench(tmp_path, [node], answer=0.1)).deploy(load(example("solver")))
    with (
        pytest.raises(RigTrouble, match=f"flashing failed: {runner} exited"),
        deployment.open(SessionOptions(tmp_path)),
    ):
        pass
    binary = str(deployment.build.image_of(0).elf.with_name("flash.bin"))
    assert (tmp_path / "arguments").read_text().replace(binary, "BIN").splitlines()[-len(expected) :] == expected


@pytest.mark.parametrize("board", BOARDS)
def test_the_executives_own_share_is_8_kb_of_flash_and_2_kb_of_ram(tmp_path, board):
    nodes = [{"board": board, "port": f"tty{n}", "runner": "none"} for n in range(3)]
    image = bench_target(write_bench(tmp_path, nodes)).deploy(load(example("air-data"))).build.images[board]
    with image.elf.open("rb") as file:
        elf = ELFFile(file)
        sections = {section.name: section["sh_size"] for section in elf.iter_sections()}
        symbols = {symbol.name: symbol["st_size"] for symbol in elf.get_section_by_name(".symtab").iter_symbols()}
    schedule = sum(
        size for name, size in symbols.items() if re.fullmatch(r"sift_(\w+_\d+|slots|spans|step_plans)", name)
    )
    flash = sum(sections.get(name, 0) for name in (".boot", ".text", ".data", ".ram_code")) - schedule
    assert 6000 < flash <= 8192 + 512 * (board in ("pico", "hifive1-revb")) and sections[".self_test"] <= 512
    buffers = symbols["sift_areas"] + symbols["sift_scratch"]
    assert 1500 < sum(sections[name] for name in (".data", ".bss", ".noinit", ".stack")) - buffers <= 2048


def test_on_the_hifive1_all_that_a_byte_s_interrupt_needs_is_in_ram(tmp_path):
    nodes = [{"board": "hifive1-revb", "port": "tty", "runner": "none", "baud": 1_000_000}]
    image = bench_target(write_bench(tmp_path, nodes)).deploy(load(experiment(tmp_path, 1))).build.image_of(0)
    hot = ["cpu_trap", "cpu_handle", "link_serve", "link_crc", "link_crc.table", "board_receive", "sandbox_interrupted"]
    assert all(0x80000000 <= image.symbols[name] < 0x80004000 for name in [*hot, "__riscv_save_0", "speed_up_flash"])


@pytest.mark.qemu
def test_the_porting_guides_board_runs_from_outside_the_tree(tmp_path):
    folder = tmp_path / "my boards" / "ek-lm3s6965"
    folder.mkdir(parents=True)
    (folder / "board.yaml").write_text(blocks("porting.md", "yaml")[0])
    (folder / "board.c").write_text(blocks("porting.md", "c")[0])
    on_board = run(example("air-data"), f"emulated:{folder},microbit", frames=30, out=tmp_path / "board")
    assert counts(on_board) == counts(run(example("air-data"), "native", frames=30, out=tmp_path / "native"))
    bench = write_bench(tmp_path, [{"board": "my boards/ek-lm3s6965", "port": "tty"}])
    assert read_bench(bench).stations[0].board.folder == folder.resolve()
