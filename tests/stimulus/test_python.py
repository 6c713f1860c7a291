"""Python oracles."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from siftrig.experiment.load import load
from siftrig.stimulus import python
from support.experiments import refusal, stage, write


def answers(folder, code, xs=(3, 200), **changes):
    """What `f` in this code answers for these values of the u8 `x`."""
    (folder / "model.py").write_text(code)
    inputs = {"x": {"type": "u8", "constant": 0}, "values": {"type": "i16", "count": 2, "constant": 0}}
    (only,) = load(write(folder, inputs=inputs, stages=[stage(oracle="model.py:f", **changes)])).stages
    given = np.zeros(len(xs), only.in_dtype)
    given["x"] = xs
    if "previous" in given.dtype.names:
        given["previous"]["y"], given["values"] = 1000, [10, 20]
    result = python.oracle(only)(given)
    assert result.dtype == only.out_dtype
    return {name: result[name].tolist() for name in result.dtype.names}


@pytest.mark.parametrize(
    "code",
    [
        "def f(x): return 2 * x",
        "def f(x, /): return (2 * x,)",
        "def f(*, x, scale=2): return {'y': scale * x, 'working': None}",
        "def f(**given): return 2 * given['x'] + 0.4",
        "def f(*given): return 2 * given[0] - 0.5",
        "def f(given): return given.x + given['x']",
        "import numpy\ndef f(x): return numpy.float32(2 * x)",
        "from fractions import Fraction\nf = lambda x: Fraction(4 * x, 2)",
        "import dataclasses\n@dataclasses.dataclass\nclass R:\n    y: 'int'\ndef f(x): return R(2 * x)",
        "import decimal\ndecimal.getcontext().prec = 2\ndef f(x): return x * decimal.getcontext().prec",
    ],
)
def test_ways_to_take_and_to_answer(tmp_path, code):
    assert answers(tmp_path, code) == {"y": [6, 400]}


@pytest.mark.parametrize(
    "code",
    [
        "def f(previous, values, x): return x + sum(values) + previous.y, [v * 0.5 for v in values], x > 9",
        "def f(i): return dict(y=i.x + sum(i.values) + i['previous']['y'], half=(5, 10), big=i.x > 9)",
    ],
)
def test_arrays_previous_values_and_several_outputs(tmp_path, code):
    out = {"y": "i32", "half": {"type": "f32", "count": 2}, "big": "bool"}
    found = answers(tmp_path, code, in_=["x", "values", "previous.y"], out=out)
    assert found == {"y": [1033, 1230], "half": [[5, 10], [5, 10]], "big": [0, 1]}


def test_a_lone_array_and_the_widest_integers(tmp_path):
    out = {"y": {"type": "u64", "count": 2}}
    assert answers(tmp_path, "def f(x): return [x, 2**64 - 1]", [1], out=out) == {"y": [[1, 2**64 - 1]]}
    assert answers(tmp_path, "def f(x): return ([x, 2],)", [1], out=out) == {"y": [[1, 2]]}
    assert answers(tmp_path, "def f(x): return [x, 2]", [], out=out) == {"y": []}


@pytest.mark.parametrize(
    ("code", "line", "words"),
    [
        ("def f(x):\n    return 1 // (x - 200)", 2, "given x=200, raised ZeroDivisionError"),
        ("import sys\ndef f(x):\n    sys.exit(0)", 3, "raised SystemExit"),
        ("def f(x):\n    return f(x)", 2, "RecursionError"),
        ("\ndef f(x):\n    return x << 24", 2, "given x=200, returned a bad result: y is 3355443200, out of the range"),
        ("def f(x):\n    return {'z': 1}", 1, "it has no y, only z"),
        ("def f(x):\n    return 1, 2", 1, "not one value for each of y"),
        ("def f(x):\n    pass", 1, "y must be a number, not None"),
        ("def f(x):\n    return '3'", 1, "y must be a number, not '3'"),
        ("def f(x):\n    return float('nan')", 1, "not NaN"),
        ("def f(p):\n    return p * 2", 2, "Its argument is a mapping of x"),
        ("def f(x, z):\n    return 1", 1, "takes 'z', which its stage does not read"),
        ("\n\nimport no_such_module", 3, "importing model.py raised ModuleNotFoundError"),
        ("\ndef f(x:\n", 2, "SyntaxError"),
    ],
)
def test_a_bad_oracle_is_named_with_its_line(tmp_path, code, line, words):
    error = refusal(answers, tmp_path, code)
    assert words in str(error)
    assert (error.place.file.name, error.place.line) == ("model.py", line)


def test_a_missing_function(tmp_path):
    assert "Did you mean 'ff'?" in str(refusal(answers, tmp_path, "def ff(x): pass"))


@pytest.mark.parametrize("wait", ["while x > 9: pass", "threading.Event().wait(5 * (x > 9))"])
def test_a_hang_is_cut_short_on_any_thread(tmp_path, monkeypatch, wait):
    monkeypatch.setenv("SIFTRIG_PYTHON_TIMEOUT", "0.5")
    with ThreadPoolExecutor() as pool:
        error = pool.submit(
            refusal, answers, tmp_path, f"import threading\ndef f(x):\n    {wait}\n    return 1"
        ).result()
    assert "given x=200, did not return within 0.5 s" in str(error)
    assert error.place.line == 3
    assert answers(tmp_path, "def f(x): return x") == {"y": [3, 200]}


def test_printing_goes_to_standard_error(tmp_path, capfd):
    answers(tmp_path, "import os\nprint('loaded')\ndef f(x):\n    return os.write(1, b'raw')", [1])
    out, err = capfd.readouterr()
    assert (out, err) == ("", "loaded\nraw")


def test_each_experiment_imports_its_own_neighbours(tmp_path):
    for gain in (2, 3):
        (folder := tmp_path / str(gain)).mkdir()
        (folder / "gains.py").write_text(f"GAIN = {gain}")
        assert answers(folder, "from gains import GAIN\ndef f(x): return GAIN * x", [1]) == {"y": [gain]}
