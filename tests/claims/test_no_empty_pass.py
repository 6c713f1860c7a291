"""A requirement passes only if it could have failed, and the run says what it left untried."""

import json

import pytest

import siftrig
from siftrig import BadInput
from support.rig import acceptance_test, cli, run, version, write_experiment
from support.toy import DOUBLE, counting, toy, versions

LOOSE = {"twice": {"lambda_below": 1e5}}
VOTER = """#include "twice.h"
bool twice_vote(const twice_out *c, const bool *present, unsigned n, twice_out *result) {
    (void)present;
    *result = c[0];
    return %s;
}"""
FILES = {
    "first.c": VOTER % "n",
    "checking.c": VOTER % "c[0].y == c[n - 1].y",
    "anything.c": acceptance_test("twice", "in && out"),
    "range.c": acceptance_test("twice", "in && out->y >= 0 && out->y < 2000"),
    "odd.c": version("twice", "out->y = in->x % 2;"),
}


@pytest.mark.parametrize(
    ("stage", "detects"),
    [
        ({}, True),
        ({"voter": "weighted"}, False),
        ({"versions": ["twice.c"]}, False),
        ({"out": {"y": {"type": "i32", "agree": 2**32}}}, False),
        ({"out": {"y": "bool"}, "versions": versions("odd")}, False),
        ({"out": {"y": "bool"}, "versions": versions("odd", "ab"), "scheme": "nscp"}, True),
        ({"voter": "first.c"}, False),
        ({"voter": "checking.c"}, True),
        ({"scheme": "rb", "accept": "anything.c"}, False),
        ({"scheme": "rb", "accept": "range.c"}, True),
    ],
)
def test_without_an_oracle_a_stage_must_be_able_to_detect_a_failure(tmp_path, stage, detects):
    summary = run(toy(tmp_path, stage={"oracle": None, **stage}, files=FILES, require=LOOSE), frames=20)
    assert summary["requirements"][0]["status"] == ("passed" if detects else "not demonstrated")
    assert summary.stage("twice")["correct"] == 20  # finding that out is no part of the counts


def test_another_stage_s_faults_do_not_stand_in_for_its_own(tmp_path):
    faults = [
        {"kind": "corrupt", "stage": "twice", "versions": ["a"]},
        {"kind": "crash", "stage": "half", "probability": 1e-9},
    ]
    require = {name: {"lambda_below": 1e5} for name in ("twice", "half", "system")}
    twice, half, system = run(toy(tmp_path, chained=True, faults=faults, require=require), frames=20)["requirements"]
    assert (twice["passed"], half["status"], system["passed"]) == (True, "not demonstrated", True)
    assert "nothing of crash" in system["sentence"]


def test_until_decided_waits_for_a_rare_fault(tmp_path):
    summary = run(toy(tmp_path, faults=[{"kind": "crash", "probability": 1e-4}], require=LOOSE), until_decided=True)
    assert summary.passed and summary["faults"]["injected"]


@pytest.mark.parametrize(
    ("draw", "distinct"), [({"constant": 7}, 1), ({"choice": [1, 2, 3]}, 3), ({"uniform": [0, 10**9]}, None)]
)
def test_few_distinct_inputs_are_said(tmp_path, draw, distinct):
    summary = run(toy(tmp_path, inputs={"x": {"type": "i32", **draw}}), frames=100_000, jobs=2)
    assert summary.stage("twice")["distinct_inputs"] == distinct
    assert any(f"only {distinct} distinct input" in note for note in summary["notes"]) == bool(distinct)


def test_a_recording_s_rows_are_said_to_be_taken_as_independent(tmp_path):
    summary = run(counting(tmp_path, 50, require=LOOSE), frames=30)
    assert "rows of the vectors as independent trials" in summary["requirements"][0]["sentence"]
    assert any("first 30 of the 50 rows" in note for note in summary["notes"])


def test_every_warning_reaches_the_notes_and_the_report(tmp_path):
    oracle = "import warnings\ndef twice(given):\n    warnings.warn('a <b>doubt</b>')\n    return 2 * given['x']\n"
    inputs = {"x": {"type": "i32"}, "spare": {"type": "i32", "constant": 0}}
    stage = {"oracle": "model.py:twice", "in": ["x", "previous.y"]}
    file = toy(tmp_path, inputs=inputs, vectors="x.csv", stage=stage, files={"model.py": oracle, "x.csv": "x\n1\n2\n"})
    done = cli("run", file, "--target", "native", "--frames", 5, "--json", "--out", tmp_path / "out")
    warned = [line.removeprefix("siftrig: ") for line in done.stderr.splitlines() if "the report is" not in line]
    assert len(warned) == 5  # from the file (two), the vectors, the options and the oracle
    for summary in (json.loads(done.stdout), siftrig.open_run(tmp_path / "out")):
        assert sorted(note for note in summary["notes"] if note.startswith("Warning: ")) == sorted(
            f"Warning: {w}" for w in warned
        )
    assert "a &lt;b&gt;doubt" in (tmp_path / "out" / "report.html").read_text()


