"""The experiment file as it is written. The docstrings are what an editor shows, through the JSON Schema."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from siftrig.experiment import limits
from siftrig.experiment.fault_kinds import KINDS
from siftrig.experiment.model import Gaps, Scheme, Site
from siftrig.formats.scalars import TYPES

if TYPE_CHECKING:
    TypeName = str
    KindName = str
else:
    TypeName = Literal[tuple(TYPES)]
    KindName = Literal[tuple(KINDS)]

Value = bool | int | float
Texts = str | list[str]
Verbatim = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]  # kept as written: 0x10, 1.50
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Margin = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, le=1)]
Confidence = Annotated[float, Field(ge=0.5, lt=1)]
Index = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=limits.STAGE_BYTES)]
Dimensions = Annotated[list[Count], Field(min_length=1, max_length=3)]
Bits = Literal[32, 64]
Heading = Annotated[int, Field(ge=1)] | str
Two = Annotated[list[Value], Field(min_length=2, max_length=2)]
# By element: a flat list, or one nested as the field's dimensions are.
Array = list[Value | list[Value | list[Value]]]
Margins = Margin | list[Margin | list[Margin | list[Margin]]]
Pairs = Two | list[Array]


def _described(description: str, default: Any = None, **options: Any) -> Any:
    return Field(default, description=description, **options)


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Distribution(_Keys):
    """How an input is drawn: one of these keys."""

    uniform: Pairs | None = _described("[low, high], or one such an element. For integers both ends are included.")
    normal: Pairs | None = _described("[mean, standard deviation], or one such an element.")
    choice: Annotated[list[Value | Array], Field(min_length=1)] | None = _described("Equally likely values.")
    constant: Value | Array | None = _described("One value.")


class Input(Distribution):
    """An input: its type, and how it is drawn unless vectors, a profile or a plant give it."""

    type: TypeName
    count: Count | Dimensions | None = _described("Makes it an array of this many, or of these dimensions.")
    node: Index | None = _described("The one node that it reaches. The others learn it by interactive consistency.")


class Output(_Keys):
    """An output of a stage."""

    type: TypeName
    count: Count | Dimensions | None = _described("Makes it an array of this many, or of these dimensions.")
    tolerance: Margins = _described("How far from the oracle's value a right one may be.", 0)
    rel_tolerance: Margins = _described("The same, as a share of the oracle's value. The wider of the two holds.", 0)
    agree: Margins | None = _described("How far apart two values may be and agree in a vote. Default: 2 × tolerance.")
    rel_agree: Margins | None = _described("The same, as a share. Default: 2 × rel_tolerance.")
    system_tolerance: Margins | None = _described("How far it may be from the oracles' own chain. Default: tolerance.")
    system_rel_tolerance: Margins | None = _described("The same, as a share. Default: rel_tolerance.")
    period: Margins = _described("It wraps, as an angle does: 360 for degrees.", 0)
    initial: Value | Array = _described("What `previous.NAME` holds in a mission's first frame.", 0)


class Program(_Keys):
    """C or C++ with a namespace of its own: a version, a voter, an acceptance test or an oracle."""

    name: str | None = _described("Default: the stem of its first file.")
    sources: Texts = _described("C, C++ and assembly files, objects and archives; or patterns, as src/*.c.", [])
    includes: Texts = _described("Folders of headers.", [])
    defines: dict[str, Verbatim | None] | Texts = _described("Macros: NAME: value, or NAME=value.", [])
    cflags: Texts = _described("More options for the compiler.", [])
    compile_commands: str | None = _described("Its own build's compile_commands.json, for includes and defines.")
    init: str | None = _described("A function to run when its static data has been restored, outside its deadline.")
    init_deadline_us: Positive | None = _described("After which `init` has hung. Default: 1 s.")
    bits: Bits | None = _described("The width of `long` and pointers on the host. Default: the experiment's.")
    persistent: bool = _described("Keep its static data through a mission.", False)
    heap_bytes: Annotated[int, Field(ge=0, le=1 << 28)] | None = _described("The size of malloc's heap.")
    compiler: Texts | dict[str, Texts] | None = _described("Your own compiler; or one for rtl, native or a board.")
    objects: dict[str, Texts] = _described("Prebuilt objects and archives, for rtl, native or a board.", {})


class _Redundant(_Keys):
    versions: Annotated[list[str | Program | Block], Field(min_length=1)] = _described(
        "C files, programs of several files, or nested blocks.", ...
    )
    scheme: Scheme = _described("How one result is made of the versions'.", "nvp")
    voter: str | Program | list[str | Program] | None = _described(
        "majority, plurality, median, weighted or a C file; or a list, one a pair.",
        examples=["majority", "plurality", "median", "weighted"],
    )
    accept: str | Program | None = _described("The acceptance test, which rb, crb and av need.")
    weights: list[Positive] | None = _described("For the weighted voter: one a version.")
    rounds: Annotated[int, Field(ge=1)] | None = _described("The most rounds that scop may take, the first included.")


class Block(_Redundant):
    """Versions under a scheme of their own, all on one node."""

    name: str | None = _described("Default: its scheme.")


class Stage(_Redundant):
    """One computation, in several versions."""

    name: str = _described("The name of its C function and of its header.", ...)
    in_: Texts = _described("Inputs, outputs of other stages, or `previous.NAME`.", ..., alias="in")
    out: Annotated[dict[str, Output | TypeName], Field(min_length=1, max_length=limits.FIELDS)]
    oracle: str | Program | None = _described("What is right: a C file, file.py:function, or `vectors`.")
    deadline_us: Positive | None = _described("For one execution. Default: the frame, split among the stages.")


class Fault(_Keys):
    """A fault to inject."""

    kind: KindName
    probability: Annotated[float, Field(ge=0, le=1)] | None = _described("In each frame.")
    frame: Index | None = _described("The frame in which it starts, counted from 0 in each mission.")
    duration: Annotated[int, Field(ge=1)] | Literal["permanent"] = _described("In frames.", 1)
    stage: str | None = _described("Default: every stage that it applies to.")
    versions: Texts | None = _described("Names of versions or nested blocks. Default: all.")
    common: bool = _described("Draw once for all of them, with the same wrong value.", False)
    node: Index | None = _described("The node that it is injected into, counted from 0.")
    site: Site | None = _described("Where a bitflip or a stuck bit lies.")
    register_: str | None = _described("Only this register, such as a0 or x10.", alias="register")
    variable: str | None = _described("Only this variable or constant.")
    function: str | None = _described("Only while this function runs; with the site `code`, only its instructions.")
    bits: Annotated[int, Field(ge=1, le=32)] = _described("How many adjacent bits.", 1)
    value: Literal[0, 1] | None = _described("What stuck bits are stuck at. Default: drawn.")
    sensor: Literal[0, 1, 2] | None = _described("Which copy of the inputs is corrupted. Default: drawn.")
    ppm: Annotated[float, Field(ge=-500_000, le=500_000)] = _described("A faulty clock's error.", 50_000)


class Cluster(_Keys):
    """The nodes."""

    nodes: Annotated[int, Field(ge=1, le=limits.NODES)] | None = _described("Default: the widest stage's.")
    clock_mhz: Annotated[float, Field(ge=0.001, le=4000)] = _described("The RTL nodes' clock.", 50)
    drift_ppm: Annotated[float, Field(ge=0, le=100_000)] = _described("How far the RTL nodes' timers drift.", 0)
    synchronise: bool = _described("Whether the nodes synchronise their clocks.", True)
    retire_after: Annotated[int, Field(ge=1, le=255)] = _described(
        "A node is retired after this many consecutive frames with errors.", 3
    )
    stack_bytes: Annotated[int, Field(ge=256, le=1 << 26)] | None = _described("A version's stack.")
    interactive_consistency: bool = _described(
        "Every node echoes every result, so that a two-faced node can't split the sound ones. It needs 4 nodes.", False
    )


class Requirement(_Keys):
    """What a stage, or the system, must be shown to meet."""

    lambda_below: Positive | None = _described("Failures an hour.")
    mission_failure_below: Annotated[float, Field(gt=0, lt=1)] | None = _described(
        "The chance that a mission has any failure."
    )
    loss_below: Annotated[float, Field(gt=0, lt=1)] | None = _described(
        "On `system`, for `siftrig assess`: the chance that hardware faults lose a flight."
    )
    extrapolate: bool = _described("Let missions that are shorter than mission_hours stand for it.", False)
    confidence: Confidence | None = _described("Of the one-sided upper bound. Default: the experiment's.")


class Stratum(_Keys):
    """A part of the input profile."""

    name: str
    weight: Share = _described("Its share of real use. The weights sum to 1.", ...)
    share: Share | None = _described("Its share of the run's missions. Default: equal.")
    inputs: dict[str, Distribution] = _described("Distributions that replace the inputs' own.", {})
    profile: str | None = _described("file.py:function, which draws the inputs.")


class Column(_Keys):
    """value = cell × scale + offset. For an integer it is rounded."""

    column: Heading | list[Heading] = _described("Its name, or its place from 1. For an array, one an element.", ...)
    scale: int | Finite = 1
    offset: int | Finite = 0


class Vectors(_Keys):
    """Recorded inputs: a column an input, a row a frame."""

    file: Texts = _described("A table. With a pattern or a list, each file is a mission of its own length.", ...)
    columns: dict[str, Heading | list[Heading] | Column] = _described(
        "Where an input or an output is, by its name.", {}
    )
    gaps: Gaps = _described(
        "What to do where a cell is missing: refuse, hold the last value, or skip the row.", "refuse"
    )


class Hardware(_Keys):
    """How each node fails in the field, for `siftrig assess`."""

    permanent_per_hour: Annotated[float, Field(ge=0, le=1e9)] = _described("Of each node.", 0)
    transient_per_hour: Annotated[float, Field(ge=0, le=1e9)] = _described("Of each node.", 0)
    kinds: list[Literal["silent", "babble", "two_faced", "stuck"]] = _described(
        "How a node fails, each as likely as another.", ["silent", "babble", "two_faced", "stuck"], min_length=1
    )
    transient_frames: Annotated[int, Field(ge=1, le=100)] = _described("How long a transient fault lasts.", 1)


class Cost(_Keys):
    """The inputs of the cost model."""

    gamma: Margin = _described("The cost of debugging, relative to the cost up to acceptance.", ...)
    lam_s: Positive | None = _described("The stage rate to reach, an hour. Default: the stage's requirement.")
    lam0: Positive | None = _described("An undebugged version's rate, an hour.")
    n_max: Annotated[int, Field(ge=1, le=999)] | None = _described("The largest N to consider.")
    split: bool | None = _described("Price the program and the voter each at its own rate.")


class Scatter(_Keys):
    """A value that is drawn for each mission."""

    uniform: Annotated[list[Finite], Field(min_length=2, max_length=2)] = _described("[low, high].", ...)


class Turbulence(_Keys):
    """Dryden turbulence, as in MIL-F-8785C."""

    severity: Annotated[int, Field(ge=0, le=7)] = _described("Sets the intensity above 2,000 ft. 0 is none.", ...)
    wind_20ft_fps: Margin = _described("Sets the intensity below 1,000 ft.", ...)


class Sensor(_Keys):
    """input = property × scale + offset + noise."""

    property: Texts = _described("For an array: one for all its elements, or one each.", ...)
    scale: Finite = 1
    offset: Finite = 0
    noise: Margin = _described("The standard deviation of white noise, in the input's units.", 0)


class Actuator(_Keys):
    """property = output × scale + offset."""

    property: Texts = _described("For an array, one an element.", ...)
    scale: Finite = 1
    offset: Finite | Literal["trim"] = _described("`trim` is the property's value after the trim.", 0)


class Limit(_Keys):
    """The range outside which the mission is lost."""

    min: Finite | None = None
    max: Finite | None = None


class Jsbsim(_Keys):
    """One of JSBSim's aircraft as the plant."""

    aircraft: str = _described("One that JSBSim ships.", ..., examples=["c172p", "737", "f16"])
    initial: dict[str, Finite | Scatter] = _described("Properties to set, in order, before the start.", ...)
    engines: Literal["running", "stopped"] = "running"
    trim: Literal["full", "longitudinal", "ground", "none"] = "full"
    set: dict[str, Finite | Scatter] = _described("Properties to set after the trim.", {})
    turbulence: Literal["none", "light", "moderate", "severe"] | Turbulence = "none"
    step_hz: Positive = _described("The least rate of JSBSim's steps. A frame is a whole number of them.", 120)
    inputs: dict[str, str | Sensor] = _described("The property that gives each input.", ...)
    outputs: dict[str, str | Actuator] = _described("The property that an output sets.", ..., min_length=1)
    limits: dict[str, Limit] = _described("By property: where the mission is lost.", ..., min_length=1)
    plot: dict[str, str] = _described("By label: properties to plot. Default: those in `limits`.", {}, max_length=8)


