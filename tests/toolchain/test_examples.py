"""The shipped examples do what their comments say."""

from dataclasses import replace

import numpy as np
import pytest

from siftrig.assets import asset
from siftrig.experiment.load import load
from siftrig.targets.native import oracles
from support.rig import counts, run


def example(name):
    return asset("firmware", "examples", name, "experiment.yaml")


def compute(stage, program, *columns):
    """What one of air-data's C files gives for these inputs. It is run as if it were the oracle."""
    experiment = load(example("air-data"))
    stage = experiment.stage(stage)
    chosen = next((each for each in stage.block.versions if each.name == program), stage.oracle)
    rows = np.zeros(len(columns[0]), stage.in_dtype)
    for name, column in zip(rows.dtype.names, columns, strict=True):
        rows[name] = column
    stages = tuple(replace(each, oracle=chosen if each is stage else None) for each in experiment.stages)
    with oracles.serve(oracles.build(replace(experiment, stages=stages))) as served:
        return served.instance()[0][stage.name](rows, np.ones(len(rows), bool))[stage.outputs[0].name]


# U.S. Standard Atmosphere, 1976: geopotential altitude in metres, and pressure in pascals.
STANDARD = {0: 101325, 1000: 89874.6, 2000: 79495.2, 5000: 54019.9, 8000: 35599.8, 10000: 26436.3, 11000: 22632.1}
STANDARD |= {12000: 19330.4, 15000: 12044.6, 20000: 5474.89}
# Isentropic flow with a ratio of specific heats of 1.4: Mach number, and static over total pressure.
ISENTROPIC = {0.2: 0.97250, 0.3: 0.93947, 0.4: 0.89561, 0.5: 0.84302, 0.8: 0.65602}
SEA_LEVEL_SOUND_KT = 340.294 * 3600 / 1852


def test_the_altitude_oracle_gives_the_standard_atmosphere():
    for (metres, pascals), feet in zip(
        STANDARD.items(), compute("altitude", "oracle", np.round(list(STANDARD.values()))), strict=True
    ):
        feet_a_pascal = 28000 / pascals  # at most: the input is a whole number of pascals
        assert feet == pytest.approx(metres / 0.3048, abs=0.5 + feet_a_pascal / 2)


def test_the_airspeed_and_mach_oracles_give_isentropic_flow():
    machs, ratios = np.array(list(ISENTROPIC)), 1 / np.array(list(ISENTROPIC.values())) - 1
    at_sea_level = compute("airspeed", "oracle", np.round(101325 * ratios))
    assert at_sea_level == pytest.approx(10 * SEA_LEVEL_SOUND_KT * machs, abs=0.7)
    for metres in (0, 5000, 11000, 15000):
        speeds = compute("airspeed", "oracle", np.round(STANDARD[metres] * ratios))
        assert compute("mach", "oracle", [round(metres / 0.3048)] * 5, speeds) == pytest.approx(1000 * machs, abs=1)


INPUTS = {
    "altitude": [np.arange(16000, 105001)],
    "airspeed": [np.arange(400, 13701)],
    "mach": [grid.ravel() for grid in np.meshgrid(np.arange(-1000, 43320, 61), np.arange(490, 2850, 7))],
}
#: The range of the first input in which each version may err, as its comment has it.
FAULTS = {
    "altitude": {"alt_table": (103180, 105000), "alt_poly": (19330, 21750), "alt_log": (20000, 21750)},
    "airspeed": {"cas_table": None, "cas_series": (13598, 13700), "cas_bisect": None},
    "mach": {"mach_table": None, "mach_series": None, "mach_newton": (39000, 43320)},
}


@pytest.mark.parametrize("stage", FAULTS)
def test_each_version_errs_in_its_documented_region_and_nowhere_else(stage):
    truth, first = compute(stage, "oracle", *INPUTS[stage]), INPUTS[stage][0]
    tolerance = load(example("air-data")).stage(stage).outputs[0].tolerance
    for name, region in FAULTS[stage].items():
        wrong = abs(compute(stage, name, *INPUTS[stage]) - truth) > tolerance
        inside = (region[0] <= first) & (first <= region[1]) if region else np.zeros_like(wrong)
        assert not wrong[~inside].any(), name
        assert region is None or wrong[inside].mean() > 0.3, name


def test_air_data_fails_far_more_often_than_independence_predicts(tmp_path):
    summary = run(example("air-data"), out=tmp_path / "run")
    altitude, airspeed, mach = summary["stages"]
    assert any(note.startswith("altitude failed more often than the system") for note in summary["notes"])
    assert altitude["p"]["low"] < (21700 - 20000) / 89001 < altitude["p"]["high"]
    assert altitude["p"]["low"] > 3 * altitude["predicted"]["p"]["high"]
    assert altitude["independence"]["rejected"]
    assert (airspeed["correct"], mach["correct"]) == (airspeed["executions"], mach["executions"])


def test_the_solvers_test_errs_both_ways_and_every_version_is_reached(tmp_path):
    (stage,) = run(example("solver"), out=tmp_path / "run")["stages"]
    newton, secant, bisection = stage["pairs"]
    assert newton["executions"] > 10 * secant["executions"] > 100 * bisection["executions"] > 0
    assert bisection["errors"] == stage["detected"] == 0
    assert stage["undetected"] == stage["blocks"][0]["accept_wrong"]["events"] > 0
    assert stage["blocks"][0]["reject_right"]["events"] > 0


def test_reconfiguration_loses_two_nodes_and_no_frame(tmp_path):
    summary = run(example("reconfiguration"), frames=300, out=tmp_path / "run")
    assert summary["stages"][0]["correct"] == 300
    assert [(each["retired"], each["spare"]) for each in summary["reconfigurations"]] == [(0, 3), (2, 4)] * 10


def test_legacy_runs_alike_on_rtl_and_only_its_planted_assertion_fails(tmp_path):
    native, rtl = (run(example("legacy"), target, frames=3, out=tmp_path / target) for target in ("native", "hdl"))
    assert counts(rtl) == counts(native)
    (stage,) = run(example("legacy"), frames=2000, out=tmp_path / "long")["stages"]
    kr, c99, cxx = stage["pairs"]
    assert (stage["correct"], kr["errors"], cxx["errors"]) == (2000, 0, 0)
    assert c99["q"]["low"] < 1 / 16 < c99["q"]["high"]
