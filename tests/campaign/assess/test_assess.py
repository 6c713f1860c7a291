"""The chance of losing a flight, against closed forms and against flights flown directly at raised rates."""

import json
import math
import xml.etree.ElementTree as ET

import pytest

import siftrig
from siftrig.errors import BadInput
from support.cases import copy_case
from support.planted import wrong_where
from support.rig import cli, run

pytestmark = pytest.mark.slow

FRAMES = 1000  # of a flight at raised rates
HOURS = FRAMES / 180_000


def cluster(folder, nodes, condition="0", **more):
    inputs, stage = {"a": {"type": "u16", "uniform": [0, 9999]}}, {"deadline_us": 50}
    return wrong_where(folder, inputs, condition, stage=stage, cluster={"nodes": nodes}, **more)


def assess(file, trials, name="assess", **options):
    return siftrig.assess(file, trials=trials, **{"jobs": 1, "html": False, "out": file.parent / name, **options})


def at_least(some, nodes, chance):
    return sum(math.comb(nodes, n) * chance**n * (1 - chance) ** (nodes - n) for n in range(some, nodes + 1))


def test_a_triplex_from_the_command_line(tmp_path):
    hardware = {"permanent_per_hour": 1e-4, "kinds": ["silent"]}
    file = cluster(tmp_path, 3, hardware=hardware, require={"system": {"loss_below": 1e-9}})
    out, junit = tmp_path / "out", tmp_path / "junit.xml"
    done = cli("assess", file, "--trials", "600", "--jobs", "1", "--out", out, "--json", "--junit", junit)
    summary, survives = json.loads(done.stdout), math.exp(-1e-3)
    closed = 1 - 3 * survives**2 + 2 * survives**3
    assert summary["loss"]["value"] == pytest.approx(closed, rel=1e-4)
    assert summary["loss"]["low"] <= closed * 1.0001 and closed / 1.0001 <= summary["loss"]["high"] < 1.01 * closed
    assert summary["paths"][0]["share"] > 0.999 and len(summary["paths"][0]["faults"]) == 2
    assert (done.returncode, summary["requirements"][0]["status"]) == (1, "failed")
    assert ET.parse(junit).findall(".//failure")
    assert (out / "report.html").read_text().count("<svg") >= 3
    assert json.loads(cli("report", out, "--json").stdout)["loss"] == summary["loss"]
    assert run(file, frames=10)["requirements"] == []


def test_each_spare_takes_one_more_fault(tmp_path):
    file = cluster(tmp_path, 5, hardware={"permanent_per_hour": 1e-4, "kinds": ["silent"]})
    summary = assess(file, 6000, target="native")
    for each in summary["by_spares"]:
        closed = at_least(each["spares"] + 2, each["spares"] + 3, -math.expm1(-1e-3))
        # A second node in service that dies in the 2.5 frames before the first is replaced is fatal too.
        closed += bool(each["spares"]) * 3e-3 * 2e-4 * 2.5 / 180_000
        assert each["loss"]["low"] <= 1.001 * closed <= 1.002 * each["loss"]["high"]
        assert each["loss"]["value"] == pytest.approx(closed, rel=0.15, abs=0)


def test_what_was_never_seen_is_not_zero(tmp_path):
    hardware = {"permanent_per_hour": 1e-5, "kinds": ["two_faced"]}
    file = cluster(tmp_path, 5, hardware=hardware, require={"system": {"loss_below": 1e-9}})
    summary = assess(file, 1000, target="native")
    (first,) = summary["states"][0]["faults"]
    assert first["fails"] == 0 and not first["enumerated"]
    assert summary["loss"]["high"] > 5e-4 * 3 / first["trials"]  # the rule of three
    assert summary["requirements"][0]["status"] == "not demonstrated"
    assert summary["limit"]["trials_needed"] > 1e6


def test_the_result_depends_only_on_the_seed(tmp_path):
    file = cluster(tmp_path, 4, hardware={"permanent_per_hour": 1e-4, "transient_per_hour": 1e-3})
    one, two = (assess(file, 300, str(jobs), jobs=jobs) for jobs in (1, 2))
    assert one["states"] == two["states"]
    assert assess(file, None, "1", resume=True)["loss"] == one["loss"]
    with pytest.raises(BadInput, match="can't be extended"):
        assess(file, 600, "1", resume=True)


def test_design_faults_are_shown_beside_it(tmp_path):
    file = cluster(tmp_path, 3, "in->a < 100", hardware={"permanent_per_hour": 1e-4, "kinds": ["silent"]})
    summary = assess(file, 600, target="native")
    assert summary["loss"]["value"] == pytest.approx(3e-6, rel=0.01)
    assert summary["design"]["p"]["low"] < 0.01 < summary["design"]["p"]["high"]
    assert "design faults, which are left out" in summary["verdict"]


def agree(assessed, flown, factor=1.25):
    direct = flown["system"]["mission"]["p"]
    assert 0.02 < direct["value"] < 0.9
    assert assessed["low"] < direct["high"] and direct["low"] < assessed["high"], (assessed, direct)
    assert direct["value"] / 1.25 < assessed["value"] < direct["value"] * factor


@pytest.mark.parametrize(
    ("nodes", "kinds", "permanent", "transient"),
    [(3, ["silent"], 0.3, 0.6), (5, ["silent", "babble"], 0.6, 0.3), (4, ["two_faced"], 0.5, 0)],
    ids=["no spare", "spares", "two-faced"],
)
def test_it_agrees_with_flights_flown_directly(tmp_path, nodes, kinds, permanent, transient):
    """`permanent` and `transient` are faults a node in a flight."""
    hardware = {"permanent_per_hour": permanent / HOURS, "transient_per_hour": transient / HOURS, "kinds": kinds}
    faults = [
        {"kind": kind, "probability": nodes * rate / FRAMES / len(kinds), "duration": duration}
        for kind in kinds
        for rate, duration in ((permanent, "permanent"), (transient, 1))
        if rate
    ]
    file = cluster(tmp_path, nodes, hardware=hardware, faults=faults, mission_frames=FRAMES, mission_hours=HOURS)
    agree(assess(file, 3000, target="native")["loss"], run(file, frames=600 * FRAMES))


def test_it_agrees_on_upsets_that_pile_up_in_a_lookup_table(tmp_path):
    rate, frames = 0.004, 2048  # upsets a bit-hour, and a flight
    given = f"upset_rate: {rate}\nmission_hours: {frames / 180_000}"
    summary = assess(copy_case("claims", "lookup-table", tmp_path, [("upset_rate: 1e-7", given)]), 600)
    flips = {"kind": "bitflip", "site": "code", "probability": rate * 3 * 151_000 / 180_000}  # bits a node
    given = f"mission_frames: {frames}\nfaults: [{json.dumps(flips)}]"
    file = copy_case("claims", "lookup-table", tmp_path, [("upset_rate: 1e-7", given)])
    agree(summary["loss"], run(file, "iss", frames=100 * frames), 2)  # it errs high here: see docs/assess.md


def test_an_experiment_without_rates_is_refused(tmp_path):
    with pytest.raises(BadInput, match="how often its hardware fails"):
        siftrig.assess(cluster(tmp_path, 3))
