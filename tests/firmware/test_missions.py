"""State through a mission, diagnosis, reconfiguration and interactive consistency."""

import pytest

from siftrig.experiment.limits import MISSION_FRAMES
from siftrig.frame.contract import TAG_SHIFT
from support.rig import acceptance_test, run, version, write_experiment
from support.toy import errors, outcomes, toy, versions

TARGETS = ["native", "hdl", pytest.param("qemu:nucleo-f401re,hifive1-revb,microbit", marks=pytest.mark.qemu)]
FRAMES = 20

pytestmark = pytest.mark.slow


def permanent(kind, frame, **keys):
    return {"kind": kind, "frame": frame, "duration": "permanent", **keys}


def flown(folder, faults, nodes=5, target="native", missions=1):
    """Three versions of a running total, whose right values are written out: 10, 11, 12…"""
    stage = {
        "name": "add",
        "in": ["step", "previous.total"],
        "out": {"total": {"type": "i32", "initial": 9}},
        "versions": versions("add"),
        "oracle": "vectors",
        "deadline_us": 100,
    }
    experiment = {"rate_hz": 50, "inputs": {"step": {"type": "i32"}}, "vectors": "totals.csv", "stages": [stage]}
    files = {
        "add.c": version("add", "out->total = in->previous.total + in->step;"),
        "totals.csv": "step,total\n" + "".join(f"1,{10 + frame}\n" for frame in range(FRAMES)) * missions,
    }
    keys = {"faults": faults, "mission_frames": FRAMES, "cluster": {"nodes": nodes}}
    return run(write_experiment(folder, experiment | keys, files), target)


def moves(summary):
    return [(event["frame"], event["retired"], event["spare"]) for event in summary["reconfigurations"]]


@pytest.mark.parametrize("target", TARGETS)
def test_five_nodes_lose_two_in_turn_without_losing_a_frame(tmp_path, target):
    summary = flown(
        tmp_path, [permanent("silent", 2, node=1), permanent("babble", 9, node=3)], target=target, missions=2
    )
    assert outcomes(summary.stage("add")) == (2 * FRAMES, 0, 0, 0)
    assert errors(summary.stage("add")) == [0, 2 * 6, 0]
    assert moves(summary) == [(4, 1, 3), (11, 3, 4)] * 2
    assert [(event["mission"], event["latency_frames"]) for event in summary["reconfigurations"]] == [(0, 3)] * 2 + [
        (1, 3)
    ] * 2


@pytest.mark.parametrize("kind", ["silent", "babble", "garble", "drop", "late", "reset", "corrupt", "voter"])
def test_a_lasting_fault_retires_its_node_and_a_passing_one_nobody(tmp_path, kind):
    lasting = flown(tmp_path, [permanent(kind, 5, node=0)])
    assert (moves(lasting), outcomes(lasting.stage("add"))) == ([(7, 0, 3)], (FRAMES, 0, 0, 0))
    passing = flown(tmp_path, [{"kind": kind, "node": 0, "frame": frame, "duration": 2} for frame in (5, 8)])
    assert (moves(passing), outcomes(passing.stage("add"))) == ([], (FRAMES, 0, 0, 0))


@pytest.mark.parametrize("liar", range(5))
def test_one_liar_cannot_retire_a_sound_node(tmp_path, liar):
    summary = flown(tmp_path, [permanent("two_faced", 0, node=liar)], missions=200)
    assert {retired for _, retired, _ in moves(summary)} <= {liar}
    assert outcomes(summary.stage("add")) == (200 * FRAMES, 0, 0, 0)


def test_a_design_fault_does_not_use_up_the_spares(tmp_path):
    summary = flown(tmp_path, [permanent("corrupt", 0, versions=["b"]), permanent("silent", 12, node=0)])
    # Node 1 is retired for b's errors, and is a spare again once they have followed b to node 3.
    assert moves(summary) == [(2, 1, 3), (14, 0, 1)]
    assert [(event["frame"], event["node"]) for event in summary["exonerations"]] == [(5, 1)]
    assert outcomes(summary.stage("add"))[1] == 3


def test_a_dead_spare_is_not_called_up(tmp_path):
    summary = flown(tmp_path, [permanent("silent", 0, node=3), permanent("silent", 8, node=2)])
    assert moves(summary) == [(3, 3, None), (10, 2, 4)]


def test_a_node_that_is_reset_after_a_reconfiguration_rejoins(tmp_path):
    summary = flown(tmp_path, [permanent("silent", 0, node=0), {"kind": "reset", "node": 3, "frame": 8}])
    assert (moves(summary), outcomes(summary.stage("add"))) == ([(2, 0, 3)], (FRAMES, 0, 0, 0))
    assert errors(summary.stage("add")) == [3 + 1, 0, 0]


