"""Bad input to a model is named, through the API and on the command line."""

import inspect
import json
import math
import re

import numpy as np
import pytest

from siftrig import models
from siftrig.errors import BadInput
from support.rig import cli

BAD = [
    ("stage", {"n": 4, "m": 1, "q_p": 0.1}, "n must be an odd number"),
    ("stage", {"n": 3, "m": 0, "q_p": 0.1}, "m must be a number above 0"),
    ("stage", {"n": 3, "m": 1, "q_p": math.nan}, "q_p must be a probability"),
    ("stage", {"n": True, "m": 1, "q_p": 0.1}, "n must be"),
    ("stage", {"n": 3, "m": 1e308, "q_p": 0.1}, "beyond the range"),
    ("stage_inverse", {"n": 3, "m": 1, "lam_s": 3601}, "lam_s is 3601"),
    ("nvp2", {"fail": [0.1, 1.5]}, "fail[1] must be a probability"),
    ("nvp2", {"fail": [0.1]}, "2 or more"),
    ("nelson", {"weights": [0.5, 0.4], "failures": [0, 0], "trials": [9, 9]}, "weights must sum to 1, not 0.9"),
    ("nelson", {"weights": [1], "failures": [10], "trials": [9]}, "failures[0] is 10"),
    ("coincident", {"theta": [0, 1], "mass": [1], "n": 3}, "mass must be as long as theta"),
    ("coincident_estimate", {"histogram": [5, 1, 1], "n": 3}, "only 2 versions"),
    ("debug_fit", {"k": [0, 1], "failures": [5, 0], "executions": [9, 9]}, "no finite fit"),
    ("crb", {"fail": [0.1, 0.1], "accept_wrong": 0, "reject_right": 0, "p_multi": 0.1}, "needs p_disagree_multi"),
    ("related", {"scheme": "nvp", "n": 4, "p_v": 0.1}, "n must be odd"),
    ("outcomes", {"scheme": "rb", "q": {"qp": 0.6, "qpa": 0.6}}, "more than 1"),
    ("outcomes", {"scheme": "scop", "q": {"qvd": 0.1}}, "q.qvd is not an input of scop"),
    ("performability", {"scheme": "nvp", "q": {}, "rates": [1, 1, 1], "tau": 1}, "nvp takes 4"),
]


@pytest.mark.parametrize(("model", "inputs", "words"), BAD)
def test_refused(model, inputs, words):
    with pytest.raises(BadInput, match=re.escape(words)):
        getattr(models, model)(**inputs)


def test_arrays_are_lists():
    assert models.nvp2(fail=np.full(3, 0.1)).failure == pytest.approx(0.028)


@pytest.mark.parametrize("name", models.__all__)
def test_help_covers_every_input_and_output(name):
    model = getattr(models, name)
    inputs, outputs = (set(re.findall(r"\w+", part)) for part in model.__doc__.split("Outputs:"))
    signature = inspect.signature(model)
    assert set(signature.parameters) <= inputs
    assert set(signature.return_annotation._fields) <= outputs


def test_help_on_the_command_line():
    done = cli("model", "crb", "--help")
    assert done.returncode == 0
    assert "exact or paper; default exact" in done.stdout


def test_arguments_override_a_file(tmp_path):
    (tmp_path / "in.yaml").write_text("scheme: rb\nq: {qpa: 1e-3, qpsa: 7}\n")
    done = cli("model", "outcomes", "q.qpsa=2e-3", "--input", tmp_path / "in.yaml", "--json")
    assert json.loads(done.stdout)["c1"] == pytest.approx(3e-3)


@pytest.mark.parametrize("fail", ["0.1,0.1,0.1", "[0.1,0.1, 1e-1]"])
def test_lists(fail):
    assert cli("model", "nvp2", f"fail={fail}").stdout.split() == ["failure", "0.028", "reliability", "0.972"]


@pytest.mark.parametrize(
    ("arguments", "stdin", "words"),
    [
        (["nvp2", "--input", "-"], "fail:\n  - 0.1\n  - NaN\n", "<stdin>:3: fail[1] must be a probability"),
        (["nvp2", "--input", "-"], '{"fail": [0.1', "<stdin>:"),
        (["nvp2", "fial=0.1,0.1"], "", "Did you mean 'fail'?"),
        (["stage", "n=3"], "", "stage needs m, q_p"),
        (["stage", "n"], "", "is not KEY=VALUE"),
        (["stag"], "", "Did you mean 'stage'?"),
    ],
)
def test_one_message_and_status_2(arguments, stdin, words):
    done = cli("model", *arguments, input=stdin)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
