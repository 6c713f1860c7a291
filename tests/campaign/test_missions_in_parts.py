"""A mission that is run in parts has the tally of the same mission run whole."""

import pytest

import siftrig
from siftrig.campaign import missions
from siftrig.campaign.rig import Rig
from siftrig.campaign.run.work import work_for
from siftrig.errors import BadInput
from siftrig.measure.tally.counts import Tally
from support.plants import tank
from support.rig import version, write_experiment

LENGTH = 24
LOGICAL = [
    {"kind": "silent", "probability": 0.03, "duration": "permanent"},
    {"kind": "crash", "probability": 0.03, "duration": 4},
    {"kind": "corrupt", "common": True, "frame": 9, "probability": 0.5},
    {"kind": "sensor", "probability": 0.1, "duration": 6},
    {"kind": "two_faced", "probability": 0.05, "duration": 7},
    {"kind": "late", "node": 3, "duration": 5},
]
PHYSICAL = [
    {"kind": "stuck", "site": "registers", "probability": 0.1, "duration": 6},
    {"kind": "bitflip", "site": "pc", "probability": 0.2},
]


def tally_of(file, target, count, part, monkeypatch):
    rig = Rig.prepare(siftrig.load(file), target, 1, file.parent)
    frame_bytes = rig.layout.record.itemsize * rig.experiment.cluster.nodes + rig.experiment.input_dtype.itemsize
    monkeypatch.setattr(missions, "_MOST_BATCH_BYTES", part * frame_bytes)
    work, tally, underway = work_for(rig), Tally(), []
    assert work.batch_frames == part
    with work.open(file.parent) as run_shard:
        assert sum(run_shard(range(count * LENGTH), tally, underway.append)) == count * LENGTH
    assert bool(underway) == (part < LENGTH)
    return tally.to_json()


def stateful(folder, faults, oracle="total.c"):
    """`previous.` values that drift from the chain's, persistent versions and oracles, strata, and a relayed input."""
    kept = {"sources": ["count.c"], "persistent": True}
    total = {"name": "total", "in": ["x", "lever", "previous.sum"], "out": {"sum": {"type": "i32", "tolerance": 1}}}
    total |= {"versions": [{"name": v, "sources": ["total.c"], "defines": ["OFF"]} for v in "abc"], "oracle": oracle}
    count = {"name": "count", "in": ["sum"], "out": {"n": {"type": "i32", "system_tolerance": 2}}, "oracle": kept}
    count["versions"] = [{**kept, "name": v} for v in "abc"]
    experiment = {
        "rate_hz": 50,
        "mission_frames": LENGTH,
        "mission_hours": 17 / 180_000,
        "inputs": {"x": {"type": "i32", "uniform": [0, 9]}, "lever": {"type": "i32", "uniform": [0, 9], "node": 4}},
        "strata": [{"name": "one", "weight": 0.9}, {"name": "other", "weight": 0.1}],
        "stages": [total | {"deadline_us": 100}, count | {"deadline_us": 100}],
        "cluster": {"nodes": 5},
        "faults": faults,
    }
    files = {
        "total.c": version(
            "total", "out->sum = in->previous.sum + in->x + in->lever;\n#ifdef OFF\nout->sum += !in->x;\n#endif"
        ),
        "count.c": version("count", "out->n = in->sum + ++calls;", "static int calls;"),
        "model.py": "def total(x, lever, previous):\n"
        "    return (previous['sum'] + x + lever + 2**31) % 2**32 - 2**31\n",
    }
    return write_experiment(folder, experiment, files)


@pytest.mark.parametrize("oracle", ["total.c", "model.py:total"])
def test_logical_faults_and_every_kind_of_state(tmp_path, monkeypatch, oracle):
    file = stateful(tmp_path, LOGICAL, oracle)
    whole = tally_of(file, "native", 20, LENGTH, monkeypatch)
    assert whole["samples"]["reconfigurations"] and whole["samples"]["/system/failures"]
    for part in (1, 5):
        assert tally_of(file, "native", 20, part, monkeypatch) == whole


def test_upsets_and_clocks_on_hdl(tmp_path, monkeypatch):
    file = stateful(tmp_path, [*PHYSICAL, {"kind": "clock", "node": 2, "frame": 3, "duration": 4}])
    assert tally_of(file, "hdl", 3, 5, monkeypatch) == tally_of(file, "hdl", 3, LENGTH, monkeypatch)


@pytest.mark.qemu
def test_upsets_on_boards(tmp_path, monkeypatch):
    file = tank(
        tmp_path,
        plant=None,
        inputs={"level": {"type": "i32", "uniform": [0, 99]}},
        mission_frames=LENGTH,
        faults=[{"kind": "bitflip", "site": "registers", "probability": 0.3}, LOGICAL[1]],
    )
    parts, whole = (tally_of(file, "qemu:stm32vldiscovery", 1, part, monkeypatch) for part in (5, LENGTH))
    assert (parts["ratios"], parts["counts"]["faults"]) == (whole["ratios"], whole["counts"]["faults"])


@pytest.mark.parametrize(("target", "count", "upsets"), [("native", 30, []), ("hdl", 3, PHYSICAL)])
def test_a_plant_that_loses_some_missions(tmp_path, monkeypatch, target, count, upsets):
    faults = [{"kind": "corrupt", "common": True, "probability": 0.04}, *LOGICAL[:2], *upsets]
    file = tank(tmp_path, {"spread": 20, "limit": 1000}, mission_frames=LENGTH, faults=faults)
    whole = tally_of(file, target, count, LENGTH, monkeypatch)
    assert whole["frames"] < count * LENGTH and whole["samples"]["track"]
    assert tally_of(file, target, count, 5, monkeypatch) == whole


def test_a_mission_that_is_cut_short_leaves_nothing_in_the_tally(tmp_path, monkeypatch):
    files = {
        "truth.py": "calls = 0\ndef control(level):\n    global calls\n    calls += 1\n"
        "    return level // (calls < 40)\n"
    }
    rig = Rig.prepare(siftrig.load(tank(tmp_path, mission_frames=LENGTH, files=files)), "native", 0, tmp_path)
    monkeypatch.setattr(missions, "_MOST_BATCH_BYTES", 1)
    tally = Tally()
    with work_for(rig).open(tmp_path) as run_shard, pytest.raises(BadInput, match="ZeroDivisionError"):
        sum(run_shard(range(3 * LENGTH), tally, lambda _: None))
    assert (tally.frames, tally.missions) == (LENGTH, 1)


def test_the_longest_mission_loads(tmp_path):
    assert siftrig.load(tank(tmp_path, mission_frames=10**8)).mission_frames == 10**8
