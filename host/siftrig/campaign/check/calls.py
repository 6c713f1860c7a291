"""The arguments with which the experiment calls each of its programs, taken from frames without faults."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Block, Experiment
from siftrig.frame import contract
from siftrig.frame.contract import Fresh, Status
from siftrig.frame.formatting import shaped
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.tally.evidence import Evidence
from siftrig.targets.base import SessionOptions
from siftrig.toolchain.instrumented import call_words
from siftrig.toolchain.programs import ProgramSpec

_FIRST_FRAMES = 16


def fly(rig: Rig, frames: int, seconds: float | None, scratch: Path) -> Iterator[Evidence]:
    """The run's first frames. Given `seconds`, it stops early once they have passed."""
    experiment, started = rig.experiment, time.monotonic()
    work = Missions(rig) if experiment.plant is None else Flights(rig)
    length, first, done = experiment.mission_frames, 0, 0
    with work.loop(SessionOptions(scratch)) as loop:
        while done < frames:
            missions = 1 if experiment.uneven_missions else -(-min(max(_FIRST_FRAMES, done), frames - done) // length)
            for evidence in work.evidence(loop, range(first, first + missions * length)):
                yield evidence
                done += int(evidence.records.flown.sum())
                if done >= frames or (seconds is not None and time.monotonic() - started > seconds):
                    return
            first += missions * length


@dataclass(frozen=True)
class Calls:
    spec: ProgramSpec
    rows: Values  # a `head`, and the arguments by name
    frames: NDArray[np.intp]

    def leading_to(self, row: int) -> Values:
        """A call, and those before it since the program's static data was last restored."""
        return self.rows[np.flatnonzero(self.rows["head"]["fresh"][: row + 1])[-1] : row + 1]

    def given(self, row: int, experiment: Experiment) -> dict[str, Any]:
        call = self.rows[row]
        if self.spec.kind == "voter":
            candidates = zip(call["candidates"], call["head"]["present"][: call["head"]["n"]], strict=False)
            return {"candidates": [shaped(value, experiment) if present else None for value, present in candidates]}
        return {
            **shaped(call["in"], experiment),
            **(shaped(call["out"], experiment) if self.spec.kind == "accept" else {}),
        }

    def differ(self, one: Values, other: Values) -> Mask:
        """Where two lists of results are not the same. Any NaN is as good as another, and 0 as -0."""
        one, other = one[: len(other)], other[: len(one)]
        a, b = one["call"], other["call"]
        unlike = a["head"]["answer"] != b["head"]["answer"]
        for name in (field.name for field in self.spec.stage.outputs):
            x, y = a["out"][name].reshape(len(a), -1), b["out"][name].reshape(len(b), -1)
            unlike |= ((x != y) & ((x == x) | (y == y))).any(axis=1)
        return np.asarray((one["status"] != other["status"]) | (unlike & (one["status"] == Status.OK.value)))


def _dtype(spec: ProgramSpec) -> np.dtype[np.void]:
    stage, head = spec.stage, contract.CALL.itemsize
    names, formats = ["head", "in", "out"], list[Any]((contract.CALL, stage.in_dtype, stage.out_dtype))
    if spec.kind == "voter":
        most = (spec.argument_bytes - spec.second_argument) // stage.out_dtype.itemsize
        names, formats = ["head", "out", "candidates"], [contract.CALL, stage.out_dtype, (stage.out_dtype, (most,))]
    offsets = [0, head, head + spec.second_argument]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": 4 * call_words(spec)})


def _calls_in(spec: ProgramSpec, evidence: Evidence) -> Iterator[tuple[Values, Mask]]:
    """A call for each frame, and the frames in which it is made. Every version is given every input of its stage."""
    verdict = next(each for each in evidence.verdicts if each.stage.name == spec.stage.name)
    blocks = [part for part in spec.stage.block.walk() if isinstance(part, Block)]

    def empty() -> Values:
        rows = np.zeros(len(verdict.inputs), _dtype(spec))
        if spec.kind != "voter":
            rows["in"] = verdict.inputs
        return rows

    def results(block: Block) -> list[tuple[Values, Mask]]:
        runs = (verdict.parts[member.name].run for member in block.members)
        return [(run["value"], run["status"] == Status.OK.value) for run in runs]

    if spec.kind in ("version", "oracle"):
        yield empty(), verdict.has_input if spec.kind == "version" or spec.program.persistent else ~verdict.inherited
    for block in (block for block in blocks if spec.kind == "accept" and block.accept == spec.program):
        for value, present in results(block):
            rows = empty()
            rows["out"] = value
            yield rows, present & verdict.has_input
    for block in (block for block in blocks if spec.kind == "voter" and spec.program in block.voters):
        rows = empty()
        rows["head"]["n"] = len(block.members)
        for k, (value, present) in enumerate(results(block)):
            rows["candidates"][:, k], rows["head"]["present"][:, k] = value, present
        yield rows, verdict.has_input


def collect(specs: list[ProgramSpec], flown: Iterator[Evidence], length: int) -> tuple[list[Calls], int]:
    """Each program's calls, and how many frames they come from. `length` is a mission's."""
    parts: list[list[tuple[NDArray[np.uint32], NDArray[np.intp]]]] = [[] for _ in specs]
    frames = 0
    for evidence in flown:
        frames += int(evidence.records.flown.sum())
        for spec, own in zip(specs, parts, strict=True):
            own += [
                (compare.words(rows)[made], evidence.first + np.flatnonzero(made))
                for rows, made in _calls_in(spec, evidence)
            ]
    found = []
    for spec, own in zip(specs, parts, strict=True):
        words, numbers = (np.concatenate(column) for column in zip(*own, strict=True))
        rows, keeps = words.view(_dtype(spec))[:, 0], spec.program.persistent and spec.kind in ("version", "oracle")
        rows["head"]["fresh"] = (np.diff(numbers // length, prepend=-1) != 0 if keeps else 1) * Fresh.CONSTRUCT
        found.append(Calls(spec, rows, numbers))
    return found, frames
