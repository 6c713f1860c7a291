"""The closed loop, on a plant whose flights can be worked out by hand."""

import csv
import json
import random

import numpy as np
import pytest

import siftrig
from siftrig.campaign.closed_loop.track import merged, spans_of, thinned
from siftrig.campaign.run.replay import replay
from siftrig.errors import BadInput
from siftrig.store.run import read
from support.plants import STAGE, TANK, fly, logged, tank
from support.rig import cli, counts, run, version

BLACKOUT = {"kind": "crash", "common": True, "frame": 1, "duration": "permanent"}
RANDOM = [
    {"kind": "corrupt", "probability": 0.08},
    {"kind": "corrupt", "common": True, "probability": 0.02},
    {"kind": "silent", "node": 1, "frame": 2, "duration": "permanent"},
]


def test_the_plant_gives_the_inputs_and_takes_the_votes(tmp_path):
    log = tmp_path / "log"
    summary = run(tank(tmp_path, {"log": str(log)}, faults=[RANDOM[2]]), frames=24)
    levels = [100] + [7] * 11
    assert logged(log) == [(mission, level, {"drain": level}, []) for mission in (0, 1) for level in levels]
    assert summary.stage("control")["correct"] == 24
    assert [(event["frame"], event["spare"]) for event in summary["reconfigurations"]] == [(4, 3)] * 2
    plant = summary["plant"]
    assert (plant["missions"], plant["lost"], plant["baseline"]) == (2, 0, None)
    assert plant["p_lost"]["high"] == pytest.approx(1 - 0.025 ** (1 / 2))
    assert plant["all_alike"] and any("very same inputs" in note for note in summary["notes"])


def test_outputs_are_held_and_nothing_counts_after_the_loss(tmp_path):
    # The drain sticks at frame 0's 100, so from 7 the level falls by 93 a frame: it is -365 after frame 4.
    log, late = tmp_path / "log", {"kind": "sensor", "frame": 8}
    summary = run(tank(tmp_path, {"log": str(log), "limit": 300}, faults=[BLACKOUT, late]), frames=36)
    held = [(0, level, {"drain": 100}, ["drain"]) for level in (7, -86, -179, -272)]
    assert logged(log)[:6] == [(0, 100, {"drain": 100}, []), *held, (1, 100, {"drain": 100}, [])]
    stage, plant = summary.stage("control"), summary["plant"]
    assert [stage[key] for key in ("executions", "correct", "detected", "inherited")] == [15, 3, 12, 0]
    assert [pair["executions"] for pair in stage["pairs"]] == [15] * 3
    assert (summary["frames"], summary["missions"], plant["frames_not_flown"]) == (15, 3, 21)
    assert [(fault["injected"], fault["missed"]) for fault in summary["by_fault"]] == [(12, 0), (0, 0)]
    assert (plant["lost"], plant["lost_without_failure"], plant["stages"][0]["lost"]) == (3, 0, 3)
    assert plant["p_lost"]["low"] == pytest.approx(0.025 ** (1 / 3))
    assert plant["losses"][1] == {"mission": 1, "frame": 4, "run_frame": 16, "reason": "overflow"}
    assert "lost 3 of 3 missions" in summary["verdict"]
    assert replay(read(summary.folder), 28)["inputs"] == {"level": -272}
    with pytest.raises(BadInput, match="frame 29 never flew: the plant lost mission 2 after frame 28"):
        replay(read(summary.folder), 29)


def test_a_loss_needs_no_failure_and_a_failure_need_not_lose(tmp_path):
    plant = TANK.replace('abs(self.level) > self.limit and "overflow"', "self.mission == 1 and self.level == 7")
    summary = run(tank(tmp_path, files={"tank.py": plant}, faults=[BLACKOUT]), frames=48)
    assert (summary["plant"]["lost"], summary["plant"]["lost_without_failure"], summary["frames"]) == (1, 1, 37)
    assert [summary["plant"]["stages"][0][key] for key in ("missions_with_failure", "lost")] == [3, 0]


