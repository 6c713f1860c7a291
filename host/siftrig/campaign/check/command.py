"""A check: the compiler's warnings, the instrumented copies on the experiment's own inputs, and a node's limits."""

from __future__ import annotations

import json
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

from siftrig.campaign.check import calls, usage
from siftrig.campaign.check.behaviour import Examination
from siftrig.campaign.check.coverage import coverage_entry
from siftrig.campaign.check.findings import Findings
from siftrig.campaign.driver import new_folder
from siftrig.campaign.rig import Rig
from siftrig.errors import BadInput, RigTrouble
from siftrig.experiment.model import Experiment
from siftrig.measure.summary.check_types import CheckedProgram, CheckSummary, UsageEntry
from siftrig.recorded_warnings import each_warning_once, recorded_warnings
from siftrig.report.lcov import lcov_text
from siftrig.report.sections.check import verdict
from siftrig.scratch import temporary_folder
from siftrig.store import run as store
from siftrig.targets.native import checker
from siftrig.toolchain.coverage import FileCoverage
from siftrig.toolchain.instrumented import Variant, call_words
from siftrig.toolchain.programs import ProgramSpec, oracle_specs, program_specs
from siftrig.wording import counted, listed

DEFAULT_FRAMES = 10_000
DEFAULT_TARGET = "iss"
SUMMARY_NAME, LCOV_NAME = "check.json", "lcov.info"

# Unless --frames is given: for each of the two sets of frames, and for all the calls that are kept.
_SECONDS, _MOST_BYTES = 4.0, 1 << 28
_VARIANTS: tuple[Variant, ...] = ("undefined", "uninitialised", "32 bits", "64 bits")
_SOUGHT = {"undefined": "undefined behaviour and coverage", "uninitialised": "uninitialised memory"}


@dataclass
class _Check:
    experiment: Experiment  # without its faults
    seed: int
    asked: int | None  # frames
    scratch: Path
    findings: Findings
    notes: list[str] = field(default_factory=list)
    coverage: dict[ProgramSpec, dict[str, FileCoverage]] = field(default_factory=dict)

    def rig(self, experiment: Experiment, target: str) -> Rig | BadInput:
        try:
            rig = Rig.prepare(experiment, target, self.seed, Path(tempfile.mkdtemp(dir=self.scratch)))
        except BadInput as error:
            return error
        for each in rig.compiler_warnings:
            self.findings.add("warning", None, (each.file, each.line), f"{each.message} [-W{each.option}]")
        return rig

    def frames(self, rig: Rig, specs: list[ProgramSpec]) -> int:
        rows, room = rig.stimulus.rows, _MOST_BYTES // sum(4 * call_words(spec) for spec in specs)
        frames = self.asked or min(rig.experiment.frames or rows or DEFAULT_FRAMES, room)
        return min(frames, rows or frames)

    def examine(self, made: list[calls.Calls]) -> dict[ProgramSpec, int]:
        """Gives how many times each program was called."""
        wanted = [(each.spec, variant) for each in made if len(each.rows) for variant in _VARIANTS]
        done = {each.spec: 0 for each in made}
        with checker.serve(self.experiment, wanted) as server:
            built = server.built
            for each in made:
                spec, examination = each.spec, Examination(server, each, self.findings)
                if (spec, "undefined") in built.copies:
                    self.coverage[spec], done[spec] = examination.undefined()
                if (spec, "uninitialised") in built.copies:
                    examination.uninitialised()
                if (spec, "32 bits") in built.copies and (spec, "64 bits") in built.copies:
                    examination.width()
                self.notes += _omissions(each, done[spec], built.failures)
        return done


def _omissions(made: calls.Calls, done: int, failures: dict[tuple[ProgramSpec, Variant], BadInput]) -> list[str]:
    spec = made.spec
    if not len(made.rows):
        return [f"Nothing ever called {spec}, so it was not checked."]
    notes = [
        f"{spec.path} was not checked for {sought}: {_first_error(error)}"
        for (other, variant), error in failures.items()
        if other == spec and (sought := _SOUGHT.get(variant))
    ]
    if (spec, "32 bits") in failures:
        notes.append(f"{spec.path} does not build with 32 bits on the host, so the width of `long` was not checked.")
    if spec.program.objects or any(file.suffix in (".o", ".obj", ".a") for file in spec.program.sources):
        notes.append(f"The prebuilt objects of {spec.path} were run, but can't be looked into.")
    if 0 < done < len(made.rows):
        notes.append(f"{spec.path} kept hanging, so only its first {counted(done, 'call')} were checked.")
    return notes


