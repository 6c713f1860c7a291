"""`siftrig report` and `siftrig compare`, on real runs and on stored ones made by hand."""

import json
import shlex

import numpy as np
import pytest

from siftrig.campaign.summary import summary_of
from siftrig.errors import BadInput
from siftrig.experiment.model import Fault
from siftrig.formats.matrix import read_matrix
from siftrig.measure.tally.counts import Tally
from siftrig.report.matrix import matrix_of
from siftrig.report.sections.comparison import compare
from siftrig.store.run import read
from support.reports import flowed, page, parsed, printed, stored
from support.rig import cli, run, version, write_experiment
from support.tallies import HERE, experiment, frames_tally, missions_tally, strata

pytestmark = pytest.mark.slow

EXPERIMENT = """
    rate_hz: 10
    inputs: {x: i32}
    vectors: x.csv
    stages:
      - {name: first, in: [x], out: {y: i32}, versions: [a.c, b.c, c.c], oracle: c.c, deadline_us: 100}
      - {name: second, in: [y], out: {z: i32}, versions: [d.c], oracle: d.c, deadline_us: 100}
"""
FILES = {
    "x.csv": "x\n" + "".join(f"{x}\n" for x in range(100)),
    "a.c": version("first", "out->y = in->x + (in->x < 20);"),
    "b.c": version("first", "out->y = in->x + (in->x >= 15 && in->x < 25);"),
    "c.c": version("first", "out->y = in->x;"),
    "d.c": version("second", "out->z = in->y;"),
}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_experiment(tmp_path_factory.mktemp("report"), EXPERIMENT, FILES)


@pytest.fixture(scope="module")
def folder(file):
    return run(file, out=file.parent / "it's a run").folder


def test_a_run_is_printed_and_its_page_replays_a_failure(folder):
    done = cli("report", folder, "--verbose")
    assert done.returncode == 0
    assert "Of 100 frames: 95 correct, 0 detected (no result), 5 undetected (wrong)." in flowed(done.stdout)
    assert "Left out: 5 more" in flowed(done.stdout)
    assert max(map(len, done.stdout.splitlines())) <= 80
    frames = parsed((folder / "report.html").read_text(encoding="utf-8")).figure("Frames to replay")
    assert frames.rows[0] == ["15", "wrong result", "a, b", "x=15"]
    replayed = json.loads(cli(*shlex.split(frames.all("code")[0].text)[1:], "--json").stdout)
    assert (replayed["inputs"], replayed["stages"][0]["outcome"]) == ({"x": 15}, "undetected")


def test_the_matrix_is_what_analyze_reads(folder, tmp_path):
    done = cli("report", folder, "--csv", tmp_path / "m.csv", "--json")
    assert json.loads(done.stdout)["frames"] == 100
    assert "100 cases of stage first" in done.stderr
    assert "--stage for second" in done.stderr
    assert read_matrix(tmp_path / "m.csv") == (["a", "b", "c"], {0: 75, 0b001: 15, 0b011: 5, 0b010: 5})
    assert json.loads(cli("analyze", tmp_path / "m.csv", "--json").stdout)["multiple"] == 5


def test_one_stage(folder, tmp_path):
    done = cli("report", folder, "--stage", "second", "--csv", tmp_path / "m.csv")
    assert "Stage second" in done.stdout
    assert "Stage first" not in done.stdout
    assert "leaves out 5 frames" in done.stderr
    assert read_matrix(tmp_path / "m.csv") == (["d"], {0: 95})


def test_bad_options_are_refused_and_the_run_is_safe(folder):
    for options, words in [
        (("--stage", "third"), "It has first and second."),
        (("--stratum", "calm"), "Add --csv FILE."),
        (("--csv", folder / "run.sqlite"), "one of the run's own files"),
    ]:
        done = cli("report", folder, *options)
        assert (done.returncode, done.stdout) == (2, "")
        assert words in done.stderr
    assert read(folder).done == 100


