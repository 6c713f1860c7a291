"""The lines of the versions that only failing inputs reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from siftrig.campaign.check import calls
from siftrig.campaign.rig import Runner
from siftrig.campaign.search.trials import Failure, batch_trials, fly
from siftrig.measure.judge.compare import Values
from siftrig.measure.summary.search_types import LineEntry
from siftrig.targets.native import checker
from siftrig.toolchain.coverage import Branch, coverage_of
from siftrig.toolchain.programs import ProgramSpec, program_specs

Reached = set[tuple[str, int | Branch]]


class Lines:
    def __init__(self, runner: Runner, server: checker.Checker, passing: Values) -> None:
        """`passing` has whole trials. Those in which a stage has no error stand for its inputs that pass."""
        self._runner, self._server, self._trials = runner, server, passing
        self._passing: dict[ProgramSpec, Reached] = {}

    def _reached(self, spec: ProgramSpec, inputs: Values, *, clean_only: bool) -> Reached:
        experiment, found = self._runner.rig.experiment, Reached()
        length, k = experiment.mission_frames, experiment.stages.index(spec.stage)
        for start in range(0, len(inputs), size := length * batch_trials(self._runner.rig)):
            judged = fly(self._runner, inputs[start : start + size])
            (made,), _ = calls.collect([spec], iter([judged.evidence]), length)
            before_any_error = ~np.logical_or.accumulate(judged.outcomes[k] != 0, axis=1).reshape(-1)
            rows = made.rows[before_any_error[made.frames]] if clean_only else made.rows
            counters = self._server.run((spec, "coverage"), rows).counters
            for name, file in coverage_of(self._server.linked((spec, "coverage")), counters).items():
                found |= {(name, line) for line, count in file.lines.items() if count}
                found |= {(name, branch) for branch, count in file.branches.items() if count}
        return found

    def of(self, failure: Failure, inputs: Values) -> list[LineEntry]:
        """Where a version has no such line, as in `if (x) y = 0;`, it is the line of a branch that only they take."""
        experiment, found = self._runner.rig.experiment, list[LineEntry]()
        stage, folder = experiment.stages[failure.stage], experiment.file.parent
        for version in (each for n, each in enumerate(stage.block.versions) if failure.erred >> n & 1):
            if ((spec := ProgramSpec("version", stage, version)), "coverage") not in self._server.built.copies:
                continue
            if spec not in self._passing:
                self._passing[spec] = self._reached(spec, self._trials, clean_only=True)
            own = self._reached(spec, inputs, clean_only=False) - self._passing[spec]
            own = {(name, where) for name, where in own if (folder / name).is_file() and name[0] != "/"}
            lines = {(name, where) for name, where in own if isinstance(where, int)}
            for name, line in sorted(lines or {(name, where.line) for name, where in own if isinstance(where, Branch)}):
                text = b"".join((folder / name).read_bytes().splitlines()[line - 1 : line]).decode(errors="replace")
                if text.strip() != "}":
                    found.append({"pair": version.name, "file": name, "line": line, "text": text.strip()[:120]})
        return found


@contextmanager
def line_finder(runner: Runner, failures: Sequence[Failure], passing: Values) -> Iterator[Lines]:
    experiment = runner.rig.experiment
    stages = {experiment.stages[failure.stage].name for failure in failures}
    specs = [spec for spec in program_specs(experiment) if spec.kind == "version" and spec.stage.name in stages]
    with checker.serve(experiment, [(spec, "coverage") for spec in specs]) as server:
        yield Lines(runner, server, passing)
