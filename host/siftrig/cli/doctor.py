"""`siftrig doctor`."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version

import typer

from siftrig.errors import RigTrouble, SiftrigError

app = typer.Typer()

_REINSTALL = "in siftrig's folder, run: pip install ."


@dataclass(frozen=True)
class _Check:
    name: str
    serves: str
    find: Callable[[], str | None]  # what was found, or None
    hint: str
    needed: bool = True


def _package(name: str) -> Callable[[], str | None]:
    def find() -> str | None:
        try:
            return version(name)
        except PackageNotFoundError:
            return None

    return find


def _first_line(*command: str | os.PathLike[str]) -> str | None:
    """What a tool says of its version, if it runs."""
    from siftrig.children import finish

    try:
        status, output = finish(command, 30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return output.strip().partition("\n")[0] if status == 0 else None


def _zig() -> str | None:
    from siftrig.toolchain import tools

    return _first_line(tools.zig(), "version")


def _cxx() -> str | None:
    from siftrig.toolchain import tools

    return _first_line(*tools.host_cxx(), "--version")


def _cache() -> str | None:
    from siftrig.toolchain import cache

    try:
        cache.root().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache.root()).close()
    except OSError:
        return None
    return f"{cache.root()} ({shutil.disk_usage(cache.root()).free / 1e9:.0f} GB free)"


def _program(name: str, serves: str, package: str, flag: str = "--version") -> _Check:
    return _Check(name, serves, lambda: _first_line(name, flag), f"sudo apt-get install {package}", needed=False)


def _extra(name: str, serves: str, extra: str) -> _Check:
    return _Check(name, serves, _package(name), f"in siftrig's folder, run: pip install '.[{extra}]'", needed=False)


def _for_cocotb() -> _Check:
    from siftrig.targets.rtl.cosim import lacking_packages

    lacking = " ".join(lacking_packages("verilator"))
    found = None if lacking else "libpython"
    return _Check("cocotb's libraries", "cocotb", lambda: found, f"sudo apt-get install {lacking}", needed=False)


def _fst() -> str | None:
    from siftrig.targets.rtl.cosim import lacking_for_fst

    return None if lacking_for_fst() else "found"


_FST = _Check("LZ4 and zlib", "FST waveforms", _fst, "sudo apt-get install liblz4-dev zlib1g-dev", needed=False)
_CHECKS = (
    _Check("zig", "every target", _zig, _REINSTALL),
    _Check("picolibc", "every target", _package("pythondata-software-picolibc"), _REINSTALL),
    _Check("build cache", "every target", _cache, "set SIFTRIG_CACHE to a folder that you can write to"),
    _Check("verilator", "hdl, iss and cocotb", _package("verilator"), _REINSTALL),
    _Check("PicoRV32", "hdl, iss and cocotb", _package("pythondata-cpu-picorv32"), _REINSTALL),
    _Check("C++ compiler", "hdl, iss and cocotb", _cxx, "sudo apt-get install g++"),
    _Check("cocotb", "cocotb", _package("cocotb"), _REINSTALL),
    _Check("make", "hdl, iss and cocotb", lambda: _first_line("make", "--version"), "sudo apt-get install make"),
    _program("iverilog", "SIM=icarus", "iverilog", "-V"),
    _program("qemu-system-arm", "emulated Arm boards", "qemu-system-arm"),
    _program("qemu-system-riscv32", "emulated RISC-V boards", "qemu-system-misc"),
    _extra("rp2040py", "an emulated Pico", "pico"),
    _program("openocd", "flashing boards", "openocd"),
    _extra("pyocd", "flashing boards", "pyocd"),
    _extra("distributed", "--scheduler", "dask"),
    _extra("jsbsim", "the JSBSim plant", "jsbsim"),
    _extra("matplotlib", "a flight's picture as PNG", "png"),
)


@app.command()
def doctor() -> None:
    """Check the tools that each target needs, and say how to get those that are missing."""
    lacking = []
    for check in (*_CHECKS, _for_cocotb(), _FST):
        try:
            found = check.find()
        except SiftrigError:
            found = None
        state = "ok" if found else "MISSING" if check.needed else "absent"
        print(f"{state:<8}{check.name:<21}{found or f'for {check.serves}; {check.hint}'}")
        lacking += [check.name] if check.needed and not found else []
    if lacking:
        raise RigTrouble(f"missing: {', '.join(lacking)}")
