"""Every row of the published values."""

import json
from pathlib import Path

import pytest

from siftrig import models
from support.rig import cli

PUBLISHED = [name for name in models.__all__ if name != "markov"]  # test_chains.py has the solver's right answers


def rows(model):
    published = json.loads(Path(__file__).with_name("published-values.json").read_text())["rows"]
    assert {row["model"] for row in published} == set(PUBLISHED)
    return [row for row in published if row["model"] == model]


def check(row, outputs):
    tolerance = {"abs": 0, "rel": 0} | row["tolerance"]
    for key, expected in row["expected"].items():
        assert outputs[key] == pytest.approx(expected, **tolerance), (row["id"], key)


@pytest.mark.parametrize("model", PUBLISHED)
def test_api(model):
    for row in rows(model):
        check(row, getattr(models, model)(**row["inputs"])._asdict())


@pytest.mark.parametrize("model", ["performability", "debug_fit", "coincident_min_n"])
def test_command(model):
    row = rows(model)[0]
    done = cli("model", model, "--input", "-", "--json", input=json.dumps(row["inputs"]))
    check(row, json.loads(done.stdout))
