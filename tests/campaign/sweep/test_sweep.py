"""What a sweep reports."""

import json
import tempfile
from pathlib import Path

import pytest

import siftrig
from siftrig.campaign.driver import Options
from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep import keys
from siftrig.campaign.sweep.command import replay_trial, sweep
from siftrig.campaign.sweep.work import Sweep
from siftrig.errors import BadInput
from siftrig.experiment.load import load
from siftrig.measure.tally.counts import Tally
from siftrig.store.run import read
from siftrig.targets.rtl.trials import TrialServer
from siftrig_sim.wire import FaultSite
from support.rig import cli, version
from support.rtl import BLEND, blend


def swept(file, sites, faults, frames=2, shortcuts=None, **options):
    options = {"out": Path(tempfile.mkdtemp(dir=file.parent)), "jobs": 1, "html": False} | options
    return sweep(load(file), Options(**options), sites=sites, faults=faults, frames=frames, shortcuts=shortcuts)


def findings(summary):
    return {key: value for key, value in summary["sweep"].items() if key != "shortcuts"}


def simplex(folder, **keys):
    return blend(folder, 1, cluster={"nodes": 1}, **keys)


@pytest.mark.cocotb
def test_the_findings_depend_on_neither_shortcuts_nor_target_nor_sharding(tmp_path):
    file, sites = blend(tmp_path, upset_rate=1e-9), ["pc", "registers"]
    fast = swept(file, sites, 300)
    assert fast["faults"]["injected"] == 300 and fast["faults"]["masked"] > 20
    assert findings(swept(file, sites, 300, shortcuts=False)) == findings(fast)
    short = swept(file, sites, 12, out=tmp_path / "short")
    assert findings(swept(file, sites, 12, target="cocotb")) == findings(short)
    assert findings(swept(file, None, 300, None, out=tmp_path / "short", resume=True, jobs=2)) == findings(fast)
    with pytest.raises(BadInput, match="sites was"):
        swept(file, ["ram"], 400, out=tmp_path / "short", resume=True)


def test_a_vote_masks_every_single_upset_and_a_lone_version_does_not(tmp_path):
    voted = swept(blend(tmp_path), ["registers"], 1500)["sweep"]
    assert voted["failures"]["trials"] == 0 and voted["outcomes"]["masked"]["trials"] > 100
    bound = 1 - 0.025 ** (1 / 1500)
    assert voted["failures"]["absolute"]["high"] == pytest.approx(bound * 31 * 32 * voted["busy_cycles"])
    lone = swept(simplex(tmp_path), ["registers"], 1500)["sweep"]
    assert min(lone["outcomes"][name]["trials"] for name in ("detected", "undetected")) > 20
    assert lone["stages"][0]["failed"]["trials"] == lone["failures"]["trials"]
    assert {"x3 (gp)", "x4 (tp)"}.isdisjoint(entry["name"] for entry in lone["vulnerable"]["registers"])
    assert sum(sum(row["failures"]) for row in lone["map"]) == lone["failures"]["trials"]


def test_samples_bracket_the_exhaustive_counts_and_culprits_are_named(tmp_path):
    file = simplex(tmp_path)
    every = swept(file, ["ram", "datafile"], "all", 1)["sweep"]
    assert every["trials"] == every["space"] == every["bits"] * every["busy_cycles"]
    sample = swept(file, ["ram", "datafile"], 200_000, 1)["sweep"]
    for name in ("no_effect", "detected", "undetected"):
        exact, found = every["outcomes"][name]["absolute"], sample["outcomes"][name]["absolute"]
        assert found["low"] < exact["low"] == exact["high"] < found["high"]
    variables = {entry["name"] for entry in every["vulnerable"]["variables"]}
    assert {"blend/v0: gain", "data file: blend from node 0", "executive: sift_saved_sp"} <= variables
    assert any(name.startswith("blend/v0: sums") for name in variables)
    code = swept(file, ["code"], 20_000, 1)["sweep"]["vulnerable"]
    assert "blend/v0: weights" in {entry["name"] for entry in code["variables"]}
    assert {"blend/v0: weigh", "blend/v0: blend", "executive"} <= {entry["name"] for entry in code["functions"]}


def test_the_field_rate_counts_the_time_that_a_result_waits_in_the_data_file(tmp_path):
    """The 32 bits of the result are exposed from when it is sent until the vote: about the stage's slot."""
    summary = swept(simplex(tmp_path, upset_rate=1e-6, rate_hz=10, stage={"deadline_us": 25_000}), ["datafile"], 50_000)
    rate = summary["sweep"]["stages"][0]["undetected"]["lambda"]
    assert rate["value"] == pytest.approx(1e-6 * 32 * 0.25, rel=0.05)
    assert rate["low"] < rate["value"] < rate["high"] < 1.1 * rate["low"]
    assert any("can't see" in note for note in summary["notes"])


