"""A test file that would never run fails the check, whatever hides it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[2] / ".ci" / "check-collection"
TEST = "def test_it():\n    pass\n"
BENCH = "import cocotb\n@cocotb.test()\nasync def it_ticks(dut):\n    pass\n"
LAUNCHER = """import pytest
@pytest.mark.parametrize("module", ["sift_timer", "sift_hollow"])
def test_bench(module):
    pass
"""
SOUND = {
    "tests/test_seen.py": TEST,
    "tests/deep/er/test_class.py": "class TestIt:\n    def test_it(self):\n        pass\n",
    "tests/support/helper.py": "def helper():\n    def test_within():\n        pass\n",
    "tests/hdl/test_modules.py": LAUNCHER,
    "tests/hdl/benches/timer_bench.py": BENCH,
    "tests/hdl/benches/common.py": "import cocotb\n",
}
SETTINGS = {
    "pytest.ini": "[pytest]\ntestpaths = tests\naddopts = --ignore=tests/by_option -k 'not unwanted'\n",
    "tests/conftest.py": "collect_ignore = ['test_ignored.py']\ncollect_ignore_glob = ['globbed/*']\n",
}
HIDDEN = {
    "tests/build/test_in_build.py": TEST,
    "tests/deep/dist/test_in_dist.py": TEST,
    "tests/.dotted/test_in_dotted.py": TEST,
    "tests/test_ignored.py": TEST,
    "tests/globbed/test_globbed.py": TEST,
    "tests/by_option/test_by_option.py": TEST,
    "tests/test_unwanted.py": TEST,
    "tests/misnamed.py": TEST,
    "tests/misnamed_class.py": "class Cases:\n    async def test_it(self):\n        pass\n",
    "tests/test_empty.py": "",
    "tests/test_misnamed_function.py": "def check_it():\n    pass\n",
    "tests/test_disowned.py": f"__test__ = False\n{TEST}",
    "tests/test_skipped.py": f"import pytest\npytest.importorskip('no_such_module')\n{TEST}",
    "tests/build/test_broken.py": "def test_it(:\n",
    "tests/hdl/benches/orphan_bench.py": BENCH,
    "tests/hdl/benches/hollow_bench.py": "import cocotb\n",
    "tests/hdl/benches/timer.py": BENCH,
    "tests/hdl/benches/bare.py": "from cocotb import test\n@test\nasync def it_ticks(dut):\n    pass\n",
    "tests/hdl/benches/old/timer_bench.py": BENCH,
}


def check(folder, files):
    for name, text in (SETTINGS | files).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""}
    done = subprocess.run(
        [sys.executable, CHECK], cwd=folder, env=environment, capture_output=True, text=True, timeout=120
    )
    return done.returncode, done.stderr


def test_a_sound_tree_passes(tmp_path):
    assert check(tmp_path, SOUND) == (0, "")


def test_each_hidden_file_is_named_and_no_other(tmp_path):
    status, said = check(tmp_path, SOUND | HIDDEN)
    assert status == 1
    assert sorted(line.partition(": ")[0] for line in said.splitlines()) == sorted(HIDDEN)


@pytest.mark.parametrize(
    ("launcher", "words"),
    [(TEST, "timer_bench.py: nothing launches"), ("import no_such_module\n", "No module named 'no_such_module'")],
    ids=["launches-nothing", "fails-to-import"],
)
def test_a_spoilt_launcher_fails(tmp_path, launcher, words):
    status, said = check(tmp_path, SOUND | {"tests/hdl/test_modules.py": launcher})
    assert status == 1
    assert words in said
