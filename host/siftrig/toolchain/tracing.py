"""Makes a program report its comparisons, for `siftrig search`. firmware/runtime/comparisons.c receives them.

clang's own `trace-cmp` leaves out floating point, and comes after the optimiser has merged `a < x && x < b` into one
test. So the calls are inserted here, into LLVM's intermediate code as the front end wrote it.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from siftrig.frame.contract import TRACE_SITES
from siftrig.toolchain import cache, tools
from siftrig.toolchain.compilers import Compiler
from siftrig.toolchain.objects import Object, ToolFailed

#: With these, the compiler's output is what `traced` takes.
FLAGS = ("-Xclang", "-emit-llvm", "-Xclang", "-disable-llvm-passes")

_OPERAND = r"([^\s,(]+)"
_COMPARISON = re.compile(
    rf"\s+(%\S+) = [if]cmp (?:\w+ )*?(\w+) (i8|i16|i32|i64|float|double) {_OPERAND}, {_OPERAND}(?:,|$)"
)
_SWITCH = re.compile(rf"\s+switch (i8|i16|i32|i64) {_OPERAND}, label")
_CASE = re.compile(r"\s+i\d+ (-?\d+), label")
_MOST_CASES = 64
_DECLARATIONS = """
declare void @sift_compared_reals(i32, i32, double, double)
declare void @sift_compared_signed(i32, i32, i64, i64)
declare void @sift_compared_unsigned(i32, i32, i64, i64)
declare void @sift_looped(i32, i32)
"""


def owner_of(stage: str) -> int:
    return zlib.crc32(stage.encode()) >> 1


class _Inserter:
    def __init__(self, text: str, stage: str) -> None:
        self._lines, self._owner, self._count = text.splitlines(), owner_of(stage), 0
        self._first = zlib.crc32("".join(line for line in self._lines if _COMPARISON.match(line)).encode(), self._owner)

    def _site(self) -> int:
        """Its number is even, and the next is for the comparison's other outcome."""
        self._count += 1
        return 2 * (self._first + self._count) % TRACE_SITES

    def _report(self, outcome: str, predicate: str, kind: str, *operands: str) -> Iterator[str]:
        site, name = self._site(), f"%sift.{self._count}"
        signed = not predicate.startswith("u")
        wide, widen = ("i64", "sext" if signed else "zext") if kind[0] == "i" else ("double", "fpext")
        function = "reals" if wide == "double" else "signed" if signed else "unsigned"
        for side, operand in zip("ab", operands, strict=True):
            yield f"  {name}.{side} = {'bitcast' if kind == wide else widen} {kind} {operand} to {wide}"
        yield f"  {name}.site = select i1 {outcome}, i32 {site + 1}, i32 {site}"
        arguments = f"i32 {name}.site, i32 {self._owner}, {wide} {name}.a, {wide} {name}.b"
        yield f"  call void @sift_compared_{function}({arguments})"

    def lines(self) -> Iterator[str]:
        for number, line in enumerate(self._lines):
            if switch := _SWITCH.match(line):
                cases = takewhile(bool, map(_CASE.match, self._lines[number + 1 : number + 1 + _MOST_CASES]))
                for value in (case[1] for case in cases if case):
                    yield f"  %sift.case.{self._count} = icmp eq {switch[1]} {switch[2]}, {value}"
                    yield from self._report(f"%sift.case.{self._count}", "eq", switch[1], switch[2], value)
            elif line.startswith("  br ") and "!llvm.loop" in line:
                yield f"  call void @sift_looped(i32 {self._site()}, i32 {self._owner})"
            yield line
            if comparison := _COMPARISON.match(line):
                yield from self._report(*comparison.groups())


def traced(compiler: Compiler, intermediate: Object, stage: str) -> Object:
    def make(folder: Path) -> None:
        text = intermediate.path.read_text(encoding="latin-1")
        # A function that the source calls pure now has an effect.
        lines = (
            re.sub(r"\bmemory\([^)]*\)", "", line) if line.startswith("attributes #") else line
            for line in _Inserter(text, stage).lines()
        )
        (folder / "traced.ll").write_text("\n".join(lines) + _DECLARATIONS, encoding="latin-1")
        command = [*compiler.command, *compiler.flags("assembly"), "-O2", "-w", "-c", "traced.ll", "-o", "traced.o"]
        status, message = tools.run(command, folder)
        if status:
            raise ToolFailed(message)
        (folder / "traced.ll").unlink()

    made = cache.cached("traced", [compiler.key, intermediate.digest, stage, Path(__file__)], make) / "traced.o"
    return replace(intermediate, path=made, digest=cache.file_digest(made))
