"""The one protocol that every back end implements. What only some can do is a `Capability`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import Flag, auto
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from siftrig.experiment.model import Experiment
from siftrig.targets.trace import Batch, Trace
from siftrig.toolchain.platform import Build

if TYPE_CHECKING:
    from siftrig.targets.rtl.target import CycleAccess


class Capability(Flag):
    NONE = 0
    #: It flips a bit at a chosen clock cycle: its sessions take `Batch.injections`, and it has `cycle_access`.
    CYCLE_INJECTION = auto()
    #: Its frames can be recorded as a waveform.
    WAVEFORMS = auto()
    #: Its frames can be paced by the host's clock.
    REAL_TIME = auto()
    #: More clusters can be started at will, here or on another machine. Physical boards can't.
    MORE_CLUSTERS = auto()
    #: It keeps no time, and is fast enough for the judge to matter: its sessions take `Batch.screen`.
    SCREENING = auto()


@dataclass(frozen=True)
class SessionOptions:
    workdir: Path  # for logs; it exists, and is this session's alone
    waves: Path | None = None  # write a waveform here
    transcript: Path | None = None  # write what crosses the serial lines here
    reserved: bool = False  # the caller holds `Deployment.reserve` already


class Session(Protocol):
    """A cluster with the experiment on it."""

    def run(self, batch: Batch) -> Trace:
        """Runs every frame exactly once, or raises `RigTrouble`. Every wait has a deadline."""


class Deployment(Protocol):
    """An experiment built for a target. It can be pickled, and opened in a worker process."""

    @property
    def build(self) -> Build: ...

    @property
    def batch_frames(self) -> int:
        """How many frames take a second or two. It only sizes batches, and never changes a count."""

    @property
    def most_sessions(self) -> int | None:
        """How many sessions may be open at once: 1 for a physical bench, None for no limit."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the report, on what this target does to the meaning of the figures."""

    @property
    def tools(self) -> Mapping[str, str]:
        """The versions of the simulator or emulator, and the like."""

    @property
    def cycle_access(self) -> CycleAccess | None:
        """What a sweep needs. None without `Capability.CYCLE_INJECTION`."""

    def reserve(self, wait_seconds: float) -> AbstractContextManager[object]:
        """Keeps other runs off what can't be shared, over any number of sessions. Raises `RigTrouble` if it is busy."""

    def open(self, options: SessionOptions) -> AbstractContextManager[Session]:
        """Starts or connects. On leaving, and if this process is killed, no child process is left."""


class Target(Protocol):
    @property
    def name(self) -> str:
        """As `--target` gives it."""

    @property
    def capabilities(self) -> Capability: ...

    def deploy(self, experiment: Experiment) -> Deployment:
        """Builds what is not cached. Raises `BadInput`, first, for a fault or a setting that the target can't do."""
