"""The Dask executor. Workers need siftrig installed and nothing else: the user's files travel with the work.

Each task unpacks them into the worker's build cache, builds there (once), and runs its shard in a local worker process.
A task therefore keeps no state, and Dask may run it again elsewhere if its worker dies.
"""

from __future__ import annotations

import logging
import os
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from siftrig.campaign.executors import local
from siftrig.campaign.provenance import sources_of, tools_of
from siftrig.campaign.work import Done, Work
from siftrig.errors import BadInput, RigTrouble, SiftrigError
from siftrig.experiment.paths import relocated
from siftrig.measure.tally.counts import Tally
from siftrig.recorded_warnings import recorded_warnings
from siftrig.scratch import temporary_folder
from siftrig.targets.base import Capability
from siftrig.targets.choose import choose
from siftrig.targets.native import oracles
from siftrig.toolchain import cache

CONNECT_SECONDS = 15.0
#: How long a scheduler may have no worker. A batch queue can take a while to start the first.
IDLE_SECONDS = 900.0

log = logging.getLogger("siftrig")


def check(target: str) -> None:
    if find_spec("distributed") is None:
        raise BadInput(
            "--scheduler needs Dask, which is not installed", "In siftrig's folder, run: pip install '.[dask]'"
        )
    if Capability.MORE_CLUSTERS not in choose(target).capabilities:
        raise BadInput("a bench of boards can't be shared out to a cluster", "Leave out --scheduler.")


def _shipment(work: Work) -> bytes:
    rig, home = work.rig, work.rig.experiment.file.parent
    files = {Path(os.path.normpath(home / name)) for name in sources_of(rig)} - set(rig.experiment.vector_files)
    return pickle.dumps(
        (work, tools_of(rig), {path: path.read_bytes() for path in sorted({*files, *rig.stimulus.files})})
    )


def _unpacked(shipment: bytes) -> Work:
    work, tools, files = pickle.loads(shipment)

    def unpack(folder: Path) -> None:
        for path, contents in files.items():
            (folder / path.relative_to("/")).parent.mkdir(parents=True, exist_ok=True)
            (folder / path.relative_to("/")).write_bytes(contents)

    root = cache.cached(
        "shipments", [part for path, contents in files.items() for part in (str(path), contents)], unpack
    )
    rig = work.rig
    experiment, stimulus = relocated(
        (rig.experiment, rig.stimulus), lambda path: root / path.relative_to("/") if path.is_absolute() else path
    )
    deployment = choose(rig.target).deploy(experiment)
    rig = replace(
        rig, experiment=experiment, stimulus=stimulus, deployment=deployment, oracles=oracles.build(experiment)
    )
    ours = tools_of(rig)
    if differing := sorted(name for name in {*tools, *ours} if tools.get(name) != ours.get(name)):
        found = "; ".join(f"{name} {ours.get(name)}, not {tools.get(name)}" for name in differing)
        raise RigTrouble(f"a Dask worker has other tools than this machine: {found}", "Install the same versions.")
    rebuilt: Work = replace(work, rig=rig)
    return rebuilt


def _task(release: str, shipment: bytes, start: int, stop: int) -> Done:
    shard = range(start, stop)
    try:
        if version("siftrig") != release:
            raise RigTrouble(f"a Dask worker has siftrig {version('siftrig')}, and this machine has {release}")
        work, warnings = _unpacked(shipment), list[str]()
        with (
            recorded_warnings(warnings),
            temporary_folder() as workdir,
            local.local(work, 1, workdir) as executor,
        ):
            executor.submit(shard)
            while not (finished := executor.collect(1)):
                pass  # `collect` has the deadline
            return replace(finished[0], warnings=tuple(warnings))
    except SiftrigError as error:
        return Done(shard, 0, Tally(), 0, error)


@dataclass
class _Dask:
    client: Any
    address: str
    shipment: Any
    slots: int = 1
    shard_seconds: float = 15.0
    underway: int = 0  # Dask says nothing of a task until it has ended
    futures: list[Any] = field(default_factory=list)
    warned: set[str] = field(default_factory=set)
    staffed_at: float = field(default_factory=time.monotonic)

    def submit(self, shard: range) -> None:
        with _talking(self.address):
            task = self.client.submit(_task, version("siftrig"), self.shipment, shard.start, shard.stop, pure=False)
        self.futures.append(task)

    def collect(self, seconds: float) -> list[Done]:
        with _talking(self.address):
            self.count_workers()
            deadline = time.monotonic() + seconds
            while not (ended := [future for future in self.futures if future.done()]) and time.monotonic() < deadline:
                time.sleep(0.02)
            self.futures = [future for future in self.futures if future not in ended]
            finished: list[Done] = [future.result(timeout=IDLE_SECONDS) for future in ended]
        for warning in (warning for done in finished for warning in done.warnings if warning not in self.warned):
            self.warned.add(warning)
            log.warning("%s", warning)
        return finished

    def count_workers(self) -> None:
        threads = self.client.sync(self.client.scheduler.ncores, callback_timeout=4 * CONNECT_SECONDS)
        self.slots = max(1, sum(threads.values()))
        if threads:
            self.staffed_at = time.monotonic()
        elif time.monotonic() - self.staffed_at > IDLE_SECONDS:
            raise RigTrouble(f"the Dask scheduler at {self.address} has had no worker for {IDLE_SECONDS:g} s")


@contextmanager
def _talking(address: str) -> Iterator[None]:
    """Dask reports a lost scheduler, and a task that no worker survived, with errors of many unrelated types."""
    try:
        yield
    except SiftrigError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise RigTrouble(f"the Dask cluster at {address} failed: {cause}") from None


@contextmanager
def on_dask(work: Work, address: str) -> Iterator[_Dask]:
    from distributed import Client

    with _talking(address):
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    try:
        with _talking(address):
            # A task and not scattered data, so that the scheduler can make it again when a worker dies.
            executor = _Dask(client, address, client.submit(bytes, _shipment(work)))
            executor.count_workers()
            if not client.nthreads():
                log.info("waiting for the scheduler's first worker")
        yield executor
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)
