"""What programs that were written against a release rely on."""

import json
from pathlib import Path

import jsonschema
import pytest

import siftrig
from siftrig import errors
from support.rig import run
from support.toy import toy


def test_the_public_names():
    assert set(siftrig.__all__) >= {
        "BadInput",
        "RigTrouble",
        "Run",
        "SiftrigError",
        "assess",
        "check",
        "load",
        "open_run",
        "run",
        "search",
        "sweep",
    }
    assert (errors.BadInput, errors.RigTrouble) == (siftrig.BadInput, siftrig.RigTrouble)


@pytest.mark.parametrize("keyword", ["mend", "hint"])
def test_an_error_s_members(keyword):
    error = errors.BadInput("cause", place=errors.Place(Path("a.yaml"), 3), **{keyword: "Do this."})
    assert (error.cause, error.mend, error.hint, error.exit_status) == ("cause", "Do this.", "Do this.", 2)
    assert str(error) == "a.yaml:3: cause\n  Do this."


def test_a_summary_fits_the_published_schema(tmp_path):
    faults = [{"kind": "silent", "node": 0, "frame": 1, "duration": "permanent"}, {"kind": "crash", "probability": 0.2}]
    file = toy(tmp_path, chained=True, faults=faults, mission_frames=10, require={"twice": {"lambda_below": 1}})
    summary = json.loads((run(file, frames=50).folder / "summary.json").read_text())
    schema = json.loads((Path(__file__).parents[1] / "docs/schema/summary.json").read_text())
    jsonschema.validate(summary, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(summary | {"stages": [{**summary["stages"][0], "correct": "all"}]}, schema)
