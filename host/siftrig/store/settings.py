"""How a run was set up, as it is stored. Resuming may change only those in `RESUMABLE`."""

from __future__ import annotations

from typing import Literal, TypedDict

from siftrig.measure.summary.types import Origin

RESUMABLE = ("planned", "sequential", "first_planned")


class CommonSettings(TypedDict):
    target: str
    seed: int
    planned: int  # frames or trials
    sequential: bool  # it may stop once its requirements are settled
    #: The length that was fixed before any result was seen, if one was. Only there does the fixed-sample rule hold.
    first_planned: int | None


class RunSettings(CommonSettings):
    kind: Literal["run"]
    rows: int | None  # that the vectors have


class FaultSpace(TypedDict):
    bits: dict[str, int]  # by site
    busy_cycles: int  # of all nodes, in all the workloads
    cycles_a_frame: float


class SweepSettings(CommonSettings):
    kind: Literal["sweep"]
    sites: list[str]
    aim: dict[str, str]  # the register, the variable and the function to which it is narrowed, where it is
    timed: bool  # the aim narrows its cycles too
    follow: int | None  # through how many frames after the workloads upsets are followed
    frames: int  # that serve as workloads
    exhaustive: bool
    shortcuts: bool
    space: FaultSpace


Settings = RunSettings | SweepSettings


class Provenance(Origin):
    notes: list[str]  # on what the target does to the meaning of the figures
    warnings: list[str]  # that went to standard error
