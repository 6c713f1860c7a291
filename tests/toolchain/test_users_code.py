"""Other people's C runs unchanged, and does the same on every target."""

import math
import subprocess
from pathlib import Path

import numpy as np
import pytest

from siftrig.campaign.replay import describe
from siftrig.campaign.rig import Rig
from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.toolchain import tools
from support.builds import version, write

PROGRAMS = {file.name: file.read_text() for file in (Path(__file__).parent / "programs").glob("*.c*")}
CASES = [0, 0, 1, 2, 3, 3, 4, 5, 6, 7, 100, 101, 102, 103, 104, 0]
BOARDS = pytest.param("qemu:microbit,nucleo-f401re,hifive1-revb", marks=pytest.mark.qemu, id="boards")
ROTATED = pytest.param("qemu:hifive1-revb,microbit,nucleo-f401re", marks=pytest.mark.qemu, id="other-boards")


def pairs(file, target, frames):
    """What `replay` would say of each pair, by name, in each frame."""
    rig = Rig.prepare(load(file), target, 0, file.parent)
    with rig.open(SessionOptions(file.parent)) as runner:
        evidence = runner.missions(0, frames)
        described = [describe(rig, evidence, row) for row in range(frames)]
    return [{pair["name"]: pair for pair in frame["stages"][0]["pairs"]} for frame in described]


def on_cases(folder, files, versions, cases, target, **options):
    files = {**files, "cases.csv": "".join(f"{row}\n" for row in ["x", *cases])}
    file = write(folder, files, versions, inputs={"x": {"type": "i32"}}, vectors="cases.csv", **options)
    return pairs(file, target, len(cases))


@pytest.fixture(scope="module", params=["native", "hdl", BOARDS, ROTATED])
def seen(request, tmp_path_factory):
    """`seen(name, x)` is that version's part in each frame whose input was x."""
    versions = [{"name": "modern", "sources": ["modern.c"], "heap_bytes": 1000}]
    versions += [{"name": "old", "sources": ["old.c"], "cflags": ["-std=gnu89"]}, "plus.cpp"]
    frames = on_cases(tmp_path_factory.mktemp("programs"), PROGRAMS, versions, CASES, request.param)
    return lambda name, x: [frame[name] for case, frame in zip(CASES, frames, strict=True) if case == x]


def outputs(parts):
    return [part["output"] and part["output"]["y"] for part in parts]


def line_of(file, comment):
    return next(n for n, line in enumerate(PROGRAMS[file].splitlines(), 1) if line.endswith(f"/* {comment} */"))


def test_each_version_has_its_own_globals_restored_for_each_frame(seen):
    assert outputs(seen("modern", 0)) == [42] * 3
    assert outputs(seen("old", 0)) == [9] * 3
    assert outputs(seen("plus", 0)) == [49] * 3


def test_kr_c_with_implicit_declarations_and_a_main_that_could_not_link(seen):
    assert outputs(seen("old", 7)) == [14 + 4 + 1 + 1 + 3]


def test_cxx_constructors_run_again_for_each_frame(seen):
    assert [outputs(seen("plus", x)) for x in (1, 4, 7)] == [[50], [53], [51]]


def test_what_the_library_throws_is_a_crash(seen):
    assert [seen("plus", x)[0]["ending"][:18] for x in (102, 103)] == ["threw an exception"] * 2


def test_printing_is_kept_for_replay_and_is_bounded(seen):
    assert seen("modern", 1)[0]["printed"] == "-7 up 0.667 1e-300 -9223372036854775808\nwarned\n"
    assert seen("modern", 2)[0]["printed"] == ("123456789\n" * 60)[:508] + "… and 92 more bytes"
    assert seen("modern", 2)[0]["ending"] == "returned"
    assert seen("modern", 4)[0]["printed"] == seen("old", 1)[0]["printed"] == ""


def test_the_heap_is_bounded_and_starts_empty_and_zeroed(seen):
    assert outputs(seen("modern", 3)) == [3, 3]


def test_the_rest_of_the_library(seen):
    assert [outputs(seen("modern", x)) for x in (4, 5, 6, 7)] == [[1], [1359 + 250 + 1], [255], [1]]


@pytest.mark.parametrize(
    ("name", "x", "words", "comment"),
    [
        ("modern", 100, "failed an assertion", "first assertion"),
        ("modern", 101, "failed an assertion", "second assertion"),
        ("modern", 102, "called abort", "first abort"),
        ("modern", 103, "called exit", "exit"),
        ("modern", 104, "called abort", "second abort"),
        ("old", 103, "called exit", "exit"),
    ],
)
def test_an_early_termination_is_a_crash_with_its_function_and_line(seen, name, x, words, comment):
    (part,) = seen(name, x)
    assert part["output"] is None
    assert part["ending"] == f"{words} in work ({name}.c:{line_of(f'{name}.c', comment)})"


def floats(folder, target, frames=24, compiler=None):
    inputs = {"a": {"type": "f64", "uniform": [-10, 10]}, "b": {"type": "f64", "uniform": [0.1, 10]}}
    out = {"arithmetic": {"type": "u64", "count": 16}, "library": {"type": "u64", "count": 24}}
    more = {"compiler": compiler} if compiler else {}
    versions = [{"name": name, "sources": ["floats.c"], **more} for name in "pqr"]
    return pairs(write(folder, PROGRAMS, versions, inputs=inputs, out=out), target, frames)


