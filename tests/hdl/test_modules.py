"""Runs each module's cocotb bench, from benches/. Icarus builds them at once, and shows any X."""

import sys
from pathlib import Path

import pytest
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from siftrig.assets import asset
from siftrig.targets.rtl import design, regmap

BENCHES = Path(__file__).with_name("benches")
MODULES = [path.stem for path in asset("hdl").glob("*.sv") if path.stem != "sift_pkg"]


@pytest.mark.icarus
@pytest.mark.parametrize("module", sorted(MODULES))
def test_bench(module, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(BENCHES), *sys.path])
    runner = get_runner("icarus")
    runner.build(sources=design.sources(), hdl_toplevel=module, build_dir=tmp_path)
    results = runner.test(f"{module.removeprefix('sift_')}_bench", module, seed=1)
    tests, failed = get_results(results)
    assert tests > 0 and failed == 0


@pytest.mark.parametrize("nodes", [1, 5, 12])
@pytest.mark.parametrize("capacity", design.CAPACITIES)
def test_the_lint_is_clean(nodes, capacity):
    parameters = [f"-G{name}={value}" for name, value in {"Nodes": nodes, **capacity.parameters}.items()]
    status, output = design.verilator(
        ["--lint-only", "-Wall", "--top-module", "sift_cluster", *parameters, *design.sources()]
    )
    assert status == 0, output


def test_the_simulation_top_is_clean_too():
    status, output = design.verilator(
        [
            "--lint-only",
            "-Wall",
            "--top-module",
            "sift_sim_top",
            *design.sources(),
            design.simulation_file("sift_sim_top.sv"),
        ]
    )
    assert status == 0, output


def test_the_package_is_the_generated_one():
    assert asset("hdl", "sift_pkg.sv").read_text() == regmap.sv_package(), "run: python -m siftrig.targets.rtl.regmap"
