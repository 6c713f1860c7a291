"""Coverage as an LCOV tracefile, with a test for each program."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from siftrig.toolchain.coverage import FileCoverage
from siftrig.toolchain.programs import ProgramSpec


def lcov_text(coverage: Mapping[ProgramSpec, Mapping[str, FileCoverage]], folder: Path) -> str:
    """`folder` is the one that the files' names are relative to."""
    lines = []
    for spec, files in coverage.items():
        for name, file in files.items():
            lines += ["TN:" + re.sub(r"\W", "_", spec.path, flags=re.ASCII), f"SF:{os.path.normpath(folder / name)}"]
            lines += [
                f"BRDA:{line},{column},{int(not taken)},{count if file.lines[line] else '-'}"
                for (line, column, taken), count in sorted(file.branches.items())
            ]
            lines += [f"BRF:{len(file.branches)}", f"BRH:{len(+file.branches)}"]
            lines += [f"DA:{line},{count}" for line, count in sorted(file.lines.items())]
            lines += [f"LF:{len(file.lines)}", f"LH:{len(+file.lines)}", "end_of_record"]
    return "".join(f"{line}\n" for line in lines)
