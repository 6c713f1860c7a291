"""`run --exhaustive`, against plain C loops and sums by hand."""

import json
import math
import subprocess

import pytest

from siftrig.errors import BadInput
from support.planted import U32, wrong_where
from support.rig import cli, run, version, write_experiment

SMALL = {"a": {"type": "i16", "uniform": [-100, 200]}, "b": {"type": "u8", "count": 2, "uniform": [0, 15]}}
CONDITION = "(in->a * 31 + in->b[0] * in->b[1]) % 97 == 5"
LOOP = f"""
#include <stdio.h>
int main(void) {{
    struct {{ int a, b[2]; }} all, *in = &all;
    int count = 0;
    for (in->a = -100; in->a <= 200; in->a++)
        for (in->b[0] = 0; in->b[0] < 16; in->b[0]++)
            for (in->b[1] = 0; in->b[1] < 16; in->b[1]++)
                count += {CONDITION};
    printf("%d", count);
}}
"""


def exactly(chance):
    return pytest.approx({"low": chance, "value": chance, "high": chance}, rel=1e-9, abs=0)


def ends(estimate):
    return {key: estimate[key] for key in ("low", "value", "high")}


def test_the_counts_are_those_of_a_plain_loop(tmp_path):
    (tmp_path / "loop.c").write_text(LOOP)
    subprocess.run(["c++", "-x", "c", "loop.c", "-o", "loop"], cwd=tmp_path, check=True)
    failing, frames = int(subprocess.check_output([tmp_path / "loop"])), 301 * 256
    file = wrong_where(tmp_path, SMALL, CONDITION)
    done = cli("run", file, "--exhaustive", "--target", "native", "--out", tmp_path / "out", "--json")
    summary = json.loads(done.stdout)
    (stage,) = summary["stages"]
    assert (summary["frames"], stage["undetected"]) == (frames, failing)
    assert ends(stage["p"]) == exactly(failing / frames)
    assert "77,056 frames to go" in done.stderr


def test_zero_means_zero(tmp_path):
    summary = run(wrong_where(tmp_path, SMALL, "in->a > 200", require={"f": {"lambda_below": 1e-9}}), exhaustive=True)
    assert ends(summary.stage("f")["lambda"]) == exactly(0)
    assert summary.passed


def test_each_combination_has_its_own_chance(tmp_path):
    inputs = {"a": {"type": "i8", "normal": [0, 10]}, "m": {"type": "f32", "choice": [0.5, 0.5, 0.5, 2]}}
    summary = run(wrong_where(tmp_path, inputs, "in->a >= 30 && in->m > 1"), exhaustive=True)
    assert ends(summary.stage("f")["p"]) == exactly(math.erfc(2.95 / math.sqrt(2)) / 2 / 4)


def test_strata_count_by_their_weights(tmp_path):
    strata = [{"name": "low", "weight": 0.9, "inputs": {"a": {"uniform": [0, 9]}}}, {"name": "all", "weight": 0.1}]
    file = wrong_where(tmp_path, {"a": {"type": "u8", "uniform": [0, 199]}}, "in->a % 50 == 3", strata=strata)
    assert ends(run(file, exhaustive=True).stage("f")["p"]) == exactly(0.9 / 10 + 0.1 * 4 / 200)


@pytest.fixture
def two_stages(tmp_path):
    def stage(name, given):
        versions = [f"{name}.c", f"{name}_bad.c", f"{name}_bad.c"]
        return {
            "name": name,
            "in": given,
            "out": {f"{name}_y": {"type": "i32"}},
            "versions": versions,
            "oracle": f"{name}.c",
        }

    files = {f"{name}.c": version(name, f"out->{name}_y = 0;") for name in ("narrow", "wide")}
    files |= {f"{name}_bad.c": version(name, f"out->{name}_y = in->a == 7;") for name in ("narrow", "wide")}
    inputs = {"a": {"type": "u16", "uniform": [0, 999]}, "b": U32}
    stages = [stage("narrow", ["a"]), stage("wide", ["a", "b"])]
    return write_experiment(tmp_path, {"rate_hz": 50, "inputs": inputs, "stages": stages}, files)


def test_it_says_which_stages_can_be_done_and_takes_only_their_inputs(two_stages):
    with pytest.raises(BadInput, match="4,294,967,296,000 frames") as refusal:
        run(two_stages, exhaustive=True)
    assert "--stage narrow" in str(refusal.value)
    summary = run(two_stages, "iss", exhaustive=True, stages="narrow")
    assert (summary["frames"], ends(summary.stage("narrow")["p"])) == (1000, exactly(1e-3))
    assert run(two_stages, "iss", out=summary.folder, resume=True)["stages"] == summary["stages"]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"faults": [{"kind": "corrupt", "probability": 0.1}]}, "drawn"),
        ({"mission_frames": 5}, "memory"),
        ({"inputs": {"a": {"type": "f32", "uniform": [0, 1]}}}, "continuous"),
    ],
)
def test_what_is_not_a_function_of_discrete_inputs_is_refused(tmp_path, more, words):
    with pytest.raises(BadInput, match=words):
        run(wrong_where(tmp_path, **{"inputs": SMALL, "condition": "0", **more}), exhaustive=True)


def test_the_report_does_not_pass_off_the_lowest_inputs_as_where_the_errors_lie(tmp_path):
    file = wrong_where(tmp_path, SMALL, "in->a < -90 || in->a > 190")
    pages = [run(file, html=True, **how).folder / "report.html" for how in ({"exhaustive": True}, {"frames": 500})]
    assert ["Where in the input the errors lie" in page.read_text() for page in pages] == [False, True]
