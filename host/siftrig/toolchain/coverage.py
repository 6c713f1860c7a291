"""Turns a program's counters into counts of its lines and branches, by the mapping that clang writes beside them.

The format is LLVM's "Code Coverage Mapping Format". zig has no `llvm-cov` to read it with.
"""

from __future__ import annotations

import hashlib
import io
import os
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from siftrig.toolchain.platform import LinkedProgram, Region
from siftrig.toolchain.programs import round_up

FLAGS = (
    "-Xclang",
    "-fprofile-instrument=clang",
    "-Xclang",
    "-fcoverage-mapping",
    "-Xclang",
    "-fcoverage-compilation-dir=.",
)

_ZERO, _COUNTER, _SUBTRACT = 0, 1, 2  # the tags of a counter; 3 adds
_SKIPPED, _BRANCH = 2, 4
_GAP = 1 << 31
_RECORD_BYTES = {32: 48, 64: 64}  # of a function in __llvm_prf_data, by the width of a pointer


class Branch(NamedTuple):
    """One way that a condition can go."""

    line: int
    column: int
    taken: bool


@dataclass
class FileCoverage:
    """Executions. A line or a branch that never ran is there with 0."""

    lines: Counter[int] = field(default_factory=Counter)
    branches: Counter[Branch] = field(default_factory=Counter)


class _Span(NamedTuple):
    start: tuple[int, int]
    end: tuple[int, int]
    executions: int | None  # None: comments, blank lines, or what the preprocessor left out
    gap: bool  # it lies between statements


def counters_of(linked: LinkedProgram) -> Region:
    start, end = round_up(linked.symbols["sift_counters"], 8), linked.symbols["sift_counted"]
    return Region(start, max(0, end - start))


def coverage_of(linked: LinkedProgram, counters: Sequence[int]) -> dict[str, FileCoverage]:
    """By file, named as the compiler was given it."""
    from siftrig.toolchain.elf import Elf

    elf, found = Elf.read(linked.elf), defaultdict[str, FileCoverage](FileCoverage)
    firsts = dict(_first_counters(linked, elf.contents(".data"), elf.file.elfclass))
    files, records, at = dict(_file_tables(elf.contents("__llvm_covmap"))), elf.contents("__llvm_covfun"), 0
    while at + 28 <= len(records):
        name, size, structure, table = struct.unpack_from("<QIQQ", records, at)
        first = firsts.get((name, structure))  # none, if the linker dropped the function
        _Function(records[at + 28 : at + 28 + size], counters, first).count(files[table], found)
        at = round_up(at + 28 + size, 8)
    return dict(found)


def _first_counters(linked: LinkedProgram, data: bytes, bits: int) -> Iterator[tuple[tuple[int, int], int]]:
    for address in range(
        round_up(linked.symbols["sift_counted"], 8), linked.symbols["sift_counted_end"], _RECORD_BYTES[bits]
    ):
        name, structure, offset = struct.unpack_from("<QQi", data, address - linked.data.start)
        yield (name, structure), (address + offset - counters_of(linked).start) // 8


def _number(stream: io.BytesIO) -> int:
    """In LEB128."""
    number = shift = 0
    while (byte := stream.read(1)[0]) & 0x80:
        number, shift = number | (byte & 0x7F) << shift, shift + 7
    return number | byte << shift


def _file_tables(section: bytes) -> Iterator[tuple[int, list[str]]]:
    """Each compiled file's list of the files in it, by its hash."""
    at = 0
    while at + 16 <= len(section):
        size = struct.unpack_from("<I", section, at + 4)[0]
        stream = io.BytesIO(encoded := section[at + 16 : at + 16 + size])
        count, _, compressed = _number(stream), _number(stream), _number(stream)
        stream = io.BytesIO(zlib.decompress(stream.read())) if compressed else stream
        names = [os.path.normpath(os.fsdecode(stream.read(_number(stream)))) for _ in range(count)]
        yield int.from_bytes(hashlib.md5(encoded, usedforsecurity=False).digest()[:8], "little"), names
        at = round_up(at + 16 + size, 8)


class _Function:
    def __init__(self, mapping: bytes, counters: Sequence[int], first: int | None) -> None:
        self._stream, self._counters, self._first = io.BytesIO(mapping), counters, first
        self._files = self._numbers(_number(self._stream))
        self._expressions = [self._numbers(2) for _ in range(_number(self._stream))]

    def _numbers(self, count: int) -> list[int]:
        return [_number(self._stream) for _ in range(count)]

    def _value(self, counter: int) -> int:
        """An execution that is stopped midway upsets the differences, which may then come out below 0."""
        total, terms = 0, [(counter, 1)]
        while terms and self._first is not None:
            counter, sign = terms.pop()
            index, tag = divmod(counter, 4)
            if tag == _COUNTER:
                total += sign * self._counters[self._first + index]
            elif tag != _ZERO:
                left, right = self._expressions[index]
                terms += [(left, sign), (right, -sign if tag == _SUBTRACT else sign)]
        return max(total, 0)

    def count(self, names: list[str], found: dict[str, FileCoverage]) -> None:
        """Each macro's expansion is a file to the mapping. Its branches count where the macro is used."""
        own, spans, uses = found[names[self._files[0]]], list[_Span](), dict[int, tuple[int, int]]()
        for file in range(len(self._files)):
            line = 0
            for _ in range(_number(self._stream)):
                head = _number(self._stream)
                kind = head >> 3 if head & 7 == _ZERO else None
                ways = self._numbers(2) if kind == _BRANCH else []
                lines_on, column, more_lines, end = self._numbers(4)
                line += lines_on
                start = uses.get(file, (line, column))
                if head & 7 == 4:
                    uses[head >> 3] = start
                elif kind == _BRANCH:
                    # A way that has no counter is one that a constant condition can't go.
                    own.branches.update({Branch(*start, way == 0): self._value(c) for way, c in enumerate(ways) if c})
                elif file == 0:
                    executions = None if kind == _SKIPPED else self._value(head if head & 3 else _ZERO)
                    spans.append(_Span(start, (line + more_lines, end & ~_GAP or _GAP), executions, end >= _GAP))
        own.lines.update(dict(_lines(spans)))


def _lines(spans: list[_Span]) -> Iterator[tuple[int, int]]:
    """A line ran as often as the span that it starts in, or as any that starts on it."""
    starting, around = defaultdict[int, list[int]](list), dict[int, _Span]()
    for span in sorted(spans, key=lambda span: (span.start, -span.end[0], -span.end[1])):  # the innermost last
        if span.executions is not None and not span.gap:
            starting[span.start[0]].append(span.executions)
        around |= dict.fromkeys(
            range(span.start[0] + (span.start[1] > 1 and span.executions is not None), span.end[0] + 1), span
        )
    for line in sorted({*starting, *around}):
        within = around[line].executions if line in around else None
        if counts := starting[line] + ([] if within is None else [within]):
            yield line, max(counts)
