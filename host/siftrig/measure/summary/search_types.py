"""The types of a search's summary. docs/search.md says what each key means."""

from __future__ import annotations

from typing import Any, Literal

from typing_extensions import TypedDict

from siftrig.measure.summary.types import Published, RequirementEntry


class LineEntry(TypedDict):
    pair: str
    file: str
    line: int
    text: str


class SideEntry(TypedDict):
    """One input's range in a box. `frame` is counted from the mission's start."""

    input: str
    frame: int
    low: Any
    high: Any
    chance: float | None


class RegionEntry(TypedDict):
    """A box of inputs. The points are of its two narrowest sides, in and around it."""

    sides: list[SideEntry]
    weight: float
    sampled: int
    failed: int
    failing: list[list[float]]
    passing: list[list[float]]


class FindingEntry(TypedDict):
    stage: str
    outcome: str
    pairs: list[str]
    inputs: dict[str, Any]
    before: list[dict[str, Any]]
    p_at_least: float
    system_p_at_least: float | None
    lines: list[LineEntry]
    region: RegionEntry


class SearchedStage(TypedDict):
    name: str
    oracle: bool


class SearchResults(TypedDict):
    kind: Literal["search"]
    verdict: str
    passed: bool
    trials: int
    trial_frames: int
    rate_hz: float
    confidence: float
    stages: list[SearchedStage]
    comparisons: int
    comparisons_both_ways: int
    findings: list[FindingEntry]
    vectors: str | None
    requirements: list[RequirementEntry]
    notes: list[str]


class SearchSummary(SearchResults, Published):
    """What `siftrig search --json` prints."""
