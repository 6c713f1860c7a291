"""The experiment file's stages: what each reads and writes, and the order in which they run."""

from __future__ import annotations

import re
from typing import Literal

from siftrig.experiment import limits, schema
from siftrig.experiment.blocks import read_block
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Input, Program, PythonName, Read, Scheme, Stage
from siftrig.experiment.outputs import read_output
from siftrig.experiment.programs import read_program, several
from siftrig.formats.text import choices, shown

# A stage's header is on the include path, where it would hide these.
_LIBC_HEADERS = re.compile(
    r"""_ansi|alloca|assert|complex|ctype|endian|errno|fcntl|fenv|float|ieeefp|inttypes|iso646|limits|locale|malloc|math
    |memory|newlib|picolibc|setjmp|signal|std(align|arg|atomic|bit|bool|def|int|io|lib|noreturn)|strings?|tgmath|threads
    |time|uchar|unistd|wchar|wctype""",
    re.VERBOSE,
)


def read_stages(
    file: schema.ExperimentFile, inputs: tuple[Input, ...], scheme: Scheme | None, at: SourceLocation
) -> tuple[Stage, ...]:
    """The stages, each after those that it reads, and otherwise in the file's order."""
    readable = {entry.field.name: Read(entry.field) for entry in inputs}
    names: dict[str, str] = {}
    for k, given in enumerate(file.stages):
        _check_name(given.name, names, at[k]["name"])
        for name, entry in given.out.items():
            if name in readable:
                other = f"an output of {readable[name].stage}" if readable[name].stage else "an input"
                hint = "Rename one: `in` finds inputs and outputs by their names alone."
                raise at[k]["out"][name].refuse(f"{given.name}'s output {name} has the same name as {other}", hint)
            readable[name] = Read(read_output(name, entry, at[k]["out"][name]), given.name)
    stages = []
    for k, given in enumerate(file.stages):
        stage = Stage(
            name=given.name,
            reads=_reads(given, readable, at[k]["in"]),
            outputs=tuple(readable[name].field for name in given.out),
            block=read_block(given, scheme, at[k]),
            oracle=_oracle(given, file, at[k]["oracle"]),
            deadline_us=given.deadline_us or 1e6 / file.rate_hz / len(file.stages),
            place=at[k].place,
        )
        if stage.deadline_us > (frame_us := 1e6 / file.rate_hz):
            cause = f"{stage.name}'s deadline, {stage.deadline_us:g} µs, is longer than a frame, {frame_us:g} µs"
            raise at[k]["deadline_us"].refuse(cause, "Shorten deadline_us, or lower rate_hz.")
        for key, size in (("in", stage.in_dtype.itemsize), ("out", stage.out_dtype.itemsize)):
            if size > limits.STAGE_BYTES:
                cause = f"{stage.name}'s `{key}` takes {size:,} bytes, over the limit of {limits.STAGE_BYTES} (4 KiB)"
                raise at[k][key].refuse(cause)
        stages.append(stage)
    return _in_order(stages, at)


def _check_name(name: str, names: dict[str, str], at: SourceLocation) -> None:
    at.identifier(name, "a stage")
    if _LIBC_HEADERS.fullmatch(name.lower()):
        raise at.refuse(f"a stage can't be named {name}: its header would hide the C library's {name}.h", "Rename it.")
    if name == "main":
        raise at.refuse("a stage can't be named main: C keeps that name for a program's start", "Rename it.")
    if (other := names.get(name.lower())) is not None:
        raise at.refuse(f"two stages are named {name}" + ("" if other == name else f" and {other}, alike but for case"))
    names[name.lower()] = name


def _reads(given: schema.Stage, readable: dict[str, Read], at: SourceLocation) -> tuple[Read, ...]:
    names = several(given.in_)
    if not 1 <= len(names) <= limits.FIELDS:
        raise at.refuse(f"{given.name} reads {len(names)} fields, but must read from 1 to the limit of {limits.FIELDS}")
    known = readable | {f"previous.{name}": Read(r.field, r.stage, True) for name, r in readable.items() if r.stage}
    for n, name in enumerate(names):
        if name not in known:
            hint = choices(name, known if name.startswith("prev") else readable, "names")
            if name.removeprefix("previous.") in readable:
                hint = "`previous.` is for stages' outputs. To keep an input, copy it to an output."
            raise at[n].refuse(f"{given.name} reads {shown(name)}, which is no input and no stage's output", hint)
        if name in names[:n]:
            raise at[n].refuse(f"{given.name} reads {name} twice")
    return tuple(known[name] for name in names)


def _oracle(
    given: schema.Stage, file: schema.ExperimentFile, at: SourceLocation
) -> Program | PythonName | Literal["vectors"] | None:
    if given.oracle is None:
        return None
    if isinstance(given.oracle, str):
        if given.oracle.lower() == "vectors":
            if file.vectors is None:
                raise at.refuse(f"{given.name}'s oracle is `vectors`, but the experiment has no `vectors:` file")
            return "vectors"
        if re.search(r"\.py\s*(:|$)", given.oracle, re.IGNORECASE):
            return at.python(given.oracle)
        if "." not in given.oracle:
            hint = "An oracle is a C file, file.py:function or `vectors`. For none, leave the key out."
            raise at.refuse(f"unknown oracle {shown(given.oracle)}", hint)
    return read_program(given.oracle, at)


def _in_order(stages: list[Stage], at: SourceLocation) -> tuple[Stage, ...]:
    needs = {stage.name: [r.stage for r in stage.reads if r.stage and not r.previous] for stage in stages}
    done: dict[str, Stage] = {}
    while waiting := [stage for stage in stages if stage.name not in done]:
        ready = next((stage for stage in waiting if all(name in done for name in needs[stage.name])), None)
        if ready is None:
            walk = [waiting[0].name]
            while walk[-1] not in walk[:-1]:
                walk.append(next(name for name in needs[walk[-1]] if name not in done))
            cycle = " reads ".join(walk[walk.index(walk[-1]) :])
            hint = "To read last frame's value, write previous.NAME."
            raise at[list(needs).index(walk[-1])]["in"].refuse(f"the stages form a cycle: {cycle}", hint)
        done[ready.name] = ready
    return tuple(done.values())
