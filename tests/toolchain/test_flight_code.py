"""Code from real projects: a fault of the rig's is never counted as a version's error."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from siftrig.campaign.replay import describe
from siftrig.campaign.rig import Rig
from siftrig.errors import BadInput
from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench.boards import find_board
from siftrig.toolchain.image import build
from support.builds import HOST, experiment, version, write
from support.cases import copy_case
from support.rig import counts, run
from support.toy import toy

BOARDS = pytest.param("qemu:microbit,nucleo-f401re,hifive1-revb", marks=pytest.mark.qemu, id="boards")
EIGEN = "/usr/include/eigen3"


@pytest.fixture
def case(tmp_path):
    return lambda name, *changes: copy_case("code", name, tmp_path, changes)


def errors(summary):
    return [pair["errors"] for stage in summary["stages"] for pair in stage["pairs"]]


def noted(summary, words):
    return any(words in note for note in summary["notes"])


def replayed(file, target, frames=1):
    """Each pair's account, in each frame."""
    rig = Rig.prepare(load(file), target, 0, file.parent)
    with rig.open(SessionOptions(file.parent)) as runner:
        evidence = runner.missions(0, frames)
        return [describe(rig, evidence, row)["stages"][0]["pairs"] for row in range(frames)]


def refused(folder, files, versions=("v.c",), **options):
    with pytest.raises(BadInput) as caught:
        build(experiment(folder, files, versions, **options), [HOST])
    return str(caught.value)


OVER_ALIGNED = """#include <cstdint>
#include <cstdlib>
#include "hist.h"
struct alignas(64) Line { float x[3]; };
void hist(const hist_in *in, hist_out *out) {
    char *volatile odd = new char[in->n];
    Line *volatile one = new Line(), *volatile many = new Line[2];
    delete one;
    void *volatile block = aligned_alloc(32, 32), *volatile grown = realloc(malloc(1), 40 + in->n);
    out->y = !((uintptr_t)one % 64 || (uintptr_t)many % 64 || (uintptr_t)block % 32 || (uintptr_t)grown % 8);
}"""


@pytest.mark.parametrize("target", ["native", "iss"])
def test_the_heap_is_aligned_as_c_and_cxx_require(case, target):
    file = case("new-align", ("m.c]", "m.c, over.cpp]"), ("ref.py:hist", "{sources: [a.cpp], bits: 32}"))
    (file.parent / "over.cpp").write_text(OVER_ALIGNED)
    assert errors(run(file, target, frames=100)) == [0] * 4


def test_a_long_of_another_width_is_warned_of_and_can_be_the_nodes(case):
    summary = run(case("long32/silent.yaml"), "iss", frames=100)
    assert errors(summary)[0] > 0 and noted(summary, "timer.c:") and noted(summary, "`bits: 32`")
    summary = run(case("long32/silent.yaml", ("rate_hz", "bits: 32\nrate_hz")), "iss", frames=100)
    assert errors(summary) == [0] and not noted(summary, "bits")


def test_an_environment_behind_a_link_does_not_make_the_compiler_s_headers_the_user_s(tmp_path):
    (tmp_path / "linked").symlink_to(sys.prefix)
    python = tmp_path / "linked" / Path(sys.executable).relative_to(sys.prefix)
    command = [python, "-m", "siftrig", "run", toy(tmp_path), "--target", "native", "--frames", "1", "--json"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=600)
    assert "ziglang" not in printed and "picolibc/" not in printed and "twice.c" in printed


def test_generated_code_that_checks_its_word_size(case):
    with pytest.raises(BadInput, match="say `bits: 32`"):
        run(case("long32"))
    assert errors(run(case("long32", ("rate_hz", "bits: 32\nrate_hz")), frames=100)) == [0]


def test_programs_of_both_widths_share_the_host(tmp_path):
    body = """jmp_buf back; char text[32];
        if (!setjmp(back)) longjmp(back, 1);
        snprintf(text, sizeof text, "%ld", LONG_MAX);
        out->y = 1000 * sizeof(void *) + strlen(text) + 100 * (log2(1 << 29) == 29) * (int)cabs(3 + 4 * I);"""
    headers = "".join(f"#include <{name}.h>\n" for name in ("complex", "limits", "math", "setjmp", "stdio", "string"))
    versions = [{"sources": ["v.c"]}, {"sources": ["v.c"], "bits": 64}, {"sources": ["v.c"], "compiler": "gcc"}]
    (pairs,) = replayed(write(tmp_path, {"v.c": version(body, headers)}, versions, bits=32), "native")
    assert [pair["output"]["y"] for pair in pairs] == [4510, 8519, 4510]


