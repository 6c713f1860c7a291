"""The driver of every campaign: the folder, resuming and the executor."""

from __future__ import annotations

import logging
import math
import os
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from siftrig.campaign import shards
from siftrig.campaign.executors import local
from siftrig.campaign.provenance import changes, provenance_of
from siftrig.campaign.rig import Rig
from siftrig.campaign.work import Work
from siftrig.errors import BadInput, SiftrigError
from siftrig.experiment.model import Experiment, title_of
from siftrig.recorded_warnings import recorded_warnings
from siftrig.scratch import temporary_folder
from siftrig.store import run as store
from siftrig.store.migrations import FORMAT
from siftrig.store.run import StoredRun
from siftrig.store.settings import KIND_WORDS, RESUMABLE, Settings
from siftrig.targets import choose

_MOST_COMPILER_WARNINGS = 10

log = logging.getLogger("siftrig")


@dataclass(frozen=True)
class Options:
    """None means the default or, when resuming, what the run had."""

    target: str | None = None
    seed: int | None = None
    jobs: int | None = None
    out: Path | None = None
    resume: bool = False
    scheduler: str | None = None
    progress: shards.Progress | None = None
    html: bool = True
    wait: float = 0  # seconds, for a busy bench


@dataclass(frozen=True)
class Campaign:
    options: Options
    rig: Rig
    earlier: StoredRun | None  # what is being resumed
    build_seconds: float
    stack: ExitStack
    warnings: list[str]  # so far, and it goes on growing

    def carry_out(
        self,
        work: Work,
        settings: Settings,
        decided: Callable[[StoredRun], bool] | None = None,
        afterwards: Callable[[StoredRun], None] | None = None,
        until: float | None = None,
    ) -> StoredRun:
        """`decided` says whether the campaign may stop early. `afterwards` is more to do after its last shard.

        No shard is begun after `until`, by `time.time`.
        """
        run = self._stored(settings)
        run.provenance["warnings"] = self.warnings
        if decided and run.done and decided(run):
            run.settings["planned"] = run.done
        run.seconds["build"] += self.build_seconds
        run.save()
        try:
            with self.executor(work, run.folder / "logs") as executor:
                shards.conduct(work, executor, run, self.options.progress or (lambda *_: None), decided, until)
            if afterwards is not None:
                afterwards(run)
            run.save()
        except (SiftrigError, KeyboardInterrupt) as error:
            _account_for(run, error)
            raise
        finally:
            for folder in sorted(run.folder.glob("logs/**/"), reverse=True):
                with suppress(OSError):
                    folder.rmdir()  # only if it is empty
        return run

    def _stored(self, settings: Settings) -> StoredRun:
        experiment, provenance, run = self.rig.experiment, provenance_of(self.rig), self.earlier
        if run is None:
            folder = self.options.out or new_folder(experiment)
            self.stack.enter_context(store.claim(folder))
            _refuse_to_overwrite(folder)
            run = StoredRun(folder, experiment, settings, provenance)
            run.create()
            return run
        differences = [
            f"{key} was {run.settings.get(key)}, not {value}"
            for key, value in settings.items()
            if key not in RESUMABLE and run.settings.get(key) != value
        ]
        differences += changes(run, experiment, provenance)
        if not differences and run.provenance["images"] != provenance["images"]:
            differences.append("the images changed, with a compiler, a board or siftrig's own firmware")
        if not differences and run.format != FORMAT:
            differences.append("an earlier release of siftrig made it, which counted less")
        if differences:
            cause = f"the run in {run.folder} can't be resumed: {'; '.join(differences)}"
            raise BadInput(cause, "Put that back as it was, or start a new run with another --out.")
        if settings["planned"] < run.done:
            raise BadInput(
                f"the run in {run.folder} already has {run.counted(run.done):,}, more than the "
                f"{run.counted(settings['planned']):,} asked for"
            )
        # Once a run has been free to stop on its results, only the sequential rule is valid for it.
        run.settings["sequential"] |= settings["sequential"]
        run.settings["planned"] = settings["planned"]
        if not run.done:  # nothing can have been seen yet
            run.settings["first_planned"] = settings["first_planned"]
        for stale in (store.SUMMARY_NAME, store.REPORT_NAME):
            (run.folder / stale).unlink(missing_ok=True)
        return run

    def executor(self, work: Work, workdir: Path) -> AbstractContextManager[shards.Executor]:
        if self.options.scheduler is not None:
            from siftrig.campaign.executors import dask

            return dask.on_dask(work, self.options.scheduler)
        jobs = self.options.jobs or len(os.sched_getaffinity(0))
        return local.local(work, min(jobs, self.rig.deployment.most_sessions or jobs), workdir.resolve())


