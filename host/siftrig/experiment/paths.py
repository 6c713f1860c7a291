"""Finds and relocates the paths in an experiment, or in any other tree of frozen dataclasses and tuples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def members(value: object, kind: type[T]) -> Iterator[T]:
    """Everything of this type, however deep."""
    if isinstance(value, kind):
        yield value
    elif is_dataclass(value):
        for member in fields(value):
            yield from members(getattr(value, member.name), kind)
    elif isinstance(value, tuple):
        for inner in value:
            yield from members(inner, kind)


def relocated(value: T, move: Callable[[Path], Path]) -> T:
    """A copy with every path moved."""
    moved: Any = value
    if isinstance(value, Path):
        moved = move(value)
    elif is_dataclass(value) and not isinstance(value, type):
        moved = replace(value, **{f.name: relocated(getattr(value, f.name), move) for f in fields(value) if f.init})
    elif isinstance(value, tuple):
        moved = tuple(relocated(inner, move) for inner in value)
    result: T = moved
    return result
