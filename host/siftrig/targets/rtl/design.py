"""The RTL's sources, Verilator, and the node's flip-flops as Verilator finds them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from siftrig.assets import asset
from siftrig.errors import BadInput, RigTrouble
from siftrig.toolchain import tools
from siftrig.toolchain.cache import cached

#: Both targets must give the core's "don't care" assignments the same value, since an upset can expose them.
VERILATOR_OPTIONS = ("-O3", "--x-assign", "0", "--x-initial", "0", "--no-assert", "--no-timing", "-Wno-fatal")
TIME_FLOP = "u_timer.time_q"


class MemorySizes(NamedTuple):
    """The size of each of a node's memories, in words. For the data file, it is the size of one mailbox."""

    code: int
    ram: int
    inbox: int
    outbox: int
    mailbox: int

    @property
    def parameters(self) -> dict[str, int]:
        return {f"{name.title()}Words": words for name, words in self._asdict().items()}


#: The memory sizes with which the design is built. Nearly every experiment fits the first, and so shares one build.
CAPACITIES = (MemorySizes(2**16, 2**15, 2**13, 2**13, 2**12), MemorySizes(2**20, 2**20, 2**18, 2**20, 2**16))


class Flop(NamedTuple):
    path: str  # within the node, as a simulator names it
    bits: int
    member: str  # of Verilator's class


@dataclass(frozen=True)
class Design:
    """The node, Verilated."""

    folder: Path
    flops: tuple[Flop, ...]


def sources() -> list[Path]:
    """The design in the order in which a simulator must read it."""
    package = asset("hdl", "sift_pkg.sv")
    core = tools.package_folder("pythondata_cpu_picorv32", "pythondata-cpu-picorv32") / "verilog" / "picorv32.v"
    return [package, *sorted(set(asset("hdl").glob("*.sv")) - {package}), core]


def verilator_root() -> Path:
    return tools.package_folder("verilator", "verilator")


def verilator_version() -> str:
    return tools.package_version("verilator", "verilator")


def verilator(arguments: Sequence[str | Path], cwd: Path | None = None) -> tuple[int, str]:
    """Runs the Verilator that came from PyPI, whatever other one the environment names."""
    program = verilator_root() / "bin" / "verilator_bin"
    if not os.access(program, os.X_OK):
        raise BadInput(f"the simulator {program} is missing or can't be run", "Install the package verilator again.")
    waivers = asset("hdl", "vendor.vlt")
    return tools.run(["env", f"VERILATOR_ROOT={verilator_root()}", program, waivers, *arguments], cwd)


@cache
def verilated(capacity: MemorySizes) -> Design:
    inputs = [asset("hdl", "vendor.vlt"), simulation_file("harness", "rtl", "taps.vlt"), *sources()]
    options = [*VERILATOR_OPTIONS, "--prefix", "Vnode", "--top-module", "sift_node", "-Mdir", "."]
    options += [f"-G{name}={words}" for name, words in capacity.parameters.items()]

    def make(folder: Path) -> None:
        for mode in (["--json-only"], ["--cc", "--flatten", "--output-split", "0"]):
            status, output = verilator([*mode, *options, *inputs[1:]], folder)
            if status:
                raise RigTrouble(f"Verilator could not read the node:\n{output}")
        tree = json.loads((folder / "Vnode.tree.json").read_bytes())
        flops = _surviving(tree, (folder / "Vnode___024root.h").read_text())
        (folder / "flops.json").write_text(json.dumps(flops))
        (folder / "Vnode.tree.json").unlink()

    folder = cached("rtl-node", [verilator_version(), options, Path(__file__), *inputs], make)
    return Design(folder, tuple(Flop(*row) for row in json.loads((folder / "flops.json").read_bytes())))


def simulation_file(*parts: str) -> Path:
    return tools.package_folder("siftrig_sim", "siftrig").joinpath(*parts)


def _surviving(tree: dict[str, Any], header: str) -> list[Flop]:
    """The flip-flops: all that clocked blocks assign, except memories and what Verilator has dropped as unused."""
    members = {name: int(top) + 1 for top, name in re.findall(r"[CSIQ]Data/\*(\d+):0\*/ (\w+);", header)}
    modules = {module["addr"]: module for module in tree["modulesp"]}
    top = next(module for module in modules.values() if module["name"] == "sift_node")
    flops = []
    for names in _assigned(top, modules, "", {}):
        spellings = ["sift_node__DOT__" + name.replace(".", "__DOT__") for name in names]
        if member := next((spelling for spelling in spellings if spelling in members), None):
            flops.append(Flop(names[0], members[member], member))
    return sorted(set(flops))


def _assigned(
    module: dict[str, Any], modules: dict[str, Any], path: str, outside: dict[str, list[str]]
) -> Iterator[list[str]]:
    """For each target of a non-blocking assignment: its name, and then the names of the wires that it drives.

    Verilator keeps only one of those names.
    """

    def names(variable: str) -> list[str]:
        return [path + variable, *outside.get(variable, [])]

    for scope, node in _walk(module, path):
        if node["type"] == "ASSIGNDLY":
            targets = (part for _, part in _walk(node["lhsp"][0], scope) if part["type"] == "VARREF")
            yield from (names(target["name"]) for target in targets if target["access"] != "RD")
        elif node["type"] == "CELL":
            wires = {pin["name"]: pin["exprp"][0] for pin in node["pinsp"] if pin["exprp"]}
            pins = {name: names(wire["name"]) for name, wire in wires.items() if wire["type"] == "VARREF"}
            yield from _assigned(modules[node["modp"]], modules, f"{scope}{node['name']}.", pins)


def _walk(node: dict[str, Any], scope: str) -> Iterator[tuple[str, dict[str, Any]]]:
    yield scope, node
    if node["type"] == "GENBLOCK" and node["name"]:
        scope += f"{node['name']}."
    for children in node.values():
        for child in children if isinstance(children, list) else ():
            yield from _walk(child, scope)
