"""The build cache stays within its limit, and loses nothing that is in use or is not its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.rig import cli
from support.toy import toy

MB = 10**6
USER = """
import sys
from siftrig.toolchain import cache
print(cache.cached("things", [sys.argv[1]], lambda folder: (folder / "data").write_bytes(bytes(10**6))), flush=True)
sys.stdin.read()
"""


@pytest.fixture
def env(tmp_path):
    return os.environ | {"SIFTRIG_CACHE": str(tmp_path / "the cache")}


def use(name, env):
    done = subprocess.run([sys.executable, "-c", USER, name], env=env, input="", capture_output=True, text=True)
    return Path(done.stdout.strip())


def size(env, *options):
    return json.loads(cli("cache", "--json", *options, env=env, check=True).stdout)["bytes"]


def test_what_was_used_longest_ago_goes_first(env):
    entries = {name: use(name, env) for name in "abca"}
    assert 3 * MB < size(env) < 3.1 * MB
    assert 2 * MB < size(env, "--to", "2.5MB") < 2.1 * MB
    assert [name for name, entry in entries.items() if entry.exists()] == ["a", "c"]
    assert "things" in cli("cache", env=env).stdout


def test_a_live_process_s_builds_and_the_user_s_files_stay(env, tmp_path):
    idle, held = use("idle", env), use("held", env)
    (own := tmp_path / "the cache/things/notes.txt").write_text("mine")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", USER, "held"], env=env, **pipes) as user:
        user.stdout.readline()
        size(env, "--to", "0")
        assert (idle.exists(), held.exists()) == (False, True)
    assert (size(env, "--to", "0"), own.read_text()) == (0, "mine")


def test_what_a_killed_build_left_goes_under_any_limit(env, tmp_path):
    kept = use("kept", env)
    (part := tmp_path / "the cache/things" / f"{'0' * 32}.part").mkdir()
    size(env, "--prune")
    assert kept.exists() and not part.exists()


@pytest.mark.slow
def test_a_run_prunes_by_itself_and_builds_again_what_has_gone(env, tmp_path):
    old, command = use("old", env), ("run", toy(tmp_path), "--target", "native", "--frames", 10, "--jobs", 1)
    cli(*command, env=env | {"SIFTRIG_CACHE_LIMIT": "1kB"}, cwd=tmp_path, check=True)
    assert not old.exists()
    assert size(env, "--to", f"{size(env) * 3 // 4}") > 0
    cli(*command, env=env, cwd=tmp_path, check=True)


def test_a_limit_that_is_no_size(env):
    done = cli("cache", env=env | {"SIFTRIG_CACHE_LIMIT": "lots"})
    assert done.returncode == 2 and "SIFTRIG_CACHE_LIMIT" in done.stderr
