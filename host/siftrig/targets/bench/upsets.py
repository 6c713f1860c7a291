"""Resolves the planned upsets into injections: a tick of users' code, a register or an address, and a bit mask."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.faults.upsets import SITES
from siftrig.frame.layout import Layout
from siftrig.targets.bench import wire
from siftrig.targets.bench.boards import Board
from siftrig.targets.trace import Batch
from siftrig.toolchain.platform import Image, Region

_SITES = ("registers", "pc", "ram")


@dataclass(frozen=True, order=True)
class ResolvedUpset:
    injection: wire.Injection
    upset: int  # its index in the batch's upsets
    description: str


def refuse_what_boards_cannot_do(experiment: Experiment) -> None:
    instead = "Run it on `hdl` or `iss`."
    for fault in experiment.faults:
        if fault.kind in ("stuck", "skip", "clock"):
            raise BadInput(f"boards can't inject a `{fault.kind}` fault", instead, fault.place)
        for key in fault.aim.named:
            raise BadInput(f"boards can't aim a fault at a `{key}`", instead, fault.place)
        if fault.kind == "bitflip" and fault.site not in _SITES:
            hint = f"Their sites are {', '.join(_SITES)}. {instead}"
            raise BadInput(f"boards can't flip bits at the site `{fault.site}`", hint, fault.place)
    flips = [fault for fault in experiment.faults if fault.kind == "bitflip"]
    if len(flips) > wire.MAX_INJECTIONS:
        cause = f"boards can't inject more than {wire.MAX_INJECTIONS} `bitflip` faults"
        raise BadInput(cause, instead, flips[wire.MAX_INJECTIONS].place)
    if experiment.cluster.drift_ppm:
        cause = "boards can't do `cluster.drift_ppm`: the host paces them, and not their own clocks"
        raise BadInput(cause, instead, Place(experiment.file))
    if experiment.probe:
        raise BadInput("boards can't run a `probe`", "Run it on `cocotb`.", experiment.probe.place)


def exposed_ram(image: Image) -> list[Region]:
    """The RAM that upsets can hit: all that is in use, except the link's and the sandbox's state and the canary.

    Those belong to the rig, and not to the system under test.
    """
    regions, start = [], image.ram.start
    for name in sorted(("sift_link", "sift_sandbox", "sift_canary"), key=image.symbols.__getitem__):
        regions.append(Region(start, image.symbols[name] - start))
        start = image.symbols[name] + _size_of(image, name)
    return [*regions, Region(start, image.ram.end - start)]


def _size_of(image: Image, name: str) -> int:
    from siftrig.toolchain.elf import Elf

    return next(int(symbol["st_size"]) for symbol in Elf.read(image.elf).symbols() if symbol.name == name)


class UpsetResolver:
    """Maps each upset's random draws to a time and a location on its node's board."""

    def __init__(self, layout: Layout, boards: Sequence[Board], images: Sequence[Image]) -> None:
        self._layout, self._boards, self._images = layout, boards, images
        self._ram: dict[str, list[Region]] = {}

    def resolve(self, batch: Batch) -> dict[tuple[int, int, int], list[ResolvedUpset]]:
        """The upsets by (row, node, stage), sorted by time. An upset of a node that runs no users' code is left out."""
        resolved = defaultdict(list)
        stages = range(len(self._layout.experiment.stages))
        for number, upset in enumerate(batch.upsets):
            assert batch.golden_run is not None
            row, node = int(upset["row"]), int(upset["node"])
            record = batch.golden_run.records[row, node]
            busy = [(k, self._ticks(record, k)) for k in stages if upset["stage"] in (k, -1)]
            tick = int(max(0.0, upset["when"]) * sum(ticks for _, ticks in busy))
            for k, ticks in busy:
                if tick < ticks:
                    location, bits, what = self._target(node, SITES[upset["site"]], upset["where"], int(upset["bits"]))
                    what = f"{what}, {tick} ticks into {self._layout.experiment.stages[k].name}"
                    resolved[row, node, k].append(
                        ResolvedUpset(wire.Injection(min(tick, 2**32 - 1), location, bits), number, what)
                    )
                    break
                tick -= ticks
        return {key: sorted(injections) for key, injections in resolved.items()}

    def _ticks(self, record: np.void, k: int) -> int:
        runs = record[f"stage{k}"]["runs"]
        return int(runs["ticks"].sum(dtype=np.uint64) + runs["test_ticks"].sum(dtype=np.uint64))

    def _target(self, node: int, site: str, where: float, width: int) -> tuple[int, int, str]:
        board = self._boards[node]
        lowest = 1 if site == "pc" else 0  # an instruction's address is even
        width = min(width, 32 - lowest)
        starts = 32 - lowest - width + 1

        def choose(words: int) -> tuple[int, int, str]:
            word, bit = divmod(int(where * words * starts), starts)
            bit += lowest
            return word, (1 << width) - 1 << bit, f"bit {bit}" if width == 1 else f"bits {bit} to {bit + width - 1}"

        if site == "pc":
            _, bits, which = choose(1)
            return wire.PROGRAM_COUNTER, bits, f"{which} of pc"
        if site == "registers":
            word, bits, which = choose(len(board.registers))
            return word, bits, f"{which} of {board.registers[word]}"
        if board.name not in self._ram:
            self._ram[board.name] = exposed_ram(self._images[node])
        regions = self._ram[board.name]
        word, bits, which = choose(sum(region.size for region in regions) // 4)
        offset = 4 * word
        for region in regions:
            if offset < region.size:
                break
            offset -= region.size
        return region.start + offset, bits, f"{which} of the word at {region.start + offset:#010x}"
