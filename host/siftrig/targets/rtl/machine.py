"""An experiment, built for the RTL nodes: its image, its timetable, and the memory that it needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig.assets import asset
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.frame.contract import INPUT_COPIES
from siftrig.frame.layout import Layout
from siftrig.targets.rtl import design, regmap, timetable
from siftrig.targets.rtl.design import CAPACITIES, Flop, MemorySizes
from siftrig.targets.rtl.regmap import Area
from siftrig.targets.rtl.timetable import Timetable
from siftrig.toolchain import image as images
from siftrig.toolchain.platform import Build, Image, Platform, Region
from siftrig.toolchain.programs import node_stack_bytes


@dataclass(frozen=True)
class Machine:
    build: Build
    timetable: Timetable
    fitted: MemorySizes  # how much of each memory the experiment uses
    capacity: MemorySizes  # the sizes with which the design is built
    flops: tuple[Flop, ...]

    @property
    def layout(self) -> Layout:
        return self.build.layout

    @property
    def experiment(self) -> Experiment:
        return self.build.layout.experiment

    @property
    def nodes(self) -> int:
        return self.experiment.cluster.nodes

    @property
    def image(self) -> Image:
        return self.build.images["rtl"]

    def code(self) -> NDArray[np.uint32]:
        """What is loaded into each node's code memory."""
        flash = self.image.elf.with_name("flash.bin").read_bytes()
        words = np.frombuffer(flash.ljust(4 * self.fitted.code, b"\0"), "<u4").copy()
        at = (self.image.symbols["sift_timetable"] - Area.CODE) // 4
        words[at : at + len(self.timetable.words)] = self.timetable.words
        return words


def platform(experiment: Experiment) -> Platform:
    port = asset("firmware", "ports", "rtl")
    return Platform(
        name="rtl",
        triple="riscv32-freestanding-none",
        cpu="generic_rv32+m",
        flash=Region(Area.CODE.value, 4 * CAPACITIES[-1].code - 8),
        ram=Region(Area.RAM.value, 4 * CAPACITIES[-1].ram),
        sources=(port / "boot.S", port / "main.c"),
        includes=(port,),
        defines=(("SIFT_TICKS_PER_US_Q16", f"{timetable.ticks_per_us_q16(experiment.cluster.clock_mhz)}ull"),),
        generated=(("sift_map.h", regmap.c_header()),),
        stack_bytes=node_stack_bytes(experiment),
        elastic_stack=True,
        heap_bytes=16384,
        executive_stack_bytes=2048,
    )


def assemble(experiment: Experiment) -> Machine:
    build = images.build(experiment, [platform(experiment)])
    layout, image = build.layout, build.images["rtl"]
    fitted = MemorySizes(
        code=-(-image.code.size // 4) + 1,  # the CPU fetches one word ahead
        ram=image.ram.size // 4,
        inbox=(layout.command.itemsize + INPUT_COPIES * layout.inputs.itemsize) // 4,
        outbox=layout.record.itemsize // 4,
        mailbox=layout.mailbox.itemsize // 4,
    )
    for name, needed, most in zip(MemorySizes._fields, fitted, CAPACITIES[-1], strict=True):
        if needed > most:
            cause = f"the stages need {4 * needed} bytes of each node's {name}, and an RTL node has {4 * most}"
            raise BadInput(cause, "Use fewer stages, or smaller arrays.", Place(experiment.file))
    capacity = next(
        capacity
        for capacity in CAPACITIES
        if all(needed <= most for needed, most in zip(fitted, capacity, strict=True))
    )
    return Machine(build, timetable.plan(layout, image.programs), fitted, capacity, design.verilated(capacity).flops)