def test_a_warning_of_undefined_behaviour_reaches_the_notes_of_every_run(case):
    file = case("uninit", ("[-Wall]", "[-w]"))
    for _ in ("compiled", "cached"):
        (note,) = (note for note in run(file, frames=10)["notes"] if "undefined behaviour" in note)
        assert "pick.c:" in note and "'k' is used uninitialized" in note


@pytest.mark.parametrize("name", ["wrong-signature", "wrong-signature/no-oracle.yaml"])
def test_a_function_with_the_wrong_signature_is_refused(case, name):
    with pytest.raises(BadInput, match=r"(?s)takes 1 parameter.*`void s\(const s_in \*in, s_out \*out\)`"):
        run(case(name))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("void work(int x, int *y) { *y = x; }", "pointer as parameter 1"),
        ("void work(int *y, const int *x) { *y = *x; }", "as const"),
        ("struct o { float y; }; void work(const int *x, struct o *o) { o->y = *x; }", "a floating-point number"),
        ("struct o { int y, z; }; void work(const int *x, struct o *o) { o->z = *x; }", "at offset 4"),
        ("int work = 7;", "is a variable"),
    ],
)
def test_other_wrong_signatures(tmp_path, text, words):
    assert words in refused(tmp_path, {"v.c": text})


def test_a_function_need_only_be_called_in_the_same_way(tmp_path):
    files = {
        "v.c": "int work(const void *x, int *y) { return *y = 7; }",
        "a.c": "int work_accept(void *a, void *b) { return 256; }",
    }
    ((block, pair),) = replayed(write(tmp_path, files, stage={"scheme": "rb", "accept": "a.c"}), "native")
    assert (pair["accepted"], block["output"]) == (True, {"y": 7})


def test_persistence_without_missions_gets_a_note(case):
    assert noted(run(case("persistent-no-mission"), frames=100), "`persistent` has no effect: mission_frames is 1")
    summary = run(case("persistent-no-mission/with-missions.yaml"), frames=100)
    assert errors(summary) == [69] and not noted(summary, "no effect")


@pytest.mark.parametrize("target", ["native", "iss", BOARDS])
def test_headings_wrap_in_the_judge_and_the_voters(case, target):
    faults = "faults: [{kind: corrupt, versions: right2, probability: 0.3}]\nstages:"
    voters = "voter: [majority, median, weighted]\n    versions:"
    file = case(
        "heading", ("tolerance: 1}", "tolerance: 1, period: 360}"), ("stages:", faults), ("versions:\n", f"{voters}\n")
    )
    summary = run(file, target, frames=100)
    assert summary["system"]["correct"] == 100
    assert errors(summary) == [0, 0, summary["faults"]["injected"]] != [0, 0, 0]


def test_matrices_with_ranges_and_tolerances_by_element(tmp_path):
    body = "for (int i = 0; i < 2; i++) for (int j = 0; j < 3; j++) out->t[j][i] = in->m[i][j] + (j == ROW) * 5;"
    files = {
        "v.c": version(body),
        "o.py": "def work(m):\n    assert 50 <= m[1][2] <= 59 and m[0][1] == 1\n    return list(zip(*m))",
    }
    ranges = [[[0, 9], [1, 1], [20, 29]], [[30, 39], [40, 49], [50, 59]]]
    file = write(
        tmp_path,
        files,
        [{"sources": ["v.c"], "defines": {"ROW": row}} for row in (0, 1, 2)],
        inputs={"m": {"type": "u8", "count": [2, 3], "uniform": ranges}},
        out={"t": {"type": "i16", "count": [3, 2], "tolerance": [[5, 5], [0, 0], [5, 5]]}},
        stage={"oracle": "o.py:work"},
    )
    summary = run(file, frames=50)
    assert (errors(summary), summary["system"]["correct"]) == ([0, 50, 0], 50)
    assert counts(summary) == counts(run(file, "iss", frames=50))
    assert replayed(file, "native")[0][1]["output"]["t"][1][0] == 6