def test_the_plant_gets_a_wrong_vote_and_never_the_oracles_value(tmp_path):
    log = tmp_path / "log"
    oracle = {"truth.py": "def control(level):\n    return level + 1000\n"}
    evidence = fly(tank(tmp_path, {"log": str(log)}, oracle))
    assert [outputs["drain"] for _, _, outputs, _ in logged(log)] == [100] + [7] * 11
    assert evidence.verdicts[0].undetected.all()


def test_under_any_fault_the_plant_gets_what_the_judge_says_was_delivered(tmp_path):
    """Two stages of mixed types, with a single-source input, voters that differ, and nodes that come and go."""
    out = {"on": {"type": "bool", "initial": True}, "pair": {"type": "f64", "count": 2, "initial": [1.5, 2.5]}}
    second = {"name": "watch", "in": ["drain"], "out": out, "versions": ["w0.c", "w1.c", "w2.c"], "deadline_us": 200}
    body = "out->on = in->drain & 1; out->pair[0] = in->drain; out->pair[1] = 0.5;"
    files = {name: version("watch", body) for name in second["versions"]}
    files["tank.py"] = TANK.replace("- outputs.drain", "- outputs.drain % 50")
    kinds = ("silent", "babble", "two_faced", "reset", "drop", "garble", "late", "voter", "crash", "corrupt")
    faults = [{"kind": kind, "probability": 0.05, "duration": 3} for kind in kinds]
    log, inputs = tmp_path / "log", {"level": {"type": "i32", "node": 3}}
    keys = {"stages": [STAGE, second], "faults": faults, "inputs": inputs, "cluster": {"nodes": 5}}
    evidence = fly(tank(tmp_path, {"log": str(log), "spread": 9}, files, mission_frames=30, **keys), 60)
    held = {}
    for row, (_, level, outputs, missing) in enumerate(logged(log)):
        held = held if row % 30 else {"drain": 0, "on": True, "pair": [1.5, 2.5]}
        absent = []
        for verdict in evidence.verdicts:
            for name in verdict.value.dtype.names:
                if verdict.delivered[row]:
                    held[name] = verdict.value[name][row].astype(bool if name == "on" else object)
                else:
                    absent.append(name)
        assert level == evidence.drawn.inputs["level"][row]
        assert missing == sorted(absent)
        assert all(np.array_equal(outputs[name], held[name], equal_nan=False) for name in held), row
    assert row == 1799 and all(0.1 < verdict.delivered.mean() < 0.95 for verdict in evidence.verdicts)
    assert evidence.records.config_after["retired"].any()


def test_shards_and_resuming_change_nothing(tmp_path):
    file = tank(tmp_path, {"spread": 20, "limit": 1000}, baseline="simplex", faults=RANDOM)
    whole = run(file, frames=480, seed=5)
    out = run(file, frames=132, seed=5).folder
    resumed = run(file, frames=480, out=out, resume=True, jobs=2)
    assert 0 < whole["plant"]["lost"] < 40 and not whole["plant"]["all_alike"]
    assert counts(resumed) == counts(whole) and resumed["plant"] == whole["plant"]
    assert read(out).tally.to_json() == read(whole.folder).tally.to_json()
    assert read(out).baseline == read(whole.folder).baseline


def test_a_mission_depends_on_its_number_and_the_seed_alone(tmp_path):
    plant = """
        import random
        import numpy as np

        class Tank:
            lost = False

            def __init__(self, seen):
                seen.append(0)
                self.made = len(seen)

            def reset(self, seed):
                return {"level": seed % 1000 + self.made}

            def step(self, outputs, dt):
                return {"level": random.randrange(10**6) + np.random.randint(10**6) + dt * 50}
    """
    file, state = tank(tmp_path, {"seen": []}, {"tank.py": plant}), random.getstate()
    three = fly(file, 3).drawn.inputs["level"].reshape(3, 12).tolist()
    assert fly(file, 1, first=2).drawn.inputs["level"].tolist() == three[2] != three[1]
    assert fly(file, seed=1).drawn.inputs["level"].tolist() != three[0]
    random.setstate(state)