def test_without_a_spare_the_stage_goes_on_until_it_has_no_majority(tmp_path):
    summary = flown(tmp_path, [permanent("silent", 2, node=0), permanent("silent", 12, node=1)], nodes=3)
    assert (moves(summary), outcomes(summary.stage("add"))) == ([(4, 0, None)], (12, FRAMES - 12, 0, 0))


def test_intervals_are_taken_over_missions(tmp_path):
    stage = flown(tmp_path, [], missions=10).stage("add")
    assert stage["p"]["high"] == pytest.approx(1 - 0.025 ** (1 / 10))


COUNTER = version("twice", "(void)in; out->y = ++calls;", "static int calls;")


@pytest.mark.parametrize("target", TARGETS[:2])
def test_a_persistent_version_keeps_its_data_for_one_mission(tmp_path, target):
    kept = [{**entry, "persistent": True} for entry in versions("count", "ab")]
    files = {"count.c": COUNTER, "x.csv": "x,y\n" + "".join(f"0,{1 + n % 5}\n" for n in range(15))}
    keys = {"inputs": {"x": {"type": "i32"}}, "vectors": "x.csv", "mission_frames": 5, "cluster": {"retire_after": 9}}
    for oracle in ("vectors", {"sources": ["count.c"], "persistent": True}):
        stage = {"versions": [*kept, *versions("count", "c")], "oracle": oracle}
        assert errors(run(toy(tmp_path, stage=stage, files=files, **keys), target).stage("twice")) == [0, 0, 12]


@pytest.mark.parametrize("target", TARGETS)
def test_a_recovery_block_restores_state(tmp_path, target):
    # The primary corrupts its input and its count when x is 1. Restored, it counts only the frames with x = 0.
    files = {
        "primary.c": version(
            "twice", "if (in->x) calls += 50, ((twice_in *)in)->x = 9; out->y = ++calls;", "static int calls;"
        ),
        "alternate.c": version("twice", "out->y = -in->x;"),
        "ok.c": acceptance_test("twice", "out->y < 50"),
        "x.csv": "x,y\n" + "1,-1\n0,1\n0,2\n1,-1\n1,-1\n0,3\n" * 2,
    }
    members = [{"sources": ["primary.c"], "persistent": True}, "alternate.c"]
    stage = {"scheme": "rb", "accept": "ok.c", "versions": members, "oracle": "vectors"}
    keys = {"inputs": {"x": {"type": "i32"}}, "vectors": "x.csv", "mission_frames": 6}
    measured = run(toy(tmp_path, stage=stage, files=files, **keys), target).stage("twice")
    assert (outcomes(measured), errors(measured, "executions"), errors(measured)) == ((12, 0, 0, 0), [12, 6], [6, 0])


@pytest.mark.parametrize(
    ("target", "liar"),
    [*(("native", liar) for liar in range(4)), ("hdl", 3), pytest.param("qemu:microbit", 3, marks=pytest.mark.qemu)],
)
def test_one_two_faced_node_cannot_split_the_sound_ones(tmp_path, target, liar):
    frames = 2000 if target == "native" else 40
    inputs = {"x": {"type": "i32", "uniform": [0, 999], "node": 3}}
    summary = run(
        toy(tmp_path, inputs=inputs, cluster={"nodes": 4}, faults=[{"kind": "two_faced", "node": liar}]),
        target,
        frames=frames,
    )
    assert summary["cluster"]["consistency"] == {"frames": frames, "disagreements": 0}
    correct, voter_errors = summary.stage("twice")["correct"], errors(summary.stage("twice"), "voter_errors")
    # A lying source can make them all take a wrong value, or none; a lying echo can do nothing.
    assert voter_errors == [frames - correct] * 3
    assert (correct < frames) == (liar == 3)


def test_two_two_faced_nodes_can_and_that_is_seen(tmp_path):
    inputs = {"x": {"type": "i32", "uniform": [0, 999], "node": 3}}
    faults = [{"kind": "two_faced", "node": liar} for liar in (2, 3)]
    summary = run(toy(tmp_path, inputs=inputs, cluster={"nodes": 4}, faults=faults), frames=500)
    assert summary["cluster"]["consistency"]["disagreements"] > 0


def test_a_spare_under_accusation_is_passed_over(tmp_path):
    # Spare 3 is still a frame short of being retired when node 2's role falls vacant.
    summary = flown(tmp_path, [permanent("silent", 8, node=2), permanent("silent", 8, node=3)])
    assert moves(summary) == [(10, 2, 4), (11, 3, None)]


def test_one_node_s_word_does_not_change_the_configuration(tmp_path):
    # For one frame, the only report that anybody gets is junk.
    faults = [{"kind": kind, "node": node, "frame": 5} for node, kind in enumerate(["silent", "silent", "garble"])]
    summary = flown(tmp_path, faults, nodes=3)
    assert (moves(summary), errors(summary.stage("add"), "executions")) == ([], [FRAMES] * 3)
    assert outcomes(summary.stage("add"))[1] == 1