SLOW_START = """#include <math.h>
static float table[256];
static int starts;
static void power_up(void) { starts++; for (int i = 0; i < LOOPS; i++) table[i % 256] = sinf(i * 0.01f); }"""


@pytest.mark.parametrize("target", ["native", "hdl", BOARDS])
def test_init_runs_at_each_fresh_start_and_outside_the_deadline(tmp_path, target):
    body = "static int calls; out->y = 100 * starts + ++calls + (table[100] < 0.8f);"
    files = {"v.c": version(body, SLOW_START), "v.cpp": version(body, SLOW_START)}
    own = {"sources": ["v.c"], "init": "power_up", "defines": {"LOOPS": 128}}
    versions = [
        own,
        {**own, "sources": ["v.cpp"], "persistent": True},
        {**own, "init_deadline_us": 50, "defines": {"LOOPS": "i + 1"}, "cflags": "-O0"},
    ]
    frames = replayed(write(tmp_path, files, versions, mission_frames=2, stage={"deadline_us": 100}), target, 4)
    assert [[pair["output"]["y"] for pair in pairs[:2]] for pairs in frames] == [[101, 101], [101, 102]] * 2
    assert all((pair["time_us"] or 0) < 20 for pairs in frames for pair in pairs)
    assert frames[0][2]["ending"].startswith("overran `init_deadline_us`")


def test_an_init_that_is_not_there_or_takes_arguments_is_refused(tmp_path):
    files = {"v.c": version("", "void start(int mode) {}")}
    assert "does not define begin" in refused(tmp_path, files, [{"sources": ["v.c"], "init": "begin"}])
    assert "too few arguments" in refused(tmp_path, files, [{"sources": ["v.c"], "init": "start"}])


def test_a_renamed_main_still_returns_zero_by_itself(case):
    file = case("cpp-main")
    adapter = file.with_name("adapter.cpp")
    adapter.write_text(adapter.read_text().replace("    old_main();", "    if (old_main()) return;"))
    summary = run(file, "iss", frames=10)
    assert errors(summary) == [0, 0] and not noted(summary, "undefined")


@pytest.mark.qemu
def test_a_boards_stack_is_sized_as_the_rtls(case):
    assert errors(run(case("board-stack"), "qemu:nucleo-f401re,microbit,stm32vldiscovery", frames=20)) == [0] * 3


def test_a_board_with_too_little_ram_gives_its_stack_the_rest_or_refuses(case):
    def built(words):
        file = case("board-stack")
        source = file.with_name("a.c")
        source.write_text(source.read_text().replace("[300]", f"[{words}]"))
        loaded = load(file)
        return build(loaded, [find_board("stm32vldiscovery", file.parent).platform(loaded, 115200, None)])

    (image,) = built(600).images.values()
    assert image.stack_bytes > 4800 and 8192 - 300 < image.ram.size <= 8192
    with pytest.raises(BadInput, match=r"needs 72\d\d bytes of stack, and stm32vldiscovery has room for"):
        built(900)


DESKTOP = """#include <any>
#include <complex>
#include <functional>
#include <iomanip>
#include <iostream>
#include <numeric>
#include <optional>
#include <random>
#include <sstream>
#include <valarray>
#include <variant>
struct Base { virtual ~Base() {} };
struct Fault : Base, std::runtime_error { Fault() : std::runtime_error("no") {} };
static int checked(int x) { if (x == 1) throw Fault(); return x; }"""
DESKTOP_BODY = """
    try { out->y = checked(in->x); } catch (const std::exception &error) { std::cerr << error.what(); throw; }
    std::valarray<double> v{1, 2, 3};
    std::mt19937 random;
    std::function<int()> draw = [&] { return std::uniform_int_distribution<>(4, 4)(random); };
    std::stringstream text;
    text << std::fixed << std::setprecision(1) << std::abs(std::exp(std::complex<double>(0, 1))) * (v * v).sum();
    double back;
    text >> back;
    std::cout << text.str() << ' ' << std::complex<float>(1, 2) << std::endl;
    Base *volatile base = new Fault;
    out->y += back + draw() + std::any_cast<int>(std::any(100)) * !!dynamic_cast<Fault *>(base);
    out->y += std::optional<int>(0).value() + std::get<int>(std::variant<int, float>(0));"""


