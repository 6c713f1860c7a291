"""The frozen, validated `Experiment`. Paths are absolute, and every default has been filled in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from siftrig.errors import Place
from siftrig.formats.scalars import TYPES

Scheme = Literal["nvp", "rb", "crb", "scop", "tiebreak", "av", "nscp"]
Rule = Literal["majority", "plurality", "median", "weighted"]
Gaps = Literal["refuse", "hold", "skip"]
Site = Literal["registers", "pc", "ram", "code", "datafile", "flops"]


#: One number for a whole field, or one for each element. A 64-bit integer stays one, to be stored exactly.
ByElement = int | float | tuple[int | float, ...]


class Margins(NamedTuple):
    """Consecutive elements of a field that are compared alike."""

    first: int
    elements: int
    tolerance: int | float
    rel_tolerance: float
    agree: int | float
    rel_agree: float
    period: int | float


@dataclass(frozen=True)
class Field:
    """An input or an output. A value is right within max(tolerance, rel_tolerance * |truth|)."""

    name: str
    type: str
    count: int | None = None  # None for a scalar
    tolerance: ByElement = 0
    rel_tolerance: ByElement = 0
    agree: ByElement = 0
    rel_agree: ByElement = 0
    initial: ByElement = 0  # what `previous.NAME` holds in a mission's first frame
    system_tolerance: ByElement | None = None  # against the oracles' own chain; None: `tolerance`
    system_rel_tolerance: ByElement | None = None
    period: ByElement = 0  # 0: it does not wrap
    dimensions: tuple[int, ...] = ()  # if there are several. Their product is `count`, and the last varies fastest

    @property
    def dtype(self) -> np.dtype[Any]:
        """An array is flat here, whatever its `shape`."""
        base = TYPES[self.type][0]
        return np.dtype(base) if self.count is None else np.dtype((base, (self.count,)))

    @property
    def shape(self) -> tuple[int, ...]:
        """As users' code sees it."""
        return self.dimensions or (() if self.count is None else (self.count,))

    @property
    def for_system(self) -> Field:
        """With its system tolerances in place of its own."""
        absolute, relative = self.system_tolerance, self.system_rel_tolerance
        return replace(
            self,
            tolerance=self.tolerance if absolute is None else absolute,
            rel_tolerance=self.rel_tolerance if relative is None else relative,
        )

    @cached_property
    def margins(self) -> tuple[Margins, ...]:
        """Only one, unless a setting is given by element."""
        count, found = self.count or 1, list[Margins]()
        settings = self.tolerance, self.rel_tolerance, self.agree, self.rel_agree, self.period
        columns = [setting if isinstance(setting, tuple) else (setting,) * count for setting in settings]
        for alike, run in groupby(zip(*columns, strict=True)):
            found.append(Margins(found[-1].first + found[-1].elements if found else 0, len(list(run)), *alike))
        return tuple(found)


