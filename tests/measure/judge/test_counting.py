"""The counting rules, on faults planted in known regions of the input."""

import pytest
from scipy.stats import binomtest

from siftrig import BadInput
from support.rig import counts, run, version, write_experiment
from support.toy import DOUBLE, counting, errors, outcomes, toy, versions

PLANTED = {
    # x in 10..19: a alone is wrong. 20..24: a and b are wrong alike. 25..27: a is wrong and b hangs. 30..33: c traps.
    "a.c": version("twice", DOUBLE + "if (in->x >= 10 && in->x < 28) out->y += 50;"),
    "b.c": version(
        "twice",
        DOUBLE + "if (in->x >= 20 && in->x < 25) out->y += 50; while (in->x >= 25 && in->x < 28) spin++;",
        "volatile int spin;",
    ),
    "c.c": version(
        "twice",
        DOUBLE + "if (in->x / 2 == 15) __builtin_trap(); if (in->x / 2 == 16) *(volatile int *)0x7f000000 = 1;",
    ),
}
TARGETS = [
    "native",
    "hdl",
    pytest.param("cocotb", marks=pytest.mark.cocotb),
    pytest.param("qemu:microbit,stm32vldiscovery,hifive1-revb", marks=pytest.mark.qemu),
]


@pytest.mark.parametrize("target", TARGETS)
def test_planted_faults_give_exactly_the_counts_of_their_regions(tmp_path, target):
    file = counting(tmp_path, 40, chained=True, stage={"versions": list(PLANTED)}, files=PLANTED, cluster={"nodes": 4})
    summary = run(file, target)
    first, second = summary["stages"]
    assert outcomes(first) == (32, 3, 5, 0)
    assert errors(first, "program_errors") == [18, 8, 4]
    assert errors(first, "voter_errors") == [0, 0, 0]
    assert outcomes(second) == (32, 0, 0, 8)
    assert errors(second, "executions") == [32, 32, 32]
    assert errors(second) == [0, 0, 0]
    exact = binomtest(8, 40).proportion_ci(0.95, "exact")
    assert first["lambda"] == pytest.approx({"value": 36000, "low": 180000 * exact.low, "high": 180000 * exact.high})


def test_without_an_oracle_the_vote_is_the_truth(tmp_path):
    stage = run(counting(tmp_path, 40, stage={"versions": list(PLANTED), "oracle": None}, files=PLANTED)).stage("twice")
    assert outcomes(stage) == (37, 3, None, 0)
    # The five frames in which a and b outvote c count against c, and the three without a result against all.
    assert errors(stage) == [10 + 3, 3, 5 + 3 + 4]


@pytest.mark.parametrize("oracle", ["model.py:twice", "vectors"])
def test_every_kind_of_oracle_judges_alike(tmp_path, oracle):
    table = "x,y\n" + "".join(f"{x},{2 * x}\n" for x in range(25))
    files = {**PLANTED, "model.py": "def twice(x):\n    return 2 * x\n", "x.csv": table}
    stage = run(counting(tmp_path, 25, stage={"versions": list(PLANTED), "oracle": oracle}, files=files)).stage("twice")
    assert (outcomes(stage), errors(stage)) == ((20, 0, 5, 0), [15, 5, 0])


@pytest.mark.parametrize(("target", "frames"), [("native", 200_000), ("hdl", 4000)])
def test_independent_errors_fail_the_stage_as_the_model_says(tmp_path, target, frames):
    summary = run(toy(tmp_path, faults=[{"kind": "corrupt", "probability": 0.2}]), target, frames=frames)
    stage = summary.stage("twice")
    assert binomtest(stage["detected"], frames, 0.104).pvalue > 0.001
    assert stage["undetected"] == 0
    assert stage["predicted"]["p"]["low"] < 0.104 < stage["predicted"]["p"]["high"]
    assert not stage["independence"]["rejected"]
    assert (
        summary["faults"]["injected"]
        == sum(errors(stage))
        == summary["faults"]["masked"] + summary["faults"]["detected"]
    )


def test_a_pair_errs_by_its_voter_or_else_by_its_program(tmp_path):
    faults = [{"kind": "voter", "probability": 0.1}, {"kind": "corrupt", "probability": 0.3}]
    for pair in run(toy(tmp_path, faults=faults), frames=100_000).stage("twice")["pairs"]:
        assert pair["errors"] == pair["voter_errors"] + pair["program_errors"]
        assert binomtest(pair["voter_errors"], 100_000, 0.1).pvalue > 1e-4
        assert binomtest(pair["errors"], 100_000, 0.1 + 0.3 - 0.1 * 0.3).pvalue > 1e-4


