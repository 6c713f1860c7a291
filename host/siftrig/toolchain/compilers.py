"""The command line that compiles for a platform: with zig, or with the user's own GCC or clang.

The flags make C mean the same on every target, as far as flags can. Everything is freestanding and sees only
picolibc's headers, so a compiler neither folds a libm call with its own libm nor swaps it for an instruction.
"""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from siftrig.assets import asset
from siftrig.errors import BadInput
from siftrig.toolchain import cache, tools
from siftrig.toolchain.headers import thin_cxx_headers
from siftrig.toolchain.platform import Platform

Language = Literal["c", "c++", "assembly"]

LANGUAGES: dict[str, Language] = {
    ".c": "c",
    **dict.fromkeys((".cc", ".cpp", ".cxx", ".c++", ".C"), "c++"),
    **dict.fromkeys((".s", ".S"), "assembly"),
}

_EVERYWHERE = (
    *("-ffreestanding", "-ffp-contract=off", "-funsigned-char", "-fno-sanitize=undefined", "-UNDEBUG"),
    *("-fno-pic", "-fno-pie", "-fno-stack-protector", "-fno-unwind-tables", "-fno-asynchronous-unwind-tables"),
    *("-ffunction-sections", "-fdata-sections", "-fomit-frame-pointer", "-g", "-gdwarf-4"),
    # Users' code must not detect Linux on `native`: it has no operating system there, just as on a board.
    *("-Ulinux", "-Uunix", "-U__linux", "-U__linux__", "-U__gnu_linux__", "-U__unix", "-U__unix__"),
    # A node has one thread, and no register to spare for thread-local storage.
    *("-D_Thread_local=", "-D__thread=", "-U_FORTIFY_SOURCE"),
)
_CXX = ("-std=gnu++17", "-fno-threadsafe-statics")
#: `throw` and `try` compile, but nothing is made with which to unwind or to catch.
_IGNORED_EXCEPTIONS = ("-fexceptions", "-Xclang", "-fignore-exceptions")
_LIBCXX_WITHOUT = (
    *("THREADS", "MONOTONIC_CLOCK", "TERMINAL", "MUSL_LIBC", "VENDOR_AVAILABILITY_ANNOTATIONS", "FILESYSTEM"),
    *("RANDOM_DEVICE", "UNICODE", "WIDE_CHARACTERS", "TIME_ZONE_DATABASE"),
)
_LIBCXX = (
    *("-D_LIBCPP_ABI_VERSION=1", "-D_LIBCPP_ABI_NAMESPACE=__1", "-D_LIBCPP_PSTL_BACKEND_SERIAL", "-D_DEFAULT_SOURCE"),
    *("-D_LIBCPP_DISABLE_VISIBILITY_ANNOTATIONS", "-D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_NONE"),
    *("-D_LIBCPP_HAS_LOCALIZATION=1", "-D_LIBCPP_LIBC_NEWLIB=1"),
    "-D_LIBCPP_ASSERTION_SEMANTIC_DEFAULT=_LIBCPP_ASSERTION_SEMANTIC_IGNORE",
    *(f"-D_LIBCPP_HAS_{feature}=0" for feature in _LIBCXX_WITHOUT),
)

#: zig's names for Arm's floating-point programs, and GCC's.
_FPUS = {"vfp4d16sp": "fpv4-sp-d16", "fp_armv8d16sp": "fpv5-sp-d16", "fp_armv8d16": "fpv5-d16"}
#: The extensions of the RISC-V cores that zig knows by name.
_RISCV_CORES = {"generic_rv32": "", "baseline_rv32": "mafdc", "sifive_e20": "mc", "sifive_e21": "mac"}
_RISCV_CORES |= {"sifive_e31": "mac", "sifive_e24": "mafc", "sifive_e34": "mafc", "sifive_e76": "mafc"}


def picolibc() -> Path:
    return tools.package_folder("pythondata_software_picolibc", "pythondata-software-picolibc") / "data" / "newlib"


def zig_library(part: str) -> Path:
    return tools.zig().parent / "lib" / part


def picolibc_version() -> str:
    return tools.package_version("pythondata_software_picolibc", "pythondata-software-picolibc")


def with_bits(platform: Platform, bits: int | None) -> Platform:
    """The platform for one program. With 32 bits on x86-64 that is the x32 ABI: the same instructions, with pointers
    of 32 bits. The executive calls it like any other, since all of a native image lies below 4 GiB.
    """
    return (
        replace(platform, triple="x86_64-linux-x32")
        if bits == 32 and platform.triple.startswith("x86_64-linux")
        else platform
    )


def is_64_bit(platform: Platform) -> bool:
    return "64-" in platform.triple and not platform.triple.endswith("x32")


def architecture(platform: Platform) -> str:
    """`arm`, `riscv`, `x86` or `aarch64`."""
    name = platform.triple.partition("-")[0]
    families = {"thumb": "arm", "arm": "arm", "riscv": "riscv", "x86_64": "x86", "aarch64": "aarch64"}
    for prefix, family in families.items():
        if name.startswith(prefix):
            return family
    raise BadInput(f"{platform.name} has a {name} CPU", "siftrig builds for Arm, RISC-V and x86-64.")


