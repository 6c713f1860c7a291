"""The findings of a check. The same one in several programs is listed once."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from siftrig.experiment.model import Experiment
from siftrig.measure.summary.check_types import Finding, FindingKind
from siftrig.toolchain.programs import ProgramSpec

#: A file, relative to the experiment's folder, and a line; either may be unknown.
Where = tuple[str | None, int | None]
#: A frame, and what the program was given in it.
Witness = tuple[int, dict[str, Any]]


@dataclass
class Findings:
    experiment: Experiment
    _found: dict[tuple[object, ...], Finding] = field(default_factory=dict)

    def shown(self, file: str) -> str:
        """As it can be opened from where the experiment was named."""
        return os.path.normpath(self.experiment.stages[0].place.file.parent / file)

    def add(
        self,
        kind: FindingKind,
        spec: ProgramSpec | None,
        where: Where,
        message: str,
        witness: Witness | None = None,
        *,
        fault: bool = True,
    ) -> None:
        """Without a file, it is placed at the program's entry in the experiment."""
        file, line = where
        if file is None and spec is not None:
            file, line = spec.program.place.file.name, spec.program.place.line
        frame, inputs = witness or (None, None)
        finding = self._found.setdefault(
            (kind, file, line, message),
            Finding(
                kind=kind,
                fault=fault,
                file=self.shown(file or ""),
                line=line,
                message=message,
                programs=[],
                frame=frame,
                inputs=inputs,
            ),
        )
        finding["fault"] |= fault
        if spec is not None and spec.path not in finding["programs"]:
            finding["programs"].append(spec.path)

    def has(self, spec: ProgramSpec, message: str) -> bool:
        return any(each["message"] == message and spec.path in each["programs"] for each in self._found.values())

    def in_order(self) -> list[Finding]:
        return sorted(self._found.values(), key=lambda each: (not each["fault"], each["file"], each["line"] or 0))
