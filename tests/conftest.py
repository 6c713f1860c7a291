"""Tests that need a system package skip visibly without it. In CI, no test may skip."""

import os
import shutil

import pytest

pytest.register_assert_rewrite("support")

NEEDS = {
    "qemu": (("qemu-system-arm", "qemu-system-riscv32"), "qemu-system-arm qemu-system-misc"),
    "icarus": (("iverilog",), "iverilog"),
}


def pytest_runtest_setup(item):
    for marker, (programs, packages) in NEEDS.items():
        if item.get_closest_marker(marker) and not all(map(shutil.which, programs)):
            pytest.skip(f"needs: sudo apt-get install {packages}")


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
