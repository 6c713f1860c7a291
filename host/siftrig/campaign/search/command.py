"""A search: what it is run on, how long for, and the files that it leaves."""

from __future__ import annotations

import logging
import math
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from siftrig.campaign import replay
from siftrig.campaign.driver import Options, begin, earlier_run
from siftrig.campaign.publish import publish, search_summary
from siftrig.campaign.search import keys
from siftrig.campaign.search.findings import Examiner
from siftrig.campaign.search.space import Space
from siftrig.campaign.search.summary import summarise_search, vectors_name
from siftrig.campaign.search.trials import fly, traced_rig
from siftrig.campaign.search.work import Search
from siftrig.campaign.shards import Progress
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment, Program
from siftrig.experiment.paths import members
from siftrig.formats.table_writer import write_vectors
from siftrig.measure.judge.compare import Values
from siftrig.measure.summary.scope import memory_of
from siftrig.measure.summary.search_types import SearchSummary
from siftrig.recorded_warnings import each_warning_once
from siftrig.report.accounts import FrameAccount
from siftrig.scratch import temporary_folder
from siftrig.stimulus import frames as stimulus
from siftrig.store.run import StoredRun
from siftrig.store.settings import SearchSettings
from siftrig.targets.base import SessionOptions
from siftrig.targets.choose import choose
from siftrig.targets.native import tracer
from siftrig.toolchain.cache import digest
from siftrig.wording import listed

DEFAULT_SECONDS = 10.0
DEFAULT_TARGET = "iss"
DEFAULT_FRAMES, MOST_FRAMES = 128, 8192
_OPEN_ENDED = 10**15
_PROFILED, _MOST_RECORDED, _KEPT = 4096, 1 << 20, 8192  # rows

log = logging.getLogger("siftrig")


def search(
    experiment: Experiment,
    options: Options,
    *,
    seconds: float | None = None,
    trials: int | None = None,
    frames: int | None = None,
) -> SearchSummary:
    """Runs or resumes, and gives the summary. `options.target` is where findings are confirmed."""
    _check(experiment, seconds, trials, frames)
    earlier = earlier_run(options, "search")
    seed = options.seed if options.seed is not None else earlier.settings["seed"] if earlier else 0
    notes: list[str] = []
    experiment, spaces = _spaces(experiment, seed, notes)
    plain = _plain(experiment, frames or (earlier.experiment.mission_frames if earlier else DEFAULT_FRAMES), notes)
    target = options.target or (earlier.settings["target"] if earlier else _default_target(plain, notes))
    if earlier and (seconds, trials) == (None, None) and earlier.settings["planned"] != _OPEN_ENDED:
        trials = earlier.settings["planned"]
    seconds = None if trials else seconds or DEFAULT_SECONDS
    timed = _Timed(options.progress, seconds) if seconds and options.progress else None
    with (
        each_warning_once(),
        begin(plain, replace(options, target=target, progress=timed or options.progress)) as campaign,
    ):
        work = Search(campaign.rig, spaces)
        tracer.build(plain, as_on_a_node=work.as_on_a_node)
        settings: SearchSettings = {
            "kind": "search",
            "planned": trials or _OPEN_ENDED,
            "sequential": False,
            "first_planned": None,
            "target": target,
            "seed": seed,
            "seeds": digest([repr(s.axes) + str(s.recorded is not None and s.recorded.tobytes()) for s in spaces])[:16],
            "mission_frames": experiment.mission_frames,
            "notes": earlier.settings["notes"] if earlier and earlier.settings["kind"] == "search" else notes,
        }
        work = replace(work, until=seconds and time.time() + seconds)
        conclude = partial(_conclude, work, experiment.mission_frames)
        done = campaign.carry_out(work, settings, afterwards=conclude, until=work.until)
        results = summarise_search(done.experiment, done.tally, settings)
        return publish(done, search_summary(done, results), html=options.html)


class _Timed:
    """Shows a search's progress in seconds."""

    def __init__(self, progress: Progress, seconds: float) -> None:
        self._progress, self._seconds, self._started = progress, math.ceil(seconds), 0.0

    def __call__(self, _done: int, _planned: int) -> None:
        self._started = self._started or time.monotonic()
        self._progress(min(self._seconds, int(time.monotonic() - self._started)), self._seconds)


