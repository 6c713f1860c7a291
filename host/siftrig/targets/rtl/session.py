"""Runs batches of frames on a simulator of the RTL node, and returns their traces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import RigTrouble
from siftrig.frame.contract import INPUT_COPIES, Status
from siftrig.targets.rtl import aims, upsets
from siftrig.targets.rtl.aims import Aimed
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.regmap import FRACTION_BITS
from siftrig.targets.rtl.simulator import Simulator
from siftrig.targets.trace import ACTIVITY, Batch, Trace
from siftrig.toolchain import symbols
from siftrig_sim import wire
from siftrig_sim.wire import MessageKind

_TIME_BITS = 32 + FRACTION_BITS
_NO_INJECTIONS = np.zeros(0, wire.INJECTION)


@dataclass(frozen=True)
class SimulatedFrames:
    """What a simulator gives back for some frames."""

    records: NDArray[np.void]  # [frame, node]
    end_states: NDArray[np.void]  # [frame, node] of `wire.END_STATE`
    landed: NDArray[np.bool_]  # for each injection
    activity: NDArray[np.void]


class RtlSession:
    def __init__(
        self,
        machine: Machine,
        simulator: Simulator,
        modelled: bool,
        aimed: Sequence[Aimed | None] = (),
        aim_finder: RtlSession | None = None,
    ) -> None:
        """`aimed` is by fault. The `aim_finder` is a model, which is given the same frames without their upsets."""
        self.machine = machine
        self.simulator = simulator
        self._aimed, self._aim_finder, self._aims = aimed, aim_finder, aims.requests(aimed)
        # Which nodes have had an injection, and whether any clock has been off, in the mission so far. They are kept
        # between batches because, under a plant, a mission spans many.
        self._injected = np.zeros(machine.nodes, np.bool_)
        self._clocks_off = np.zeros(1, np.bool_)
        setup = np.array([(machine.nodes, *machine.fitted, machine.timetable.period, modelled)], wire.SETUP)
        simulator.ask(MessageKind.SETUP, setup, machine.code())

    def run(self, batch: Batch) -> Trace:
        if batch.injections is not None:
            simulated = self.play(batch, batch.injections)
            return replace(self.traced(batch, simulated, batch.injections), landed=simulated.landed)
        stretches = np.zeros(0, wire.STRETCH)
        if self._aim_finder is not None and (len(batch.upsets) or self.machine.layout.missions):
            stretches = self._aim_finder.stretches(batch, self._aims if len(batch.upsets) else self._aims[:0])
        if not len(batch.upsets):
            return self.traced(batch, self.play(batch))
        injections, numbers, descriptions = upsets.resolve(self.machine, self._aimed, stretches, batch)
        simulated = self.play(batch, injections)
        landed = np.zeros(len(batch.upsets), np.bool_)
        landed[numbers] = simulated.landed
        return replace(self.traced(batch, simulated, injections), landed=landed, struck=tuple(descriptions))

    def traced(self, batch: Batch, simulated: SimulatedFrames, injections: NDArray[np.void] = _NO_INJECTIONS) -> Trace:
        suspect = self._check(batch, injections, simulated.end_states)
        tick_ns = 1000 / self.machine.experiment.cluster.clock_mhz
        skew_ns = _spread(simulated.end_states["time"], ~suspect) * tick_ns
        return Trace(simulated.records, (tick_ns,) * self.machine.nodes, activity=simulated.activity, skew_ns=skew_ns)

    def play(self, batch: Batch, injections: NDArray[np.void] = _NO_INJECTIONS) -> SimulatedFrames:
        """Runs the frames with these injections, in place of the batch's upsets."""
        records, end_states, landed, log = self.simulator.ask(MessageKind.FRAMES, *self.frames(batch), injections)
        shape = len(batch), self.machine.nodes
        return SimulatedFrames(
            np.frombuffer(records, self.machine.layout.record).reshape(shape),
            np.frombuffer(end_states, wire.END_STATE).reshape(shape),
            np.frombuffer(landed, np.bool_),
            np.frombuffer(log, wire.STATE_CHANGE).view(ACTIVITY),
        )

    def stretches(self, batch: Batch, aims: NDArray[np.void]) -> NDArray[np.void]:
        """Runs the frames on the model, and gives the cycles of these aims."""
        return np.frombuffer(self.simulator.ask(MessageKind.AIM, *self.frames(batch), aims)[0], wire.STRETCH)

    def frames(self, batch: Batch) -> tuple[NDArray[np.void], NDArray[np.uint8]]:
        """The batch as a simulator takes it: each frame's tag and rates, and each node's inbox."""
        count, nodes = len(batch), self.machine.nodes
        frames = np.zeros(count, wire.FRAME)
        frames["tag"] = batch.commands["head"]["tag"][:, 0]
        ppm = 0.0 if batch.clock_ppm is None else batch.clock_ppm
        frames["rates"][:, :nodes] = np.rint(np.maximum(1 + ppm / 1e6, 0) * 2**FRACTION_BITS)
        commands, inputs = _bytes(batch.commands), _bytes(batch.inputs)[:, None]
        return frames, np.concatenate([commands, np.tile(inputs, (1, nodes, INPUT_COPIES))], axis=2)

    def _check(self, batch: Batch, injections: NDArray[np.void], end_states: NDArray[np.void]) -> NDArray[np.bool_]:
        """Raises `RigTrouble` for a reboot that no fault explains.

        Returns [frame, node]: whether the node's timer may have been corrupted.
        """
        injected = np.zeros(end_states.shape, np.bool_)
        injected[injections["row"], injections["node"]] = True
        faulty = np.zeros(end_states.shape, np.bool_) if batch.clock_faulty is None else batch.clock_faulty
        clocks_off = np.asarray(faulty.any(axis=1, keepdims=True))
        if batch.clock_ppm is not None and not self.machine.experiment.cluster.synchronise:
            clocks_off = clocks_off | batch.clock_ppm.any(axis=1, keepdims=True)
        starts = batch.commands["head"]["tag"][:, 0] == 1
        injected = _so_far(injected, starts, self._injected)
        clocks_off = _so_far(clocks_off, starts, self._clocks_off)
        if len(batch):
            self._injected, self._clocks_off = injected[-1], clocks_off[-1]
        excused = injected.any(axis=1, keepdims=True) | clocks_off
        for row, node in np.argwhere(end_states["rebooted"] & ~excused)[:1]:
            raise self._rebooted(batch.first_frame + row, node, end_states[row, node])
        return np.asarray(injected | faulty)

    def _rebooted(self, frame: int, node: int, end_state: np.void) -> RigTrouble:
        causes = {Status.DEADLINE: "overran its slot", Status.TRAP: "trapped", Status.MEMORY: "left its memory"}
        pc = int(end_state["pc"])
        function = symbols.locate(self.machine.image, pc).function or "no function"
        return RigTrouble(
            f"in frame {frame}, the executive of node {node} {causes[Status(int(end_state['cause']))]} at {pc:#x} "
            f"({function}), with no fault injected that could cause that",
            "This is a defect in siftrig, not in a version. Please report it with the experiment and the seed.",
        )


