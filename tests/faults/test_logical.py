"""Each logical fault does what the catalogue says, and the same on every target."""

import numpy as np
import pytest
from scipy.stats import binomtest

import siftrig
from siftrig.faults import plan
from siftrig.frame.layout import Layout
from support.rig import acceptance_test, counts, run
from support.toy import errors, outcomes, toy


def faults(summary):
    return {key: count for key, count in summary["faults"].items() if count}


@pytest.mark.parametrize("kind", ["silent", "babble", "two_faced", "reset", "drop", "garble", "late"])
def test_one_faulty_node_is_masked(tmp_path, kind):
    summary = run(toy(tmp_path, chained=True, faults=[{"kind": kind, "node": 1}]), frames=20)
    assert [(outcomes(stage), errors(stage)) for stage in summary["stages"]] == [((20, 0, 0, 0), [0, 20, 0])] * 2
    assert faults(summary) == {"injected": 20, "masked": 20}


@pytest.mark.parametrize("kind", ["silent", "babble", "drop", "garble", "late", "corrupt", "hang", "crash"])
def test_two_faulty_nodes_are_detected(tmp_path, kind):
    summary = run(toy(tmp_path, chained=True, faults=[{"kind": kind, "node": node} for node in (0, 2)]), frames=20)
    assert [outcomes(stage) for stage in summary["stages"]] == [(0, 20, 0, 0), (0, 0, 0, 20)]


def test_a_bus_fault_can_be_kept_to_one_stage(tmp_path):
    summary = run(toy(tmp_path, chained=True, faults=[{"kind": "drop", "node": 0, "stage": "half"}]), frames=20)
    assert [errors(stage) for stage in summary["stages"]] == [[0, 0, 0], [20, 0, 0]]


def test_a_common_fault_is_undetected(tmp_path):
    fault = {"kind": "corrupt", "stage": "twice", "versions": ["a", "c"], "common": True}
    summary = run(toy(tmp_path, chained=True, faults=[fault]), frames=20)
    assert (outcomes(summary.stage("twice")), errors(summary.stage("twice"))) == ((0, 0, 20, 0), [20, 0, 20])
    assert faults(summary) == {"injected": 20, "undetected": 20}


@pytest.mark.parametrize(
    ("injected", "expected", "voter_errors"),
    [
        ([{"sensor": 1}], (20, 0, 0, 0), [0, 0, 0]),
        ([{"sensor": 0}, {"sensor": 2}], (0, 20, 0, 0), [20, 20, 20]),
        ([{"common": True, "probability": 1}], (0, 0, 20, 0), [20, 20, 20]),
        ([{"common": True, "node": 2}], (20, 0, 0, 0), [0, 0, 20]),
    ],
)
def test_sensor_faults(tmp_path, injected, expected, voter_errors):
    stage = run(toy(tmp_path, chained=True, faults=[{"kind": "sensor", **f} for f in injected]), frames=20).stage(
        "twice"
    )
    assert (outcomes(stage), errors(stage, "voter_errors")) == (expected, voter_errors)


def test_a_fault_that_cannot_take_hold_is_missed(tmp_path):
    injected = [{"kind": kind, "stage": "twice", "versions": ["a"]} for kind in ("crash", "corrupt")]
    assert faults(run(toy(tmp_path, chained=True, faults=injected), frames=20)) == {
        "injected": 20,
        "masked": 20,
        "missed": 20,
    }


def test_faults_of_a_recovery_block_match_its_model(tmp_path):
    wrong, passed, refused, lost, frames = 0.3, 0.2, 0.1, 0.25, 200_000
    kinds = {"corrupt": wrong, "accept_wrong": passed, "reject_right": refused, "recovery": lost}
    files = {"ok.c": acceptance_test("twice", "out->y == 2 * in->x")}
    injected = [{"kind": kind, "probability": p} for kind, p in kinds.items()]
    stage = run(
        toy(tmp_path, stage={"scheme": "rb", "accept": "ok.c"}, files=files, faults=injected), frames=frames
    ).stage("twice")
    going_on = ((1 - wrong) * refused + wrong * (1 - passed)) * (1 - lost)
    reached = 1 + going_on + going_on**2
    assert binomtest(stage["undetected"], frames, reached * wrong * passed).pvalue > 0.001
    assert binomtest(stage["correct"], frames, reached * (1 - wrong) * (1 - refused)).pvalue > 0.001
    assert stage["predicted"]["p"]["low"] < 1 - reached * (1 - wrong) * (1 - refused) < stage["predicted"]["p"]["high"]


KINDS = (
    "corrupt",
    "hang",
    "crash",
    "voter",
    "silent",
    "babble",
    "two_faced",
    "reset",
    "drop",
    "garble",
    "late",
    "sensor",
)
EVERYTHING = [{"kind": kind, "probability": 0.04, "duration": 1 + number % 4} for number, kind in enumerate(KINDS)]


@pytest.mark.parametrize("mission_frames", [1, 12])
@pytest.mark.parametrize("target", ["hdl", pytest.param("qemu:stm32vldiscovery,hifive1-revb", marks=pytest.mark.qemu)])
def test_all_at_once_count_the_same_on_every_target(tmp_path, target, mission_frames):
    file = toy(tmp_path, chained=True, faults=EVERYTHING, cluster={"nodes": 4}, mission_frames=mission_frames)
    summary = run(file, frames=120)
    assert min(summary["faults"][key] for key in ("masked", "detected")) > 0
    assert counts(run(file, target, frames=120)) == counts(summary)


def test_a_mission_s_faults_do_not_depend_on_its_neighbours(tmp_path):
    injected = [*EVERYTHING, {"kind": "stuck", "site": "ram", "probability": 0.1, "duration": 3}]
    layout = Layout(siftrig.load(toy(tmp_path, faults=injected, mission_frames=10)))
    whole, part = plan.draw(layout, 3, 0, 200), plan.draw(layout, 3, 70, 20)
    assert (whole.commands[70:90] == part.commands).all()
    part.upsets["row"] += 70
    assert (
        len(part.upsets)
        and (whole.upsets[(whole.upsets["row"] >= 70) & (whole.upsets["row"] < 90)] == part.upsets).all()
    )
    assert (plan.draw(layout, 4, 70, 20).commands != part.commands).any()


@pytest.mark.parametrize(("duration", "frames"), [(1, [7]), (2, [7, 8]), (9, [7, 8, 9]), ("permanent", [7, 8, 9])])
def test_a_fault_lasts_its_duration_and_ends_with_its_mission(tmp_path, duration, frames):
    fault = {"kind": "silent", "node": 1, "frame": 7, "duration": duration}
    commands = plan.draw(Layout(siftrig.load(toy(tmp_path, faults=[fault], mission_frames=10))), 0, 10, 20).commands
    assert np.argwhere(commands["head"]["faults"]).tolist() == [
        [start + frame, 1] for start in (0, 10) for frame in frames
    ]