def earlier_run(options: Options, kind: str) -> StoredRun | None:
    """What is to be resumed, for a campaign that must know before it builds."""
    if not (options.resume and options.out and store.holds_run(options.out)):
        return None
    if (was := (run := store.read(options.out)).settings["kind"]) != kind:
        raise BadInput(f"{options.out} holds {KIND_WORDS[was]}, and not {KIND_WORDS[kind]}", "Give another --out.")
    return run


@contextmanager
def begin(experiment: Experiment, options: Options) -> Iterator[Campaign]:
    """Checks the options, and builds. A new run's folder is not made until `carry_out`."""
    if options.jobs is not None and options.jobs < 1:
        raise BadInput(f"--jobs is {options.jobs}", "Give 1 or more.")
    if not 0 <= options.wait < math.inf:
        raise BadInput(f"--wait is {options.wait}", "Give a number of seconds, 0 or more.")
    with ExitStack() as stack:
        earlier, warnings = None, list[str]()
        stack.enter_context(recorded_warnings(warnings))
        if options.resume:
            if options.out is None:
                raise BadInput("--resume does not say which run", "Give its folder as --out.")
            if store.holds_run(options.out):
                stack.enter_context(store.claim(options.out))
                earlier = store.read(options.out)
                warnings += earlier.provenance["warnings"]
            else:
                log.info("%s holds no run yet: starting one", options.out)
        elif options.out is not None:
            _refuse_to_overwrite(options.out)
        target = options.target or (earlier.settings["target"] if earlier else choose.DEFAULT)
        seed = options.seed if options.seed is not None else earlier.settings["seed"] if earlier else 0
        if options.scheduler is not None:
            from siftrig.campaign.executors import dask

            dask.check(target)
        started = time.monotonic()
        rig = Rig.prepare(experiment, target, seed, stack.enter_context(temporary_folder()))
        for warning in rig.compiler_warnings[:_MOST_COMPILER_WARNINGS]:
            log.warning("undefined behaviour may make the counts depend on the compiler: %s", warning)
        if (more := len(rig.compiler_warnings) - _MOST_COMPILER_WARNINGS) > 0:
            log.warning("the compiler has %d more such warnings, which `siftrig check` lists", more)
        build_seconds = time.monotonic() - started
        yield Campaign(options, stack.enter_context(rig.reserve(options.wait)), earlier, build_seconds, stack, warnings)


def _account_for(run: StoredRun, error: BaseException) -> None:
    """Says what a run that was cut short has kept. Fixing bad input changes the sources, so that can't be resumed."""
    done, unit = store.read(run.folder).done, "frames" if run.settings["kind"] == "run" else "trials"
    kept = f"{run.counted(done):,} of {run.counted(run.settings['planned']):,} {unit} are kept in {run.folder}."
    if run.settings["kind"] == "search":  # which may have no planned end
        kept = f"{done:,} trials are kept in {run.folder}."
    if not isinstance(error, BadInput):
        error.add_note(f"{kept} To go on, add: --out {shlex.quote(str(run.folder))} --resume")
    elif done:
        error.add_note(kept)
    else:
        (run.folder / store.FILE_NAME).unlink()  # it holds nothing, and would stand in the way of the next try


def _refuse_to_overwrite(folder: Path) -> None:
    if store.holds_run(folder):
        raise BadInput(f"{folder} holds a run already", "Give another --out, or go on with that run with --resume.")
    for name in (store.SUMMARY_NAME, store.REPORT_NAME):
        if (folder / name).exists():
            raise BadInput(f"{folder} has a {name} that a run would overwrite", "Give another --out.")


def new_folder(experiment: Experiment, kind: str = "") -> Path:
    name = f"{datetime.now():%Y%m%d-%H%M%S}-{title_of(experiment.file)}{kind and '-'}{kind}"
    for number in count(1):
        folder = store.RUNS_FOLDER / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if folder.exists():
                continue
            raise BadInput(f"{folder} can't be made: {error.strerror}", "Give a folder for the run as --out.") from None
        break
    return folder
