"""What a program's calls never reached."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby

from siftrig.campaign.check.findings import Findings
from siftrig.measure.summary.check_types import CoverageEntry, Unreached
from siftrig.toolchain.coverage import FileCoverage


def coverage_entry(files: Mapping[str, FileCoverage], findings: Findings) -> CoverageEntry:
    lines = [count for file in files.values() for count in file.lines.values()]
    branches = [count for file in files.values() for count in file.branches.values()]
    return {
        "lines": len(lines),
        "lines_reached": sum(map(bool, lines)),
        "branches": len(branches),
        "branches_reached": sum(map(bool, branches)),
        "unreached": [
            each
            for name, file in files.items()
            for each in sorted(_unreached(name, file, findings), key=lambda each: each["line"])
        ],
    }


def _unreached(name: str, file: FileCoverage, findings: Findings) -> Iterator[Unreached]:
    """A branch on a line that never ran goes without saying."""
    source = (findings.experiment.file.parent / name).read_bytes().splitlines()

    def entry(line: int, last: int) -> Unreached:
        text = source[line - 1].decode(errors="replace").strip()[:120] if line <= len(source) else ""
        return Unreached(file=findings.shown(name), line=line, last_line=last, never="ran", column=None, text=text)

    for ran, group in groupby(sorted(file.lines), key=lambda line: file.lines[line] > 0):
        if not ran:
            lines = list(group)
            yield entry(lines[0], lines[-1])
    for (line, column, taken), count in sorted(file.branches.items()):
        if not count and file.lines[line]:
            yield {**entry(line, line), "never": "true" if taken else "false", "column": column}