def test_a_verdict_quotes_no_bound_that_seems_to_contradict_it(tmp_path):
    # 299 clean frames show 1,794.5 an hour, one-sided. The two-sided interval goes up to 2,207.
    summary = run(toy(tmp_path, require={"twice": {"lambda_below": 1795}}), frames=299)
    assert summary.passed
    assert "2,2" not in summary["verdict"]
    assert "at most 1,795." in summary["requirements"][0]["sentence"]


def test_a_mission_of_independent_frames_is_judged_over_mission_hours(tmp_path):
    # An hour is 180,000 frames, so 100,000 clean ones leave the chance of a failure in it as high as 0.995.
    keys = {"mission_hours": 1, "require": {"system": {"mission_failure_below": 0.5}}}
    file = toy(tmp_path, **keys)
    (requirement,) = run(file, frames=100_000)["requirements"]
    assert (requirement["status"], requirement["upper"]) == ("not demonstrated", pytest.approx(1 - 0.05**1.8))
    (claim,) = json.loads(cli("plan", file, "--json").stdout)["claims"]
    assert claim["frames"] == pytest.approx(180_000 * 4.3219, rel=1e-4)  # ln 0.05 / ln 0.5 hours
    assert run(file, frames=claim["frames"]).passed


def test_a_failure_after_mission_hours_is_no_failure_of_the_mission(tmp_path):
    faults = [{"kind": "corrupt", "common": True, "frame": 36}]
    require = {"system": {"mission_failure_below": 0.1}}
    for hours, status in ((0.01, "passed"), (0.0101, "failed")):  # 36 frames, and 37
        file = toy(tmp_path, rate_hz=1, mission_frames=40, mission_hours=hours, faults=faults, require=require)
        summary = run(file, frames=4000)
        assert (summary["requirements"][0]["status"], summary["system"]["mission"]["failed"]) == (status, 100)
        assert summary.stage("twice")["analysis"]["mission"]["reward"]["value"] == pytest.approx(
            36 * (status == "passed")
        )


def test_plan_and_until_decided_understand_missions(tmp_path):
    file = toy(tmp_path, mission_frames=10, require={"system": {"mission_failure_below": 0.01}})
    assert "needs 2,990 frames (299 missions)" in cli("plan", file).stdout
    needed = json.loads(cli("plan", file, "--until-decided", "--json").stdout)["claims"][0]["missions"]
    summary = run(file, until_decided=True)
    assert summary.passed and needed <= summary["missions"] <= 1.13 * needed


def test_nodes_that_are_retired_are_memory(tmp_path):
    # No fault lasts, but three in a row lose a node for the rest of the mission.
    keys = {
        "mission_frames": 20,
        "mission_hours": 1,
        "require": LOOSE,
        "faults": [{"kind": "crash", "probability": 0.1}],
    }
    summary = run(toy(tmp_path, **keys), frames=20_000)
    assert (summary["memory"], summary["requirements"][0]["status"]) == (
        ["nodes that were retired"],
        "not demonstrated",
    )


def test_a_stage_named_system_keeps_its_name(tmp_path):
    stage = {"name": "system", "in": ["x"], "out": {"y": "i32"}, "versions": ["s.c"], "oracle": "s.c"}
    experiment = {"rate_hz": 50, "inputs": {"x": {"type": "i32", "constant": 1}}, "stages": [stage]}
    experiment["require"] = {"system": {"lambda_below": 1e5}}
    summary = run(write_experiment(tmp_path, experiment, {"s.c": version("system", DOUBLE)}), frames=10)
    assert (summary["requirements"][0]["system"], summary.passed, summary["system"]["executions"]) == (False, True, 10)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"require": {"system": {"lambda_below": 1}}, "stage": {"oracle": None}}, "there is none for twice"),
        ({"require": {"system": {"confidence": 0.9}}}, "has no limit"),
        ({"require": {"sytsem": {"lambda_below": 1}}}, "system"),
        ({"cluster": {"interactive_consistency": True}}, "4 nodes"),
    ],
)
def test_what_can_never_be_shown_is_refused(tmp_path, keys, words):
    with pytest.raises(BadInput, match=words):
        siftrig.load(toy(tmp_path, **keys))
