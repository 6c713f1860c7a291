"""JSBSim as the plant, and the autopilot example."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import siftrig
from siftrig.assets import asset
from siftrig.errors import BadInput
from siftrig.stimulus.plant import PlantDriver
from siftrig.store.run import read
from support.plants import FILES
from support.rig import cli, counts, run, write_experiment

EXPERIMENT = """\
rate_hz: 50
mission_frames: 100
inputs: {level: f64, clock: f64, stick: f64, vanes: {type: f64, count: 2}}
stages: [{name: control, in: [level], out: {drain: i32}, versions: [a.c]}]
plant:
  jsbsim:
    aircraft: c172p
    initial: {ic/h-sl-ft: 4000, ic/vc-kts: 100}
    turbulence: none
    inputs:
      level: {property: position/h-sl-ft, scale: 0.3048, offset: -1000}
      clock: simulation/sim-time-sec
      stick: fcs/aileron-cmd-norm
      vanes: {property: aero/alpha-deg, noise: 0}
    outputs:
      drain: {property: fcs/aileron-cmd-norm, scale: 0.01, offset: trim}
    limits:
      position/h-sl-ft: {min: 3000}
"""
DRAIN = frozenset({"drain"})


def plant(folder, *changes):
    text = EXPERIMENT
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return PlantDriver(siftrig.load(write_experiment(folder, text, FILES)))


def glide(driver, mission=0, frames=50, drain=None):
    """The inputs of each frame, with one command throughout, or none."""

    def fly():
        inputs = [driver.reset(0, mission)]
        while len(inputs) <= frames and driver.lost is None:
            inputs.append(driver.step({"drain": drain}, DRAIN if drain is None else frozenset()))
        return inputs

    return driver.guarded(fly)


def test_a_trimmed_aircraft_flies_level_and_keeps_time(tmp_path):
    inputs = glide(plant(tmp_path), frames=250)
    assert inputs[0]["level"] == pytest.approx(219.2)
    assert inputs[-1]["level"] == pytest.approx(219.2, abs=0.5)
    assert [frame["clock"] for frame in inputs] == pytest.approx([k / 50 for k in range(251)])
    assert inputs[-1]["stick"] == inputs[0]["stick"] != 0


def test_an_output_moves_its_control_from_the_trim_until_a_limit_is_passed(tmp_path):
    driver = plant(tmp_path, "position/h-sl-ft: {min: 3000}", "attitude/phi-deg: {max: 30}")
    inputs = glide(driver, frames=500, drain=50)
    assert inputs[1]["stick"] == pytest.approx(inputs[0]["stick"] + 0.5)
    assert driver.lost == "attitude/phi-deg above 30" and len(inputs) < 200


def test_a_mission_owes_nothing_to_those_before(tmp_path):
    changes = (
        "turbulence: none",
        "turbulence: severe",
        "noise: 0",
        "noise: 0.1",
        "kts: 100",
        "kts: {uniform: [90, 100]}",
    )
    used = plant(tmp_path, *changes)
    first, _, third = glide(used, 0), glide(used, 1, drain=80), glide(used, 2)
    assert third == glide(plant(tmp_path, *changes), 2) != first
    assert first[0]["vanes"][0] != first[0]["vanes"][1]


def test_the_seed_reaches_the_turbulence(tmp_path):
    driver = plant(tmp_path, "turbulence: none", "turbulence: light")
    assert len({glide(driver, mission)[-1]["level"] for mission in range(4)}) == 4


def descriptors():
    return {os.path.realpath(entry) for entry in Path("/proc/self/fd").iterdir() if entry.exists()}


@pytest.mark.parametrize("aircraft", ["737", "c172x", "global5000"])
def test_an_aircrafts_own_ports_and_logs_stay_off(tmp_path, monkeypatch, capfd, aircraft):
    import jsbsim

    monkeypatch.chdir(tmp_path)
    root, before = Path(jsbsim.get_default_root_dir()), descriptors()
    files = set(root.iterdir())
    driver = plant(tmp_path, "c172p", f"{aircraft}\n    trim: none")
    written = set(tmp_path.iterdir())
    assert glide(driver, frames=5)[-1]["clock"] == pytest.approx(0.1)
    assert descriptors() <= before
    assert (set(tmp_path.iterdir()), set(root.iterdir())) == (written, files)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c172p", "c172q", r":7: JSBSim has no aircraft 'c172q'\n  Did you mean"),
        ("c172p", "../c172p", ":7: JSBSim has no aircraft"),
        ("c172p", "blank", ":7: JSBSim can't load blank"),
        ("ic/vc-kts", "ic/vc-kt", r":8: c172p has no property 'ic/vc-kt'\n  Did you mean 'ic/vc-kts'"),
        ("simulation/sim-time-sec", "no such name!", ":12: c172p has no property"),
        ("{min: 3000}", "{min: 3000}\n      position: {max: 1}", ":19: c172p has no property 'position'"),
        ("{property: fcs/aileron-cmd-norm", "{property: aero/alpha-deg", ":16: the property .* can't be set"),
        ("{property: fcs/aileron-cmd-norm", "{property: simulation/write-state-file", ":16: .* siftrig's to set"),
        ("turbulence: none", "set: {ic/h-sl-ft: 1}", ":9: .* no effect after the start"),
        ("turbulence: none", "turbulence: lite", ":9: .*turbulence must be"),
        ("      clock: simulation/sim-time-sec\n", "", ":10: no property gives clock"),
        ("      stick:", "      stik:", ":13: there is no input 'stik'"),
        ("      drain:", "      dran:", ":16: there is no output 'dran'"),
        ("aero/alpha-deg", "[a, b, c]", ":14: vanes has 2 element"),
        ("{min: 3000}", "{min: 3, max: 2}", ":18: .* is above max"),
        ("kts: 100", "kts: 400", ":6: the plant JSBSim's c172p, in mission 0, .* can't be trimmed"),
        ("min: 3000", "min: 5000", r":6: .* lost before its first frame \(position/h-sl-ft below 5000\)"),
        ("level: f64", "level: i8", ":6: .* mission 0, .* out of the range of i8"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(BadInput, match=f"experiment.yaml{message}"):
        glide(plant(tmp_path, old, new))


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jsbsim", None)
    with pytest.raises(BadInput, match=r"pip install '\.\[jsbsim\]'"):
        plant(tmp_path)


def test_the_autopilot_outlives_a_node_and_the_simplex_does_not(tmp_path):
    done = cli("demo", "autopilot", "--target", "native", "--jobs", 1, "--json", "--out", tmp_path, check=True)
    summary, stored = json.loads(done.stdout), read(tmp_path)
    assert summary["plant"]["lost"] == 0 and "position/h-sl-ft" in summary["plant"]["baseline"]["lost"]
    assert summary["faults"]["injected"] == summary["faults"]["masked"] == 2 * (80 + 800)
    assert summary["system"]["correct"] == 2400
    for stage in summary["stages"]:
        assert stage["correct"] == 2400
        assert [pair["errors"] for pair in stage["pairs"]] == [2 * 3, 0, 0]
    assert [(event["frame"], event["retired"], event["spare"]) for event in summary["reconfigurations"]] == [
        (402, 0, 3)
    ] * 2
    assert max(abs(feet - 4000) for feet in stored.tally.samples["track"][0]["signals"]["Altitude (ft)"]["values"]) < 75


def example(folder, *changes):
    shutil.copytree(asset("firmware", "examples", "autopilot"), folder, dirs_exist_ok=True)
    text = (folder / "experiment.yaml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return write_experiment(folder, text)


def test_the_autopilots_versions_are_right_over_the_whole_range(tmp_path):
    file = example(tmp_path)
    text = file.read_text().partition("\nfaults:")[0].replace("_pa: i32", "_pa: {type: i32, uniform: [74000, 108000]}")
    for name in ("pitch_cdeg", "roll_cdeg", "pitch_rate_cdps", "roll_rate_cdps"):
        text = text.replace(f"{name}: i16", f"{name}: {{type: i16, uniform: [-1500, 1500]}}")
    summary = run(write_experiment(tmp_path, text), frames=240_000)
    assert [pair["errors"] for stage in summary["stages"] for pair in stage["pairs"]] == [0] * 6


@pytest.mark.parametrize("target", ["hdl", pytest.param("qemu:stm32vldiscovery", marks=pytest.mark.qemu)])
def test_the_autopilot_flies_alike_on_nodes(tmp_path, target):
    shorter = [("frames: 1200", "frames: 30"), ("frame: 160", "frame: 2"), ("frame: 400", "frame: 10")]
    file = example(tmp_path, *shorter, ("baseline: simplex", ""))
    there, here = run(file, target, frames=30), run(file, frames=30)
    assert counts(there) == counts(here) and here["reconfigurations"]
    assert read(there.folder).tally.samples["track"] == read(here.folder).tally.samples["track"]
