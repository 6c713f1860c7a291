"""A worker that can't go on says why."""

from pathlib import Path

from siftrig.campaign.executors.local import local
from support import greedy
from support.processes import wait_for


def test_running_out_of_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(greedy.__file__).parents[1]))
    with local(greedy.Greedy(), 1, tmp_path) as workers:
        workers.submit(range(1))
        (done,) = wait_for(lambda: workers.collect(0.1), 60)
    assert "ran out of memory" in str(done.error)
