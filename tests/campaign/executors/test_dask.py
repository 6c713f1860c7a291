"""The same shards on a real Dask scheduler and workers, on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

import siftrig
from siftrig import RigTrouble
from siftrig.campaign.driver import Options
from siftrig.campaign.executors import dask as remote
from siftrig.campaign.run.command import run as run_campaign
from siftrig.children import child
from siftrig.experiment.load import load
from siftrig.store import run as store
from support.planted import wrong_where
from support.rig import run
from support.toy import counting, toy

FAULTS = [{"kind": "corrupt", "probability": 0.05}]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()


@pytest.fixture
def cluster(tmp_path):
    host, port = free_address()
    address, dask = f"tcp://{host}:{port}", [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        local = ["--host", host, "--no-dashboard", "--dashboard-address", f"{host}:0"]
        stack.enter_context(child([*dask, "scheduler", *local, "--port", str(port)], cwd=tmp_path, **QUIET))
        worker = [*dask, "worker", address, *local, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        workers = [stack.enter_context(child(worker, cwd=tmp_path, **QUIET)) for _ in range(2)]
        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_workers_need_no_shared_disk_and_one_may_die(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    files = {"model.py": "from gain import GAIN\ndef half(y):\n    return y // GAIN\n", "gain.py": "GAIN = 2\n"}
    file = counting(tmp_path / "mine", 150_000, chained=True, faults=FAULTS, files=files)
    file.write_text(file.read_text().replace('"oracle": "half.c"', '"oracle": "model.py:half"'))
    local = run(file, out=tmp_path / "local")

    def meddle(done, _planned):
        shutil.rmtree(tmp_path / "mine", ignore_errors=True)
        if done and workers[0].poll() is None:
            os.kill(workers[0].pid, signal.SIGKILL)

    monkeypatch.chdir(tmp_path)
    run_campaign(
        load(file.relative_to(tmp_path)),
        Options("native", out=tmp_path / "remote", scheduler=address, progress=meddle, html=False),
    )
    assert workers[0].wait(10) == -signal.SIGKILL
    assert store.read(tmp_path / "remote").tally.to_json() == store.read(local.folder).tally.to_json()


def test_a_search_an_assessment_and_an_exhaustive_run(cluster, tmp_path):
    inputs, hardware = {"a": {"type": "u16", "uniform": [0, 9999]}}, {"permanent_per_hour": 1e-4, "kinds": ["silent"]}
    file = wrong_where(tmp_path, inputs, "in->a == 1234", hardware=hardware)
    remotely = {"target": "native", "scheduler": cluster[0], "html": False}
    (finding,) = siftrig.search(file, trials=5000, out=tmp_path / "search", **remotely)["findings"]
    assert finding["inputs"] == {"a": 1234}
    loss = siftrig.assess(file, trials=600, out=tmp_path / "assess", **remotely)["loss"]
    assert loss["value"] == pytest.approx(3e-6, rel=0.01)
    assert run(file, exhaustive=True, **remotely).stage("f")["p"]["high"] == pytest.approx(1e-4)


def test_a_scheduler_that_is_not_there_is_rig_trouble(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 1)
    with pytest.raises(RigTrouble, match="Dask cluster"):
        run(toy(tmp_path), scheduler="tcp://{}:{}".format(*free_address()))


def test_a_worker_must_have_the_same_tools_and_its_warnings_come_back(cluster, tmp_path, monkeypatch):
    oracle = "import warnings\ndef twice(x):\n    warnings.warn('a doubt')\n    return 2 * x\n"
    file = toy(tmp_path, stage={"oracle": "model.py:twice"}, files={"model.py": oracle})
    assert any("a doubt" in note for note in run(file, scheduler=cluster[0], frames=10)["notes"])
    tools_of = remote.tools_of
    monkeypatch.setattr(remote, "tools_of", lambda rig: tools_of(rig) | {"numpy": "1.0"})
    with pytest.raises(RigTrouble, match=r"numpy .*, not 1\.0"):
        run(file, scheduler=cluster[0], frames=10)