def _first_error(error: BadInput) -> str:
    lines = error.cause.splitlines()
    return " ".join([lines[0], *[line for line in lines[1:] if "error" in line][:1]]).removesuffix(".") + "."


def check(
    experiment: Experiment,
    *,
    target: str | None = None,
    frames: int | None = None,
    seed: int | None = None,
    out: Path | None = None,
    lcov: Path | None = None,
    html: bool = True,
) -> CheckSummary:
    """`target` is where stack, heap and time are measured."""
    if frames is not None and frames < 1:
        raise BadInput(f"--frames is {frames}", "Give 1 or more.")
    if target == "native":
        raise BadInput("the native target has no limits to check against", "Leave out --target, or name boards.")
    if out is not None and store.holds_run(out):
        raise BadInput(f"{out} holds a run, whose report a check would overwrite", "Give another --out.")
    plain = replace(experiment, faults=(), probe=None, cluster=replace(experiment.cluster, drift_ppm=0))
    specs, warnings = [*program_specs(plain), *oracle_specs(plain)], list(experiment.warnings)
    with temporary_folder() as scratch, recorded_warnings(warnings), each_warning_once():
        work = _Check(plain, seed or 0, frames, scratch, Findings(experiment))
        seconds, host = None if frames else _SECONDS, work.rig(plain, "native")
        node = work.rig(usage.measurable(plain), target or DEFAULT_TARGET)
        if isinstance(node, BadInput) and target is not None:
            raise node
        rig = host if isinstance(host, Rig) else work.rig(plain, target or DEFAULT_TARGET)
        if isinstance(rig, BadInput):
            raise host if isinstance(host, BadInput) else rig
        planned, used = work.frames(rig, specs), dict[str, UsageEntry]()
        made, flown = calls.collect(
            specs, calls.fly(rig, planned, seconds, work.scratch), rig.experiment.mission_frames
        )
        done = work.examine(made)
        if isinstance(node, Rig):
            used = usage.measure(node, calls.fly(node, flown, seconds, work.scratch), work.findings)
        else:
            work.notes.append(f"Stack, heap and time were not measured: {_first_error(node)}")
    programs: list[CheckedProgram] = [
        {
            "stage": spec.stage.name,
            "name": spec.program.name,
            "kind": spec.kind,
            "calls": done[spec],
            "coverage": coverage_entry(work.coverage[spec], work.findings) if work.coverage.get(spec) else None,
            "usage": used.get(spec.path) if spec.kind == "version" else None,
        }
        for spec in specs
    ]
    findings, folder = work.findings.in_order(), out or new_folder(experiment, "check")
    summary: CheckSummary = {
        "format": 1,
        "experiment": str(experiment.file),
        "target": target or DEFAULT_TARGET,
        "seed": work.seed,
        "frames": flown,
        "passed": not any(each["fault"] for each in findings),
        "verdict": verdict(findings, programs, flown),
        "findings": findings,
        "programs": programs,
        "notes": [*_scope(rig, flown), *work.notes, *(f"Warning: {each}" for each in dict.fromkeys(warnings))],
        "folder": str(folder),
    }
    _publish(summary, folder, lcov_text(work.coverage, experiment.file.parent), lcov, html=html)
    return summary


def _scope(rig: Rig, frames: int) -> list[str]:
    experiment, rows = rig.experiment, rig.stimulus.rows
    some = f"the first {frames:,} of the vectors' {rows:,} rows" if rows and frames < rows else counted(frames, "frame")
    notes = [f"This is what {some} showed, without faults. Rarer inputs may show more: --frames tries more of them."]
    if reserves := [stage.name for stage in experiment.stages if usage.has_reserves(stage)]:
        notes.append(
            f"Every version of {listed(reserves)} was given every input. In a run some are called only when others "
            "fail, and so reach less of their code."
        )
    return notes


def _publish(summary: CheckSummary, folder: Path, tracefile: str, lcov: Path | None, *, html: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / SUMMARY_NAME).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for path in filter(None, (folder / LCOV_NAME, lcov)):
            path.write_text(tracefile, encoding="utf-8", errors="surrogateescape")
        if html:
            from siftrig.report.html.page import write_check

            write_check(summary, folder / store.REPORT_NAME)
    except OSError as error:
        kind = BadInput if isinstance(error, FileExistsError | NotADirectoryError | PermissionError) else RigTrouble
        raise kind(f"{error.filename or folder} can't be written: {error.strerror}", "Give another --out.") from None
