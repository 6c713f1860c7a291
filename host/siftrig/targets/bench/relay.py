"""One batch on its way through the boards: the sequence of its jobs, the broadcasts between them, and the records.

A *job* is one step of one frame, and every node does every job. Outside missions the frames are pipelined: a step runs
some frames behind the step whose broadcasts it reads. So no board waits for another, and each packet has a mix of
steps, which keeps both directions of the line busy.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from siftrig.frame.layout import Layout, Step
from siftrig.targets.bench import wire
from siftrig.targets.bench.connection import Cancelled
from siftrig.targets.bench.upsets import ResolvedUpset
from siftrig.targets.trace import Batch

_LAG_FRAMES = 16  # about twice as many as the link's rings hold


class Job(NamedTuple):
    row: int
    step: int


@dataclass(frozen=True)
class StepPlan:
    step: Step
    sizes: tuple[int, ...]  # of a reply's areas: what the step sends, and then what it records
    #: A pair for each span that the step reads: the packed zeros that stand for no message, and every (step, index of
    #: the area in its reply) that may have sent the span, latest first.
    reads: tuple[tuple[bytes, tuple[tuple[int, int], ...]], ...]
    after: int | None  # the last step that it reads from


def plan_steps(layout: Layout) -> list[StepPlan]:
    plans = []
    for number, step in enumerate(layout.steps):
        earlier = list(enumerate(layout.steps[:number]))[::-1]
        senders = [
            tuple((n, each.sends.index(span)) for n, each in earlier if span in each.sends) for span in step.reads
        ]
        reads = tuple((wire.pack(bytes(span.size)), by) for span, by in zip(step.reads, senders, strict=True))
        sizes = tuple(span.size for span in (*step.sends, *step.records))
        plans.append(StepPlan(step, sizes, reads, max((by[0][0] for by in senders if by), default=None)))
    return plans


class Relay:
    """Shared by the nodes' threads."""

    def __init__(
        self,
        layout: Layout,
        plans: list[StepPlan],
        batch: Batch,
        resolved: dict[tuple[int, int, int], list[ResolvedUpset]],
        stop: threading.Event,
    ) -> None:
        self.plans, self.batch = plans, batch
        self.nodes = layout.experiment.cluster.nodes
        self.jobs = [Job(row, step) for row in range(len(batch)) for step in range(len(plans))]
        if not layout.missions:
            behind = np.cumsum([_LAG_FRAMES * (plan.after is not None) for plan in plans]).tolist()
            self.jobs.sort(key=lambda job: job.row + behind[job.step])
        self.records = np.zeros((len(batch), self.nodes), layout.record)
        self.landed = np.zeros(len(batch.upsets), np.bool_)
        self.descriptions = ["nothing: the node was not in a version"] * len(batch.upsets)
        self._resolved, self._stop, self._mission_frames = resolved, stop, layout.experiment.mission_frames
        self._record_bytes = self.records.reshape(-1).view(np.uint8).data
        self._record_size, self._command_size = layout.record.itemsize, layout.command.itemsize
        self._commands = batch.commands.tobytes()
        inputs, size = batch.inputs.tobytes(), layout.inputs.itemsize
        self._inputs = [wire.pack(inputs[row * size : (row + 1) * size]) for row in range(len(batch))]
        self._mail: dict[tuple[int, int, int, int], bytes] = {}  # by row, sender, step and area; packed
        self._finished = [[0] * len(plans) for _ in range(len(batch))]
        self._changed = threading.Condition()

    def starts_mission(self, job: Job, node: int) -> bool:
        return job.step == 0 and bool(self.batch.commands["head"]["tag"][job.row, node] == 1)

    def mission_has_upsets(self, start: Job, node: int) -> bool:
        """Of this node, and as far as the batch goes."""
        rows = range(start.row, start.row + self._mission_frames)
        return any(row in rows and hit == node for row, hit, _ in self._resolved)

    def pending_upsets(self, job: Job, node: int) -> list[ResolvedUpset]:
        """The upsets of this job's stage that have not landed yet.

        A version of a `scop` stage may run in any round, so they are offered in each round.
        """
        step = self.plans[job.step].step
        resolved = self._resolved.get((job.row, node, step.stage)) if step.kind == "stage" else None
        return [each for each in resolved if not self.landed[each.upset]][: wire.MAX_INJECTIONS] if resolved else []

    def mark_landed(self, resolved: list[ResolvedUpset], effect: str = "") -> None:
        for each in resolved:
            self.landed[each.upset], self.descriptions[each.upset] = True, each.description + effect

    def ready(self, job: Job) -> bool:
        after = self.plans[job.step].after
        return after is None or self._finished[job.row][after] == self.nodes

    def await_ready(self, job: Job) -> None:
        """Waits for the broadcasts that a job reads.

        It needs no time-out: each node's waits for its board have one, and a failure of any node cancels them all.
        """
        with self._changed:
            while not self.ready(job):
                if self._stop.is_set():
                    raise Cancelled
                self._changed.wait(0.1)

    def areas(self, job: Job, node: int) -> bytes:
        """What a node needs for a job that is ready, packed."""
        plan, at = self.plans[job.step], (job.row * self.nodes + node) * self._command_size
        areas = [wire.pack(self._commands[at : at + self._command_size])]
        if plan.step.needs_inputs:
            areas.append(self._inputs[job.row])
        for sender in range(self.nodes):
            for message, senders in plan.reads:
                for step, area in senders:
                    if sent := self._mail.get((job.row, sender, step, area)):
                        message = sent
                        break
                areas.append(message)
        return b"".join(areas)

    def finish(self, job: Job, node: int, reply: wire.Reply | None) -> None:
        """Stores a job's reply, which is None if the node is out for this frame.

        An area of all zeros is skipped, so that it does not overwrite what an earlier round put there.
        """
        step = self.plans[job.step].step
        for number, area in enumerate(reply.areas if reply else ()):
            if area.count(0) == len(area):
                continue
            if number < len(step.sends):
                self._mail[job.row, node, job.step, number] = wire.pack(area)
            else:
                at = (job.row * self.nodes + node) * self._record_size + step.records[number - len(step.sends)].offset
                self._record_bytes[at : at + len(area)] = area
        with self._changed:
            self._finished[job.row][job.step] += 1
            if self._finished[job.row][job.step] == self.nodes:
                self._changed.notify_all()
