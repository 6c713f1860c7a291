"""Whom the judge blames, in the cases that are easy to get wrong."""

import numpy as np
import pytest

import siftrig
from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Field, dtype_of
from siftrig.frame.contract import Status, Vote
from siftrig.measure.judge import compare
from siftrig.targets.base import SessionOptions
from siftrig.targets.trace import Trace
from support.rig import run, version, write_experiment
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
    """The verdict on one fault-free frame, after a change to its records that only an upset could make."""

    def verdict(change, **stage):
        rig = Rig.prepare(siftrig.load(toy(tmp_path, stage=stage)), "native", 0, tmp_path)
        with rig.open(SessionOptions(tmp_path)) as runner:
            clean = runner.missions(0, 1)
            records = clean.trace.records.copy()
            change(records[0])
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