class Plant(_Keys):
    """What closes the loop: your own class, or JSBSim."""

    class_: str | None = _described("file.py:Class.", alias="class")
    settings: dict[str, Any] | None = _described("For the class.")
    jsbsim: Jsbsim | None = None
    baseline: Literal["simplex"] | None = _described("Fly mission 0 again on one node, and plot both flights.")


class ExperimentFile(_Keys):
    """A siftrig experiment."""

    rate_hz: Annotated[float, Field(ge=1e-6, le=1e6)] = _described("Frames a second.", ...)
    inputs: Annotated[dict[str, Input | TypeName], Field(min_length=1, max_length=limits.FIELDS)]
    vectors: str | Vectors | None = _described("A table of inputs: a column an input, a row a frame.")
    profile: str | None = _described("file.py:function, which draws the inputs.")
    strata: list[Stratum] = _described("Weighted parts of the input profile.", [], max_length=limits.STRATA)
    plant: str | Plant | None = _described("file.py:Class, which supplies the inputs and takes the outputs.")
    stages: Annotated[list[Stage], Field(min_length=1, max_length=limits.STAGES)]
    faults: list[Fault] = _described("Faults to inject.", [], max_length=limits.FAULTS)
    cluster: Cluster | None = None
    bits: Bits | None = _described("The width of `long` and pointers on the host. The nodes' is 32. Default: 64.")
    frames: Annotated[int, Field(ge=1, le=10**15)] | None = _described("The default for --frames.")
    mission_frames: Annotated[int, Field(ge=1, le=limits.MISSION_FRAMES)] = _described("A mission's length.", 1)
    confidence: Confidence = _described("Of every interval.", 0.95)
    require: dict[str, Requirement] = _described("Requirements, by stage or on `system`. They set the exit status.", {})
    mission_hours: Positive = _described("A real mission's length, for its survival and for requirements.", 10)
    upset_rate: Positive | None = _described("Upsets a bit-hour in the field.")
    hardware: Hardware | None = None
    cost: Cost | None = None
    probe: str | None = _described("file.py:coroutine, started by cocotb with the design's handle.")