VOTER = """#include "twice.h"
bool twice_vote(const twice_out *c, const bool *present, unsigned n, twice_out *result) {
    *result = c[n - 1];
    %s
    return present[n - 1];
}"""


@pytest.mark.parametrize("target", ["native", "hdl"])
def test_each_pair_has_its_own_voter_and_is_judged_for_the_input_that_it_got(tmp_path, target):
    files = {
        "near.c": VOTER % "result->y += 2;",  # within the tolerance, but z is then another number
        "bad.c": VOTER % "if (result->y < 10) result->y += 9; else if (result->y < 16) __builtin_trap();",
    }
    stage = {"voter": ["majority", "near.c", "bad.c"], "out": {"y": {"type": "i32", "tolerance": 2}}}
    first, second = run(counting(tmp_path, 20, chained=True, stage=stage, files=files), target)["stages"]
    assert outcomes(first) == (20, 0, 0, 0)
    assert (errors(second, "voter_errors"), errors(second, "program_errors")) == ([0, 0, 8], [0, 0, 0])


@pytest.mark.parametrize("target", ["native", "hdl"])
def test_static_data_is_restored_and_names_are_private(tmp_path, target):
    body = "calls++; history[3] += 5; out->y = 2 * in->x + (calls - 8) + (history[3] - 5);"
    files = {"own.c": version("twice", body, "int calls = 7; int history[9];")}
    stage = run(toy(tmp_path, stage={"versions": versions("own"), "oracle": "own.c"}, files=files), target, frames=30)
    assert errors(stage.stage("twice")) == [0, 0, 0]
    files["model.py"] = "def twice(x):\n    return 2 * x\n"
    stage = run(
        toy(tmp_path, stage={"versions": versions("own"), "oracle": "model.py:twice"}, files=files), target, frames=30
    )
    assert errors(stage.stage("twice")) == [0, 0, 0]


def test_every_type_and_arrays_pass_through_and_can_be_corrupted(tmp_path):
    types = ["bool", "u8", "i64", "i8", "f64", "u16", "i16", "f32", "u32", "i32", "u64"]
    ranges = {"bool": [0, 1], "f32": [-1e9, 1e9], "f64": [-1e99, 1e99]}
    ranges |= {f"u{n}": [0, 2**n - 1] for n in (8, 16, 32, 64)} | {
        f"i{n}": [-(2 ** (n - 1)), 2 ** (n - 1) - 1] for n in (8, 16, 32, 64)
    }
    inputs = {f"in_{t}": {"type": t, "count": 3, "uniform": ranges[t]} for t in types}
    stage = {
        "name": "copy",
        "in": list(reversed(inputs)),
        "out": {f"out_{t}": {"type": t, "count": 3} for t in types},
        "versions": versions("copy"),
        "oracle": "model.py:copy",
    }
    files = {
        "copy.c": version(
            "copy", "for (int i = 0; i < 3; i++) {" + "".join(f"out->out_{t}[i] = in->in_{t}[i];" for t in types) + "}"
        ),
        "model.py": "def copy(given):\n    return {'out' + name[2:]: value for name, value in given.items()}\n",
    }
    faults = [{"kind": "corrupt", "probability": 0.2}]
    file = write_experiment(tmp_path, {"rate_hz": 50, "inputs": inputs, "stages": [stage], "faults": faults}, files)
    summary = run(file, frames=60)
    assert sum(errors(summary.stage("copy"))) == summary["faults"]["injected"] > 0
    assert summary.stage("copy")["undetected"] == 0
    assert counts(run(file, "hdl", frames=60)) == counts(summary)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("if (in->x == 7) __builtin_trap();", r"trapped.*twice \(broken.c:5\), given x=7"),
        ("while (in->x == 7) spin++;", "deadline.*x=7"),
    ],
)
def test_an_oracle_that_traps_or_hangs_is_bad_input(tmp_path, body, words):
    files = {"broken.c": version("twice", f"{DOUBLE}\n{body}", "volatile int spin;")}
    with pytest.raises(BadInput, match=words):
        run(counting(tmp_path, 10, stage={"oracle": "broken.c"}, files=files), out=tmp_path / "out")
    assert run(counting(tmp_path, 10), out=tmp_path / "out")["frames"] == 10
