"""Runs as released versions stored them. These files are never regenerated: a later format must migrate them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import siftrig
from support.rig import cli
from support.toy import errors, outcomes


def restored(name, folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        database.executescript(Path(__file__).with_name(f"{name}.sql").read_text())
    assert cli("report", folder).returncode == 0
    assert (folder / "report.html").stat().st_size > 0
    return siftrig.open_run(folder)


def test_a_run_of_format_1(tmp_path):
    # Two missions of ten frames. In each, node 0 dies in frame 1, and two versions are wrong alike in frame 8.
    summary = restored("run-format-1", tmp_path)
    assert [outcomes(stage) for stage in summary["stages"]] == [(18, 0, 2, 0), (18, 0, 0, 2)]
    assert errors(summary.stage("twice")) == [2 * 4, 2, 0, 0]
    assert [(event["frame"], event["retired"], event["spare"]) for event in summary["reconfigurations"]] == [
        (3, 0, 3)
    ] * 2
    assert [block["scheme"] for block in summary.stage("twice")["blocks"]] == ["nvp", "rb"]
    assert (len(summary["strata"]), len(summary["requirements"]), summary["target"]) == (2, 1, "hdl")
    assert summary["system"] is None
    assert any("stored without the system's counts" in note for note in summary["notes"])


def test_a_run_of_format_2(tmp_path):
    # Two missions of ten frames, extended to four. In each, two versions of the first stage are wrong alike in frame 8.
    summary = restored("run-format-2", tmp_path)
    assert [outcomes(stage) for stage in summary["stages"]] == [(36, 0, 4, 0), (36, 0, 0, 4)]
    system = summary["system"]
    assert (system["undetected"], system["mission"]["failed"], system["flight"]["measured"]) == (4, 4, True)
    assert [point["p"]["value"] for point in system["survival"]] == [1] * 8 + [0] * 2
    assert summary["extended"] and summary["requirements"][1]["status"] == "failed"
    assert any(note.startswith("Warning: a run is whole missions") for note in summary["notes"])


@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep(tmp_path, version):
    summary = restored(f"sweep-format-{version}", tmp_path)
    assert (summary["sweep"]["trials"], summary["faults"]["injected"], summary["sweep"]["bits"]) == (200, 200, 31 * 32)
    assert summary["sweep"]["field"]["upset_rate"] == 1e-9
