"""Each frame's inputs, as a pure function of the seed and the frame's number."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.errors import BadInput, Place, RigTrouble
from siftrig.experiment import limits
from siftrig.experiment.model import Distribution, Experiment, PythonName, Recording, Stratum
from siftrig.formats.text import listed
from siftrig.stimulus import python, vectors
from siftrig.stimulus.draws import Draws, Rows
from siftrig.stimulus.enumeration import Enumeration, Pass

# Inputs are drawn in chunks of about this many values each, so that the temporary arrays stay in the CPU's cache.
_CHUNK_VALUES = 1 << 15


@dataclass(frozen=True)
class Drawn:
    """The inputs of some frames, with a row for each. Padding bytes are zero."""

    inputs: NDArray[np.void]  # of `Experiment.input_dtype`
    strata: NDArray[np.intp] | None = None  # an index into `Experiment.strata`, the same throughout a mission
    truth: dict[str, NDArray[np.void]] = field(default_factory=dict)  # by stage, for `oracle: vectors`
    chances: NDArray[np.float64] | None = None  # of each row, in an exhaustive run
    within: Pass | None = None  # and the pass that they are all in


@dataclass(frozen=True)
class Stimulus:
    """Made by `prepare`. It can be pickled, and a worker then needs only `files` and the users' Python."""

    experiment: Experiment  # with its missions' lengths, where those are its files'
    rows: int | None = None  # of the vectors
    files: tuple[Path, ...] = ()  # the vectors' inputs, then the truth for each of `vectors.oracle_stages`
    tabled: frozenset[str] = frozenset()  # the inputs that the vectors give
    exhaustive: tuple[str, ...] = ()  # the stages whose inputs are enumerated, and not drawn

    @cached_property
    def enumeration(self) -> Enumeration:
        return Enumeration(self.experiment, self.exhaustive)

    def draw(self, seed: int, first_frame: int, count: int) -> Drawn:
        """Inputs that only a plant gives are left zero."""
        experiment = self.experiment
        if self.rows is None:
            drawn = Drawn(np.zeros(count, experiment.input_dtype), self._strata(seed, first_frame, count))
        else:
            drawn = self._read(self.rows, experiment.frames_before(first_frame), count)
        size = max(64, _CHUNK_VALUES // max(entry.field.count or 1 for entry in experiment.inputs))
        for start in range(-(first_frame % size), count, size):
            chunk = slice(max(start, 0), start + size)
            strata = None if drawn.strata is None else drawn.strata[chunk]
            self._fill(drawn.inputs[chunk], strata, seed, first_frame + chunk.start)
        if self.exhaustive:
            chances = self.enumeration.fill(drawn.inputs, first_frame)
            return Drawn(drawn.inputs, chances=chances, within=self.enumeration.pass_of(first_frame))
        return drawn

    def _read(self, rows: int, first: int, count: int) -> Drawn:
        if first + count > rows:
            cause = f"the vectors have {rows:,} rows, so there is no frame {max(first, rows):,} (counted from 0)"
            raise BadInput(cause, "Ask for fewer frames.", Place(self.experiment.vectors or self.experiment.file))
        stages = vectors.oracle_stages(self.experiment)
        dtypes = [self.experiment.input_dtype, *(stage.out_dtype for stage in stages)]
        try:
            parts = [
                np.fromfile(f, d, count, offset=first * d.itemsize) for f, d in zip(self.files, dtypes, strict=True)
            ]
        except OSError as error:
            raise RigTrouble(f"can't read the run's copy of the vectors: {error}") from None
        if any(len(part) != count for part in parts):
            raise RigTrouble(f"the run's copy of the vectors, in {self.files[0].parent}, has been cut short")
        return Drawn(parts[0], None, {stage.name: part for stage, part in zip(stages, parts[1:], strict=True)})

    def _strata(self, seed: int, first: int, count: int) -> NDArray[np.intp] | None:
        strata, length = self.experiment.strata, self.experiment.mission_frames
        if not strata:
            return None
        mission, offset = divmod(first, length)
        draws = seeds.uniforms(seed, "stratum", mission, -(-(offset + count) // length))
        picks = np.searchsorted(np.cumsum([stratum.share for stratum in strata[:-1]]), draws, side="right")
        return picks if length == 1 else picks[np.arange(offset, offset + count) // length]

    def _fill(self, inputs: NDArray[np.void], strata: NDArray[np.intp] | None, seed: int, first: int) -> None:
        experiment = self.experiment
        groups: list[tuple[Stratum, Rows]] = [(Stratum("", 1, 1), slice(None))]
        if strata is not None:
            groups = [(stratum, np.flatnonzero(strata == n)) for n, stratum in enumerate(experiment.strata)]
        replaced = [dict(stratum.distributions) for stratum, _ in groups]
        for entry in experiment.inputs:
            name, draws = entry.field.name, Draws(entry.field, seed, first, len(inputs))
            for (_, rows), own in zip(groups, replaced, strict=True):
                if name not in self.tabled and (distribution := own.get(name, entry.distribution)) is not None:
                    inputs[name][rows] = draws.take(distribution, rows)
        for (stratum, rows), own in zip(groups, replaced, strict=True):
            if (profile := stratum.profile or experiment.profile) is not None:
                numbers = np.arange(len(inputs))[rows].tolist()
                self._profile(profile, own, stratum.profile is None, inputs, numbers, seed, first)

    def _profile(
        self,
        profile: PythonName,
        replaced: dict[str, Distribution],
        inherited: bool,
        inputs: NDArray[np.void],
        rows: list[int],
        seed: int,
        first: int,
    ) -> None:
        """Applies a profile. A stratum's distributions override the experiment's profile, but not its own profile."""
        entries = self.experiment.inputs
        needed = {entry.field.name for entry in entries if entry.distribution is None} - replaced.keys()
        columns = {entry.field.name: inputs[entry.field.name] for entry in entries}
        results = python.profile(profile, [entry.field for entry in entries], seed, [first + row for row in rows])
        for row, result in zip(rows, results, strict=True):
            if lacking := needed - result.keys():
                cause = f"the profile {profile.name} gave no {listed(sorted(lacking))} in frame {first + row}"
                raise BadInput(cause, "Return it, or give the input a distribution.", python.definition(profile))
            for name, value in result.items():
                if not (inherited and name in replaced):
                    columns[name][row] = value


def prepare(experiment: Experiment, scratch: Path) -> Stimulus:
    """Checks all that can be checked before a run: every row of the vectors, and the users' Python's signatures."""
    for stage in experiment.stages:
        if isinstance(stage.oracle, PythonName):
            python.oracle(stage)
    for profile in (experiment.profile, *(stratum.profile for stratum in experiment.strata)):
        if profile is not None:
            python.profile(profile, [], 0, [])
    if experiment.vectors is None:
        return Stimulus(experiment)
    converted = vectors.convert(experiment, scratch)
    rows = sum(converted.lengths)
    if experiment.recording is not None and experiment.recording.by_file:
        experiment = _with_lengths(experiment, experiment.recording, converted.lengths)
    elif rows % experiment.mission_frames:
        cause = f"{rows:,} rows are not a whole number of missions of {experiment.mission_frames:,} frames"
        raise BadInput(cause, "Change mission_frames, or drop the last rows.", Place(experiment.vector_files[0]))
    return Stimulus(experiment, rows, converted.files, converted.tabled)


def _with_lengths(experiment: Experiment, recording: Recording, lengths: tuple[int, ...]) -> Experiment:
    longest = max(lengths)
    if longest > limits.MISSION_FRAMES:
        cause = f"it has {longest:,} rows, and a mission may have {limits.MISSION_FRAMES:,}"
        raise BadInput(cause, "Split it.", Place(recording.files[lengths.index(longest)]))
    for fault in experiment.faults:
        if fault.frame is not None and fault.frame >= longest:
            cause = f"there is no frame {fault.frame} in a mission: the longest file has {longest:,} rows"
            raise BadInput(cause, "`frame` counts from 0 in each mission.", fault.place)
    return replace(experiment, mission_frames=longest, recording=replace(recording, lengths=lengths))