def test_an_input_that_the_plant_leaves_out_is_drawn(tmp_path):
    inputs = {"level": {"type": "i32", "constant": 55}}
    plant = TANK.replace('- outputs.drain\n        return {"level": self.level}', "\n        return {}")
    assert (
        fly(tank(tmp_path, files={"tank.py": plant}, inputs=inputs)).drawn.inputs["level"].tolist() == [100] + [55] * 11
    )


def test_exported_vectors_give_the_same_counts(tmp_path):
    faults = [{"kind": "crash", "probability": 0.3}, RANDOM[2]]
    flown = run(tank(tmp_path, {"spread": 20}, faults=faults), frames=60)
    cli("replay", flown.folder, "--vectors", tmp_path / "all.csv", check=True)
    again = run(tank(tmp_path, plant=None, vectors="all.csv", faults=faults))
    assert counts(again) == counts(flown) and flown.stage("control")["detected"]


def test_a_lost_mission_is_exported_as_far_as_it_flew(tmp_path):
    folder, file = run(tank(tmp_path, {"limit": 300}, faults=[BLACKOUT]), frames=24).folder, tmp_path / "one.csv"
    refused = cli("replay", folder, "--vectors", file)
    assert refused.returncode == 2 and "--mission" in refused.stderr and not file.exists()
    assert "mission_frames: 5" in cli("replay", folder, "--mission", 1, "--vectors", file, check=True).stderr
    assert list(csv.reader(file.read_text().split())) == [["level"], ["100"], ["7"], ["-86"], ["-179"], ["-272"]]
    shown = cli("replay", folder, "--mission", 1, "--frame", 2, "--json", check=True)
    assert json.loads(shown.stdout)["frame"] == 14


def test_the_baseline_is_plotted_and_not_counted(tmp_path):
    plant = TANK + '\n    def track(self):\n        return {"<level> $_$": self.level}\n'
    faults = [{"kind": "corrupt", "versions": ["b"], "frame": 0}, RANDOM[2] | {"frame": 1}]
    plain = run(tank(tmp_path, {"limit": 300}, faults=faults), frames=12)
    file = tank(tmp_path, {"limit": 300}, {"tank.py": plant}, "simplex", faults=faults)
    summary = run(file, frames=12, html=True)
    assert counts(summary) == counts(plain)
    assert summary["plant"]["baseline"] == siftrig.open_run(summary.folder)["plant"]["baseline"]
    assert summary["plant"]["baseline"] == {"frames": 5, "lost": "overflow"}
    baseline = read(summary.folder).baseline
    assert baseline["signals"]["<level> $_$"]["values"] == [100, 7, -86, -179, -272, -365]
    assert baseline["faults"] == [{"kind": "silent", "node": 0, "spans": [[1, 5]]}]
    assert list(read(plain.folder).tally.samples["track"][0]["signals"]) == ["level", "drain"]
    page = (summary.folder / "report.html").read_text()
    for words in ("&lt;level&gt; $_$", "node 1 silent", "spare 3 takes over", "lost at 0.1 s", "4 missing"):
        assert words in page
    cli("report", summary.folder, "--flight", tmp_path / "flight.png", check=True)
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_track_is_bounded_and_keeps_its_extremes():
    values = np.zeros(100_001)
    values[[12_345, 54_321]] = 9, -4
    points = dict(thinned(np.column_stack([np.arange(len(values)), values])).tolist())
    assert len(points) <= 1500 and {0: 0, 12_345: 9, 54_321: -4, 100_000: 0}.items() <= points.items()
    faulty = np.arange(100_000) % 2 == 0
    faulty[40_000:60_000] = False
    spans = merged(spans_of(faulty)).tolist()
    assert len(spans) == 300 and (spans[0][0], spans[-1]) == (0, [60_000, 99_999])
