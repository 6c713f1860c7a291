"""Nothing is lost: however a run is cut up or cut short, it ends with the counts of an unbroken one."""

import os
import resource
import signal
import subprocess

import pytest

import siftrig
from siftrig import BadInput, RigTrouble
from siftrig.campaign.executors import local
from siftrig.store import run as store
from support.plants import TANK, tank
from support.processes import alive, descendants, wait_for
from support.rig import COMMAND, cli, counts, run, version
from support.toy import DOUBLE, toy

FAULTS = [{"kind": "corrupt", "probability": 0.01}, {"kind": "silent", "probability": 0.01}]
LONG = 3_000_000


def tally(summary):
    return store.read(summary.folder).tally.to_json()


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return toy(tmp_path_factory.mktemp("resume"), faults=FAULTS)


@pytest.fixture(scope="module")
def unbroken(experiment):
    return run(experiment, frames=LONG, seed=5)


@pytest.fixture
def running(experiment, tmp_path):
    """A run far too long to end by itself, that has stored some frames."""
    command = [*COMMAND, "run", experiment, "--target", "native", "--frames", str(10**10), "--seed", "5", "--jobs", "2"]
    with subprocess.Popen([*command, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: store.holds_run(tmp_path) and store.read(tmp_path).done, 120)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_stopped_run_opens_and_resumes(experiment, unbroken, running, tmp_path, stop, status):
    children = descendants(running.pid)
    running.send_signal(stop)
    assert running.wait(60) == status
    assert children
    wait_for(lambda: not any(map(alive, children)), 20)
    assert stop == signal.SIGKILL or "--resume" in running.stderr.read()
    cut = siftrig.open_run(tmp_path)
    assert not cut["complete"] and cut["frames"] > 0
    whole = unbroken if cut["frames"] < LONG else run(experiment, frames=cut["frames"] + 1000, seed=5)
    assert tally(run(experiment, frames=whole["frames"], out=tmp_path, resume=True)) == tally(whole)


def test_a_dead_worker_is_rig_trouble(running, tmp_path):
    os.kill(next(pid for pid, name in descendants(running.pid).items() if name.startswith("python")), signal.SIGKILL)
    assert running.wait(60) == 3
    assert "killed by signal 9" in running.stderr.read()
    assert siftrig.open_run(tmp_path)["frames"] > 0


def test_a_run_is_one_process_s_alone(experiment, running, tmp_path):
    with pytest.raises(BadInput, match="another process"):
        run(experiment, out=tmp_path, resume=True)


def test_a_stuck_worker_is_rig_trouble(tmp_path, monkeypatch):
    files = {"model.py": "import os, signal\ndef twice(x):\n    os.kill(os.getpid(), signal.SIGSTOP)\n"}
    monkeypatch.setattr(local, "SILENCE_SECONDS", 4)
    with pytest.raises(RigTrouble, match="no sign of life"):
        run(toy(tmp_path, stage={"oracle": "model.py:twice"}, files=files))


def test_a_full_disk_keeps_what_was_stored(experiment, unbroken, tmp_path):
    run(experiment, frames=10, seed=5, out=tmp_path)
    room = (tmp_path / store.FILE_NAME).stat().st_size + 8192

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))

    # The limit is on every file, the workers' shared memory too, so it is lifted for them.
    (tmp_path / "site").mkdir()
    lift = "import resource, sys\nif '-P' in sys.orig_argv:\n    resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))\n"
    lift += "import atexit\natexit.register(resource.setrlimit, resource.RLIMIT_FSIZE, (-1, -1))\n"  # for coverage
    (tmp_path / "site" / "sitecustomize.py").write_text(lift)
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))
    options = {"preexec_fn": fill_disk, "env": {**os.environ, "PYTHONPATH": path}}
    done = cli("run", experiment, "--frames", LONG, "--out", tmp_path, "--resume", **options)
    assert (done.returncode, "run.sqlite can't be written" in done.stderr) == (3, True)
    assert siftrig.open_run(tmp_path)["frames"] == 10
    assert tally(run(experiment, frames=LONG, out=tmp_path, resume=True)) == tally(unbroken)


