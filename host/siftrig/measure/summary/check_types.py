"""What `siftrig check --json` prints. docs/check.md says what each key means."""

from __future__ import annotations

from typing import Any, Literal

from typing_extensions import TypedDict

FindingKind = Literal["warning", "undefined", "uninitialised", "width", "crash", "limit"]


class Finding(TypedDict):
    kind: FindingKind
    fault: bool  # it makes the experiment's figures doubtful, and so sets the exit status
    file: str
    line: int | None
    message: str
    programs: list[str]  # each as stage/name
    frame: int | None
    inputs: dict[str, Any] | None  # the stage's, in that frame


class Unreached(TypedDict):
    """Consecutive lines that never ran, or else a way that a condition never went."""

    file: str
    line: int
    last_line: int
    never: Literal["ran", "true", "false"]
    column: int | None
    text: str


class CoverageEntry(TypedDict):
    lines: int
    lines_reached: int
    branches: int
    branches_reached: int
    unreached: list[Unreached]


class UsageEntry(TypedDict):
    """The most that a version was seen to take on a node, and its limits."""

    executions: int
    stack_bytes: int
    stack_limit: int
    heap_bytes: int | None
    heap_limit: int | None
    time_us: float
    deadline_us: float


class CheckedProgram(TypedDict):
    stage: str
    name: str
    kind: Literal["version", "accept", "voter", "oracle"]
    calls: int
    coverage: CoverageEntry | None
    usage: UsageEntry | None


class CheckSummary(TypedDict):
    format: Literal[1]
    experiment: str
    target: str
    seed: int
    frames: int
    passed: bool
    verdict: str
    findings: list[Finding]
    programs: list[CheckedProgram]
    notes: list[str]
    folder: str
