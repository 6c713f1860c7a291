"""A newcomer's slips. Each works, or gets a message that names its cause."""

import json
import os

import pytest

from support.rig import cli, run, version
from support.toy import toy

NATIVE = ("--target", "native", "--jobs", "1")


@pytest.mark.parametrize("command", [(), ("run",), ("model",), ("boards", "flash")])
def test_short_help(command):
    assert cli(*command, "-h").stdout == cli(*command, "--help").stdout != ""


def test_the_demo_takes_an_example_shows_both_kinds_of_fault_and_fits_a_screen(tmp_path):
    usage = cli("demo", "-h").stdout
    assert "EXAMPLE" in usage and "experiment file" not in usage
    lines = cli("demo", "--target", "iss", cwd=tmp_path, env=os.environ | {"COLUMNS": "80"}).stdout.splitlines()
    text = " ".join(" ".join(lines).split())
    assert len(lines) <= 38 and lines[-1].startswith("Next")
    assert "alt_poly and alt_log erred together" in text and "injected faults landed" in text
    assert "Times in µs" not in text and "Times in µs" in cli("report", "--verbose", cwd=tmp_path).stdout


def test_a_folder_a_grouped_number_and_the_latest_run(tmp_path):
    toy(tmp_path / "mine", faults=[{"kind": "crash", "frame": 0, "common": True}])
    assert "there is no run here" in cli("report", cwd=tmp_path).stderr
    for frames in ("2,000", "1,000"):
        cli("run", "mine", "--frames", frames, *NATIVE, cwd=tmp_path, check=True)
    assert json.loads(cli("report", "--json", cwd=tmp_path).stdout)["frames"] == 1000
    assert json.loads(cli("replay", "--frame", "7", "--json", cwd=tmp_path).stdout)["frame"] == 7
    assert "A stage failed in these: 0, 1" in cli("replay", cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "mine", "--frames", "1,5"], "not a whole number"),
        (["run", "."], "no experiment.yaml"),
        (["report", "mine/experiment.yaml"], "and not a run"),
        (["replay", "mine/experiment.yaml", "--frame", "0"], "and not a run"),
    ],
)
def test_the_message_names_the_cause(tmp_path, arguments, words):
    toy(tmp_path / "mine")
    done = cli(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr


def test_a_renamed_stage(tmp_path):
    file = toy(tmp_path)
    file.write_text(file.read_text().replace('"name": "twice"', '"name": "doubled"'))
    done = cli("run", file, *NATIVE, cwd=tmp_path)
    assert done.returncode == 2 and 'include "doubled.h"' in done.stderr


def test_a_plan_without_a_requirement(tmp_path):
    cli("init", "mine", cwd=tmp_path)
    done = cli("plan", "mine", cwd=tmp_path, check=True)
    assert "539,23" in done.stdout and "--lambda" in done.stderr  # ln(20) × 180,000 frames for one failure an hour


def test_backslashes_in_the_names_of_a_source_and_its_header(tmp_path):
    file = toy(tmp_path)
    (tmp_path / "a\\b.c").write_text(version("twice", "out->y = GAIN * in->x;", '#include "c\\d.h"'))
    experiment = json.loads(file.read_text())
    experiment["stages"][0]["versions"][0] = "a\\b.c"
    file.write_text(json.dumps(experiment))
    for gain in (2, 3):  # the cache must see the header change
        (tmp_path / "c\\d.h").write_text(f"#define GAIN {gain}")
        assert bool(run(file, frames=20).stage("twice")["pairs"][0]["errors"]) == (gain == 3)
