"""The harness and cocotb are two programs around one design, and must agree to the cycle."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from siftrig.errors import BadInput
from siftrig.faults.upsets import SITES
from siftrig.toolchain import cache
from siftrig_sim.wire import INJECTION, FaultModel, FaultSite
from support.rig import cli, counts, run
from support.rtl import alike, batch_of, blend, opened

pytestmark = pytest.mark.cocotb


def traces(file, frames):
    found = []
    for target in ("hdl", "cocotb"):
        with opened(file, target) as runner:
            found.append(runner.missions(0, frames).trace)
    for name in ("activity", "landed", "skew_ns"):
        assert getattr(found[0], name).tolist() == getattr(found[1], name).tolist(), name
    assert found[0].records.tobytes() == found[1].records.tobytes()
    assert found[0].struck == found[1].struck
    return found[0]


def test_missions_with_logical_faults_and_drifting_clocks(tmp_path):
    faults = [{"kind": kind, "probability": 0.15} for kind in ("corrupt", "hang", "crash", "voter", "silent", "reset")]
    faults += [{"kind": "clock", "node": 1, "frame": 1, "ppm": -200_000}, {"kind": "clock", "node": 2, "frame": 3}]
    trace = traces(blend(tmp_path, faults=faults, mission_frames=6, cluster={"nodes": 4, "drift_ppm": 300}), 12)
    assert len(np.unique(trace.records["stage0"]["runs"]["status"])) >= 4 and trace.skew_ns.min() > 0


def test_flips_at_every_site(tmp_path):
    faults = [{"kind": "bitflip", "site": site, "probability": 0.6, "bits": 2} for site in SITES]
    trace = traces(blend(tmp_path, faults=faults, mission_frames=3), 30)
    assert len(trace.landed) > 80 and trace.landed.all()


def test_stuck_bits_at_every_site(tmp_path):
    faults = [{"kind": "stuck", "site": site, "frame": n % 2, "node": n % 4} for n, site in enumerate(SITES)]
    trace = traces(blend(tmp_path, faults=faults, mission_frames=2, rate_hz=5000), 2)
    assert trace.landed.tolist() == 6 * [True]


def test_a_flip_of_every_flip_flop(tmp_path):
    file, simulated, random = blend(tmp_path), [], np.random.default_rng(0)
    with opened(file) as runner:
        flops = runner.session.machine.flops
        batch = batch_of(runner, -(-len(flops) // 3))
        clean = runner.session.play(batch)
        start, end = clean.activity["cycle"][np.flatnonzero(clean.activity["state"] == 2)[0] :][:2]
        injections = np.zeros(len(flops), INJECTION)
        for n, flop in enumerate(flops):
            mask = 1 << int(random.integers(flop.bits))
            injections[n] = n // 3, random.integers(start, end), n % 3, FaultSite.FLOPS, FaultModel.FLIP, n, mask
        injections = injections[np.lexsort((injections["cycle"], injections["row"]))]
        simulated.append(runner.session.play(batch, injections))
    with opened(file, "cocotb") as runner:
        simulated.append(runner.session.play(batch, injections))
    alike(*simulated)
    assert simulated[0].landed.all() and (simulated[0].records != clean.records).sum() > 10


@pytest.mark.icarus
def test_icarus_agrees_too_and_writes_waves(tmp_path, monkeypatch):
    monkeypatch.setenv("SIM", "icarus")
    faults = [
        {"kind": "bitflip", "site": "registers", "probability": 1},
        {"kind": "hang", "versions": ["v0"], "frame": 0},
    ]
    file = blend(tmp_path, 1, faults=faults[:1], cluster={"nodes": 1})
    assert traces(file, 2).landed.all()
    with opened(
        blend(tmp_path, 1, faults=faults[1:], cluster={"nodes": 1}), "cocotb", waves=tmp_path / "w.vcd"
    ) as runner:
        assert runner.missions(0, 1).verdicts[0].detected.all()
    assert "reg_pc" in (tmp_path / "w.vcd").read_text()


def test_a_simulator_that_cannot_do_it_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("SIM", "questa")
    with pytest.raises(BadInput, match="verilator or icarus"):
        run(blend(tmp_path), "cocotb", frames=1)


def test_waves_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVES", "1")
    done = cli("run", blend(tmp_path), "--target", "cocotb", "--frames", 1, "--out", tmp_path / "out")
    (waves,) = (tmp_path / "out").rglob("*.vcd")
    assert done.returncode == 0 and str(waves) in done.stderr
    text = waves.read_text()
    assert "reg_pc" in text and text.count("\n#") > 2000


@pytest.mark.fst
def test_fst_with_spaces_in_the_environment_the_cache_and_the_temporary_folder(tmp_path):
    environment, temporary, shared = tmp_path / "my venv", tmp_path / "my tmp", cache.root()
    environment.symlink_to(sys.prefix)
    temporary.mkdir()
    file = blend(tmp_path, 1, cluster={"nodes": 1})
    out = run(file, "hdl", frames=1).folder
    for kind in ("rtl-node", "rtl-harness"):  # to save building them again
        shutil.copytree(shared / kind, tmp_path / "my cache" / kind, ignore=shutil.ignore_patterns("*.part", "*.lock"))
    env = os.environ | {"SIFTRIG_CACHE": str(tmp_path / "my cache"), "TMPDIR": str(temporary), "WAVES": "fst"}
    command = [environment / "bin/python", "-m", "siftrig", "replay", out, "--frame", "0", "--fst"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    waves = (out / "frame-0.fst").read_bytes()
    assert waves[:9] == (329).to_bytes(9) and len(waves) > 10_000  # a header block, and its length
    assert not list(temporary.iterdir())


PROBE = """
    from pathlib import Path
    from cocotb.triggers import RisingEdge

    async def watch(dut):
        for calls in range(1, 1000):
            await RisingEdge(dut.u_cluster.g_node[1].u_node.armed_o)
            Path(__file__).with_name("calls").write_text(str(calls))
            assert calls < 5, "too many calls"

    def plain(dut):
        pass
"""


def test_a_probe_sees_the_design_and_its_failure_is_the_user_s(tmp_path):
    file = blend(tmp_path, files={"probe.py": PROBE}, probe="probe.py:watch")
    assert counts(run(file, "cocotb", frames=4)) == counts(run(file, "hdl", frames=4))
    assert (tmp_path / "calls").read_text() == "4"
    with pytest.raises(BadInput, match=r"watch failed at probe.py:9: AssertionError: too many calls"):
        run(file, "cocotb", frames=6)
    with pytest.raises(BadInput, match="not a coroutine"):
        run(blend(tmp_path, probe="probe.py:plain"), "cocotb", frames=1)
