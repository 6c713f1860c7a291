"""From an address on a node back to the user's function, variable and source line."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from siftrig.toolchain.link import DROPPED
from siftrig.toolchain.platform import Image, LinkedProgram


class Location(NamedTuple):
    """Where an address is in the source. A member that can't be determined is None."""

    linked: LinkedProgram | None  # None for the executive, the port and unused addresses
    function: str | None  # the innermost, where one was inlined into another
    file: str | None  # the user's files are relative to the experiment's folder
    line: int | None


def program_at(image: Image, address: int) -> LinkedProgram | None:
    """The program whose code, constants or initial data lie at this address of flash."""
    return next(
        (linked for linked in image.programs if linked.code.start <= address < linked.data_load + linked.data.size),
        None,
    )


def locate(image: Image, pc: int) -> Location:
    """Where an instruction came from."""
    linked = program_at(image, pc)
    info = _debug_info(linked.elf if linked else image.elf)
    name = info.name_at(pc)
    if name is None:
        return Location(linked, None, None, None)
    return Location(linked, info.function_at(pc) or name, *info.line_at(pc))


def name_at(image: Image, address: int, linked: LinkedProgram | None = None) -> str | None:
    """The function or variable at an address. Programs share the arena, so for an address there, pass `linked`."""
    owner = linked if image.arena.start <= address < image.arena.end else program_at(image, address)
    return _debug_info(owner.elf if owner else image.elf).name_at(address)


def spans_named(elf: Path, name: str, *, function: bool) -> list[tuple[int, int]]:
    """The addresses of a function, wherever it was inlined too, or of a variable."""
    return _debug_info(elf).spans_named(name, function)


def names_in(elf: Path, *, function: bool) -> set[str]:
    """Of the functions, or else of the variables."""
    return _debug_info(elf).names(function)


def _is_called(symbol: str, name: str) -> bool:
    """The compiler may split a variable, put its function's name before it, or mangle it."""
    if symbol.startswith("_Z"):
        return name == symbol or re.search(rf"(?<!\d){len(name)}{re.escape(name)}", symbol) is not None
    return re.fullmatch(rf"(\w+\.)?{re.escape(name)}(\.\d+)*", symbol) is not None


@lru_cache(maxsize=256)
def _debug_info(path: Path) -> _DebugInfo:
    return _DebugInfo(path)


class _DebugInfo:
    """One ELF file's symbols and debugging information, each read when it is first needed."""

    def __init__(self, path: Path) -> None:
        from siftrig.toolchain.elf import Elf

        self._elf = Elf.read(path)

    def name_at(self, address: int) -> str | None:
        index = bisect_right(self._symbols, address, key=lambda symbol: symbol[0]) - 1
        return self._symbols[index][2] if index >= 0 and address < self._symbols[index][1] else None

    def names(self, function: bool) -> set[str]:
        inlined = {name for _, _, name in self._functions} if function else set()
        return inlined | {name for _, _, name, is_function in self._symbols if is_function == function}

    def spans_named(self, name: str, function: bool) -> list[tuple[int, int]]:
        spans = [
            (start, end) for start, end, symbol, kind in self._symbols if kind == function and _is_called(symbol, name)
        ]
        return spans + [
            (start, end) for start, end, inlined in (self._functions if function else ()) if inlined == name
        ]

    def function_at(self, pc: int) -> str | None:
        return next((name for start, end, name in reversed(self._functions) if start <= pc < end), None)

    def line_at(self, pc: int) -> tuple[str | None, int | None]:
        return next(((file, line or None) for start, end, file, line in self._lines if start <= pc < end), (None, None))

    @cached_property
    def _symbols(self) -> list[tuple[int, int, str, bool]]:
        """(start, end, name, whether it is a function)."""
        found = []
        thumb = self._elf.file["e_machine"] == "EM_ARM"
        for symbol in self._elf.symbols(local=True):
            kind, start = symbol["st_info"]["type"], symbol["st_value"]
            if kind in ("STT_FUNC", "STT_OBJECT") and symbol["st_size"]:
                start &= ~1 if thumb and kind == "STT_FUNC" else ~0
                found.append((start, start + symbol["st_size"], symbol.name, kind == "STT_FUNC"))
        return sorted(found)

    @cached_property
    def _dwarf(self) -> Any:
        return self._elf.file.get_dwarf_info(relocate_dwarf_sections=False)

    @cached_property
    def _lines(self) -> list[tuple[int, int, str, int]]:
        rows = []
        for cu in self._dwarf.iter_CUs() if self._dwarf.has_debug_info else ():
            if (table := self._dwarf.line_program_for_CU(cu)) is None:
                continue
            last, dropped = None, False
            for state in (entry.state for entry in table.get_entries() if entry.state):
                if last is None:
                    dropped = state.address == DROPPED
                elif not dropped and last.address < state.address:
                    rows.append((last.address, state.address, _file_name(table, last.file), last.line))
                last = None if state.end_sequence else state
        return rows

    @cached_property
    def _functions(self) -> list[tuple[int, int, str]]:
        """(start, end, name) of each function. A function comes before those that were inlined into it."""
        cus = self._dwarf.iter_CUs() if self._dwarf.has_debug_info else ()
        return [each for cu in cus for each in self._functions_in(cu.get_top_DIE())]

    def _functions_in(self, entry: Any) -> Iterator[tuple[int, int, str]]:
        if entry.tag in ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine"):
            spans = list(self._spans(entry))
            if any(start in (1, DROPPED) for start, _ in spans):  # a list of ranges marks dropped code with 1
                return
            if name := _name(entry):
                yield from ((start, end, name) for start, end in spans)
        for child in entry.iter_children():
            yield from self._functions_in(child)

    def _spans(self, entry: Any) -> Iterator[tuple[int, int]]:
        attributes = entry.attributes
        if "DW_AT_high_pc" in attributes:
            start, end = attributes["DW_AT_low_pc"].value, attributes["DW_AT_high_pc"]
            yield start, end.value + (0 if end.form.startswith("DW_FORM_addr") else start)
        elif "DW_AT_ranges" in attributes:
            low = entry.cu.get_top_DIE().attributes.get("DW_AT_low_pc")
            base = low.value if low else 0
            for span in self._dwarf.range_lists().get_range_list_at_offset(attributes["DW_AT_ranges"].value, entry.cu):
                if hasattr(span, "base_address"):
                    base = span.base_address
                else:
                    offset = 0 if span.is_absolute else base
                    yield span.begin_offset + offset, span.end_offset + offset


def _name(entry: Any) -> str | None:
    while "DW_AT_name" not in entry.attributes:
        links = [link for link in ("DW_AT_abstract_origin", "DW_AT_specification") if link in entry.attributes]
        if not links:
            return None
        entry = entry.get_DIE_from_attribute(links[0])
    return str(entry.attributes["DW_AT_name"].value.decode(errors="replace"))


def _file_name(table: Any, number: int) -> str:
    first = 0 if table["version"] >= 5 else 1  # of the files, and of the folders other than the compiler's own
    file = table["file_entry"][number - first]
    folder = table["include_directory"][file.dir_index - first] if file.dir_index else b"."
    return str(PurePosixPath(folder.decode(errors="replace"), file.name.decode(errors="replace")))
