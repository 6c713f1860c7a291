"""The types of what `siftrig replay --json` prints. Values are structs, as `frame.formatting.plain` gives them."""

from __future__ import annotations

from typing import Any, NotRequired, TypedDict

Struct = dict[str, Any]


class FaultAccount(TypedDict):
    kind: str
    node: int | None
    struck: str | None  # what it was injected into
    landed: bool


class PairAccount(TypedDict):
    name: str
    kind: str
    node: int | None
    input: Struct | None
    output: Struct | None
    ending: str  # its termination status, in words
    accepted: bool | None
    message: str | None
    error: str | None
    counted: bool
    time_us: float | None
    printed: str


class StageAccount(TypedDict):
    name: str
    scheme: str
    outcome: str
    input: Struct | None
    oracle: Struct | None
    delivered: Struct | None
    pairs: list[PairAccount]


class SystemAccount(TypedDict):
    """The outputs that leave the system. One that was not delivered is left out of `delivered`."""

    outcome: str
    oracle: Struct
    delivered: Struct


class FrameAccount(TypedDict):
    frame: int
    mission: int
    frame_in_mission: int
    mission_frames: int
    target: str
    seed: int
    inputs: Struct
    faults: list[FaultAccount]
    stages: list[StageAccount]
    system: SystemAccount | None
    trial: NotRequired[int]  # of a sweep
    outcome: NotRequired[str]