def test_an_empty_run_is_printed_even_if_its_page_cannot_be_written(tmp_path):
    stored(tmp_path, experiment(), Tally(), planned=10).create()
    (tmp_path / "report.html").mkdir()
    done = cli("report", tmp_path)
    assert done.returncode == 0
    assert "No frames were run" in done.stdout
    assert "was not written again" in done.stderr


def matrix(folder, tally, stratum=None, **settings):
    made = stored(folder, experiment(**settings), tally)
    return matrix_of(made, made.experiment.stages[0], stratum)


def test_a_mission_is_one_case(tmp_path):
    errors = np.zeros((4, 10, 3), bool)
    errors[0, :, 0] = errors[1, 2, 0] = errors[1, 7, 2] = True
    found = matrix(tmp_path, missions_tally(errors), mission_frames=10)
    assert found.patterns == {0: 2, 0b001: 1, 0b101: 1}
    assert "a case is a whole mission" in found.caveats[0]


def test_strata_are_written_one_at_a_time(tmp_path):
    tally, parts = frames_tally({0: 10}), strata((0.99, 0.5), (0.01, 0.5))
    tally.add(frames_tally({0: 6, 3: 4}, stratum=1))
    with pytest.raises(BadInput, match="--stratum"):
        matrix(tmp_path, tally, strata=parts)
    assert matrix(tmp_path, tally, "part1", strata=parts).patterns == {0: 6, 3: 4}


def test_a_matrix_that_would_mislead_is_refused(tmp_path):
    tally = frames_tally({0: 10})
    with pytest.raises(BadInput, match="no oracle"):
        matrix(tmp_path, tally, oracle=None)
    with pytest.raises(BadInput, match="no frame"):
        matrix(tmp_path, Tally())
    tally.counts["s/pattern"][0, 0b001, 0, 0] = 1
    with pytest.raises(BadInput, match="not every version"):
        matrix(tmp_path, tally)


def test_schemes_side_by_side(file, folder):
    other = run(file, scheme="scop").folder
    text = flowed(cli("compare", folder, other).stdout)
    assert "1 nvp 95 0 5 1,800 591 to 4,070 2 scop 95 0 5 1,800 591 to 4,070" in text
    assert "1 nvp 300 3.00 2 scop 220 2.20" in text  # a third version only where just one of the first two errs
    assert "Warnings" not in text
    compared = json.loads(cli("compare", folder, other, "--json").stdout)
    assert [entry["stages"][0]["spent"]["executions"] for entry in compared["runs"]] == [300, 220]


def test_runs_that_are_not_alike_are_warned_of(tmp_path):
    one = stored(tmp_path, experiment(), frames_tally({0: 10}))
    two = stored(tmp_path, experiment(faults=(Fault("hang", HERE),)), frames_tally({0: 2000}), seed=3, planned=5000)
    two.provenance["sources"] = {"a.c": "b" * 64, "new.c": "c" * 64}
    warnings = " ".join(compare([one, two], [summary_of(one), summary_of(two)])["warnings"])
    for words in ("seeds differ", "10 and 2,000", "a.c changed", "used new.c", "faults differ", "Run 2 is unfinished"):
        assert words in warnings


def test_a_sweep_has_its_own_report_and_no_matrix(file, tmp_path):
    out, options = tmp_path / "a sweep", ("--site", "registers,pc", "--faults", 200, "--frames", 1, "--jobs", 1)
    found = json.loads(cli("sweep", file, *options, "--out", out, "--json").stdout)["sweep"]
    root, text = page(read(out)), printed(read(out))
    assert f"masked {found['outcomes']['masked']['trials']} " in flowed(text)
    assert "not shown to be safe" in root.figure("Vulnerability map").text
    assert shlex.split(root.all("code")[0].text)[:4] == ["siftrig", "replay", str(out.resolve()), "--trial"]
    assert cli("report", out, "--csv", tmp_path / "m.csv").returncode == cli("compare", out, out).returncode == 2
