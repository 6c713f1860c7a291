"""Whom the judge blames, in the cases that are easy to get wrong."""

import json

import numpy as np
import pytest

import siftrig
from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Field, dtype_of
from siftrig.frame.contract import Status, Vote
from siftrig.measure.judge import compare
from siftrig.targets.base import SessionOptions
from siftrig.targets.trace import Trace
from support.rig import acceptance_test, run, version, write_experiment
from support.toy import counting, errors, outcomes, toy, versions


def test_a_failure_is_inherited_by_every_later_stage(tmp_path):
    names = ["one", "two", "three"]
    stages = [
        {"name": name, "in": [f"x{k}"], "out": {f"x{k + 1}": "i32"}, "versions": versions(name), "oracle": f"{name}.c"}
        for k, name in enumerate(names)
    ]
    files = {f"{name}.c": version(name, f"out->x{k + 1} = in->x{k};") for k, name in enumerate(names)}
    faults = [{"kind": "corrupt", "stage": "one", "common": True, "frame": 1}]
    experiment = {"rate_hz": 50, "inputs": {"x0": {"type": "i32", "constant": 1}}, "stages": stages, "faults": faults}
    summary = run(write_experiment(tmp_path, experiment | {"mission_frames": 4}, files), frames=8)
    assert [outcomes(stage) for stage in summary["stages"]] == [(6, 0, 2, 0), (6, 0, 0, 2), (6, 0, 0, 2)]


def test_a_vacant_role_is_a_missing_result_and_no_voter_s_error(tmp_path):
    faults = [{"kind": "silent", "node": 1, "frame": 0, "duration": "permanent"}]
    summary = run(toy(tmp_path, faults=faults, mission_frames=10), frames=10)
    assert [(event["frame"], event["spare"]) for event in summary["reconfigurations"]] == [(2, None)]
    stage = summary.stage("twice")
    assert (errors(stage, "program_errors"), errors(stage, "voter_errors")) == ([0, 10, 0], [0, 0, 0])


def test_without_an_oracle_relative_agreement_clears_a_version(tmp_path):
    # y = 100x. Version b is 5 + x percent high, so it is outside 10.5% of the vote, and of itself, from x = 7.
    files = {
        "a.c": version("twice", "out->y = 100 * in->x;"),
        "b.c": version("twice", "out->y = (105 + in->x) * in->x;"),
    }
    files["x.csv"] = "x\n1\n2\n3\n4\n5\n7\n8\n9\n"
    stage = {
        "versions": [*versions("a", "ac"), "b.c"],
        "oracle": None,
        "out": {"y": {"type": "f32", "rel_agree": 0.105}},
    }
    assert errors(run(counting(tmp_path, 0, stage=stage, files=files)).stage("twice")) == [0, 0, 3]


@pytest.fixture
def tampered(tmp_path):
    """The verdict on fault-free frames, after a change to their records that only an upset could make."""

    def verdict(change, stage=None, frames=1, **keys):
        rig = Rig.prepare(siftrig.load(toy(tmp_path, stage=stage, **keys)), "native", 0, tmp_path)
        with rig.open(SessionOptions(tmp_path)) as runner:
            clean = runner.missions(0, frames)
            records = clean.trace.records.copy()
            change(records[0] if frames == 1 else records)
            return runner.judged(0, clean.drawn, clean.plan, Trace(records)).verdicts[0]

    return verdict


def erring(verdict):
    return [name for name, part in verdict.parts.items() if part.erred[0]]


@pytest.mark.parametrize(("accusers", "expected"), [([0], []), ([0, 2], ["b"])])
def test_a_right_result_that_most_voters_did_not_get_is_an_error(tampered, accusers, expected):
    def garble(nodes):
        nodes["output"]["stage0"]["dissent"][accusers] = 1 << 1

    assert erring(tampered(garble)) == expected


def test_a_right_value_does_not_excuse_a_version_that_was_stopped(tampered):
    def stop(nodes):
        nodes["stage0"]["runs"]["status"][2] = Status.DEADLINE

    assert erring(tampered(stop)) == ["c"]


def test_a_voter_without_a_value_errs_whatever_its_ballot_holds(tampered):
    def refuse(nodes):
        nodes["stage0"]["inputs"]["vote"][0] = Vote.NOTHING

    verdict = tampered(refuse)
    assert (erring(verdict), verdict.parts["a"].fed[0]) == (["a"], False)


def test_without_an_oracle_no_result_clears_nobody(tampered):
    def withhold(nodes):
        nodes["output"]["stage0"]["vote"][:] = Vote.NOTHING  # the median is still in the ballots

    nothing = {"oracle": None, "versions": versions("zero"), "out": {"y": {"type": "i32", "agree": 2**32}}}
    assert erring(tampered(withhold, nothing, files={"zero.c": version("twice", "out->y = 0;")})) == ["a", "b", "c"]


@pytest.mark.parametrize(("off", "errs"), [(2, False), (3, True)])
def test_a_node_s_own_previous_value_need_only_agree_with_the_others(tampered, off, errs):
    def shift(frames):
        frames["stage0"]["previous"]["value"]["y"][1, 0] += off

    stage = {"in": ["x", "previous.y"], "out": {"y": {"type": "i32", "tolerance": 1}}}
    assert tampered(shift, stage, frames=2, mission_frames=2).parts["a"].erred.tolist() == [False, errs]


