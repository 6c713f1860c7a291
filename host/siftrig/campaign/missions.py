"""Work that is shards of whole missions. A long mission is run in parts, so memory does not grow with its length."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from siftrig.campaign import probe
from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.writer import MissionSoFar
from siftrig.targets.base import Session, SessionOptions

_MOST_BATCH_BYTES = 1 << 25


class Loop(Protocol):
    @property
    def runner(self) -> Runner: ...

    def batch(self, first: int, count: int) -> Iterator[Evidence]:
        """Runs and judges whole missions or a part of one. If it must stop, it first yields any that it finished."""


@dataclass(frozen=True)
class _OpenLoop:
    runner: Runner
    shadow: Session | None

    def batch(self, first: int, count: int) -> Iterator[Evidence]:
        yield self.runner.missions(first, count, self.shadow)


@dataclass(frozen=True)
class Missions:
    """In an open loop, where every frame's inputs are known beforehand."""

    rig: Rig
    transcript: Path | None = None

    @property
    def quantum(self) -> int:
        return self.rig.experiment.mission_frames

    @property
    def can_shadow(self) -> bool:
        return self.rig.can_shadow

    @property
    def batch_frames(self) -> int:
        """Whole missions, or else a part of one. It never changes a count."""
        rig, length = self.rig, self.quantum
        frame_bytes = rig.layout.record.itemsize * rig.experiment.cluster.nodes + rig.experiment.input_dtype.itemsize
        frames = max(1, min(rig.deployment.batch_frames, _MOST_BATCH_BYTES // frame_bytes))
        if frames < length and rig.has_upsets and not self.can_shadow:
            return length  # the golden run must be over before the mission starts
        return frames if frames < length else frames // length * length

    @property
    def first_shard(self) -> int:
        return max(self.batch_frames, self.quantum)

    @contextmanager
    def loop(self, options: SessionOptions) -> Iterator[Loop]:
        with self.rig.open(options) as runner, ExitStack() as stack:
            shadowed = self.rig.has_upsets and self.batch_frames < self.quantum
            yield _OpenLoop(runner, stack.enter_context(self.rig.shadow(options.workdir)) if shadowed else None)

    def evidence(self, loop: Loop, frames: range) -> Iterator[Evidence]:
        """Of whole missions, batch by batch. A mission that its plant loses has no batch after that."""
        first, length, size = frames.start, self.quantum, self.batch_frames
        experiment = self.rig.experiment
        several = size >= length and not experiment.uneven_missions
        while first < frames.stop:
            stop = min(
                first + size, frames.stop if several else first - first % length + experiment.mission_length(first)
            )
            if self.rig.stimulus.exhaustive:
                stop = min(stop, self.rig.stimulus.enumeration.pass_of(first).frames.stop)
            for evidence in loop.batch(first, stop - first):
                yield evidence
            first = stop + (-stop % length if evidence.ends else 0)

    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        with self.loop(SessionOptions(workdir, transcript=self.transcript)) as loop:

            def run_shard(shard: range, tally: Tally, underway: Underway) -> Iterator[int]:
                in_parts, part = self.batch_frames < self.quantum, Tally()
                so_far: MissionSoFar = {}
                for evidence in self.evidence(loop, shard):
                    # A mission in parts is counted apart, so that an error leaves nothing of it in the tally.
                    evidence.count(part if in_parts else tally, so_far)
                    if evidence.first == 0:
                        first_inputs = evidence.drawn.inputs[:1].copy()
                    if not evidence.ends:
                        underway(evidence.first % self.quantum + len(evidence.records))
                        continue
                    if in_parts:
                        tally.add(part)
                        part = Tally()
                    yield max(self.quantum, len(evidence.records))
                    if evidence.first < self.quantum:
                        probe.probe_detection(loop.runner, first_inputs, tally)

            yield run_shard
