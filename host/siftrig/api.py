"""The Python interface: load an experiment, run it, and open a stored run."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from siftrig.experiment.model import Experiment

PathLike = str | os.PathLike[str]


class Run(dict[str, Any]):
    """A run's summary: the dictionary that `--json` prints."""

    @property
    def folder(self) -> Path:
        """Where the run and its report are stored."""
        return Path(self["folder"])

    @property
    def passed(self) -> bool:
        """Whether every requirement was shown to be met."""
        return all(requirement["passed"] for requirement in self.get("requirements", ()))

    def stage(self, name: str) -> dict[str, Any]:
        """The entry of `stages` with this name."""
        return {stage["name"]: dict(stage) for stage in self["stages"]}[name]


def load(path: PathLike, *, scheme: str | None = None) -> Experiment:
    """Reads and checks an experiment file, for `run`. `scheme` replaces every stage's. Raises `BadInput`."""
    from siftrig.experiment import load as loading

    return loading.load(Path(path), scheme=scheme)


def run(
    experiment: Experiment | PathLike,
    *,
    target: PathLike | None = None,
    frames: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    until_decided: bool = False,
    html: bool = True,
) -> Run:
    """Does what `siftrig run` does, with the same defaults; `html=False` leaves out the report.

    Raises `BadInput` or `RigTrouble`. A requirement that is not met raises nothing: see `Run.passed`.
    """
    from siftrig.campaign.driver import Options
    from siftrig.campaign.run import command as running

    loaded = load(experiment) if isinstance(experiment, str | os.PathLike) else experiment
    spec, folder = None if target is None else os.fspath(target), None if out is None else Path(out)
    options = Options(spec, seed, jobs, folder, resume, scheduler, html=html)
    return Run(running.run(loaded, options, frames=frames, until_decided=until_decided))


def open_run(path: PathLike) -> Run:
    """The summary of a stored run, finished or not. It needs none of the experiment's files. Raises `BadInput`."""
    from siftrig.campaign.summary import summary_of
    from siftrig.store.run import read

    return Run(summary_of(read(Path(path))))