def test_a_node_that_played_another_role_is_not_credited_with_this_one(tampered):
    def confuse(frames):
        frames["stage0"]["head"]["role"][0, 1] = 1

    assert erring(tampered(confuse, frames=2, mission_frames=2)) == ["b"]


def test_the_configuration_stands_while_the_nodes_are_split(tampered):
    def split(frames):
        frames["config"]["holders"][0, :2, 0] = 0x120, 0x201

    assert not any(part.erred.any() for part in tampered(split, frames=2, mission_frames=2).parts.values())


def test_silent_output_voters_deliver_nothing(tmp_path):
    # The median of one result is a result, but only one of the three nodes can give it out.
    faults = [{"kind": "silent", "node": node} for node in (0, 1)]
    assert outcomes(run(toy(tmp_path, stage={"voter": "median"}, faults=faults), frames=5).stage("twice")) == (
        0,
        5,
        0,
        0,
    )


def test_a_right_result_that_its_test_refused_is_a_masked_error(tmp_path):
    stage, files = {"scheme": "rb", "accept": "ok.c"}, {"ok.c": acceptance_test("twice", "in && out")}
    summary = run(
        toy(tmp_path, stage=stage, files=files, faults=[{"kind": "reject_right", "versions": ["a"]}]), frames=5
    )
    assert (summary["faults"]["masked"], errors(summary.stage("twice"))) == (5, [0, 0, 0])


def test_a_persistent_oracle_keeps_in_step_through_an_inherited_frame(tmp_path):
    kept = {"sources": ["count.c"], "persistent": True}
    files = {"count.c": version("half", "out->z = ++calls;", "static int calls;")}
    file = toy(
        tmp_path,
        chained=True,
        files=files,
        mission_frames=4,
        faults=[{"kind": "corrupt", "stage": "twice", "common": True, "frame": 1}],
    )
    described = json.loads(file.read_text())
    described["stages"][1] |= {"versions": [{**kept, "name": name} for name in "abc"], "oracle": kept}
    assert outcomes(run(write_experiment(tmp_path, described), frames=4).stage("half")) == (3, 0, 0, 1)


def values(field, *numbers):
    return np.array([(number,) for number in numbers], dtype_of([field]))


@pytest.mark.parametrize(
    ("field", "truth", "right", "wrong"),
    [
        (Field("y", "i32", tolerance=3), 10, [7, 13], [6, 14]),
        (Field("y", "i32", rel_tolerance=0.25), -100, [-125, -75], [-126, -74]),
        (Field("y", "u64", tolerance=1), 2**64 - 1, [2**64 - 2], [0, 2**64 - 3]),
        (Field("y", "f64", tolerance=0.5, rel_tolerance=0.25), 8, [6, 10], [5.99, 10.01, np.nan]),
        (Field("y", "f64", tolerance=0.5, rel_tolerance=0.25), 1, [0.5, 1.5], [0.49, 1.51]),
        (Field("y", "f32", rel_tolerance=0.25), np.inf, [np.inf], [3e38, -np.inf]),
    ],
)
def test_the_edges_of_a_tolerance(field, truth, right, wrong):
    found = compare.right([field], values(field, *right, *wrong), values(field, *[truth] * len(right + wrong)))
    assert found.tolist() == [True] * len(right) + [False] * len(wrong)


def test_one_wrong_element_makes_an_array_wrong():
    field = Field("y", "i32", count=2)
    assert compare.right([field], values(field, [1, 2], [1, 3]), values(field, [1, 2], [1, 2])).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("ballots", "delivered"),
    [([5, 5, 9, 9], None), ([5, 5, None, None], None), ([5, 6, 6, 9], 6), ([5, 6, None], 5), ([5, 7, 9], None)],
)
def test_more_than_half_of_the_voters_must_agree(ballots, delivered):
    field = Field("y", "i32", agree=1)
    voters = [(np.array([ballot is not None]), values(field, ballot or 0)) for ballot in ballots]
    found, value = compare.consensus([field], voters, len(voters))
    assert (value["y"][0] if found[0] else None) == delivered


def test_a_persistent_oracle_sits_out_the_frames_in_which_its_versions_have_no_input(tmp_path):
    kept = {"sources": ["count.c"], "persistent": True}
    first = {"name": "twice", "in": ["x"], "out": {"y": "i32"}, "versions": versions("twice"), "oracle": "twice.c"}
    second = {"name": "count", "in": ["y"], "out": {"n": "i32"}, "oracle": kept}
    stages = [first, second | {"versions": [kept | {"name": name} for name in "abc"]}]
    files = {"count.c": version("count", "(void)in; out->n = ++calls;", "static int calls;")}
    faults = [{"kind": "crash", "stage": "twice", "frame": 1}]
    summary = run(toy(tmp_path, stages=stages, files=files, faults=faults, mission_frames=4), frames=4)
    assert outcomes(summary.stage("count")) == (3, 0, 0, 1)
