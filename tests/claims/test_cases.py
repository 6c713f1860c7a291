"""Small experiments in which a claim can easily reach past its evidence. Each has a known answer."""

import json
import math
import resource
import subprocess
import sys

import pytest

import siftrig
from support.cases import copy_case
from support.rig import cli, run
from support.toy import errors


@pytest.fixture
def case(tmp_path):
    return lambda name, *changes: copy_case("claims", name, tmp_path, changes)


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def statuses(summary):
    return [requirement["status"] for requirement in summary["requirements"]]


def retired(summary):
    return {event["retired"] for event in summary["reconfigurations"]}


def test_a_failure_that_the_last_stage_inherits_counts_against_the_system(case):
    summary = run(case("chain", ("require: {", "require: {system: {lambda_below: 0.1}, ")), frames=300_000)
    assert holds(summary["system"]["lambda"], 1800)
    assert (
        summary["system"]["undetected"] == summary.stage("sense")["undetected"] == summary.stage("command")["inherited"]
    )
    assert statuses(summary) == ["failed", "passed"]
    assert "The system as a whole fails more often" in summary["requirements"][1]["sentence"]
    assert summary["verdict"].startswith("The system fails at λ = 1,800 per hour")


@pytest.mark.parametrize(("allowed", "p"), [("", 1), (", system_tolerance: 199", 1), (", system_tolerance: 200", 0)])
def test_errors_within_tolerance_add_up(case, allowed, p):
    summary = run(case("stack-up", ("tolerance: 5", f"tolerance: 5{allowed}")), frames=20_000)
    assert [stage["correct"] for stage in summary["stages"]] == [20_000] * 2
    assert (summary["system"]["p"]["value"], summary["system"]["outputs"]) == (p, ["z"])


def test_a_state_that_drifts(case):
    summary = run(case("drift"), frames=100_000)
    assert (summary.stage("nav")["correct"], summary["system"]["p"]["value"]) == (100_000, pytest.approx(0.99))
    assert [point["p"]["value"] for point in summary["system"]["survival"][:3]] == [1, 0, 0]


@pytest.mark.parametrize(("name", "frames"), [("uptime", 600_000), ("node-deaths", 600_000)])
def test_short_missions_with_memory_show_nothing_of_a_long_one(case, name, frames):
    file = case(name, ("lambda_below: 0.1", "lambda_below: 0.2")) if name == "node-deaths" else case(name)
    summary = run(file, frames=frames)
    (requirement,) = summary["requirements"]
    assert (requirement["status"], requirement["frames_needed"]) == ("not demonstrated", None)
    assert "`mission_frames: 3600`" in requirement["sentence"]
    assert summary.stage("f")["analysis"]["mission"] is summary["system"]["flight"] is None
    assert "missions of 10 s from a clean start" in summary["verdict"]
    assert "can't be shown" in cli("plan", file).stdout


def test_extrapolating_is_for_the_user_to_ask(case):
    summary = run(case("uptime", ("0.2}", "0.2, extrapolate: true}")), frames=600_000)
    assert statuses(summary) == ["passed"]
    assert "extrapolated to 1 h" in summary["requirements"][0]["sentence"]
    assert summary.stage("f")["analysis"]["mission"] is None


def test_a_counter_that_wraps_is_never_survived(case):
    summary = run(case("uptime/long.yaml"), frames=36_000)
    assert summary.stage("f")["analysis"]["mission"]["survival"]["value"] == 0
    assert summary["system"]["mission"]["failed"] == 10
    # The 128th frame is the first to fail.
    assert {point["seconds"]: point["p"]["value"] for point in summary["system"]["survival"][2:4]} == {108: 1, 144: 0}


def test_nodes_that_die_give_a_triplex_s_survival(case):
    summary = run(case("node-deaths/long.yaml"), frames=3_600_000)

    def survival(seconds):
        r = math.exp(-1e-4 * seconds)
        return 3 * r**2 - 2 * r**3

    assert holds(summary.stage("f")["analysis"]["mission"]["no_failure"], survival(3600))
    assert holds(summary["system"]["mission"]["p"], 1 - survival(3600))
    assert all(abs(point["p"]["value"] - survival(point["seconds"])) < 0.03 for point in summary["system"]["survival"])


def test_a_voter_that_detects_nothing_passes_nothing(case):
    summary = run(case("blind-voter"), frames=20_000)
    assert (statuses(summary), summary["system"]) == (["not demonstrated"], None)
    assert "Nothing could have failed it" in summary["requirements"][0]["sentence"]


def test_faults_that_never_landed_pass_nothing(case):
    summary = run(case("nothing-landed"), frames=50)
    assert (statuses(summary), summary["faults"]["injected"]) == (["not demonstrated"], 0)
    assert run(case("nothing-landed"), until_decided=True)["frames"] < 100


