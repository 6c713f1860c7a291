"""Types of board: finds their folders, and says how to build for one."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

from siftrig.assets import asset
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Block, Experiment, Program
from siftrig.experiment.paths import members
from siftrig.formats import text
from siftrig.formats.documents import read_document
from siftrig.frame.layout import Layout, spread
from siftrig.targets.bench import wire
from siftrig.targets.bench.schema import BoardFile
from siftrig.toolchain import schedule
from siftrig.toolchain.platform import Platform, Region
from siftrig.toolchain.programs import node_stack_bytes
from siftrig_sim.emulator import Model
from siftrig_sim.qemu import Qemu
from siftrig_sim.rp2040 import Rp2040

_LEAST_DIVISOR = 16  # a UART samples each bit so many times
_INTERRUPT_CYCLES = 600  # with a margin: an interrupt of users' code, from its start to its end
_RAM_CODE_BYTES = 2048
_RUNNERS_KEY = {"openocd": "openocd", "pyocd": "pyocd", "uf2": "uf2_family"}

# zig turns -Oz into -Os, so it is passed straight to clang. So are the two RISC-V features: zig's own way to set them
# would change the users' code too.
_SMALLEST = ("-Wno-unused-command-line-argument", "-Xclang", "-Oz")
_SMALLEST_RISCV = tuple(
    w for name in ("+relax", "+save-restore") for w in ("-Xclang", "-target-feature", "-Xclang", name)
)


@dataclass(frozen=True)
class Board:
    name: str
    folder: Path
    spec: BoardFile

    @property
    def timer_rates(self) -> list[int]:
        """The timer's rate in Hz on the chip, followed by its rate in QEMU if the board file gives one."""
        spec = self.spec
        return [spec.timer_hz, *([spec.qemu.timer_hz] if spec.qemu and spec.qemu.timer_hz else [])]

    @property
    def icount_shift(self) -> int:
        """QEMU's `-icount shift`: an instruction takes 2^shift ns, long enough for the timer to resolve each one."""
        return max(5, math.ceil(math.log2(1e9 / self.timer_rates[-1])))

    @property
    def speedup(self) -> float:
        """The emulator's time for some code, divided by the time that it counts for."""
        if self.spec.qemu:
            return (1 << self.icount_shift) / self.spec.qemu.instruction_ns
        assert self.spec.rp2040py is not None
        return 1e9 / self.spec.timer_hz / self.spec.rp2040py.cycle_ns

    def model(self, baud: int) -> Model | None:
        """Its emulator, on a line of this rate."""
        if model := self.spec.qemu:
            return Qemu(model.program, model.machine, model.serial, self.icount_shift, self.spec.flash.start)
        return Rp2040(baud) if self.spec.rp2040py else None

    @property
    def highest_baud(self) -> int | None:
        return self.spec.uart_hz and self.spec.uart_hz // _LEAST_DIVISOR

    def nearest_baud(self, baud: int) -> int:
        """The rate that its UART makes when it is asked for this one."""
        hz = self.spec.uart_hz
        return round(hz / max(_LEAST_DIVISOR, round(hz / baud))) if hz else baud

    def polls(self, baud: int) -> int:
        """How often its UART's handler looks for a further byte before it returns: for two or three bytes' time."""
        cycles = (self.spec.uart_hz or math.inf) * 10 / baud
        return math.ceil(cycles / 8) if cycles < _INTERRUPT_CYCLES else 0

    @property
    def registers(self) -> tuple[str, ...]:
        """The registers that an upset can flip, in the order in which the port's `cpu_flip` numbers them."""
        if self.spec.port == "riscv":
            return tuple(f"x{n}" for n in range(1, 32))
        floating = range(32 if self.spec.triple.endswith("hf") else 0)
        return (*(f"r{n}" for n in range(13)), "sp", "lr", *(f"s{n}" for n in floating))

    @property
    def is_armv8(self) -> bool:
        return re.match(r"cortex_m\d\d", self.spec.cpu) is not None

    @property
    def probe_tool(self) -> str | None:
        """What resets it through a debug probe, unless the bench file's runner does."""
        tools = [tool for tool in ("openocd", "pyocd") if self.can_use(tool)]
        return self.spec.runner if self.spec.runner in tools else next(iter(tools), None)

    def can_use(self, runner: str) -> bool:
        return runner == "none" or bool(getattr(self.spec, _RUNNERS_KEY[runner]))

    def platform(self, experiment: Experiment, baud: int, compiler: tuple[str, ...] | None) -> Platform:
        spec = self.spec
        link, port = asset("firmware", "link"), asset("firmware", "ports", spec.port)
        defines = {
            "BOARD_BAUD": baud,
            "BOARD_FLASH_START": spec.flash.start,
            "BOARD_FLASH_BYTES": spec.flash.bytes,
            "BOARD_GUARD": int(spec.guard),
            "BOARD_TIMER_HZ": spec.timer_hz,
            "BOARD_TIMER_IRQ": spec.timer_irq,
            "BOARD_UART_IRQ": spec.uart_irq,
            "BOARD_UART_TX_IRQ": spec.uart_tx_irq,
            "BOARD_CHIP_ID": spec.chip_id,
            "BOARD_SLOW_FLASH": 1 if spec.slow_flash else None,
            "BOARD_UF2": spec.uf2_family,
            "LINK_POLLS": self.polls(baud),
            **spec.defines,
        }
        ram = Region(spec.ram.start, spec.ram.bytes - _RAM_CODE_BYTES * spec.slow_flash)
        return Platform(
            name=self.name,
            triple=spec.triple,
            cpu=spec.cpu,
            flash=Region(spec.flash.start, spec.flash.bytes),
            ram=ram,
            ram_code=Region(ram.end, _RAM_CODE_BYTES) if spec.slow_flash else None,
            sources=tuple(source for folder in (link, port, self.folder) for source in sorted(folder.glob("*.[cS]"))),
            includes=(link, port),
            defines=tuple((name, f"{value}u") for name, value in defines.items() if value is not None),
            generated=(("sift_wire.h", wire.c_header()), ("sift_steps.h", _steps_header(experiment))),
            flags=_SMALLEST + (_SMALLEST_RISCV if spec.port == "riscv" else ()),
            specialise=False,
            stack_bytes=node_stack_bytes(experiment),
            elastic_stack=True,
            heap_bytes=min(16384, spec.ram.bytes // 4),
            executive_stack_bytes=_stack_bytes(experiment),
            arena_fit=("line" if self.is_armv8 else "eighths") if spec.guard and spec.port == "cortex_m" else "word",
            compiler=compiler,
        )


def shipped() -> list[str]:
    return sorted(file.parent.name for file in asset("boards").glob("*/board.yaml"))


def find_board(name: str, folder: Path, place: Place | None = None) -> Board:
    """Finds a shipped board by its name, or another by the path (relative to `folder`) of its folder or board.yaml."""
    known = {text.folded(each): each for each in shipped()}
    try:
        path = asset("boards", known[text.folded(name)]) if text.folded(name) in known else folder / _home(name)
        file = (path if path.is_file() else path / "board.yaml").resolve()
        found = file.is_file()
    except (OSError, ValueError):
        found = False
    if not found:
        hint = text.choices(name, shipped(), "boards") + " A board of your own is the path of its folder."
        raise BadInput(f"there is no board {text.shown(name)}", hint, place)
    document = read_document(file, BoardFile)
    spec = document.value
    if not any(file.parent.glob("*.c")):
        raise BadInput("the board has no C file beside this one", "docs/porting.md shows one.", Place(file))
    if spec.port == "riscv" and not spec.guard:
        raise BadInput("the riscv port needs PMP and user mode", None, document.place("guard"))
    board = Board(file.parent.name, file.parent, spec)
    if not board.can_use(spec.runner):
        cause = f"the runner {spec.runner} needs the key `{_RUNNERS_KEY[spec.runner]}`"
        raise BadInput(cause, None, document.place("runner"))
    if spec.uart_tx_irq is not None and spec.port != "cortex_m":
        raise BadInput("only the cortex_m port takes `uart_tx_irq`", None, document.place("uart_tx_irq"))
    for key, memory in (("flash", spec.flash), ("ram", spec.ram)):
        misaligned = memory.start % (1 << (memory.bytes - 1).bit_length())
        if spec.guard and spec.port == "cortex_m" and not board.is_armv8 and misaligned:
            cause = f"the MPU needs {key} to start at a multiple of its size, rounded up to a power of two"
            raise BadInput(cause, None, document.place(key))
    if spec.ram.start <= wire.PROGRAM_COUNTER:
        raise BadInput("RAM can't start at address 0", "Leave out its first bytes.", document.place("ram"))
    return board


def _home(name: str) -> Path:
    return Path.home() / name[2:] if name.startswith("~/") else Path(name)


def _stack_bytes(experiment: Experiment) -> int:
    """The executive's stack size: its deepest chain of calls, plus an interrupt. A canary detects an overflow."""

    def depth(member: Program | Block) -> int:
        return 1 + max(map(depth, member.members)) if isinstance(member, Block) else 0

    layout = Layout(experiment)
    used = [name for name, wanted in schedule.features(layout).items() if wanted]
    size = 672 + 448 * (max(depth(spread(stage)) for stage in experiment.stages) - 1)
    size += 96 * any(program.init for program in members(experiment.stages, Program))
    size += 224 if used or layout.missions or layout.relayed or layout.exchange else 0
    more = {"USES_USERS": 352, "USES_ROUNDS": 352, "USES_REALS": 128, "USES_WEIGHTED": 192, "USES_PERIODS": 320}
    return size + sum(more.get(name, 0) for name in used)


def _steps_header(experiment: Experiment) -> str:
    """The text of `sift_steps.h`: what each step reads, sends and records.

    Whether records have a console is known only once the users' code has been compiled, so the header has the spans for
    both cases.
    """
    quiet, printing = Layout(experiment), Layout(experiment, console=True)

    def spans(layout: Layout) -> str:
        every = (span for step in layout.steps for span in (*step.reads, *step.sends, *step.records))
        return "".join(f"    {{{span.offset // 4}, {span.size // 4}}},\n" for span in every)

    plans, first = "", 0
    for step in quiet.steps:
        counts = len(step.reads), len(step.sends), len(step.records)
        plans += f"    {{{first}, {counts[0]}, {counts[1]}, {counts[2]}, {step.needs_inputs:d}}},\n"
        first += sum(counts)
    number = "uint16_t" if max(printing.record.itemsize, printing.mailbox.itemsize) < 4 << 16 else "uint32_t"
    return (
        "/* Generated by siftrig.targets.bench.boards. */\n#pragma once\n#include <stdint.h>\n\n"
        f"typedef struct {{\n    {number} offset, words;\n}} sift_span;\n\n"
        "typedef struct {\n    uint16_t first, reads;\n    uint8_t sends, records, inputs;\n} sift_step_plan;\n\n"
        f"static const sift_span sift_spans[] = {{\n#if SIFT_RECORD_WORDS == {quiet.record.itemsize // 4}\n"
        f"{spans(quiet)}#else\n{spans(printing)}#endif\n}};\n\n"
        f"static const sift_step_plan sift_step_plans[] = {{\n{plans}}};\n"
    )