def _check(experiment: Experiment, seconds: float | None, trials: int | None, frames: int | None) -> None:
    if seconds is not None and trials is not None:
        raise BadInput("both --seconds and --trials say how long to search", "Keep one of them.")
    if seconds is not None and not 0 < seconds < math.inf:
        raise BadInput(f"--seconds is {seconds:g}", "Give a number above 0.")
    if trials is not None and not 1 <= trials < _OPEN_ENDED:
        raise BadInput(f"--trials is {trials}", "Give 1 or more, and under 1e15.")
    if frames is not None and not 2 <= frames <= MOST_FRAMES:
        raise BadInput(f"--frames is {frames}", f"A sequence has 2 to {MOST_FRAMES:,} frames.")
    if experiment.plant is not None:
        hint = "Export a flight with `siftrig replay RUN --vectors FILE`, and search an experiment with those vectors."
        raise BadInput("a search chooses the inputs, so a plant can't", hint, Place(experiment.file))


def _spaces(experiment: Experiment, seed: int, notes: list[str]) -> tuple[Experiment, tuple[Space, ...]]:
    """Also gives the experiment with its missions' length, which its vectors may decide."""
    if not (experiment.vectors or experiment.profile or any(each.profile for each in experiment.strata)):
        strata = tuple(each for each in experiment.strata if each.weight) or (None,)
        return experiment, tuple(Space.of_stratum(experiment, stratum) for stratum in strata)
    with temporary_folder() as scratch:
        source = stimulus.prepare(experiment, scratch)
        rows = source.draw(seed, 0, min(source.rows or _PROFILED, _MOST_RECORDED)).inputs
    where = "the vectors" if experiment.vectors else f"{len(rows):,} frames of the profile"
    notes.append(
        f"Each input is kept between its least and its greatest value in {where}. Their chances are not known."
    )
    return source.experiment, (Space.of_rows(experiment, rows, _KEPT),)


def _plain(experiment: Experiment, frames: int, notes: list[str]) -> Experiment:
    """Without its faults, and with missions that are as long as a trial."""
    if experiment.faults:
        notes.append("The experiment's faults were not injected: a search is for design faults.")
    if recorded := [stage.name for stage in experiment.stages if stage.oracle == "vectors"]:
        notes.append(f"The vectors can't be the oracle of {listed(recorded)} for inputs that they do not have.")
    if opaque := [p.name for p in dict.fromkeys(members(experiment.stages, Program)) if p.compilers or p.objects]:
        notes.append(
            f"The comparisons of {listed(opaque)} can't all be seen, as siftrig's compiler did not build them."
        )
    plain = replace(
        experiment,
        stages=tuple(replace(stage, oracle=None) if stage.name in recorded else stage for stage in experiment.stages),
        cluster=replace(experiment.cluster, drift_ppm=0),
        vectors=None,
        recording=None,
        probe=None,
        faults=(),
    )
    length = min(experiment.mission_frames, frames) if memory_of(plain) else 1
    if 1 < length < experiment.mission_frames:
        notes.append(f"Only the first {length:,} frames of a mission were searched: --frames takes more.")
    return replace(plain, mission_frames=length)


def _default_target(experiment: Experiment, notes: list[str]) -> str:
    try:
        choose(DEFAULT_TARGET).deploy(experiment)
    except BadInput as error:
        choose("native").deploy(experiment)
        cause = error.cause.partition("\n")[0].rstrip(":.")
        notes.append(f"Findings are confirmed on the host only, and not on the RTL's image: {cause}.")
        return "native"
    return DEFAULT_TARGET


def _conclude(work: Search, mission_frames: int, run: StoredRun) -> None:
    with (
        temporary_folder() as scratch,
        work.rig.open(SessionOptions(scratch)) as node,
        traced_rig(node, as_on_a_node=work.as_on_a_node) as host,
    ):
        Examiner(node, host, work.spaces, mission_frames).examine(run.tally)
    for stale in run.folder.glob(vectors_name(run.experiment)):
        stale.unlink()
    found = [_inputs(run, number) for number in range(len(run.tally.sampled(keys.FINDINGS)))]
    if run.experiment.mission_frames > 1:
        for number, inputs in enumerate(found):
            write_vectors(run.folder / vectors_name(run.experiment, f"{number:02}"), inputs)
    elif found:
        write_vectors(run.folder / vectors_name(run.experiment), found)


def _inputs(run: StoredRun, finding: int) -> Values:
    return np.frombuffer(bytes.fromhex(run.tally.sampled(keys.FINDINGS)[finding]["inputs"]), run.experiment.input_dtype)


def replay_finding(run: StoredRun, finding: int, target: str | None = None, waves: Path | None = None) -> FrameAccount:
    if not 0 <= finding < (count := len(run.tally.sampled(keys.FINDINGS))):
        raise BadInput(f"the search has no finding {finding}", f"It has {count}, counted from 0.")
    with replay.reopened(run, target, waves) as (rig, options), rig.open(options) as runner:
        evidence = fly(runner, _inputs(run, finding)).evidence
        return replay.describe(rig, evidence, len(evidence.records) - 1)
