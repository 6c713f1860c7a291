"""The summary of tallies made by hand."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from siftrig.experiment.model import Fault, Plant, Requirement
from siftrig.frame.contract import Status
from siftrig.measure.stats.requirements import Stopping
from siftrig.measure.summary.run import summarise
from siftrig.measure.tally.counts import BUCKETS_PER_OCTAVE, Tally
from siftrig.wording import figure
from support.tallies import HERE, block, experiment, frames_tally, missions_tally, strata

#: Three versions that err independently at 0.2.
FIFTHS = {0: 512, 1: 128, 2: 128, 4: 128, 3: 32, 5: 32, 6: 32, 7: 8}
EVERYTHING = {
    "requirements": (Requirement("s", 1e-9),),
    "faults": (Fault("corrupt", HERE),),
    "plant": Plant(None, {}, HERE),
    "cost": {"gamma": 0.01},
}


def test_the_stage_model_beside_the_measurement():
    stage = summarise(experiment(), frames_tally(FIFTHS))["stages"][0]
    assert [stage[key] for key in ("executions", "correct", "detected", "undetected")] == [1000, 896, 104, 0]
    assert stage["lambda"]["value"] == pytest.approx(3744)
    assert stage["predicted"]["p"]["value"] == pytest.approx(0.104)
    assert [(pair["errors"], pair["q"]["value"]) for pair in stage["pairs"]] == [(200, 0.2)] * 3
    assert not stage["independence"]["rejected"]
    assert not stage["predicted"]["exceeded"]


@pytest.mark.parametrize("scheme", ["nvp", "rb", "crb", "scop", "tiebreak", "av", "nscp"])
@pytest.mark.parametrize("settings", [{}, {"mission_frames": 5, "strata": strata((0.9, 0.5), (0.1, 0.5))}])
@pytest.mark.parametrize("patterns", [{}, {0: 1}, {15: 50}, {0: 10**12, 3: 11}])
def test_extremes_are_plain_json(scheme, settings, patterns):
    tried = experiment(block(scheme=scheme, members="abcd"), **EVERYTHING, **settings)
    summary = summarise(tried, frames_tally(patterns, "abcd"), Stopping(until_decided=bool(settings)))
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert not summary["requirements"][0]["passed"]


def test_without_an_oracle():
    summary = summarise(experiment(oracle=None), frames_tally({0: 100}))
    stage = summary["stages"][0]
    assert stage["undetected"] is stage["p_undetected"] is stage["analysis"]["mission"] is None
    assert "no oracle" in summary["verdict"]
    assert "no oracle" in summary["notes"][0]


def test_error_types_need_an_oracle():
    tally = frames_tally(FIFTHS)
    tally.counts["s/block/s/type"].update({(1,): 100, (4,): 4})

    def types(**settings):
        return summarise(experiment(block(scheme="rb"), **settings), tally)["stages"][0]["blocks"][0]["error_types"]

    assert [(entry["count"], entry["p"]["value"]) for entry in types()] == [(100, 0.1), (0, 0), (0, 0), (4, 0.004)]
    assert types(oracle=None) is None


def test_rounding_makes_no_claim_stronger():
    summary = summarise(experiment(requirements=(Requirement("s", 1234.5),)), frames_tally({0: 1002}))
    assert "below 133 per hour" in summary["verdict"]  # 132.3
    assert (
        "below 1,234.5 per hour is met: at 95% confidence it is at most 108." in summary["requirements"][0]["sentence"]
    )
    assert [figure(x) for x in (0, 0.9996, 1.2345e-7, 123456, 2e12)] == ["0", "0.9996", "1.23e-7", "123,000", "2e12"]


def test_faults():
    tally = frames_tally(FIFTHS)
    tally.counts["faults"].update({(0, 0): 7, (0, 2): 30, (1, 2): 5, (1, 4): 1})
    faults = (Fault("corrupt", HERE), Fault("bitflip", HERE, site="ram"))
    summary = summarise(experiment(faults=faults, requirements=(Requirement("s", 1e4),)), tally)
    assert summary["faults"] == {
        "injected": 36,
        "missed": 7,
        "no_effect": 0,
        "masked": 35,
        "detected": 0,
        "undetected": 1,
    }
    assert [fault["injected"] for fault in summary["by_fault"]] == [30, 6]
    for sentence in (summary["verdict"], summary["notes"][0], summary["requirements"][0]["sentence"]):
        assert "injected" in sentence


def test_every_rate_is_weighted():
    tally = frames_tally({0: 1000})
    tally.add(frames_tally({3: 500, 0: 500}, stratum=1))
    stage = summarise(experiment(strata=strata((0.98, 0.5), (0.02, 0.5))), tally)["stages"][0]
    analysis = stage["analysis"]
    weighted = [stage["p"], stage["pairs"][0]["q"], analysis["together"][0]["p"], analysis["nelson"]["p"]]
    assert [estimate["value"] for estimate in weighted] == pytest.approx([0.01] * 4)
    assert analysis["coincidence"]["stages"][1]["p"] == pytest.approx(0.01)
    assert stage["predicted"]["p"]["value"] == pytest.approx(1e-4)
    assert stage["predicted"]["exceeded"]
    assert [row["contribution"] for row in analysis["nelson"]["strata"]] == pytest.approx([0, 0.01])
    assert analysis["nelson"]["variance"] == pytest.approx(0.02**2 * 0.25 / 999)


def timed(tally, owner, times):
    tally.counts[f"{owner}/time"].update((int(BUCKETS_PER_OCTAVE * math.log2(ns)),) for ns in times)
    tally.counts[f"{owner}/time_sum"].update({(1,): sum(times), (2,): sum(ns * ns for ns in times)})
    tally.peaks[f"{owner}/time"] = max(times)


def test_times_and_endings():
    tally, times = frames_tally(FIFTHS), list(range(1000, 1_000_001, 1000))
    timed(tally, "s/pair/a", times)
    tally.counts["s/pair/a/status"].update({(Status.OK,): 997, (Status.DEADLINE,): 3})
    stage = summarise(experiment(), tally)["stages"][0]
    time = stage["pairs"][0]["time"]
    assert (time["mean_us"], time["sd_us"], time["max_us"]) == pytest.approx((500.5, np.std(times) / 1000, 1000))
    assert 500 <= time["p50_us"] <= 500 * 1.045
    assert 990 <= time["p99_us"] <= 1000
    assert (stage["pairs"][0]["endings"], stage["deadline_misses"]) == ({"ok": 997, "deadline": 3}, 3)
    assert stage["time"] is None


def eventful():
    tally = missions_tally(np.zeros((10, 5, 3), bool))
    event = {"frame": 13, "mission": 2, "at": 3, "retired": 1, "spare": None, "latency_frames": 3}
    tally.samples["reconfigurations"].append(event)
    tally.counts["reconfigurations"].update({(3,): 1, (5,): 1})
    tally.counts["cycles"].update({(0,): 200, (1,): 800})
    tally.counts["consistency"].update({(0,): 50})
    tally.counts["s/missions"].update({(0, 0): 6, (1, 0): 3, (1, 1): 1})
    tally.ratios["lost"].update({(0, 0, 1): 9, (0, 1, 1): 1})
    return summarise(experiment(mission_frames=5, **EVERYTHING), tally)


def test_missions_and_the_plant():
    summary = eventful()
    assert summary["reconfigurations"] == [
        {"mission": 2, "frame": 3, "run_frame": 13, "retired": 1, "spare": None, "latency_frames": 3}
    ]
    assert (summary["cluster"]["executive_share"], summary["cluster"]["worst_latency_frames"]) == (0.2, 5)
    assert "Only the first 1 of 2 reconfigurations are listed." in summary["notes"]
    assert summary["plant"]["p_lost"] == pytest.approx({"value": 0.1, "low": 0.00253, "high": 0.44502}, abs=1e-5)
    assert summary["plant"]["stages"][0]["p_lost"]["value"] == 0.25


def test_no_undetected_failure_is_not_certain_survival():
    tally = frames_tally({0: 10**6})
    timed(tally, "s", [50_000_000])
    mission = summarise(experiment(), tally)["stages"][0]["analysis"]["mission"]
    least = 0.025 ** (360_000 / 10**6)
    assert mission["survival"] == pytest.approx({"value": 1, "low": least, "high": 1})
    assert mission["reward"]["value"] == pytest.approx(360_000)
    assert mission["reward"]["low"] < 360_000 * least
    assert mission["back_to_back"]["survival"]["low"] == pytest.approx(least**2)


def test_the_cheapest_n():
    tried = experiment(cost={"gamma": 0.001}, requirements=(Requirement("s", 1e-9),))
    cost = summarise(tried, frames_tally(FIFTHS))["stages"][0]["analysis"]["cost"]
    assert (cost["n"], cost["n_shown"]) == (3, None)
    assert cost["lam"] == pytest.approx(36000 * math.sqrt(1e-9 / 36000 / 3))


@pytest.mark.parametrize("cost", [{"gamma": 1}, {"gamma": 1, "lam_s": 1e9}])
def test_a_cost_that_cannot_be_had_is_a_note(cost):
    analysis = summarise(experiment(cost=cost), frames_tally(FIFTHS))["stages"][0]["analysis"]
    assert analysis["cost"] is None
    assert "lam_s" in analysis["notes"][-1]


def keys(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return set(value if isinstance(value, dict) else ()).union(*map(keys, inner))


def test_every_key_is_documented():
    tally = frames_tally(FIFTHS)
    timed(tally, "s", [1000])
    summaries = [
        eventful(),
        summarise(experiment(block(scheme="rb"), strata=strata((1, 1))), tally),
        summarise(experiment(), Tally()),
    ]
    page = (Path(__file__).parents[3] / "docs" / "summary.md").read_text()
    assert keys(summaries) <= set(re.findall(r'[`"](\w+)[`"]', page))