def _bytes(structs: NDArray[np.void]) -> NDArray[np.uint8]:
    """The structs as bytes, with their padding zeroed. NumPy leaves it undefined when it copies a struct."""
    raw = np.frombuffer(structs.tobytes(), np.uint8).reshape(*structs.shape, structs.itemsize)
    return raw & _members(structs.dtype)


@cache
def _members(dtype: np.dtype[Any]) -> NDArray[np.uint8]:
    """A mask of the bytes that are not padding."""
    mask = np.full(dtype.base.itemsize, 0xFF if dtype.base.fields is None else 0, np.uint8)
    for member, offset, *_ in (dtype.base.fields or {}).values():
        mask[offset : offset + member.itemsize] = _members(member)
    return np.resize(mask, dtype.itemsize)


def _so_far(marks: NDArray[np.bool_], starts: NDArray[np.bool_], before: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """[frame, column]: whether the frame, or an earlier one of its mission, is marked."""
    rows = np.arange(len(marks))
    last_mark = np.maximum.accumulate(np.where(marks, rows[:, None], np.where(before, -1, -2)), axis=0)
    return np.asarray(last_mark >= np.maximum.accumulate(np.where(starts, rows, -1))[:, None])


def _spread(times: NDArray[np.uint64], counted: NDArray[np.bool_]) -> NDArray[np.float64]:
    """For each frame, the largest difference in ticks between the `counted` timers, allowing for wrap-around."""
    reference = times[np.arange(len(times)), counted.argmax(axis=1), None]
    spare = np.uint64(64 - _TIME_BITS)
    leads = np.where(counted, ((times - reference) << spare).view(np.int64), 0) / 2.0 ** (64 - 32)
    return np.asarray(leads.max(axis=1) - leads.min(axis=1))