def struct_of(members: Iterable[tuple[str, np.dtype[Any]]]) -> np.dtype[np.void]:
    """The C struct of these members: naturally aligned, and a whole number of 32-bit words long."""
    members = list(members)
    natural = np.dtype(members, align=True)
    return np.dtype(
        {
            "names": [name for name, _ in members],
            "formats": [dtype for _, dtype in members],
            "offsets": [natural.fields[name][1] for name, _ in members] if natural.fields else [],
            "itemsize": -(-natural.itemsize // 4) * 4,
        },
        align=True,
    )


def dtype_of(fields: Iterable[Field]) -> np.dtype[np.void]:
    """The C struct that holds these fields."""
    return struct_of((f.name, f.dtype) for f in fields)


@dataclass(frozen=True)
class Distribution:
    """How an input is drawn. The arguments are as the file gives them; one that is given by element is a tuple."""

    kind: Literal["uniform", "normal", "choice", "constant"]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Input:
    field: Field
    distribution: Distribution | None = None  # None where vectors, a profile or a plant give the value
    node: int | None = None  # the one node that it reaches; the others learn it by interactive consistency


@dataclass(frozen=True)
class PythonName:
    """A user's `file.py:name`."""

    file: Path
    name: str
    place: Place = field(compare=False)


@dataclass(frozen=True)
class ImportedFlags:
    """How a program's own build compiles one of its sources."""

    source: Path
    paths: tuple[tuple[str, Path], ...]  # each option that names a file or a folder, such as -I
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Program:
    """A piece of the user's C with a namespace of its own: a version, a voter, an acceptance test or an oracle."""

    name: str
    sources: tuple[Path, ...]  # C, C++, assembly, objects and archives
    place: Place = field(compare=False)
    includes: tuple[Path, ...] = ()
    defines: tuple[tuple[str, str], ...] = ()
    cflags: tuple[str, ...] = ()
    compilers: tuple[tuple[str, tuple[str, ...]], ...] = ()  # (platform or "*", the user's compiler command)
    objects: tuple[tuple[str, tuple[Path, ...]], ...] = ()  # (platform, objects and archives built for it)
    persistent: bool = False
    heap_bytes: int | None = None  # None: the platform's default
    bits: int | None = None  # of `long` and pointers on the host; None: 64, and the user has not said so
    init: str | None = None  # the function that runs when its static data has been restored
    init_deadline_us: float | None = None  # None: the default
    imported: tuple[ImportedFlags, ...] = ()  # from `compile_commands`


@dataclass(frozen=True)
class Block:
    """Versions under one scheme. A stage's own block is spread over the nodes; a nested one runs on one node."""

    name: str
    scheme: Scheme
    members: tuple[Program | Block, ...]
    voters: tuple[Rule | Program, ...] = ("majority",)  # one for all, or one a member
    accept: Program | None = None  # None unless the scheme uses it
    weights: tuple[float, ...] | None = None
    rounds: int = 1  # the most rounds that `scop` may take, the first included

    def walk(self) -> Iterator[Program | Block]:
        """This block and everything in it, parents first."""
        yield self
        for member in self.members:
            yield from member.walk() if isinstance(member, Block) else [member]

    @property
    def versions(self) -> tuple[Program, ...]:
        return tuple(part for part in self.walk() if isinstance(part, Program))


@dataclass(frozen=True)
class Read:
    """One entry of a stage's `in`."""

    field: Field
    stage: str | None = None  # the stage whose output it is; None for an input
    previous: bool = False


@dataclass(frozen=True)
class Stage:
    name: str
    reads: tuple[Read, ...]
    outputs: tuple[Field, ...]
    block: Block  # named as the stage; the names of the versions and blocks inside it are unique
    oracle: Program | PythonName | Literal["vectors"] | None
    deadline_us: float
    place: Place = field(compare=False)

    @property
    def width(self) -> int:
        """How many nodes it runs on."""
        return 1 if self.block.scheme == "rb" else len(self.block.members)

    @cached_property
    def in_dtype(self) -> np.dtype[np.void]:
        """`NAME_in`. The `previous.` reads come last, in a struct named `previous`."""
        members = [(read.field.name, read.field.dtype) for read in self.reads if not read.previous]
        previous = [read.field for read in self.reads if read.previous]
        return struct_of([*members, ("previous", dtype_of(previous))] if previous else members)

    @cached_property
    def out_dtype(self) -> np.dtype[np.void]:
        """`NAME_out`."""
        return dtype_of(self.outputs)


@dataclass(frozen=True)
class Aim:
    """The names to which an upset is narrowed. Only a target can tell where they lie."""

    register: str | None = None
    variable: str | None = None
    function: str | None = None

    @property
    def named(self) -> dict[str, str]:
        names = {"register": self.register, "variable": self.variable, "function": self.function}
        return {key: name for key, name in names.items() if name is not None}


UNAIMED = Aim()


@dataclass(frozen=True)
class Fault:
    kind: str
    place: Place = field(compare=False)
    probability: float = 1.0
    stage: str | None = None  # None: every stage that the kind applies to
    versions: tuple[str, ...] | None = None  # names of versions or nested blocks; None: all
    common: bool = False
    node: int | None = None
    frame: int | None = None  # counted from 0 in each mission
    duration: int | None = 1  # None: permanent
    site: Site | None = None
    bits: int = 1
    value: int | None = None  # what `stuck` bits are stuck at; None: drawn
    sensor: int | None = None  # which copy of the inputs a `sensor` fault corrupts; None: drawn
    ppm: float = 50_000  # how fast a faulty `clock` runs; negative is slow
    aim: Aim = UNAIMED

    @property
    def is_upset(self) -> bool:
        """Whether it is injected into a node's hardware, at a time that is taken from a golden run."""
        return self.kind in ("bitflip", "stuck", "skip")


@dataclass(frozen=True)
class Cluster:
    nodes: int
    clock_mhz: float = 50
    drift_ppm: float = 0  # the nodes' oscillators are spread evenly from -drift_ppm to +drift_ppm
    synchronise: bool = True
    retire_after: int = 3  # a node is retired after this many consecutive frames with errors
    stack_bytes: int | None = None  # a version's stack; None: the platform's default
    interactive_consistency: bool = False  # every node echoes every result, so that sound nodes all vote on the same
    watermarks: bool = False  # the nodes record each version's use of stack and heap. Only `check` sets this


@dataclass(frozen=True)
class Requirement:
    """One limit: `lambda_below` or `mission_failure_below`."""

    stage: str  # or "system"
    lambda_below: float | None
    confidence: float = 0.95
    mission_failure_below: float | None = None
    extrapolate: bool = False  # missions that are shorter than `mission_hours` may stand for it
    of_system: bool = False


@dataclass(frozen=True)
class LossLimit:
    """`loss_below`: on the chance that hardware faults lose a flight. Only `assess` judges it."""

    below: float
    confidence: float


FailureKind = Literal["silent", "babble", "two_faced", "stuck"]


@dataclass(frozen=True)
class Hardware:
    """How each node fails in the field."""

    permanent_per_hour: float = 0
    transient_per_hour: float = 0
    kinds: tuple[FailureKind, ...] = ("silent", "babble", "two_faced", "stuck")  # equally likely
    transient_frames: int = 1


@dataclass(frozen=True)
class Stratum:
    """A part of the input profile, with its share of real use (`weight`) and of the run's missions (`share`)."""

    name: str
    weight: float
    share: float
    distributions: tuple[tuple[str, Distribution], ...] = ()  # these replace the inputs' own
    profile: PythonName | None = None


@dataclass(frozen=True)
class ColumnMap:
    """Where a field, or one element of it, is in a table: value = cell × scale + offset."""

    field: str
    element: int | None  # None: a scalar, or a whole array whose columns' names start with `column`
    column: int | str  # its place from 1, or its name
    scale: int | float = 1
    offset: int | float = 0


@dataclass(frozen=True)
class Recording:
    """The vectors' files, and how they are read."""

    files: tuple[Path, ...]
    by_file: bool = False  # each is a mission
    columns: tuple[ColumnMap, ...] = ()
    gaps: Gaps = "refuse"
    lengths: tuple[int, ...] = ()  # of the missions, if they are by file. They are known once the files have been read


@dataclass(frozen=True)
class Setting:
    """A value for one of JSBSim's properties. It is drawn for each mission, evenly from `low` to `high`."""

    path: str
    low: float
    high: float
    place: Place = field(compare=False)


@dataclass(frozen=True)
class PropertyMap:
    """An input, an output or a plot, and a property for each of its elements: to = from × scale + offset."""

    name: str
    paths: tuple[str, ...]
    place: Place = field(compare=False)
    scale: float = 1
    offset: float | None = 0  # None: the property's value after the trim
    noise: float = 0  # a standard deviation, in the input's units


@dataclass(frozen=True)
class Limit:
    """The mission is lost when the property is below `low` or above `high`."""

    path: str
    low: float | None
    high: float | None
    place: Place = field(compare=False)


@dataclass(frozen=True)
class Aircraft:
    """JSBSim's settings."""

    name: str
    place: Place = field(compare=False)
    steps: int  # of JSBSim's, in a frame
    initial: tuple[Setting, ...]
    engines_running: bool
    trim: Literal["full", "longitudinal", "ground", "none"]
    trimmed: tuple[Setting, ...]  # set after the trim
    severity: int  # of the turbulence; 0 is none
    wind_20ft_fps: float
    inputs: tuple[PropertyMap, ...]
    outputs: tuple[PropertyMap, ...]
    limits: tuple[Limit, ...]
    plots: tuple[PropertyMap, ...]


@dataclass(frozen=True)
class Plant:
    """What closes the loop: the user's class, or (`source` None) JSBSim."""

    source: PythonName | None
    settings: Mapping[str, Any] = field(hash=False)
    place: Place = field(compare=False)
    aircraft: Aircraft | None = None
    baseline: Literal["simplex"] | None = None  # what mission 0 is flown again on, for the report


def title_of(file: Path) -> str:
    """An experiment's name, from its file's."""
    return file.parent.name if file.stem == "experiment" else file.stem


@dataclass(frozen=True)
class Experiment:
    file: Path
    rate_hz: float
    inputs: tuple[Input, ...]
    stages: tuple[Stage, ...]  # each after the stages that it reads
    cluster: Cluster
    faults: tuple[Fault, ...] = ()
    mission_frames: int = 1  # of the longest mission
    confidence: float = 0.95
    requirements: tuple[Requirement, ...] = ()
    vectors: Path | None = None  # the first file
    profile: PythonName | None = None
    strata: tuple[Stratum, ...] = ()
    plant: Plant | None = None
    frames: int | None = None  # the default for `--frames`
    mission_hours: float = 10
    upset_rate: float | None = None  # per bit-hour
    cost: Mapping[str, float] | None = field(default=None, hash=False)  # inputs of the cost model
    probe: PythonName | None = None  # a cocotb coroutine, started with the design's handle
    mission_hours_given: bool = False
    recording: Recording | None = None  # None if `vectors` is a bare file
    hardware: Hardware | None = None
    loss_limit: LossLimit | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)  # that reading the file gave

    @property
    def width(self) -> int:
        """The nodes in service: as many as the widest stage needs. The rest are spares."""
        return max(stage.width for stage in self.stages)

    @cached_property
    def input_dtype(self) -> np.dtype[np.void]:
        """One frame's inputs."""
        return dtype_of(entry.field for entry in self.inputs)

    @property
    def vector_files(self) -> tuple[Path, ...]:
        return self.recording.files if self.recording else (self.vectors,) if self.vectors else ()

    @cached_property
    def uneven_missions(self) -> tuple[int, ...]:
        """Each mission's length, if they differ. Mission m still starts at frame m × `mission_frames`."""
        lengths = self.recording.lengths if self.recording else ()
        return lengths if len(set(lengths)) > 1 else ()

    @cached_property
    def shortest_mission(self) -> int:
        return min(self.uneven_missions, default=self.mission_frames)

    def mission_length(self, frame: int) -> int:
        """Of the mission that this frame of the run is in."""
        return self.uneven_missions[frame // self.mission_frames] if self.uneven_missions else self.mission_frames

    def frames_before(self, frame: int) -> int:
        """How many frames of the run have a lower number."""
        mission, offset = divmod(frame, self.mission_frames)
        return sum(self.uneven_missions[:mission]) + offset if self.uneven_missions else frame

    @property
    def flight_frames(self) -> int:
        """The frames in `mission_hours`."""
        return max(1, math.ceil(3600 * self.mission_hours * self.rate_hz * (1 - 1e-9)))

    @cached_property
    def system_outputs(self) -> tuple[tuple[Field, ...], ...]:
        """By stage, the outputs that leave the system, with their system tolerances.

        They are those that no stage reads within the frame, and those that a plant takes.
        """
        read = {read.field.name for stage in self.stages for read in stage.reads if not read.previous}
        if self.plant is not None:
            read = read - {taken.name for taken in self.plant.aircraft.outputs} if self.plant.aircraft else set()
        return tuple(tuple(f.for_system for f in stage.outputs if f.name not in read) for stage in self.stages)

    def oracle_keeps_state(self, stage: Stage) -> bool:
        """Whether the stage's oracle must be taken through each mission in order."""
        return isinstance(stage.oracle, Program) and stage.oracle.persistent and self.mission_frames > 1

    def stage(self, name: str) -> Stage:
        return next(stage for stage in self.stages if stage.name == name)
