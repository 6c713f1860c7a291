"""Runs known programs through a board's sandbox, so that a fault of the board is never counted as a version's."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from siftrig.frame.contract import Status
from siftrig.targets.bench import wire
from siftrig.targets.bench.boards import Board
from siftrig.targets.bench.chips import Chip
from siftrig.targets.bench.wire import KnownProgram, Reply, Task

_ARGUMENT = 0xC0FFEE  # a float holds it exactly
_DEADLINE_US, _HANG_US = 500_000, 500
_TURNS = 200
_NOISE_BYTES = 100
_LOOP_BYTES = 2 * wire.KNOWN_LOOP_INSTRUCTIONS
_SLOWEST_FLASH_US = 2  # for each byte of code; an FE310's takes 4.5 from reset, and 0.6 when it is set up
_INSTRUCTION_NS = (0.1, 5000)


class Asker(Protocol):
    def __call__(self, request: bytes, sizes: tuple[int, ...], seconds: float = 0, noise: int = 0) -> Reply: ...


@dataclass(frozen=True)
class Result:
    name: str
    passed: bool
    seen: str
    likely_cause: str | None = None  # of a failure


class _Call(NamedTuple):
    status: int
    us: float
    result: int

    @property
    def ending(self) -> str:
        return next((each.name.lower() for each in Status if each == self.status), f"status {self.status}")


def _request(program: KnownProgram, argument: int, deadline_us: int) -> bytes:
    return wire.request(Task.SELF_TEST, b"", program, deadline_us, [wire.Injection(argument, 0, 0)])


def identify(board: Board, ask: Asker) -> Chip:
    core, features, number = struct.unpack("<3I", ask(_request(KnownProgram.IDENTIFY, 0, 0), (12,)).areas[0])
    return Chip(board.spec.port, core, features, None if board.spec.chip_id is None else number)


class SelfTest:
    """For a board that has just started. With an unsteady timer, only what does not depend on exact times is judged."""

    def __init__(self, board: Board, chip: Chip, ask: Asker, timer_hz: float, steady: bool) -> None:
        self._board, self._chip, self._ask, self._hz, self._steady = board, chip, ask, timer_hz, steady
        self.cold_us_per_byte = 0.0  # what code takes longer the first time that it runs

    def tests(self) -> Iterator[tuple[str, Callable[[], tuple[str, str | None]], str]]:
        """Each test's name; the test, which gives what it saw and any fault; and why it might stop the board."""
        vectors = "Check `flash`, `ram`, `cpu` and `triple` in its board file."
        yield "right program", self._right, self._mismatch() or vectors
        yield "trap", self._trap, "Its fault handler does not run. " + vectors
        yield "hang", self._hang, "The timer does not interrupt a version. Check `timer_irq` and the board's timer."
        if self._board.spec.guard:
            yield "wild write", self._wild_write, self._mismatch() or vectors
        yield "timed loop", self._timed_loop, "Check `timer_hz`, and the board's timer."
        yield "link's interrupts", self._interrupted, "The UART's interrupt does not end. Check `board_receive`."

    def _call(self, program: KnownProgram, argument: int = 0, deadline_us: int = _DEADLINE_US, noise: int = 0) -> _Call:
        reply = self._ask(_request(program, argument, deadline_us), (12,), deadline_us / 1e6, noise)
        status, ticks, result = struct.unpack("<3I", reply.areas[0])
        return _Call(status, ticks / self._hz * 1e6, result)

    def _mismatch(self) -> str | None:
        spec, chip = self._board.spec, self._chip
        if spec.guard and not chip.can_guard:
            lacking = "user mode" if spec.port == "riscv" else "MPU"
            return f"The chip has no {lacking}, and the board file says `guard: true`."
        if spec.guard and chip.is_armv8 != self._board.is_armv8:
            theirs = "ARMv8-M's" if chip.is_armv8 else "ARMv7-M's"
            return f"The chip is a {chip.core}, whose MPU is {theirs}. Say `cpu: {chip.cpu}` in its board file."
        return None

    def _right(self) -> tuple[str, str | None]:
        call = self._call(KnownProgram.RIGHT, _ARGUMENT)
        if call.status == Status.OK and call.result == _ARGUMENT * wire.KNOWN_FACTOR % 2**32:
            return "gave the right result", None
        causes = {
            Status.OK: "Its RAM or flash does not read back. Check its clocks, wait states and supply.",
            Status.MEMORY: "The guard refuses a version its own memory. Check `guard`, `flash` and `ram`.",
            Status.TRAP: "The core lacks an instruction. Check `cpu` and `triple`: has it an FPU?",
        }
        seen = "gave a wrong result" if call.status == Status.OK else f"ended as `{call.ending}`"
        other = "The timer fires too soon. Check `timer_hz`, and the board's timer."
        return seen, self._mismatch() or next((why for status, why in causes.items() if status == call.status), other)

    def _trap(self) -> tuple[str, str | None]:
        call = self._call(KnownProgram.TRAP)
        cause = self._mismatch() or "An undefined instruction does not trap. Is a debugger halting the core?"
        return f"ended as `{call.ending}`", None if call.status == Status.TRAP else cause

    def _hang(self) -> tuple[str, str | None]:
        call = self._call(KnownProgram.HANG, deadline_us=_HANG_US)
        right = call.status == Status.DEADLINE and abs(call.us - _HANG_US) <= 0.01 * _HANG_US + 2e6 / self._hz
        cause = f"A deadline of {_HANG_US} us is not kept. Check the board's timer."
        return f"ended as `{call.ending}` after {call.us:.0f} us", None if right else cause

    def _wild_write(self) -> tuple[str, str | None]:
        call = self._call(KnownProgram.WILD_WRITE)
        cause = (
            self._mismatch() or "The guard lets a version write to the executive. If it has none, say `guard: false`."
        )
        return f"ended as `{call.ending}`", None if call.status == Status.MEMORY else cause

    def _timed_loop(self) -> tuple[str, str | None]:
        calls = [self._call(KnownProgram.TIMED_LOOP, turns) for turns in (1, 1, _TURNS, 2 * _TURNS)]
        cold, warm, short, long = (call.us for call in calls)
        instruction_ns = 1000 * long / (2 * _TURNS * wire.KNOWN_LOOP_INSTRUCTIONS)
        seen = f"{cold:.3g} us cold, {warm:.3g} us warm; {instruction_ns:.3g} ns an instruction"
        if any(call.status != Status.OK for call in calls):
            return (
                f"{seen}; it did not finish",
                "The timer is far too fast, or the core far too slow. Check `timer_hz`.",
            )
        if not self._steady:
            return seen, None
        if not (_INSTRUCTION_NS[0] < instruction_ns < _INSTRUCTION_NS[1] and 1.9 * short < long < 2.1 * short):
            seen += f"; {_TURNS} turns took {short:.3g} us, and twice as many {long:.3g}"
            return seen, "The timer does not count a version's time. Check `timer_hz`, and the board's timer."
        self.cold_us_per_byte = max(0.0, cold - warm - 2e6 / self._hz) / _LOOP_BYTES
        slow = "Flash is so slow that first calls would miss deadlines. Set it up in `board_start`."
        return seen, slow if self.cold_us_per_byte > _SLOWEST_FLASH_US else None

    def _interrupted(self) -> tuple[str, str | None]:
        quiet, noisy = (self._call(KnownProgram.TIMED_LOOP, 2 * _TURNS, noise=n).us for n in (0, _NOISE_BYTES))
        change = noisy / quiet - 1 if quiet else 0
        cause = "Serving the UART changes a version's time. With slow flash, say `slow_flash: true`; or lower `baud`."
        return f"changed the loop's time by {change:+.1%}", cause if self._steady and abs(change) > 0.05 else None
