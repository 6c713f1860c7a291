"""One flight on every target, upsets in flight, and real time."""

import json

import pytest

import siftrig
from siftrig.campaign.closed_loop.export import export_vectors
from siftrig.campaign.closed_loop.flights import count_pace
from siftrig.campaign.closed_loop.pacer import Pacer
from siftrig.campaign.driver import Options
from siftrig.campaign.run.command import run as run_with
from siftrig.errors import BadInput
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.writer import TallyWriter
from siftrig.store.run import read
from siftrig.targets.base import Capability
from siftrig.targets.rtl import HdlTarget
from support.plants import fly, logged, tank
from support.rig import cli, counts, run

QEMU = "qemu:stm32vldiscovery"
FAULTS = [
    {"kind": "silent", "node": 1, "frame": 2, "duration": "permanent"},
    {"kind": "crash", "probability": 0.1},
    {"kind": "corrupt", "common": True, "probability": 0.08},
]
FLIPS = [{"kind": "bitflip", "site": "pc", "stage": "control", "probability": 0.5}]


def flown(folder, target):
    folder.mkdir()
    file = tank(folder, {"spread": 20, "limit": 1000, "log": str(folder / "log")}, faults=FAULTS)
    summary = run(file, target, frames=48)
    return counts(summary), summary["plant"], logged(folder / "log")


@pytest.mark.parametrize(
    "target", ["hdl", pytest.param("cocotb", marks=pytest.mark.cocotb), pytest.param(QEMU, marks=pytest.mark.qemu)]
)
def test_the_same_flights_as_on_native(tmp_path, target):
    expected = flown(tmp_path / "native", "native")
    assert 0 < expected[1]["lost"] < 4 and expected[0]["reconfigurations"]
    assert flown(tmp_path / "other", target) == expected


def test_upsets_do_to_a_flight_what_they_do_to_its_vectors(tmp_path):
    faults = [
        *FLIPS,
        {"kind": "bitflip", "site": "registers", "probability": 0.5},
        {"kind": "crash", "probability": 0.2},
    ]
    flight = run(tank(tmp_path, {"spread": 1000}, faults=faults), "hdl", frames=72)
    assert export_vectors(read(flight.folder), tmp_path / "flight.csv") == 72
    again = run(tank(tmp_path, plant=None, vectors="flight.csv", faults=faults), "hdl")
    assert counts(again) == counts(flight)
    assert again["cluster"] == flight["cluster"]
    assert flight["by_fault"][0]["masked"] and flight["by_fault"][0]["detected"]


def test_with_one_cluster_the_golden_run_is_flown_first(tmp_path, monkeypatch):
    monkeypatch.setattr(HdlTarget, "capabilities", Capability.CYCLE_INJECTION)
    log = tmp_path / "log"
    file = tank(tmp_path, {"log": str(log)}, faults=[{"kind": "bitflip", "site": "pc", "stage": "control", "frame": 3}])
    evidence = fly(file, target="hdl")
    assert [level for _, level, _, _ in logged(log)] == [100, 7, 7, 7, 100] + [7] * 11
    assert evidence.trace.landed.tolist() == [True] and evidence.flights[0].frames == 12


@pytest.mark.qemu
@pytest.mark.parametrize("keys", [{}, {"plant": None, "inputs": {"level": {"type": "i32", "uniform": [0, 99]}}}])
def test_real_time_changes_no_count(tmp_path, keys):
    file = tank(tmp_path, faults=FAULTS[:2], **keys)
    summary = json.loads(
        cli("run", file, "--target", QEMU, "--realtime", "--frames", 24, "--json", cwd=tmp_path).stdout
    )
    assert counts(summary) == counts(run(file, frames=24))
    assert summary["realtime"]["frames"] == summary["realtime"]["jitter"]["count"] == 24
    assert any("the rig's figures" in note for note in summary["notes"])


@pytest.mark.parametrize("options", [{}, {"target": "native"}, {"target": QEMU, "jobs": 2}])
def test_real_time_needs_one_bench(tmp_path, options):
    with pytest.raises(BadInput, match="--realtime paces"):
        run_with(siftrig.load(tank(tmp_path)), Options(**options), realtime=True)


def test_pacing_by_a_clock_that_oversleeps():
    now, starts = [0.0], []

    def sleep(seconds):
        now[0] += seconds + 0.001

    pacer = Pacer(10, lambda: now[0], sleep)
    for work in (0.02, 0.02, 0.25, 0.02, 0.02):
        pacer.begin()
        starts.append(now[0])
        now[0] += work
        pacer.end()
    assert starts == pytest.approx([0, 0.101, 0.201, 0.451, 0.552])
    tally = Tally()
    count_pace(TallyWriter(tally, 0, 5), pacer.pace(5), 10)
    assert tally.counts["realtime"] == {(0,): 5, (1,): 1}
    assert (tally.peaks["realtime/jitter/time"], tally.peaks["realtime/frame/time"]) == (1e6, 250e6)
