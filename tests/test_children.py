"""However a child is started, it gets what it was given, and does not outlive its parent."""

import os
import subprocess
import sys

import pytest

from siftrig import children
from support.processes import alive, wait_for

PARENT = """
import sys, time
from siftrig import children
if sys.argv[1] == "forked":
    children._setpriv = lambda: None
with children.child(["sleep", "1000"]) as process:
    while open(f"/proc/{process.pid}/comm").read() != "sleep\\n":
        time.sleep(0.01)
    print(process.pid, flush=True)
    process.wait()
"""


@pytest.fixture(params=["tethered", "forked"])
def way(request, monkeypatch):
    if request.param == "forked":
        monkeypatch.setattr(children, "_setpriv", lambda: None)
    return request.param


@pytest.fixture
def setpriv():
    return children._setpriv() or pytest.skip("needs: sudo apt-get install util-linux")


def test_a_child_dies_with_a_parent_that_is_killed(way):
    with subprocess.Popen([sys.executable, "-c", PARENT, way], stdout=subprocess.PIPE) as parent:
        try:
            pid = int(parent.stdout.readline())
            assert alive(pid)
        finally:
            parent.kill()
    wait_for(lambda: not alive(pid), 20)


def test_a_child_whose_parent_has_already_gone_does_not_start(setpriv, tmp_path):
    for name, parent in {"orphan": os.getppid(), "ours": os.getpid()}.items():
        subprocess.run([*children._tether(setpriv, parent), "touch", tmp_path / name], timeout=60)
    assert [file.name for file in tmp_path.iterdir()] == ["ours"]


def test_a_program_is_started_without_a_fork(setpriv, monkeypatch):
    monkeypatch.setattr(children, "die_with_parent", lambda _: os._exit(9))
    assert children.finish(["true"], 60, env={}) == (0, "")


def test_arguments_and_signals_pass_unchanged(way):
    words = ["", "a b", "$HOME", "*", "'\"\\", "--help", "é\n"]
    assert children.finish(["printf", "[%s]", *words], 60) == (0, "".join(f"[{word}]" for word in words))
    assert children.finish(["sh", "-c", "kill -9 $$"], 60) == (-9, "")


@pytest.mark.parametrize("name", ["PLAIN", "odd.name"])
def test_the_environment_is_passed_on(way, name):
    assert children.finish(["printenv", name], 60, env={name: "a $b"}) == (0, "a $b\n")


@pytest.mark.parametrize(
    ("text", "mode"), [(None, 0), ("\x7fELF", 0o644), ("#!/no/such/shell\n", 0o755), ("true\n", 0o755)]
)
def test_what_cannot_be_started_raises(way, tmp_path, text, mode):
    if text is not None:
        (tmp_path / "program").write_text(text)
        (tmp_path / "program").chmod(mode)
    with pytest.raises(OSError):
        children.finish([tmp_path / "program"], 60)