@pytest.mark.parametrize("row", ["system", "f"])
def test_missions_that_the_plant_loses_have_failed(case, row, tmp_path):
    file = case(
        "all-lost", ("{f: {lambda_below: 20}}", f"{{{row}: {{lambda_below: 200, mission_failure_below: 0.1}}}}")
    )
    done = cli("run", file, "--target", "native", "--frames", 600, "--json", "--junit", "junit.xml", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert (done.returncode, statuses(summary)) == (1, ["passed", "failed"])
    assert (summary["system"]["mission"]["failed"], summary["system"]["correct"]) == (100, 500)
    assert "mission failure below 0.1 at 95%" in (tmp_path / "junit.xml").read_text()


def test_most_output_voters_must_speak(case):
    stage = run(case("silent-nodes"), frames=1_000_000).stage("f")
    assert holds(stage["predicted"]["p"], 2.98e-4) and not stage["predicted"]["exceeded"]
    assert stage["predicted"]["p"]["value"] == pytest.approx(2.98e-4, rel=0.05)


def test_a_version_that_agrees_in_the_vote_agrees_before_the_judge(case):
    stage = run(case("rel-agree"), frames=100).stage("f")
    assert (stage["correct"], errors(stage)) == (100, [0, 100, 0])


@pytest.mark.parametrize(("name", "liar"), [("experiment", 2), ("control", 2), ("scop", 0)])
def test_a_two_faced_node_gets_only_itself_retired(case, name, liar):
    summary = run(case(f"two-faced/{name}.yaml"), frames=40_000)
    assert retired(summary) == {liar}
    assert any("interactive_consistency" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("target", "frames"), [("native", 20_000), ("hdl", 100), pytest.param("qemu:microbit", 40, marks=pytest.mark.qemu)]
)
@pytest.mark.parametrize(("name", "liar"), [("experiment", 2), ("scop", 0)])
def test_with_the_exchange_it_fails_no_frame_either(case, name, liar, target, frames):
    file = case(f"two-faced/{name}.yaml", ("{nodes: 4}", "{nodes: 4, interactive_consistency: true}"))
    summary = run(file, target, frames=frames)
    assert retired(summary) == {liar}
    for stage in summary["stages"]:
        assert stage["correct"] == frames
        assert [count for role, count in enumerate(errors(stage)) if role != liar] == [0, 0]
    assert not any("interactive_consistency" in note for note in summary["notes"])


def test_scop_names_the_setting_that_keeps_one_wrong_version_out(case):
    summary = run(case("scop-low"), scheme="scop", frames=20_000)
    assert summary.stage("f")["undetected"] > 0
    assert any("`agree: 6.66`" in note for note in summary["notes"])
    summary = run(case("scop-low", ("tolerance: 10", "tolerance: 10, agree: 6.66")), scheme="scop", frames=20_000)
    assert summary.stage("f")["correct"] == 20_000
    assert not any("`agree" in note for note in summary["notes"])


@pytest.mark.slow
def test_a_long_mission_runs_in_flat_memory_and_shows_its_progress(case, tmp_path):
    # Held whole, an hour's records alone take 2 GB. This process's limit holds for its workers too.
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    program = (
        "import sys, siftrig; from siftrig.campaign.driver import Options\n"
        "from siftrig.campaign.run.command import run\n"
        "options = Options('native', html=False, progress=lambda done, _: print(done))\n"
        "assert run(siftrig.load(sys.argv[1]), options, frames=180_000)['system']['correct'] == 180_000"
    )
    command = [sys.executable, "-c", program, case("long-mission")]
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stderr
    shown = [int(line) for line in done.stdout.split()]
    assert shown == sorted(shown) and any(0 < frames < 180_000 for frames in shown)


def test_every_bit_of_a_lookup_table_does_harm_sooner_or_later(tmp_path, case):
    """Each of the 1,024 entries is read in one frame of 1,024. Each node has all three tables, and reads one."""
    options = {"faults": 30_000, "jobs": 1, "html": False}
    whole = siftrig.sweep(case("lookup-table"), site="code", out=tmp_path / "whole", follow=5000, **options)["sweep"]
    assert all(3.2e-3 < pair["lambda"]["value"] < 4e-3 for pair in whole["stages"][0]["pairs"])
    aimed = siftrig.sweep(case("lookup-table"), variable="table", out=tmp_path / "aimed", follow=5000, **options)[
        "sweep"
    ]
    lasting = aimed["lasting"]

    def unread(frames):
        return (1 - 1 / 1024) ** frames

    assert aimed["bits"] == 3 * 32768
    assert lasting["later"]["value"] == pytest.approx((1 - unread(5000)) / 3, abs=0.01)
    assert lasting["hidden"][3]["p"]["value"] == pytest.approx((unread(100) - unread(1000)) / 3, abs=0.015)
    assert lasting["hidden"][3]["seconds"] == 20
    assert lasting["noticed"] == lasting["later"] and lasting["retired"] is None
    assert aimed["stages"][0]["pairs"][0]["lambda"]["value"] == pytest.approx(32768 * 1e-7, rel=0.06)
