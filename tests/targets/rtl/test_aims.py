"""Upsets that are aimed at a register, a variable or a function, and instruction skips."""

import re

import pytest

import siftrig
from siftrig.campaign.run.replay import replay
from siftrig.store.run import read
from support.rig import cli, run, version
from support.rtl import blend
from support.toy import errors

#: `five` makes five additions that the compiler can't merge, and returns. Only byte 1 of `bytes` is used.
COUNTS = version(
    "blend",
    "out->y = five(in->x) + bytes[1] + *(const volatile int *)&constant;",
    """
static volatile unsigned char bytes[3] = {1, 2, 3};
const int constant = 7, unused_constant = 1;
__attribute__((noinline)) int five(int x) {
#ifdef __riscv
    __asm__ volatile("addi %0,%0,1; addi %0,%0,1; addi %0,%0,1; addi %0,%0,1; addi %0,%0,1" : "+r"(x));
    return x;
#else
    return x + 5;
#endif
}
""",
)


def simplex(folder, **keys):
    return blend(folder, 1, {"blend.c": COUNTS}, cluster={"nodes": 1}, **keys)


def swept(folder, **options):
    return siftrig.sweep(simplex(folder), faults="all", frames=1, out=folder / "out", jobs=1, html=False, **options)[
        "sweep"
    ]


def test_a_sweep_of_skips_takes_each_instruction_once(tmp_path):
    found = swept(tmp_path, site="skip", function="five")
    assert (found["trials"], found["failures"]["trials"]) == (6, 6) and found["outcomes"]["undetected"]["trials"] >= 5
    assert [entry["name"] for entry in found["vulnerable"]["functions"]] == ["blend/v0: five"]


def test_a_register_while_a_function_runs(tmp_path):
    """Five additions of three cycles, and a return of six. Each addition overwrites a flip in its last two cycles."""
    found = swept(tmp_path, register="a0", function="five")
    assert (found["bits"], found["busy_cycles"]) == (32, 21)
    assert found["outcomes"]["undetected"]["trials"] == 32 * (21 - 5 * 2)


def test_a_function_s_own_instructions(tmp_path):
    found = swept(tmp_path, site="code", function="five")
    assert found["bits"] == 6 * 32 and {entry["name"] for entry in found["vulnerable"]["functions"]} == {
        "blend/v0: five"
    }


@pytest.mark.parametrize(
    ("options", "site", "bits"),
    [
        ({"variable": "constant"}, "code", 32),
        ({"variable": "blend/v0: constant", "site": "code"}, "code", 32),
        ({"variable": "executive: sift_saved_sp"}, "ram", 32),
    ],
)
def test_a_variable_says_its_own_site(tmp_path, options, site, bits):
    found = swept(tmp_path, **options)
    assert (found["sites"][0]["name"], found["bits"]) == (site, bits) and found["failures"]["trials"]


@pytest.mark.parametrize("target", ["iss", "hdl", pytest.param("cocotb", marks=pytest.mark.cocotb)])
def test_aimed_faults_in_a_run(tmp_path, target):
    faults = [
        {"kind": "skip", "function": "five", "versions": "v0", "frame": 0},
        {"kind": "stuck", "register": "x10", "value": 1, "bits": 32, "function": "five", "node": 1, "frame": 1},
        {"kind": "bitflip", "variable": "constant", "versions": "v2", "frame": 2},
        {"kind": "bitflip", "site": "registers", "function": "five", "node": 3},
    ]
    summary = run(blend(tmp_path, files={"blend.c": COUNTS}, mission_frames=4, faults=faults), target=target, frames=8)
    assert [(fault["injected"], fault["missed"]) for fault in summary["by_fault"]] == [(2, 0)] * 3 + [(0, 8)]
    first, second, third = errors(summary["stages"][0])
    # A stuck register can also upset the executive, and a flip may come after its frame has used the constant.
    assert first == 2 and 2 <= second <= 4 and 2 <= third <= 4
    struck = replay(read(summary.folder), 1, "iss")["faults"][0]["struck"]
    assert re.fullmatch(r"bits 0 to 31 of x10 \(a0\) at cycle \d+", struck)


def test_a_variable_in_ram_is_flipped_only_while_its_program_runs(tmp_path):
    summary = run(
        simplex(tmp_path, faults=[{"kind": "bitflip", "variable": "bytes", "probability": 1}]), "iss", frames=300
    )
    assert (
        summary["faults"]["injected"] == 300
        and summary["faults"]["undetected"] > 10
        and not summary["faults"]["detected"]
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"register": "a9"}, "no register 'a9'"),
        ({"register": "x0"}, "no register 'x0'"),
        ({"register": "a0", "site": "ram"}, "at the site `registers`"),
        ({"register": "a0", "variable": "bytes"}, "not at both"),
        ({"variable": "konstant"}, "no variable 'konstant'.*\n.*constant"),
        ({"variable": "constant", "site": "ram"}, "is a constant"),
        ({"variable": "v7: constant"}, "no program 'v7'"),
        ({"function": "five"}, "needs a `site`"),
        ({"function": "fife", "site": "pc"}, "no function 'fife'.*\n.*five"),
        ({"kind": "skip", "site": "pc"}, "takes no `site`"),
        ({"kind": "crash", "register": "a0"}, "takes no `register`"),
    ],
)
def test_a_bad_aim_is_refused_with_its_line(tmp_path, keys, words):
    with pytest.raises(siftrig.BadInput, match=words) as caught:
        run(simplex(tmp_path, faults=[{"kind": "bitflip", "probability": 1} | keys]), "iss")
    assert caught.value.place.line


def test_the_command_line(tmp_path):
    options = "--register", "A0", "--function", "five", "--frames", 1, "--out", tmp_path / "out"
    done = cli("sweep", simplex(tmp_path), "--faults", 50, *options, check=True)
    assert "aimed at the register A0 and the function five" in " ".join(done.stdout.split())
    assert "of x10 (a0)" in cli("replay", tmp_path / "out", "--trial", 3, check=True).stdout
    assert (
        cli("sweep", tmp_path / "experiment.yaml", "--faults", 60, "--out", tmp_path / "out", "--resume").returncode
        == 0
    )
    assert "Sweep `skip` alone" in cli("sweep", tmp_path / "experiment.yaml", "--faults", 1, "--site", "pc,skip").stderr
