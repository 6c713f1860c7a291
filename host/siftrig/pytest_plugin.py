"""The `siftrig_run` fixture. `--siftrig-target` moves a test from RTL to the bench without a change to it."""

from __future__ import annotations

import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import pytest

from siftrig import api


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("siftrig")
    group.addoption(
        "--siftrig-target", metavar="T", help="hdl (default), iss, cocotb, native, emulated:BOARD or BENCH.yaml"
    )
    group.addoption("--siftrig-seed", metavar="S", type=int, help="the seed of runs that don't give one (default: 0)")
    group.addoption(
        "--siftrig-wait", metavar="SECONDS", type=float, default=3600, help="to queue for a bench (default: 3600)"
    )


@pytest.fixture
def siftrig_run(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Callable[..., api.Run]:
    """`siftrig.run`, with the command line's target, seed and wait, and a temporary folder, as its defaults.

    A relative path that is not found from the working folder is taken from the test's own.
    """
    folder, numbers = tmp_path_factory.mktemp("siftrig"), count()

    def run(experiment: Any, **options: Any) -> api.Run:
        __tracebackhide__ = True
        if isinstance(experiment, str | os.PathLike) and not Path(experiment).exists():
            experiment = request.path.parent / experiment
        given = {name: request.config.getoption(f"--siftrig-{name}") for name in ("target", "seed", "wait")}
        summary = api.run(experiment, **{**given, "out": folder / f"run{next(numbers)}", **options})
        request.node.user_properties += [(f"siftrig_{key}", summary[key]) for key in ("target", "seed", "folder")]
        request.node.user_properties += [(f"siftrig_image_{k}", v) for k, v in summary["provenance"]["images"].items()]
        return summary

    return run