def test_the_field_rate_counts_an_upset_of_a_constant_that_has_already_been_used(tmp_path):
    """A flip of any bit of the table fails this frame or the next, although nearly all come after the frame's work."""
    body = "unsigned sum = in->x;\nfor (int i = 0; i < 200; i++) sum += ((const volatile unsigned *)table)[i];"
    rates = []
    for use in (body, "unsigned sum = in->x;"):
        files = {"blend.c": version("blend", f"{use}\nout->y = sum;", "const unsigned table[200] = {1, 2, 3};")}
        file = simplex(tmp_path, files=files, upset_rate=1, mission_hours=1e-5, stage={"deadline_us": 150})
        found = swept(file, ["code"], 5000, 1)["sweep"]
        rates.append(found["stages"][0]["undetected"]["lambda"]["value"])
    assert rates[0] - rates[1] == pytest.approx(200 * 32, rel=0.12)


def test_a_model_that_differs_from_the_rtl_fails_the_audit(tmp_path, monkeypatch):
    rig = Rig.prepare(load(blend(tmp_path)), "hdl", 0, tmp_path)
    with Sweep(rig, (FaultSite.PC,), 2, False, True).open(tmp_path) as run_shard:
        tally = Tally()
        assert sum(run_shard(range(1024), tally)) == 1024
        assert tally.histogram(keys.AUDITED).total() == 8 + 8 * 7  # 1,024 is 8, doubled seven times
        trials = TrialServer.trials

        def a_cycle_late(server, flips):
            late = flips.copy()
            late["cycle"] += 1
            return trials(server, late)

        monkeypatch.setattr(TrialServer, "trials", a_cycle_late)
        with pytest.raises(siftrig.RigTrouble, match=r"the audit failed: trial \d+ \(bit \d+ of pc"):
            sum(run_shard(range(1024), Tally()))


def test_the_python_interface_and_the_model_as_a_target(tmp_path):
    file = blend(tmp_path)
    found = siftrig.sweep(file, site="pc, registers", faults=300, frames=2, target="iss", jobs=1, out=tmp_path / "out")
    assert findings(found) == findings(swept(file, ["registers", "pc"], 300)) and found["sweep"]["audited"] > 40
    assert (found.folder / "report.html").exists()


def test_a_workload_s_own_errors_are_not_the_upset_s(tmp_path):
    files = {"wrong.c": version("blend", "out->y = weigh(in->x) / gain + 1;", BLEND)}
    one = {"versions": ["wrong.c", *({"name": f"v{n}", "sources": ["blend.c"]} for n in (1, 2))]}
    summary = swept(blend(tmp_path, files=files, stage=one), ["registers"], 1000)
    found, (wrong, right, _) = summary["sweep"], summary["sweep"]["stages"][0]["pairs"]
    assert found["flawed_frames"] == 2 and summary["stages"][0]["pairs"][0]["errors"] == 2
    assert wrong["trials"] == 0 < right["trials"] and found["outcomes"]["no_effect"]["trials"] > 600
    assert found["outcomes"]["detected"]["trials"] > 0  # with one version wrong, an upset of another breaks the vote
    assert any("Without any upset" in note for note in summary["notes"])
    lost = swept(simplex(tmp_path, files=files, stage={"versions": ["wrong.c"]}), ["registers"], 1000)
    assert lost["sweep"]["failures"]["trials"] == 0


@pytest.mark.parametrize("faults", [400, "all"])
def test_a_trial_replays_as_it_came_out(tmp_path, faults):
    summary = swept(simplex(tmp_path, mission_frames=5), ["datafile"], faults, 3)
    run = read(Path(summary["folder"]))
    for outcome in ("detected", "undetected"):
        example = summary["sweep"]["examples"][outcome][-1]
        replayed = replay_trial(run, example["trial"])
        assert (replayed["outcome"], replayed["frame"]) == (outcome, example["frame"])
        assert "node 0: " + replayed["faults"][0]["struck"] == example["struck"]
        assert replayed["stages"][0]["outcome"] == outcome


def test_the_command_line_with_waves(tmp_path):
    out = tmp_path / "out"
    done = cli("sweep", blend(tmp_path), "--site", "pc, flops", "--faults", 500, "--frames", 1, "--out", out, "--json")
    summary = json.loads(done.stdout)
    assert done.returncode == 0 and [site["name"] for site in summary["sweep"]["sites"]] == ["pc", "flops"]
    assert "<svg" in (out / "report.html").read_text()
    done = cli("replay", out, "--trial", summary["sweep"]["examples"]["masked"][0]["trial"], "--waves")
    assert ": masked" in done.stdout and "reg_pc" in next(out.glob("trial-*.vcd")).read_text()
    assert "Give --trial" in cli("replay", out, "--frame", 0).stderr
    assert "has no trial 500" in cli("replay", out, "--trial", 500).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sites": ["register"]}, "Did you mean registers"),
        ({"sites": None}, "needs --site"),
        ({"faults": None}, "needs --faults"),
        ({"faults": 0}, "1 or more"),
        ({"frames": 0}, "1 to 10,000 frames"),
        ({"target": "native"}, "hdl or cocotb"),
        ({"sites": None, "resume": True}, "holds no sweep"),
    ],
)
def test_bad_options(tmp_path, arguments, words):
    with pytest.raises(BadInput, match=words):
        swept(blend(tmp_path), **{"sites": ["pc"], "faults": 1} | arguments)
