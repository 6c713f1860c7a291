"""Tests that need a system package skip visibly without it. In CI, no test may skip."""

import os
import shutil
from functools import cache

import pytest

from siftrig.targets.rtl.cosim import lacking_packages

pytest.register_assert_rewrite("support")

QEMU = {"qemu-system-arm": "qemu-system-arm", "qemu-system-riscv32": "qemu-system-misc"}


@cache
def lacking(marker):
    if marker == "qemu":
        return [package for program, package in QEMU.items() if not shutil.which(program)]
    return lacking_packages("icarus" if marker == "icarus" else "verilator")


def pytest_runtest_setup(item):
    for marker in ("qemu", "cocotb", "icarus"):
        if item.get_closest_marker(marker) and lacking(marker):
            pytest.skip(f"needs: sudo apt-get install {' '.join(lacking(marker))}")


def _forbid_skip(report):
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
