"""The instruction-level model gives what the RTL gives, to the bit and to the cycle."""

import numpy as np
import pytest

import siftrig
from siftrig.assets import asset
from siftrig.faults.upsets import SITES
from siftrig.frame.contract import Status
from siftrig_sim import wire
from siftrig_sim.wire import FaultSite, MessageKind
from support import random_programs as random
from support.rig import run
from support.rtl import blend

MODELLED = [site for site in FaultSite if site != FaultSite.FLOPS]


def played(simulator, frames, inboxes, injections):
    records, ends, landed, changes = simulator.ask(MessageKind.FRAMES, frames, inboxes, injections)
    return {
        "changes": np.frombuffer(changes, wire.STATE_CHANGE).tolist(),
        "ends": np.frombuffer(ends, wire.END_STATE).tolist(),
        "landed": list(landed),
        "records": np.frombuffer(records, "<u4").reshape(-1, random.OUTBOX).tolist(),
    }


def in_lock_step(folder, code, nodes, *given):
    found = []
    for model in (False, True):
        with random.loaded(code, nodes, folder, model=model) as simulator:
            found.append(played(simulator, *given))
    for key, on_rtl in found[0].items():
        assert next((pair for pair in zip(on_rtl, found[1][key], strict=True) if pair[0] != pair[1]), None) is None, key
    return found[0]


@pytest.mark.parametrize("nodes", [2, 3])
def test_random_talk_between_nodes_and_through_the_host_s_turn(tmp_path, nodes):
    rng = np.random.default_rng(nodes)
    frames, inboxes = random.frames(rng, 150, nodes, 3, sandboxed=0)
    injections = random.injections(rng, rng.integers(150, size=100), nodes, [FaultSite.DATAFILE], (0, 1, 2))
    records = in_lock_step(tmp_path, random.talker(rng, nodes), nodes, frames, inboxes, injections)["records"]
    assert len({record[-1] for record in records}) > 200


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_in_lock_step(tmp_path, seed):
    rng, nodes, count = np.random.default_rng(seed), 1 + seed % 4, 1200
    code, (frames, inboxes) = random.program(rng), random.frames(rng, count, nodes, 1 + seed % 3 * 3)
    injections = random.injections(rng, rng.integers(count // 3, count, count), nodes, MODELLED, (0, 0, 1, 2))
    causes = {record[32] for record in in_lock_step(tmp_path, code, nodes, frames, inboxes, injections)["records"]}
    assert {Status.OK, Status.DEADLINE, Status.TRAP, Status.MEMORY} <= causes


@pytest.mark.parametrize(("seed", "talks"), [*((seed, False) for seed in range(8)), (1, True)])
def test_trials_of_random_programs_are_as_in_full_on_the_rtl(tmp_path, seed, talks):
    """Such frames set their timers and end with nodes awake, which a real schedule seldom does."""
    rng, nodes, count = np.random.default_rng(100 + seed), 1 + seed % 4, 60
    code = random.talker(rng, nodes) if talks else random.program(rng)
    frames, inboxes = random.frames(rng, count, nodes, 1, sandboxed=0 if talks else 0.5)
    flips = random.injections(rng, rng.integers(count, size=2500), nodes, [*FaultSite, *[FaultSite.FLOPS] * 7])
    with random.loaded(code, nodes, tmp_path, model=False) as rtl:
        golden = played(rtl, frames, inboxes, flips[:0])
        flips = flips[flips["cycle"] < np.array([end[1] for end in golden["ends"][::nodes]])[flips["row"]]]
        apart = flips.copy()
        apart["row"] = np.arange(len(flips))
        in_full = np.array(played(rtl, frames[flips["row"]], inboxes[flips["row"]], apart)["records"]).reshape(
            len(flips), -1
        )
    with random.loaded(code, nodes, tmp_path, model=True) as model:
        model.ask(MessageKind.WORKLOADS, frames, inboxes, np.full(count, 1000, "<u8"))
        trials, raw = model.ask(MessageKind.TRIALS, flips)
    which, records = (
        np.frombuffer(trials, wire.TRIAL)["record"],
        np.array(golden["records"]).reshape(count, -1)[flips["row"]],
    )
    records[which > 0] = np.frombuffer(raw, "<u4").reshape(-1, records.shape[1])[which[which > 0] - 1]
    assert which.any() and flips[(records != in_full).any(axis=1)].tolist() == []


def figures(summary):
    return {
        key: value
        for key, value in summary.items()
        if key not in ("target", "seconds", "provenance", "folder", "notes")
    }


@pytest.mark.parametrize(
    ("name", "frames"), [("air-data", 300), ("solver", 300), ("reconfiguration", 120), ("legacy", 6)]
)
def test_the_examples(tmp_path, name, frames):
    file = asset("firmware", "examples", name, "experiment.yaml")
    on_rtl, modelled = (run(file, target=target, frames=frames, out=tmp_path / target) for target in ("hdl", "iss"))
    assert figures(modelled) == figures(on_rtl)
    assert any("instruction-level model" in note for note in modelled["notes"])


def test_missions_with_every_kind_of_upset_drift_and_a_faulty_clock(tmp_path):
    faults = [
        {"kind": kind, "site": site, "probability": 0.06, "bits": 2}
        for kind in ("bitflip", "stuck")
        for site in SITES[:-1]
    ]
    faults += [
        {"kind": "skip", "probability": 0.2},
        {"kind": "clock", "probability": 0.05, "duration": 3, "ppm": -400_000},
    ]
    faults += [{"kind": kind, "probability": 0.05} for kind in ("hang", "crash", "babble", "reset")]
    file = blend(tmp_path, mission_frames=6, cluster={"nodes": 4, "drift_ppm": 200}, faults=faults)
    on_rtl, modelled = (run(file, target=target, frames=420, out=tmp_path / target) for target in ("hdl", "iss"))
    assert figures(modelled) == figures(on_rtl)
    assert all(fault["injected"] for fault in modelled["by_fault"])


def test_nodes_that_a_stuck_register_keeps_rebooting(tmp_path):
    faults = [{"kind": "stuck", "register": name, "probability": 0.2, "duration": 2} for name in ("t0", "sp", "a0")]
    file = blend(tmp_path, rate_hz=500, mission_frames=5, faults=faults)
    on_rtl, modelled = (run(file, target=target, frames=60, out=tmp_path / target) for target in ("hdl", "iss"))
    assert figures(modelled) == figures(on_rtl)
    assert all(fault["masked"] for fault in modelled["by_fault"])


def test_it_has_no_flip_flops(tmp_path):
    with pytest.raises(siftrig.BadInput, match="no `flops`"):
        run(blend(tmp_path, faults=[{"kind": "bitflip", "site": "flops", "probability": 1}]), target="iss")
    with pytest.raises(siftrig.BadInput, match="no `flops`"):
        siftrig.sweep(blend(tmp_path), site="flops", faults=1, target="iss", out=tmp_path / "out")