@pytest.mark.parametrize("target", ["native", "hdl", pytest.param("qemu:microbit", marks=pytest.mark.qemu)])
def test_jobs_and_extending_change_no_count(tmp_path, target):
    upsets = [{"kind": "bitflip", "site": "registers", "probability": 0.3}] if target == "hdl" else []
    file = toy(tmp_path, faults=[{**fault, "probability": 0.2} for fault in FAULTS] + upsets, mission_frames=4)
    first = run(file, target, frames=20)
    extended = run(file, target, frames=80, out=first.folder, resume=True, jobs=2)
    whole = run(file, target, frames=80)
    assert counts(extended) == counts(whole)
    assert target.startswith("qemu") or tally(extended) == tally(whole)


def test_resuming_refuses_and_says_what_differs(tmp_path):
    file = toy(tmp_path)
    out = run(file, frames=10).folder
    with pytest.raises(BadInput, match="holds a run already"):
        run(file, out=out)
    with pytest.raises(BadInput, match="seed was 0, not 1"):
        run(file, out=out, resume=True, seed=1)
    with pytest.raises(BadInput, match="already has 10"):
        run(file, out=out, resume=True, frames=5)
    with pytest.raises(BadInput, match=r"`rate_hz` changed; twice\.c changed"):
        run(toy(tmp_path, rate_hz=60, files={"twice.c": version("twice", DOUBLE, "/* new */")}), out=out, resume=True)
    toy(tmp_path).write_text("# A comment changes nothing.\n" + file.read_text())
    assert run(file, out=out, resume=True, frames=30)["frames"] == 30


def test_resuming_sees_a_change_in_what_an_oracle_imports(tmp_path):
    files = {"model.py": "from gain import GAIN\ndef twice(x):\n    return GAIN * x\n", "gain.py": "GAIN = 2\n"}
    file = toy(tmp_path, stage={"oracle": "model.py:twice"}, files=files)
    out = run(file, frames=10).folder
    (tmp_path / "gain.py").write_text("GAIN = 3\n")
    with pytest.raises(BadInput, match=r"gain\.py changed"):
        run(file, out=out, resume=True, frames=20)


@pytest.mark.parametrize(("limit", "status"), [(1000, "passed"), (20, "failed")])
def test_until_decided_stops_early_and_at_the_same_place(tmp_path, limit, status):
    # Two of three at 0.02 fail a stage 0.001184 of the time, which at 50 Hz is 213 an hour.
    file = toy(tmp_path, faults=[{"kind": "corrupt", "probability": 0.02}], require={"twice": {"lambda_below": limit}})
    alone, together = (run(file, until_decided=True, jobs=jobs) for jobs in (1, 2))
    assert alone["requirements"][0]["status"] == status
    assert alone["sequential"] and alone["complete"] and alone["frames"] < 50_000
    assert tally(alone) == tally(together)


@pytest.mark.parametrize(
    ("before", "after"), [({"place": 1}, {"place": 2}), ({"a": [{"place": 1}]}, {"a": [{"place": True}]})]
)
def test_resuming_compares_a_plant_s_settings_whole(tmp_path, before, after):
    files = {"tank.py": TANK.replace("log=None)", "log=None, **others)")}
    out = run(tank(tmp_path, before, files), frames=12).folder
    with pytest.raises(BadInput, match="`plant` changed"):
        run(tank(tmp_path, after, files), out=out, resume=True, frames=24)


@pytest.mark.parametrize("tool", ["numpy", "python", "zig", "PyYAML", "siftrig's code"])
def test_resuming_compares_every_tool(tmp_path, tool):
    file = toy(
        tmp_path,
        stage={"oracle": "model.py:twice"},
        files={"model.py": "import yaml\ndef twice(x):\n    return 2 * x\n"},
    )
    stored = store.read(run(file, frames=10).folder)
    assert tool in stored.provenance["tools"]
    stored.provenance["tools"][tool] = "0.1"
    stored.save()
    with pytest.raises(BadInput, match=f"{tool} was 0.1, and is"):
        run(file, out=stored.folder, resume=True, frames=20)


def test_an_extended_run_is_judged_by_the_anytime_valid_rule_and_says_so(tmp_path):
    file = toy(tmp_path, require={"twice": {"lambda_below": 1800}})
    assert run(file, frames=299).passed
    first = run(file, frames=100)
    assert (first["extended"], first["sequential"]) == (False, False)
    second = run(file, frames=299, out=first.folder, resume=True)
    assert (second["extended"], second["requirements"][0]["sequential"], second.passed) == (True, True, False)
    needed = first["requirements"][0]["frames_needed"]
    assert second["requirements"][0]["frames_needed"] == needed
    last = run(file, frames=needed, out=first.folder, resume=True)
    assert last.passed and any("was extended" in note for note in siftrig.open_run(first.folder)["notes"])
