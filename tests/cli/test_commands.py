"""The commands, as a new user would type them."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from xml.etree import ElementTree

import pytest

import siftrig
from siftrig.store.run import read
from support.rig import cli, counts, run, version
from support.toy import DOUBLE, counting, toy


def test_init_run_report_and_replay(tmp_path):
    home = tmp_path / "mes données"
    assert cli("init", home).returncode == 0
    assert cli("init", home).returncode == 2
    done = cli("run", "experiment.yaml", "--frames", 600, "--json", cwd=home)
    summary = json.loads(done.stdout)
    (folder,) = (home / "siftrig-runs").iterdir()
    assert (done.returncode, summary["format"], summary["target"], summary["seed"], summary["frames"]) == (
        0,
        1,
        "hdl",
        0,
        600,
    )
    altitude = summary["stages"][0]
    assert altitude["independence"]["rejected"]
    assert altitude["p"]["low"] > altitude["predicted"]["p"]["value"]
    assert (folder / "report.html").stat().st_size > 0
    assert counts(json.loads(cli("report", folder, "--json").stdout)) == counts(summary)
    failing = read(folder).tally.samples["altitude/failures"][0]
    replayed = json.loads(cli("replay", folder, "--frame", failing["frame"], "--json", "--target", "native").stdout)
    assert replayed["stages"][0]["outcome"] == failing["outcome"]
    assert [pair["name"] for pair in replayed["stages"][0]["pairs"] if pair["error"]] == failing["erred"]


@pytest.mark.parametrize("target", ["native", "hdl", pytest.param("qemu:nucleo-f401re", marks=pytest.mark.qemu)])
def test_replay_names_the_cause_the_function_and_the_line(tmp_path, target):
    files = {
        "a.c": version(
            "twice",
            'printf("x is %d [red]\\n", (int)in->x);\nassert(in->x != 3);\n' + DOUBLE,
            "#include <assert.h>\n#include <stdio.h>",
        ),
        "b.c": version(
            "twice",
            "if (in->x == 3) injection();\n" + DOUBLE,
            "__attribute__((noinline)) void injection(void) {\n*(volatile int *)0x7f000000 = 1;\n}",
        ),
    }
    summary = run(counting(tmp_path, 5, stage={"versions": ["a.c", "b.c", "twice.c"]}, files=files), target)
    shown = cli("replay", summary.folder, "--frame", 3, env={**os.environ, "COLUMNS": "120"}).stdout
    for words in (
        "a failed an assertion in twice (a.c:6)",
        "b reached outside its memory in injection (b.c:3)",
        "x is 3 [red]",
        "detected",
    ):
        assert words in shown
    assert any(line.split() == ["oracle", "x=3", "y=6"] for line in shown.splitlines())


@pytest.mark.parametrize(("frames", "status"), [("6e3", 0), (100, 1)])
def test_requirements_set_the_exit_status_and_junit(tmp_path, frames, status):
    # With no failure, λ < 100 at 50 Hz takes ln(20) / (100 / 180000) = 5,392 frames.
    file = toy(tmp_path, require={"twice": {"lambda_below": 100}})
    done = cli("run", file, "--target", "native", "--frames", frames, "--junit", "ci/junit.xml", cwd=tmp_path)
    (case,) = ElementTree.parse(tmp_path / "ci/junit.xml").iter("testcase")
    assert (done.returncode, len(case.findall("failure"))) == (status, status)
    assert ("not demonstrated" in " ".join(done.stdout.lower().split())) == bool(status)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "experiment.yaml", "--target", "nativ"], "Did you mean native?"),
        (["run", "experiment.yaml", "--frames", "0"], "--frames is 0"),
        (["run", "experiment.yaml", "--jobs", "0"], "--jobs is 0"),
        (["run", "experiment.yaml", "--resume"], "--out"),
        (["run", "experiment.yaml", "--until-decided"], "require"),
        (["run", "experiment.yaml", "--target", "native"], "no hardware to inject a bitflip"),
        (["demo", "glider"], "air-data"),
        (["report", "."], "holds no run"),
        (["replay", "twice.c", "--frame", "0"], "not a siftrig run"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(tmp_path, arguments, words):
    toy(tmp_path, faults=[{"kind": "bitflip", "site": "ram", "probability": 0.1}])
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("siftrig:")) == (2, "", 1)
    assert words in done.stderr
    assert not (tmp_path / "siftrig-runs").exists()


def test_a_run_opens_without_its_sources_but_not_from_the_future(tmp_path):
    summary = run(toy(tmp_path / "sources", faults=[{"kind": "corrupt", "probability": 0.3}]), out=tmp_path / "run?#%")
    for file in (tmp_path / "sources").iterdir():
        file.unlink()
    assert siftrig.open_run(summary.folder) == summary
    with closing(sqlite3.connect(summary.folder / "run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(siftrig.BadInput, match="format 99"):
        siftrig.open_run(summary.folder)


def test_doctor_finds_the_tools_and_names_what_is_missing(tmp_path):
    assert cli("doctor").returncode == 0
    (tmp_path / "file").touch()
    done = cli("doctor", env={**os.environ, "PATH": str(tmp_path), "SIFTRIG_CACHE": str(tmp_path / "file")})
    assert done.returncode == 3
    assert "apt-get install qemu-system-arm" in done.stdout
    assert "build cache" in done.stderr


def test_the_pytest_fixture_takes_its_target_from_the_command_line(tmp_path):
    toy(tmp_path / "tests")
    (tmp_path / "tests" / "test_mine.py").write_text(
        "def test_it(siftrig_run):\n"
        "    summary = siftrig_run('experiment.yaml', frames=50, html=False)\n"
        "    assert (summary['target'], summary['seed'], summary.stage('twice')['correct']) == ('native', 4, 50)\n"
    )
    options = ["--siftrig-target", "native", "--siftrig-seed", "4", "--basetemp", tmp_path / "temp"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout
