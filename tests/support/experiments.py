"""Small experiments on disk, for tests of how files are read. Their C files are empty: nothing compiles them."""

import pytest
import yaml

from siftrig.errors import BadInput
from siftrig.experiment.load import load
from siftrig.stimulus.frames import prepare


def stage(**changes):
    keys = {"name": "calc", "in": ["x"], "out": {"y": {"type": "i32"}}, "versions": ["a.c", "b.c", "c.c"]}
    return keys | {key.removesuffix("_"): value for key, value in changes.items()}


def write(folder, text=None, **changes):
    """The path of an experiment: this text, or one input and one stage with these keys changed."""
    for name in "abcd":
        (folder / f"{name}.c").touch()
    if text is None:
        keys = {"rate_hz": 50, "inputs": {"x": {"type": "i32", "uniform": [0, 99]}}, "stages": [stage()]}
        text = yaml.safe_dump(keys | changes, sort_keys=False)
    path = folder / "experiment.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def stimulus(folder, **changes):
    return prepare(load(write(folder, **changes)), folder / "scratch")


def refusal(function, *arguments, **options):
    """The `BadInput` that a call raises."""
    with pytest.raises(BadInput) as caught:
        function(*arguments, **options)
    return caught.value