@pytest.fixture(scope="module")
def native_floats(tmp_path_factory):
    return floats(tmp_path_factory.mktemp("floats"), "native")


def test_native_floating_point_is_ieee_arithmetic_and_a_good_libm(native_floats):
    for part in (frame["p"] for frame in native_floats):
        a, b = (np.float64(part["input"][name]) for name in "ab")
        c, d = np.float32(a), np.float32(b)
        operands = [(a, b), (c, d), (a * 2.0**-1026, b), (c * np.float32(2.0**-130), d)]
        expected = [float(value) for x, y in operands for value in (x + y, x * y, x / y, x * y + x)]
        assert np.array(part["output"]["arithmetic"], "u8").view("f8").tolist() == expected

        library = np.array(part["output"]["library"], "u8").view("f8")
        expected = [math.sin(a), math.cos(a), math.tan(a), math.exp(a), math.log(b), math.sqrt(b), math.acos(a / 10)]
        assert library[:20:2] == pytest.approx([*expected, b**a, math.atan2(a, b), math.fmod(a, b)], rel=5e-16, abs=0)
        expected = [math.sin(c), math.cos(c), math.tan(c), math.exp(c), math.log(d), math.sqrt(d)]
        assert library[1:12:2] == pytest.approx(expected, rel=3e-7, abs=0)


@pytest.mark.parametrize(
    ("target", "compiler"), [("hdl", None), ("native", "gcc"), pytest.param(*BOARDS.values, None, marks=BOARDS.marks)]
)
def test_floating_point_is_bit_equal_on_every_target(tmp_path, native_floats, target, compiler):
    for frame, native in zip(floats(tmp_path, target, compiler=compiler), native_floats, strict=True):
        assert [part["output"] for part in frame.values()] == [native["p"]["output"]] * 3


def test_the_users_own_compilers_build_their_versions(tmp_path):
    tell = "#ifdef __clang__\nout->y = 1;\n#else\nout->y = 2;\n#endif"
    sums = "static struct Two { Two() { n = std::abs(-2); } std::int8_t n; } two;"
    files = {
        **PROGRAMS,
        "tell.c": version(tell),
        "thin.cpp": version(
            "int *y = new int(two.n + sizeof std::sqrt(4.0f) + std::pow(in->x, 2)); out->y = *y; delete y;",
            f"#include <cmath>\n#include <cstdint>\n#include <cstdlib>\n{sums}",
        ),
    }
    versions = [
        {"name": "ours", "sources": ["tell.c"], "compiler": {"rtl": "no-such-compiler"}},
        {"name": "theirs", "sources": ["tell.c"], "compiler": {"native": "gcc"}},
        {"name": "clang", "sources": ["modern.c"], "compiler": [str(tools.zig()), "cc"]},
        {"name": "modern", "sources": ["modern.c"], "compiler": "gcc"},
        {"name": "thin", "sources": ["thin.cpp"], "compiler": "gcc"},
    ]
    five, failed = on_cases(tmp_path, files, versions, [5, 101], "native")
    assert outputs(five.values()) == [1, 2, 1610, 1610, 2 + 4 + 25]
    assert (
        failed["modern"]["ending"]
        == f"failed an assertion in work (modern.c:{line_of('modern.c', 'second assertion')})"
    )


def test_prebuilt_objects_and_archives_serve_the_platform_that_they_name(tmp_path):
    source = "#include <assert.h>\n#include <math.h>\nint calls = 1;\n"
    (tmp_path / "lib.c").write_text(source + "int vendor(int x) { assert(x); return calls++ + pow(x, 1.5); }")
    (tmp_path / "unused.c").write_text("int absent(void); int unused(void) { return absent(); }")
    zig, rv32 = tools.zig(), ["-target", "riscv32-linux-musl", "-mcpu=generic_rv32+m", "-O1", "-UNDEBUG"]
    for command in (
        ["gcc", "-O2", "-fPIC", "-fno-stack-protector", "-c", "lib.c", "unused.c"],
        [zig, "ar", "rc", "libvendor.a", "lib.o", "unused.o"],
        [zig, "cc", *rv32, "-fno-stack-protector", "-fno-sanitize=undefined", "-c", "lib.c", "-o", "rv32.o"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, env=tools.environment())
    files = {"v.c": version("out->y = vendor(in->x);", "int vendor(int);")}
    objects = {"native": "libvendor.a", "rtl": "rv32.o"}
    versions = [{"name": name, "sources": ["v.c"], "objects": objects} for name in "pqr"]
    for target in ("native", "hdl"):
        parts = [frame["q"] for frame in on_cases(tmp_path, files, versions, [4, 9, 0], target)]
        assert outputs(parts) == [9, 28, None]
        assert parts[2]["ending"].startswith("failed an assertion in vendor")


def test_a_persistent_version_keeps_its_heap_and_is_constructed_once_a_mission(tmp_path):
    files = {"v.cpp": version("out->y = ++*count;", "static int *count = new int(10);")}
    versions = [{"name": "kept", "sources": ["v.cpp"], "persistent": True}, {"name": "fresh", "sources": ["v.cpp"]}]
    versions += [{"name": "other", "sources": ["v.cpp"]}]
    frames = on_cases(tmp_path, files, versions, [0] * 4, "native", mission_frames=2)
    assert outputs(frame["kept"] for frame in frames) == [11, 12, 11, 12]
    assert outputs(frame["fresh"] for frame in frames) == [11] * 4
