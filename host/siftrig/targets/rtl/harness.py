"""Builds the C++ harness around the Verilated node. One build serves every cluster size and experiment."""

from __future__ import annotations

from pathlib import Path

from siftrig.errors import RigTrouble
from siftrig.targets.rtl import design, regmap
from siftrig.targets.rtl.design import Design, MemorySizes
from siftrig.toolchain import tools
from siftrig.toolchain.cache import cached
from siftrig_sim import wire

# The harness uses none of Verilator's run-time library, and the linker drops the generated code that would need it.
# An edge is one long run of byte operations, which -O2 makes no faster, and compiles at half the speed.
_FLAGS = ("-std=c++17", "-O1", "-fno-strict-aliasing", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections")


def headers(node: Design, capacity: MemorySizes) -> dict[str, str]:
    """The generated headers that the harness's sources include, by file name."""
    model = "Vnode___024root"
    paths = [flop.path for flop in node.flops]
    rows = "".join(f"    {{offsetof(Model, {flop.member}), sizeof(Model::{flop.member})}},\n" for flop in node.flops)
    text = (
        f'#pragma once\n#include "{model}__0.cpp"\n#include "{model}__0__Slow.cpp"\n\nusing Model = {model};\n'
        f"constexpr size_t MAILBOX_WORDS = {capacity.mailbox}, TIME_FLOP = {paths.index(design.TIME_FLOP)};\n"
        f"struct Flop {{\n    size_t offset, size;\n}};\nconstexpr Flop FLOPS[] = {{\n{rows}}};\n"
    )
    return {"design.h": text, "wire.h": wire.cpp_header(), "sift_map.h": regmap.c_header()}


def command(compiler: tuple[str, ...], node: Design) -> list[str]:
    """The command that compiles the harness. Run it in a folder that holds the `headers`."""
    include = design.verilator_root() / "include"
    folders = [word for folder in (".", node.folder, include, include / "vltstd") for word in ("-isystem", str(folder))]
    return [*compiler, *_FLAGS, *folders, str(design.simulation_file("harness", "main.cpp"))]


def build(capacity: MemorySizes) -> Path:
    """Builds the harness, and returns the path of its executable."""
    node, compiler = design.verilated(capacity), tools.host_cxx()
    texts = headers(node, capacity)

    def make(folder: Path) -> None:
        for name, text in texts.items():
            (folder / name).write_text(text)
        status, output = tools.run([*command(compiler, node), "-o", "harness"], folder)
        if status:
            raise RigTrouble(f"{compiler[0]} could not build the simulator:\n{output[-4000:]}", "It must know C++17.")

    files = sorted(path for path in design.simulation_file("harness").iterdir() if path.suffix in (".h", ".cpp"))
    key = [node.folder.name, tools.identity(compiler), tools.host_triple(), _FLAGS, texts, *files]
    return cached("rtl-harness", key, make) / "harness"
