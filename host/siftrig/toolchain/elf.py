"""What a build needs to know of an ELF file. Only a cold build imports this, since pyelftools is slow to load."""

from __future__ import annotations

import io
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

_ARCHIVE = b"!<arch>\n"
_MACHINES = {"EM_ARM": "Arm", "EM_RISCV": "RISC-V", "EM_X86_64": "x86", "EM_386": "x86", "EM_AARCH64": "Arm"}
#: The types of relocation that a call or a tail call has.
_CALLS = {"EM_ARM": (10, 30), "EM_RISCV": (17, 18, 19, 45)}
#: RISC-V extensions that are a part of another one, or that compiled C does not use.
_IMPLIED = re.compile("zicsr|zifencei|zmmul|zaamo|zalrsc|zc[afd]")
#: What each value of Tag_CPU_arch adds to ARMv6-M.
_ARM_SETS = {
    10: ("ARMv7-M",),
    13: ("ARMv7-M", "ARMv7E-M"),
    16: ("ARMv8-M",),
    17: ("ARMv7-M", "ARMv7E-M", "ARMv8-M"),
    21: ("ARMv7-M", "ARMv7E-M", "ARMv8-M", "ARMv8.1-M"),
}


@dataclass(frozen=True)
class Section:
    name: str
    address: int
    size: int
    thread_local: bool


class Elf:
    def __init__(self, contents: bytes) -> None:
        self.file: Any = ELFFile(io.BytesIO(contents))

    @classmethod
    def read(cls, path: Path) -> Elf:
        return cls(path.read_bytes())

    @property
    def machine(self) -> str:
        """Such as `32-bit RISC-V`."""
        name = self.file["e_machine"]
        if (name, self.file.elfclass) == ("EM_X86_64", 32):
            return "x86-64 with 32-bit pointers"
        return f"{self.file.elfclass}-bit {_MACHINES.get(name, str(name).removeprefix('EM_'))}"

    def instruction_sets(self) -> set[str]:
        """What a CPU must have to run this, as far as the compiler recorded it."""
        tags = {
            attribute.tag: attribute.value
            for section in self.file.iter_sections()
            if section.name in (".ARM.attributes", ".riscv.attributes")
            for vendor in section.iter_subsections()
            if vendor["vendor_name"] in ("aeabi", "riscv")
            for scope in vendor.iter_subsubsections()
            for attribute in scope.iter_attributes()
        }
        if "TAG_ARCH" in tags:  # such as rv32i2p1_m2p0_zicsr2p0
            names = {re.sub(r"\d+p\d+$", "", name) for name in tags["TAG_ARCH"].split("_")[1:]}
            return {f"the {name.upper()} extension" for name in names if not _IMPLIED.fullmatch(name)}
        if "TAG_CPU_ARCH" not in tags:
            return set()
        if tags.get("TAG_CPU_ARCH_PROFILE") != ord("M"):
            return {"a CPU that is not a Cortex-M"}
        fpu = {"an FPU"} if tags.get("TAG_FP_ARCH") else set()
        double = {"a double-precision FPU"} if fpu and tags.get("TAG_ABI_HARDFP_USE") != 1 else set()
        return {*_ARM_SETS.get(tags["TAG_CPU_ARCH"], ()), *fpu, *double}

    def symbols(self, *, local: bool = False) -> Iterator[Any]:
        for table in self.file.iter_sections("SHT_SYMTAB"):
            yield from map(table.get_symbol, range(1 if local else table["sh_info"], table.num_symbols()))

    def defined(self, *, local: bool = False) -> dict[str, int]:
        """Each symbol's value. A global one comes last, and so wins over a local one of its name."""
        return {
            symbol.name: symbol["st_value"]
            for symbol in self.symbols(local=local)
            if symbol["st_shndx"] != "SHN_UNDEF" and symbol["st_info"]["type"] != "STT_FILE"
            if symbol.name[:1] not in ("", "$", ".")
        }

    def needed(self) -> list[str]:
        """The symbols that something else must define."""
        undefined = (symbol for symbol in self.symbols() if symbol["st_shndx"] == "SHN_UNDEF")
        return [symbol.name for symbol in undefined if symbol["st_info"]["bind"] != "STB_WEAK"]

    def sections(self) -> dict[str, Section]:
        """The sections that take up a node's memory."""
        return {
            each.name: Section(each.name, each["sh_addr"], each["sh_size"], bool(each["sh_flags"] & SH_FLAGS.SHF_TLS))
            for each in self.file.iter_sections()
            if each["sh_flags"] & SH_FLAGS.SHF_ALLOC and each["sh_size"]
        }

    def contents(self, name: str) -> bytes:
        section = self.file.get_section_by_name(name)
        return b"" if section is None else bytes(section.data())

    def _frames(self) -> dict[int, int]:
        """The bytes of each stack frame that the compiler recorded, by its function's address with the low bit set."""
        table, width, frames = io.BytesIO(self.contents(".stack_sizes")), self.file.elfclass // 8, {}
        while address := table.read(width):
            frames[int.from_bytes(address, "little") | 1] = self.file.structs.Elf_uleb128("").parse_stream(table)
        return frames

    def stack_frames(self) -> tuple[int, int, str]:
        """From the stack frames that the compiler recorded: (their total bytes, the largest's bytes, its function)."""
        frames = self._frames()
        size, start = max(((size, start) for start, size in frames.items()), default=(0, 0))
        functions = (symbol for symbol in self.symbols(local=True) if symbol["st_info"]["type"] == "STT_FUNC")
        name = next((symbol.name for symbol in functions if symbol["st_value"] | 1 == start), "a function")
        return sum(frames.values()), size, name

    def deepest_stack(self, entry: str) -> int:
        """The bytes of the deepest chain of direct calls, without recursion. The link must keep its relocations."""
        symbols, frames = [None, *self.symbols(local=True)], self._frames()
        functions = {n: s["st_value"] | 1 for n, s in enumerate(symbols) if s and s["st_info"]["type"] == "STT_FUNC"}
        starts, callees = sorted(set(functions.values())), defaultdict[int, set[int]](set)
        for section in self.file.iter_sections():
            for relocation in section.iter_relocations() if section.name in (".rel.text", ".rela.text") else ():
                if (
                    relocation["r_info_sym"] in functions
                    and relocation["r_info_type"] in _CALLS[self.file["e_machine"]]
                ):
                    caller = starts[bisect_right(starts, relocation["r_offset"] | 1) - 1]
                    callees[caller].add(functions[relocation["r_info_sym"]])
        depths: dict[int, int] = {}

        def depth(function: int) -> int:
            if function not in depths:
                depths[function] = 0  # which ends any recursion
                depths[function] = frames.get(function, 0) + max(map(depth, sorted(callees[function])), default=0)
            return depths[function]

        return depth(self.defined()[entry] | 1)


def objects_in(contents: bytes) -> list[Elf]:
    """The object file in `contents`, or the object files in an archive. Any other file gives an empty list."""
    if not contents.startswith(_ARCHIVE):
        try:
            elf = Elf(contents)
        except ELFError:
            return []
        return [elf] if elf.file["e_type"] == "ET_REL" else []
    found, at = [], len(_ARCHIVE)
    while (header := contents[at : at + 60])[48:58].strip().isdigit():
        size = int(header[48:58])
        member = contents[at + 60 : at + 60 + size]
        if header.startswith(b"#1/") and header[3:16].strip().isdigit():  # BSD keeps a long name before the contents
            member = member[int(header[3:16]) :]
        found += objects_in(member)  # the index and the table of names are members too
        at += 60 + size + size % 2
    return found