def test_a_retired_node_has_no_say_in_a_relayed_input(tmp_path):
    # Once nodes 3 and 4 are retired, the three echoes that are left can spare one that is lost.
    faults = [permanent("silent", 0, node=3), permanent("silent", 0, node=4), {"kind": "drop", "node": 2, "frame": 8}]
    inputs = {"x": {"type": "i32", "uniform": [0, 999], "node": 5}}
    summary = run(toy(tmp_path, inputs=inputs, cluster={"nodes": 6}, faults=faults, mission_frames=10), frames=10)
    assert (len(summary["reconfigurations"]), summary.stage("twice")["correct"]) == (2, 10)


def test_half_of_the_echoes_are_not_enough_for_a_relayed_input(tmp_path):
    faults = [{"kind": "drop", "node": node, "frame": frame} for node, frame in [(3, 2), (2, 6), (3, 6)]]
    inputs = {"x": {"type": "i32", "uniform": [0, 999], "node": 4}}
    summary = run(toy(tmp_path, inputs=inputs, cluster={"nodes": 5}, faults=faults, mission_frames=10), frames=10)
    assert outcomes(summary.stage("twice")) == (9, 1, 0, 0)


def test_retired_nodes_have_no_say_in_the_configuration(tmp_path):
    # Three retired spares are reset in a frame with no reports. In the next they outnumber the others that are heard.
    faults = [{"kind": "silent", "node": node, "frame": 0, "duration": 5} for node in (3, 4, 5)]
    faults += [{"kind": "silent" if node < 3 else "reset", "node": node, "frame": 8} for node in range(6)]
    summary = flown(tmp_path, [*faults, {"kind": "silent", "node": 0, "frame": 9}, permanent("silent", 14, node=1)], 6)
    assert {retired for _, retired, _ in moves(summary)} >= {3, 4, 5}
    assert {spare for _, _, spare in moves(summary)} == {None}


def test_a_faulty_voter_is_retired_although_the_versions_differ(tmp_path):
    members = [{"name": f"v{n}", "sources": ["near.c"], "defines": {"OFF": n}} for n in (0, 1, 2)]
    stage = {"versions": members, "out": {"y": {"type": "i32", "tolerance": 2}}}
    keys = {"faults": [permanent("voter", 5, stage="half", node=0)], "mission_frames": 10, "cluster": {"nodes": 4}}
    file = toy(
        tmp_path, chained=True, stage=stage, files={"near.c": version("twice", "out->y = 2 * in->x + OFF;")}, **keys
    )
    assert moves(run(file, frames=10)) == [(7, 0, 3)]


def test_previous_values_hold_through_a_frame_without_a_result(tmp_path):
    stage = {"in": ["x", "previous.y"], "oracle": "vectors", "versions": versions("add")}
    files = {"add.c": version("twice", "out->y = in->previous.y + in->x;"), "x.csv": "x,y\n1,1\n1,2\n1,2\n1,3\n"}
    keys = {
        "inputs": {"x": "i32"},
        "vectors": "x.csv",
        "mission_frames": 4,
        "faults": [{"kind": "corrupt", "frame": 1}],
    }
    summary = run(toy(tmp_path, stage=stage, files=files, **keys))
    assert (outcomes(summary.stage("twice")), errors(summary.stage("twice"))) == ((3, 1, 0, 0), [1, 1, 1])


def test_without_a_result_nobody_is_accused_of_a_wrong_one(tmp_path):
    faults = [permanent("corrupt", 0, versions=["a"]), permanent("crash", 0, versions=["b"])]
    assert moves(flown(tmp_path, faults)) == []


def test_two_nodes_that_fall_silent_in_one_role_are_no_design_fault(tmp_path):
    summary = flown(tmp_path, [permanent("silent", 2, node=1), permanent("silent", 9, node=3)])
    assert (moves(summary), summary["exonerations"]) == ([(4, 1, 3), (11, 3, 4)], [])


def test_a_stale_message_is_not_taken_for_a_new_one_in_the_longest_mission():
    assert MISSION_FRAMES < 2 ** (32 - TAG_SHIFT)


@pytest.mark.qemu
def test_the_exchange_counts_alike_on_every_kind_of_node(tmp_path):
    faults = [{"kind": "two_faced", "node": 1}, {"kind": "corrupt", "probability": 0.2}]
    file = toy(tmp_path, chained=True, cluster={"nodes": 4, "interactive_consistency": True}, faults=faults)
    found = [run(file, target, frames=12)["stages"] for target in ("native", "iss", "qemu:microbit")]
    counts = [[(outcomes(stage), errors(stage)) for stage in stages] for stages in found]
    assert counts[0] == counts[1] == counts[2] and any(counts[0][0][1])