@dataclass(frozen=True)
class Compiler:
    """A compiler, set up for one CPU."""

    command: tuple[str, ...]
    family: Literal["zig", "clang", "gcc"]
    version: str
    cpu_flags: tuple[str, ...]
    own_headers: str  # stddef.h, stdarg.h and the like

    @property
    def key(self) -> tuple[object, ...]:
        return (*tools.identity(self.command), self.version, picolibc_version())

    def flags(self, language: Language) -> list[str]:
        """The default flags. A program's own flags come after these, and so can override any of them."""
        flags = [*self.cpu_flags, *_EVERYWHERE, "-nostdinc"]
        folders = [asset("firmware", "runtime", "include"), picolibc() / "libc/tinystdio", picolibc() / "libc/include"]
        if language == "c":
            flags.append("-std=gnu17")
        elif language == "c++" and self.family == "gcc":  # LLVM's C++ headers need a newer GCC than most people have
            flags += [*_CXX, "-fno-exceptions", "-fno-rtti"]
            folders.insert(0, cache.folder_of("headers", thin_cxx_headers()))
        elif language == "c++":
            # They must be found before the compiler's own, which zig puts ahead of any -isystem.
            libcxx = (
                asset("firmware", "runtime", "libcxx"),
                *(zig_library(f"{name}/include") for name in ("libcxx", "libcxxabi")),
            )
            flags += [*_CXX, *_IGNORED_EXCEPTIONS, *_LIBCXX, "-nostdinc++", *(f"-I{folder}" for folder in libcxx)]
        if self.family == "zig":  # zig's stdint.h and limits.h come first, and include libc's only if hosted
            flags += ["-Wno-builtin-macro-redefined", "-U__STDC_HOSTED__", "-D__STDC_HOSTED__=1"]
        if language != "assembly" and self.family != "gcc":
            flags.append("-fstack-size-section")
        own = [self.own_headers, *([f"{self.own_headers}-fixed"] if self.family == "gcc" else [])]  # GCC's limits.h
        return flags + [word for folder in (*folders, *own) for word in ("-isystem", str(folder))]


def zig_for(platform: Platform) -> Compiler:
    zig = tools.zig()
    flags = (*_zig_cpu(platform), *_plain_addressing(platform))
    return Compiler((str(zig), "cc"), "zig", tools.zig_version(), flags, str(zig.parent / "lib/include"))


def users_for(platform: Platform, command: tuple[str, ...]) -> Compiler:
    """The user's own compiler. Its version and include folder are cached until its executable changes."""
    if shutil.which(command[0]) is None:
        raise BadInput(f"the compiler {command[0]} is not installed", "Install it, or give its full path.")

    def ask(folder: Path) -> None:
        status, version = tools.run([*command, "--version"], seconds=60)
        if status or not version.strip():
            raise BadInput(f"`{' '.join(command)} --version` failed\n{version}".rstrip(), "Name a GCC or a clang.")
        headers = tools.run([*command, "-print-file-name=include"], seconds=60)[1]
        (folder / "answers.json").write_text(json.dumps([version.splitlines()[0], headers.strip()]))

    answers = cache.cached("compilers", tools.identity(command), ask) / "answers.json"
    version, headers = json.loads(answers.read_text())
    if command[-1] in ("cc", "c++") and any("zig" in Path(word).name for word in command[:-1]):
        ours = zig_for(platform)
        return Compiler(command, "zig", version, ours.cpu_flags, ours.own_headers)
    flags = (*_gnu_cpu(platform), *_plain_addressing(platform))
    if "clang" in version.lower():
        target = platform.triple.replace("-freestanding-none", "-none-elf").replace("-freestanding", "-none")
        target = target.replace("linux-none", "linux").replace("linux-x32", "linux-gnux32")
        return Compiler(command, "clang", version, (f"--target={target}", *flags), headers)
    return Compiler(command, "gcc", version, flags, headers)


def _zig_cpu(platform: Platform) -> tuple[str, ...]:
    return ("-target", platform.triple, f"-mcpu={platform.cpu}")


def _plain_addressing(platform: Platform) -> tuple[str, ...]:
    return ("-msmall-data-limit=0",) if architecture(platform) == "riscv" else ()


def _gnu_cpu(platform: Platform) -> tuple[str, ...]:
    """The platform's CPU as GCC and clang spell it."""
    core, *features = platform.cpu.split("+")
    if architecture(platform) == "arm":
        fpu = [f"-mfpu={_FPUS[feature]}" for feature in features if feature in _FPUS]
        abi = "hard" if platform.triple.endswith("hf") else "softfp" if fpu else "soft"
        return ("-mthumb", f"-mcpu={core.replace('_', '-')}", f"-mfloat-abi={abi}", *fpu)
    if architecture(platform) == "riscv":
        if core not in _RISCV_CORES:
            hint = "Give the board's CPU as generic_rv32 and its extensions: generic_rv32+m+a+c."
            raise BadInput(f"siftrig can't tell another compiler about {platform.name}'s CPU, {core}", hint)
        letters = "".join(letter for letter in "mafdc" if letter in _RISCV_CORES[core] or letter in features)
        abi = "d" if "d" in letters else "f" if "f" in letters else ""
        return (f"-march=rv32i{letters}", f"-mabi=ilp32{abi}")
    return ("-mx32",) if platform.triple.endswith("x32") else ()
