"""Drives `sift_sim_top` through frames, edge for edge as the C++ harness drives its nodes.

Python acts just after a rising edge, while the clock is high: flipping a node's sleep at any other time would glitch
its CPU's gated clock.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from cocotb.clock import Clock
from cocotb.handle import Immediate
from cocotb.simtime import get_sim_time
from cocotb.triggers import RisingEdge, Timer
from numpy.typing import NDArray

from siftrig_sim.wire import FaultModel, FaultSite

_CORE = "u_cpu.u_core"
_NO_OPERATION = 0x13  # addi x0, x0, 0
_MEMORIES = {FaultSite.REGISTERS: f"{_CORE}.cpuregs", FaultSite.RAM: "u_ram.mem_q", FaultSite.CODE: "u_code.mem_q"}


@dataclass
class Results:
    records: list[int] = field(default_factory=list)
    end_states: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    landed: list[bool] = field(default_factory=list)
    changes: list[tuple[int, int, int, int]] = field(default_factory=list)


def _find(scope: Any, path: str) -> Any:
    return reduce(getattr, path.split("."), scope)


def _packed(words: Iterable[int]) -> int:
    return sum(int(word) << 32 * n for n, word in enumerate(words))


class ClusterDriver:
    def __init__(self, dut: Any, settings: Mapping[str, Any], setup: np.void) -> None:
        self.dut = dut
        self.settings = settings
        self.setup = {name: int(setup[name]) for name in setup.dtype.names or ()}
        self.nodes = [dut.u_cluster.g_node[n].u_node for n in range(self.setup["nodes"])]
        self.period: int = settings["period_ps"]
        self._flops = [handle for node in self.nodes for handle in self._flops_of(node)]
        self._clean: list[Any] = []
        self._modified_code: list[tuple[Any, int]] = []

    def _flops_of(self, node: Any) -> Iterable[Any]:
        for path in self.settings["flops"]:
            try:
                yield _find(node, path)
            except AttributeError:
                # Icarus numbers unnamed blocks in its own way. They hold only the multiplier and the divider, whose
                # state between instructions matters only if an upset is injected into it.
                if "genblk" not in path:
                    raise

    async def boot(self, code: NDArray[np.uint32]) -> bool:
        """Loads the nodes, and runs them until they wait for the doorbell. Gives whether they got there."""
        dut = self.dut
        for name in ("rst_ni", "host_valid_i", "host_addr_i", "host_wdata_i", "save_i", "restore_i", "running_i"):
            dut[name].value = 0
        for name in ("rates_i", "end_i", "reach_i", "stop_i", "seen_i"):
            dut[name].value = 0
        for name in ("code", "ram", "inbox", "outbox", "mailbox"):
            dut[f"{name}_words_i"].value = self.setup[name]
        Clock(dut.clk_i, self.period, "ps", impl="gpi").start()
        await Timer(1, "ps")
        self._clean = [0] * len(self._flops)
        await self._restore()
        for i, word in enumerate(code.tolist()):
            await self._host_cycle(self.settings["areas"]["CODE"] + 4 * i, [word] * len(self.nodes))
        dut.host_valid_i.value, dut.rst_ni.value = 0, 1
        for _ in range(10000 + 64 * self.setup["ram"]):
            await self._next_edge()
            if int(dut.status_o.value) & 1:
                self._clean = [flop.value for flop in self._flops]
                dut.save_i.value = 1
                await Timer(1, "ps")
                return True
        return False

    async def frame(
        self, row: int, frame: np.void, inboxes: NDArray[np.uint32], injections: Sequence[np.void], results: Results
    ) -> None:
        dut, areas = self.dut, self.settings["areas"]
        if frame["tag"] == 1:
            await self._restore()
        for i, words in enumerate(inboxes.T):
            await self._host_cycle(areas["INBOX"] + 4 * i, words)
        await self._host_cycle(areas["DOORBELL"])
        dut.host_valid_i.value, dut.running_i.value = 0, 1
        dut.rates_i.value = _packed(frame["rates"][: len(self.nodes)])
        dut.end_i.value = int(frame["tag"]) * self.setup["period"] % 2**32
        await self._play(row, list(injections), results)
        dut.running_i.value = 0
        collected = []
        for i in range(self.setup["outbox"]):
            await self._host_cycle(areas["OUTBOX"] + 4 * i)
            collected.append(int(dut.host_rdata_o.value))
        dut.host_valid_i.value = 0
        results.records += [word >> 32 * n & 0xFFFF_FFFF for n in range(len(self.nodes)) for word in collected]

    async def _play(self, row: int, injections: list[np.void], results: Results) -> None:
        dut, count, cap = self.dut, len(self.nodes), 2 * self.setup["period"]
        stuck: list[np.void] = []
        states, reboots = [0] * count, [(0, 0, 0)] * count
        while True:
            cycle = int(dut.cycle_o.value)
            for injection in stuck:
                self._inject(injection)
            while injections and injections[0]["cycle"] == cycle:
                injection = injections.pop(0)
                if injection["store"] == FaultSite.CODE:
                    word = self._signals(injection)[0]
                    self._modified_code.append((word, int(word.value)))
                results.landed.append(self._inject(injection))
                stuck += [injection] if injection["effect"] != FaultModel.FLIP else []
            await Timer(1, "ps")
            if dut.ended_o.value or cycle >= cap:
                break
            status = int(dut.status_o.value)
            for n, node in enumerate(self.nodes):
                state = 0 if status >> n & 1 else 1 + (status >> count + n & 1)
                if state != states[n]:
                    results.changes.append((row, cycle, n, state))
                    states[n] = state
                if status >> 2 * count + n & 1:
                    reboots[n] = 1, int(node.u_guard.cause_q.value), int(node.u_guard.pc_q.value)
            reach = min(int(injections[0]["cycle"]), cap) if injections else cap
            dut.seen_i.value = status
            dut.stop_i.value = cycle + 1 if stuck else reach
            dut.reach_i.value = cycle + 1 if any(map(self._holds_a_timer, stuck)) else reach
            await self._attention()
        results.landed += [False] * len(injections)
        for n, node in enumerate(self.nodes):
            results.changes += [(row, cycle, n, 0)] if states[n] else []
            results.end_states.append((int(node.time_o.value), cycle, *reboots[n]))

    async def _attention(self) -> None:
        await RisingEdge(self.dut.attention_o)
        while get_sim_time("step") % self.period:  # a glitch, from our own writes
            await RisingEdge(self.dut.attention_o)
        await Timer(1, "ps")

    async def _next_edge(self) -> None:
        await Timer(self.period + 1 - get_sim_time("step") % self.period, "ps")

    async def _host_cycle(self, address: int, words: Iterable[int] = ()) -> None:
        self.dut.host_valid_i.value, self.dut.host_addr_i.value = 1, address >> 2
        self.dut.host_wdata_i.value = _packed(words)
        await self._next_edge()

    async def _restore(self) -> None:
        for flop, value in zip(self._flops, self._clean, strict=True):
            flop.value = Immediate(value)
        while self._modified_code:
            word, original = self._modified_code.pop()
            word.value = Immediate(original)
        for level in (1, 0):
            self.dut.restore_i.value = level
            await Timer(1, "ps")

    def _holds_a_timer(self, injection: np.void) -> bool:
        return bool(
            injection["store"] == FaultSite.FLOPS
            and self.settings["flops"][injection["index"]] == self.settings["time_flop"]
        )

    def _signals(self, injection: np.void) -> list[Any]:
        node, site, index = self.nodes[injection["node"]], FaultSite(int(injection["store"])), int(injection["index"])
        if site == FaultSite.PC:
            return [_find(node, f"{_CORE}.reg_pc"), _find(node, f"{_CORE}.reg_next_pc")]
        if site == FaultSite.FLOPS:
            return [_find(node, self.settings["flops"][index])]
        if site == FaultSite.DATAFILE:
            sender, word = divmod(index, self.setup["mailbox"])
            return [node.u_data_file.mem_q[sender * self.settings["mailbox_words"] + word]]
        return [_find(node, _MEMORIES[site])[index]]

    def _inject(self, injection: np.void) -> bool:
        """Applies an injection, and returns whether the bits read back as intended."""
        if injection["store"] == FaultSite.SKIP:
            node = self.nodes[injection["node"]]
            if fetching := all(_find(node, f"{_CORE}.{name}").value for name in ("mem_valid", "mem_instr")):
                node.u_code.rdata_q.value = Immediate(_NO_OPERATION)
            return fetching
        mask, landed = int(injection["mask"]), True
        for signal in self._signals(injection):
            value = int(signal.value)
            outcomes = {
                FaultModel.FLIP: value ^ mask,
                FaultModel.STUCK_AT_0: value & ~mask,
                FaultModel.STUCK_AT_1: value | mask,
            }
            wanted = outcomes[FaultModel(int(injection["effect"]))]
            signal.value = Immediate(wanted)
            landed &= int(signal.value) == wanted
        return landed
