"""The Python interface: load an experiment, check, run, search, sweep or assess it, and open a stored run."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from siftrig.wording import split_names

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
        """Whether every requirement was shown to be met. Of a search: whether it made no stage fail."""
        return bool(self.get("passed", all(requirement["passed"] for requirement in self.get("requirements", ()))))

    def stage(self, name: str) -> dict[str, Any]:
        """The entry of `stages` with this name."""
        return {stage["name"]: dict(stage) for stage in self["stages"]}[name]


def load(path: PathLike, *, scheme: str | None = None) -> Experiment:
    """Reads and checks an experiment file, for `run`. `scheme` replaces every stage's. Raises `BadInput`."""
    from siftrig.experiment import load as loading

    return loading.load(Path(path), scheme=scheme)


def _loaded(experiment: Experiment | PathLike) -> Experiment:
    return load(experiment) if isinstance(experiment, str | os.PathLike) else experiment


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
    wait: float = 0,
    exhaustive: bool = False,
    stages: str | Sequence[str] | None = None,
) -> Run:
    """Does what `siftrig run` does, with the same defaults; `html=False` leaves out the report.

    Raises `BadInput` or `RigTrouble`. A requirement that is not met raises nothing: see `Run.passed`.
    """
    from siftrig.campaign.driver import Options
    from siftrig.campaign.run import command as running

    loaded = _loaded(experiment)
    spec, folder = None if target is None else os.fspath(target), None if out is None else Path(out)
    options = Options(spec, seed, jobs, folder, resume, scheduler, html=html, wait=wait)
    return Run(
        running.run(
            loaded,
            options,
            frames=frames,
            until_decided=until_decided,
            exhaustive=exhaustive,
            stages=split_names(stages),
        )
    )


def sweep(
    experiment: Experiment | PathLike,
    *,
    site: str | Sequence[str] | None = None,
    faults: int | Literal["all"] | None = None,
    frames: int | None = None,
    register: str | None = None,
    variable: str | None = None,
    function: str | None = None,
    follow: int | None = None,
    shortcuts: bool | None = None,
    target: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    html: bool = True,
) -> Run:
    """Does what `siftrig sweep` does, with the same defaults. `site` is a list, or names with commas between.

    Raises `BadInput` or `RigTrouble`. The findings are in the summary's `sweep`.
    """
    from siftrig.campaign.driver import Options
    from siftrig.campaign.sweep import command as sweeping
    from siftrig.experiment.model import Aim

    loaded = _loaded(experiment)
    options = Options(target, seed, jobs, None if out is None else Path(out), resume, scheduler, html=html)
    sites, aim = split_names(site), Aim(register, variable, function)
    return Run(
        sweeping.sweep(
            loaded, options, sites=sites, faults=faults, frames=frames, shortcuts=shortcuts, aim=aim, follow=follow
        )
    )


def search(
    experiment: Experiment | PathLike,
    *,
    seconds: float | None = None,
    trials: int | None = None,
    frames: int | None = None,
    target: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    html: bool = True,
) -> Run:
    """Does what `siftrig search` does, with the same defaults. A finding raises nothing: see `findings`."""
    from siftrig.campaign.driver import Options
    from siftrig.campaign.search import command

    options = Options(target, seed, jobs, None if out is None else Path(out), resume, scheduler, html=html)
    return Run(command.search(_loaded(experiment), options, seconds=seconds, trials=trials, frames=frames))


def assess(
    experiment: Experiment | PathLike,
    *,
    trials: int | None = None,
    target: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    html: bool = True,
) -> Run:
    """Does what `siftrig assess` does, with the same defaults. The result is in the summary's `loss` and `paths`."""
    from siftrig.campaign.assess import command
    from siftrig.campaign.driver import Options

    options = Options(target, seed, jobs, None if out is None else Path(out), resume, scheduler, html=html)
    return Run(command.assess(_loaded(experiment), options, trials=trials))


def check(
    experiment: Experiment | PathLike,
    *,
    target: PathLike | None = None,
    frames: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    html: bool = True,
) -> dict[str, Any]:
    """Does what `siftrig check` does, and gives what its `--json` prints. A finding raises nothing: see `passed`."""
    from siftrig.campaign.check import command as checking

    loaded = _loaded(experiment)
    spec, folder = None if target is None else os.fspath(target), None if out is None else Path(out)
    return dict(checking.check(loaded, target=spec, frames=frames, seed=seed, out=folder, html=html))


def open_run(path: PathLike) -> Run:
    """The summary of a stored run, finished or not. It needs none of the experiment's files. Raises `BadInput`."""
    from siftrig.campaign.summary import summary_of
    from siftrig.store.run import read

    return Run(summary_of(read(Path(path))))
