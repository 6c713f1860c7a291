"""`siftrig plan`."""

import json

import pytest

from siftrig.experiment.model import Requirement
from siftrig.measure.stats.requirements import Stopping
from siftrig.measure.summary.plan import plan
from siftrig.measure.summary.requirements import assess
from support.rig import cli
from support.tallies import experiment, frames_tally, strata


@pytest.mark.parametrize(("errors", "frames"), [(0, 299), (1, 473), (2, 628)])
def test_one_in_a_hundred_as_in_tables_of_acceptance_sampling(errors, frames):
    assert plan(experiment(), Requirement("s", 360), errors)["frames"] == frames


def test_the_plan_for_strata_passes():
    tried = experiment(strata=strata((0.99, 0.5), (0.01, 0.5)))
    frames = plan(tried, Requirement("s", 360))["frames"]

    def passes(each):
        tally = frames_tally({0: each})
        tally.add(frames_tally({0: each}, stratum=1))
        return assess(tried, tally, Requirement("s", 360), Stopping())["passed"]

    assert passes(frames // 2 + 1)
    assert not passes(frames // 2 - 1)


def test_from_options():
    done = cli("plan", "--lambda", "1e-9", "--rate-hz", 50, "--confidence", 0.99, "--json")
    assert json.loads(done.stdout)["frames"] == pytest.approx(4.60517019 * 180_000 / 1e-9)


def test_from_an_experiment(tmp_path):
    (tmp_path / "a.c").touch()
    (tmp_path / "e.yaml").write_text(
        "rate_hz: 10\nmission_frames: 20\ninputs: {x: {type: i32, constant: 1}}\n"
        "stages: [{name: s, in: [x], out: {y: {type: i32}}, versions: [a.c]}]\nrequire: {s: {lambda_below: 360}}\n"
    )
    assert "needs 5,980 frames (299 missions)" in cli("plan", tmp_path / "e.yaml").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [("--lambda 1", "--rate-hz"), ("--lambda nan --rate-hz 1", "--lambda must"), ("--confidence 95", "such as 0.95")],
)
def test_bad_options(options, words):
    done = cli("plan", *options.split())
    assert done.returncode == 2
    assert words in done.stderr
