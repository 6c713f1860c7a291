"""Checks a program's function against its stage's header, where the compiler could not: the file does not include it.

C links a function by its name alone, so one with other parameters would be called all the same, and give nonsense.
What the debugging information says of it need not be the header's declaration, so long as it is called in the same way.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from siftrig.toolchain.elf import Elf

_TRANSPARENT = ("DW_TAG_typedef", "DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_restrict_type")
_POINTERS = ("DW_TAG_pointer_type", "DW_TAG_reference_type")
_STRUCTS = ("DW_TAG_structure_type", "DW_TAG_class_type")
_FLOAT = 4  # DW_ATE_float

#: A struct that the argument points to, or None for one that is not looked into; and whether it is written.
Pointer = tuple[np.dtype[np.void] | None, bool]
#: The offset and the size of a number, and whether it is a floating-point one.
Scalar = tuple[int, int, bool]


class WrongSignature(Exception):
    """Its text follows the function's name."""


def check(elf: Elf, function: str, parameters: list[Pointer | None], *, answers: bool) -> int:
    """None among the parameters stands for an integer. Gives the size of the return type, or 1 if that is unknown."""
    if any(symbol.name == function and symbol["st_info"]["type"] == "STT_OBJECT" for symbol in elf.symbols()):
        raise WrongSignature("is a variable")
    dwarf = elf.file.get_dwarf_info(relocate_dwarf_sections=False)
    entries = (
        (each for cu in dwarf.iter_CUs() for each in cu.get_top_DIE().iter_children()) if dwarf.has_debug_info else ()
    )
    entry = next((each for each in entries if _defines(each, function)), None)
    if entry is None:
        return 1
    given = [_type_of(child) for child in entry.iter_children() if child.tag == "DW_TAG_formal_parameter"]
    if len(given) != len(parameters):
        raise WrongSignature(f"takes {len(given)} parameter{'s' * (len(given) != 1)}")
    for number, (kind, wanted) in enumerate(zip(given, parameters, strict=True), 1):
        if wanted is None and not _is_integer(kind):
            raise WrongSignature(f"does not take an integer as parameter {number}")
        if wanted is not None:
            _check_pointer(kind, wanted, number)
    result = _type_of(entry)
    if (answers and not _is_integer(result)) or (result is not None and result.tag in _STRUCTS):
        raise WrongSignature("has another return type")
    return int(result.attributes["DW_AT_byte_size"].value) if answers else 1


def _defines(entry: Any, function: str) -> bool:
    attributes = entry.attributes
    named = "DW_AT_name" in attributes and attributes["DW_AT_name"].value == function.encode()
    external = "DW_AT_external" in attributes and "DW_AT_linkage_name" not in attributes
    return bool(entry.tag == "DW_TAG_subprogram" and named and external and "DW_AT_declaration" not in attributes)


def _named_type(entry: Any) -> Any:
    return entry.get_DIE_from_attribute("DW_AT_type") if "DW_AT_type" in entry.attributes else None


def _type_of(entry: Any) -> Any:
    """Without typedefs and qualifiers. None is void."""
    kind = _named_type(entry)
    return _type_of(kind) if kind is not None and kind.tag in _TRANSPARENT else kind


def _is_integer(kind: Any) -> bool:
    if kind is None or kind.tag not in ("DW_TAG_base_type", "DW_TAG_enumeration_type"):
        return False
    return kind.tag != "DW_TAG_base_type" or int(kind.attributes["DW_AT_encoding"].value) != _FLOAT


def _check_pointer(kind: Any, wanted: Pointer, number: int) -> None:
    struct, written = wanted
    if kind is None or kind.tag not in _POINTERS:
        raise WrongSignature(f"does not take a pointer as parameter {number}")
    if written and (target := _named_type(kind)) is not None and target.tag == "DW_TAG_const_type":
        raise WrongSignature(f"takes parameter {number}, which is for its result, as const")
    ours = set() if struct is None else set(_our_scalars(struct, 0))
    for offset, size, floating in _scalars(_type_of(kind), 0) if struct is not None else ():
        if size > 1 and (offset, size, floating) not in ours:  # bytes may be padding, or a view of anything
            what = f"{'a floating-point number' if floating else 'an integer'} of {size} bytes at offset {offset}"
            raise WrongSignature(f"expects {what} behind parameter {number}, and the stage has none there")


def _scalars(kind: Any, offset: int) -> Iterator[Scalar]:
    """Of an array, only the first element."""
    if kind is None:
        return
    if kind.tag in ("DW_TAG_base_type", "DW_TAG_enumeration_type") and "DW_AT_byte_size" in kind.attributes:
        yield offset, kind.attributes["DW_AT_byte_size"].value, not _is_integer(kind)
    elif kind.tag == "DW_TAG_array_type":
        yield from _scalars(_type_of(kind), offset)
    for member in kind.iter_children() if kind.tag in _STRUCTS else ():
        place = member.attributes.get("DW_AT_data_member_location")
        if place is not None and isinstance(place.value, int) and "DW_AT_bit_size" not in member.attributes:
            yield from _scalars(_type_of(member), offset + place.value)


def _our_scalars(dtype: np.dtype[Any], offset: int) -> Iterator[Scalar]:
    if dtype.fields is None:
        size = dtype.base.itemsize
        yield from ((at, size, dtype.base.kind == "f") for at in range(offset, offset + dtype.itemsize, size))
    for member, at, *_ in (dtype.fields or {}).values():
        yield from _our_scalars(member, offset + at)