@pytest.mark.slow
def test_desktop_cxx_runs_unchanged(tmp_path):
    files = {"v.cpp": version(DESKTOP_BODY, DESKTOP), "cases.csv": "x\n0\n1\n"}
    file = write(tmp_path, files, ["v.cpp"], inputs={"x": "i32"}, vectors="cases.csv")
    (fine,), (thrown,) = replayed(file, "iss", 2)
    assert (fine["output"], fine["printed"]) == ({"y": 118}, "14.0 (1,2)\n")
    assert thrown["ending"] == "threw an exception in checked (v.cpp:15)"


def test_the_cases_of_complex_streams_and_throw(tmp_path):
    files = [
        copy_case("code", name, tmp_path).with_name("a.cpp") for name in ("complex", "unused-stream", "unused-throw")
    ]
    file = files[0].with_name("experiment.yaml")
    file.write_text(file.read_text().replace("[a.cpp]", json.dumps([str(each) for each in files])))
    (pairs,) = replayed(file, "iss")
    x = pairs[0]["input"]["x"]
    assert [pair["output"]["y"] for pair in pairs] == pytest.approx([(x * x + 1) ** 0.5, 2 * x, x], rel=1e-6)


@pytest.mark.slow
@pytest.mark.eigen
def test_eigen_solves_a_system_on_the_node(tmp_path):
    body = """Eigen::Matrix3f a;
        a << 4, 1, 0, 1, 3, 1, 0, 1, 2;
        Eigen::Vector3f x = a.inverse() * (a * Eigen::Vector3f(1, in->x, 3));
        out->y = std::lround((Eigen::AngleAxisf(1, Eigen::Vector3f::UnitY()) * x).y());"""
    files = {"v.cpp": version(body, "#include <Eigen/Dense>")}
    for (pair,) in replayed(write(tmp_path, files, [{"sources": ["v.cpp"], "includes": [EIGEN]}]), "iss", 5):
        assert pair["output"]["y"] == pair["input"]["x"]


@pytest.mark.parametrize(
    ("name", "before", "body", "words"),
    [
        ("v.cpp", "#include <mutex>\nstd::mutex lock;", "", "has no threads or locks"),
        ("v.c", "#include <sys/socket.h>", "", "has no <sys/socket.h>"),
        ("v.c", "#include <unistd.h>", "usleep(1);", "library has no usleep"),
    ],
)
def test_what_we_lack_is_named_as_our_limit(tmp_path, name, before, body, words):
    message = refused(tmp_path, {name: version(body, before)}, [name])
    assert "a limit of siftrig's" in message and words in message and "`sources`" not in message


def test_the_users_own_missing_function_is_theirs(tmp_path):
    assert "Add the file that defines it" in refused(tmp_path, {"v.c": version("mine();", "void mine(void);")})


@pytest.mark.cmake
def test_a_cmake_project_by_glob_and_compile_commands(tmp_path):
    files = {
        "fcs/CMakeLists.txt": """cmake_minimum_required(VERSION 3.13)
            project(fcs C)
            add_library(fcs src/gain.c src/deep/trim.c)
            target_include_directories(fcs PUBLIC "my include")
            target_compile_definitions(fcs PUBLIC GAIN=3 NAME="a b")
            target_compile_options(fcs PRIVATE -march=native -fsigned-char -Werror -O3)
            set_source_files_properties(src/deep/trim.c PROPERTIES COMPILE_DEFINITIONS TRIM=40)""",
        "fcs/my include/fcs.h": "int gain(int), trim(void);",
        "fcs/src/gain.c": "#include <fcs.h>\nint gain(int x) { return GAIN * x + ((char)200 < 0); }",
        "fcs/src/deep/trim.c": '#include "fcs.h"\nint trim(void) { return TRIM + sizeof NAME; }',
        "v.c": version("out->y = gain(in->x) + trim() + GAIN;", "#include <fcs.h>"),
    }
    own = {"sources": ["v.c", "fcs/src/**/*"], "compile_commands": "build/compile_commands.json"}
    file = write(tmp_path, files, [own])
    configure = ["cmake", "-S", "fcs", "-B", "build", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"]
    subprocess.run(configure, cwd=tmp_path, check=True, capture_output=True, timeout=120)
    assert [source.name for source in load(file).stages[0].block.versions[0].sources] == ["v.c", "trim.c", "gain.c"]
    ((pair,),) = replayed(file, "iss")
    assert pair["output"]["y"] == 3 * pair["input"]["x"] + 1 + 44 + 3
