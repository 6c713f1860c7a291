"""Looks for what a program does that C does not define, by calling its instrumented copies."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from siftrig.campaign.check.calls import Calls
from siftrig.campaign.check.findings import Findings, Where, Witness
from siftrig.frame.contract import Status
from siftrig.measure.judge.compare import Values
from siftrig.targets.native.checker import Checker
from siftrig.toolchain import source_text, symbols
from siftrig.toolchain.coverage import FileCoverage, coverage_of
from siftrig.toolchain.instrumented import Copy
from siftrig.toolchain.termination import termination_words, where_it_ended

_UNDEFINED = {
    "add_overflow": "a signed addition overflows",
    "sub_overflow": "a signed subtraction overflows",
    "mul_overflow": "a signed multiplication overflows",
    "negate_overflow": "negating the most negative number overflows",
    "divrem_overflow": "a division by zero, or one that overflows",
    "shift_out_of_bounds": "a shift is out of range, or overflows, or is of a negative number",
    "out_of_bounds": "an array's index is out of bounds",
    "local_out_of_bounds": "an access is out of its object's bounds",
    "pointer_overflow": "arithmetic on a pointer overflows, or is on a null one",
    "type_mismatch": "a pointer is null, misaligned, or out of its object's bounds",
    "alignment_assumption": "a pointer is not aligned as it was promised to be",
    "float_cast_overflow": "a floating-point value is converted to an integer that can't hold it",
    "load_invalid_value": "a bool or an enum holds a value that it can't have",
    "vla_bound_not_positive": "an array's length is not positive",
    "invalid_builtin": "a built-in function is given 0",
    "nonnull_arg": "a null pointer is passed where none may be",
    "nonnull_return": "a null pointer is returned where none may be",
    "builtin_unreachable": "code that is declared unreachable is reached",
    "missing_return": "a function ends without returning its value",
}
_VARIABLES = {"(heap)": "memory that is allocated here", "retval": "a function's return value"}
_FILLS = (0x55, 0xFF)  # true, large and positive; and -1 or NaN
_MOST_TRACED = 6  # of the calls whose results depend on the fill
_SYSTEM_FOLDER = "/usr/"


@dataclass(frozen=True)
class Examination:
    """Of one program."""

    checker: Checker
    calls: Calls
    findings: Findings

    def _witness(self, row: int) -> Witness:
        return int(self.calls.frames[row]), self.calls.given(row, self.findings.experiment)

    def _caller(self, return_address: int) -> Where:
        return symbols.locate(self.checker.built.image, return_address - 1)[2:]

    def _path(self, name: str) -> Path:
        return self.findings.experiment.file.parent / name

    def _coverage(self, copy: Copy, counters: list[int]) -> dict[str, FileCoverage]:
        """Of the user's own files: not the library's, nor those that the system has installed."""
        found = coverage_of(self.checker.linked(copy), counters)
        own = (name for name in sorted(found) if not Path(name).is_absolute() and self._path(name).is_file())
        home = str(self._path("").resolve())
        return {
            name: found[name]
            for name in own
            if home.startswith(_SYSTEM_FOLDER) or not str(self._path(name).resolve()).startswith(_SYSTEM_FOLDER)
        }

    def undefined(self) -> tuple[dict[str, FileCoverage], int]:
        """Also gives the coverage, and the number of calls made."""
        spec = self.calls.spec
        results = self.checker.run((spec, "undefined"), self.calls.rows)
        rows, probes = results.rows, results.rows["probe"]
        listed = np.arange(probes["found"].shape[1]) < probes["count"][:, None]
        found, firsts = np.unique(probes["found"][listed], axis=0, return_index=True)
        seen = set[Where]()
        for row, (name, pc) in sorted(zip(np.nonzero(listed)[0][firsts].tolist(), found.tolist(), strict=True)):
            what = _UNDEFINED.get(self.checker.text_at((spec, "undefined"), name))
            if what is not None and (where := self._caller(pc)) not in seen:  # a wild write may have spoilt the list
                seen.add(where)
                self.findings.add("undefined", spec, where, f"undefined behaviour: {what}", self._witness(row))
        ended = np.flatnonzero((rows["status"] != Status.OK.value) & (probes["count"] == 0))
        for row in ended[np.unique(rows["status"][ended], return_index=True)[1]].tolist():
            status = Status(rows["status"][row])
            where = where_it_ended(self.checker.built.image, status, int(rows["pc"][row]))[2:]
            words = "never returned" if status == Status.DEADLINE else termination_words(status)
            own = where if where[0] and self._path(where[0]).is_file() else (None, None)
            fault = status in (Status.TRAP, Status.MEMORY)
            self.findings.add("crash", spec, own, f"it {words}", self._witness(row), fault=fault)
        return self._coverage((spec, "undefined"), results.counters), len(rows)

    def uninitialised(self) -> None:
        copy: Copy = (self.calls.spec, "uninitialised")
        clean = self.checker.run(copy, self.calls.rows).rows
        for fill in _FILLS:
            filled = self.checker.run(copy, self.calls.rows, fill, 2**32 - 1).rows
            rows = np.flatnonzero(self.calls.differ(clean, filled))
            for row in rows[:: max(1, len(rows) // _MOST_TRACED)][:_MOST_TRACED].tolist():
                self._blame_variable(copy, row, clean[row : row + 1], fill)

    def _blame_variable(self, copy: Copy, row: int, clean: Values, fill: int) -> None:
        """Fills more and more of the variables, in the order of their code, until the result changes."""
        calls, code = self.calls.leading_to(row), self.checker.linked(copy).code

        def changes(below: int) -> bool:
            return bool(self.calls.differ(clean, self.checker.run(copy, calls, fill, below).rows[-1:])[0])

        below = code.start + bisect_left(range(code.start, code.end + 1), True, key=changes)
        probes = self.checker.run(copy, calls, 0, below).rows["probe"]
        probes = probes if probes["count"].any() else self.checker.run(copy, calls, fill, below).rows["probe"]
        where: Where = (None, None)
        what = "memory"
        for name, pc in probes["found"][probes["count"] > 0][:1, 0].tolist():
            variable = self.checker.text_at(copy, name)
            where, what = self._caller(pc), _VARIABLES.get(variable, f"'{variable}'")
        message = f"the result depends on {what}, which is used uninitialised"
        self.findings.add("uninitialised", copy[0], where, message, self._witness(row))

    def width(self) -> None:
        spec = self.calls.spec
        narrow, wide = (self.checker.run((spec, bits), self.calls.rows).rows for bits in ("32 bits", "64 bits"))
        for row in np.flatnonzero(self.calls.differ(narrow, wide))[:1].tolist():
            message = "the result depends on the width of `long` or of pointers"
            advice = "" if spec.program.bits == 32 else ", which on the host is not the nodes': say `bits: 32`"
            fault = spec.program.bits is None or (spec.program.bits == 64 and spec.kind != "oracle")
            self.findings.add("width", spec, self._wide_line(row), message + advice, self._witness(row), fault=fault)

    def _wide_line(self, row: int) -> Where:
        """The first line that names such a type, of those that ran in this call if any did."""
        copy: Copy = (self.calls.spec, "undefined")
        if copy not in self.checker.built.copies:
            return None, None
        files = self._coverage(copy, self.checker.run(copy, self.calls.leading_to(row)).counters)
        lines = [
            (name, line)
            for name in files
            for line in source_text.lines_that_depend_on_width(self._path(name).read_bytes())
        ]
        return max(lines, key=lambda where: files[where[0]].lines[where[1]] > 0) if lines else (None, None)
