"""How a run was set up, as it is stored. Resuming may change only those in `RESUMABLE`."""

from __future__ import annotations

from typing import Literal, NotRequired, TypedDict

from siftrig.measure.summary.types import Origin

RESUMABLE = ("planned", "sequential", "first_planned")
KIND_WORDS = {"run": "a run", "sweep": "a sweep", "search": "a search", "assess": "an assessment"}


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
    enumerated: NotRequired[list[str]]  # the stages of an exhaustive run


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


class SearchSettings(CommonSettings):
    kind: Literal["search"]
    seeds: str  # a digest of the inputs that it starts from
    mission_frames: int  # of the experiment; the stored one has the length of the sequences that are tried
    notes: list[str]


class UpsetScreen(TypedDict):
    """What single upsets did to a cluster without any other fault."""

    bits: int  # of one node
    draws: int
    active: int  # made a node err, in at least one role
    dormant: int  # of the others, those in code and constants, which stay
    frames: int  # through which they were followed
    late: int  # of the active, those that first did so in the second half of those frames
    given_up: int  # of the others, those that were read too often to be followed so far


class AssessSettings(CommonSettings):
    kind: Literal["assess"]
    inputs: str  # a digest of those that are flown
    step_frames: int
    upsets: UpsetScreen | None
    notes: list[str]


Settings = RunSettings | SweepSettings | SearchSettings | AssessSettings


class Provenance(Origin):
    notes: list[str]  # on what the target does to the meaning of the figures
    warnings: list[str]  # that went to standard error
