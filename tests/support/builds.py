"""Platforms and one-stage experiments for tests that build an image and look at it, without running it."""

from pathlib import Path

import yaml

from siftrig.experiment.load import load
from siftrig.toolchain import tools
from siftrig.toolchain.platform import Platform, Region

PORT = (Path(__file__).parents[1] / "toolchain" / "bare_port.c",)
FLASH, RAM = Region(0, 256 * 1024), Region(0x2000_0000, 16 * 1024)

RV32 = Platform("rtl", "riscv32-freestanding-none", "generic_rv32+m", FLASH, RAM, PORT)
M0 = Platform("m0", "thumb-freestanding-eabi", "cortex_m0", FLASH, RAM, PORT, specialise=False)
HOST = Platform(
    "native",
    tools.host_triple(),
    "baseline",
    Region(0x1000_0000, 1 << 24),
    Region(0x3000_0000, 1 << 24),
    PORT,
    arena_start=0x2000_0000,
    arena_fit="page",
)


def version(body, before=""):
    """C for the stage `work`, whose function is this body. `before` starts on line 2."""
    return f'#include "work.h"\n{before}\nvoid work(const work_in *in, work_out *out) {{\n{body}\n}}\n'


def write(folder, files, versions=("v.c",), *, inputs=None, out=None, stage=(), **top):
    """Writes the files and an experiment with the one stage `work`, which by default turns `x` into `y`."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    inputs = inputs or {"x": {"type": "i32", "uniform": [0, 99]}}
    work = {"name": "work", "in": list(inputs), "out": out or {"y": {"type": "i32"}}, "versions": list(versions)}
    document = {"rate_hz": 10, "inputs": inputs, "stages": [work | dict(stage)], **top}
    (folder / "experiment.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    return folder / "experiment.yaml"


def experiment(folder, files, versions=("v.c",), **options):
    return load(write(folder, files, versions, **options))
