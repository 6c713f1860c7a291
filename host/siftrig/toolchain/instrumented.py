"""Builds copies of the users' programs for the host, each instrumented to show one kind of fault."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from siftrig.assets import asset
from siftrig.errors import BadInput
from siftrig.experiment.model import Experiment
from siftrig.frame import contract
from siftrig.frame.layout import Layout
from siftrig.toolchain import cache, coverage, link, schedule
from siftrig.toolchain.headers import stage_headers
from siftrig.toolchain.image import build_programs
from siftrig.toolchain.platform import Image, LinkedProgram, Platform, Region
from siftrig.toolchain.programs import Arena, ProgramSpec, link_program
from siftrig.toolchain.sources import compile_program
from siftrig.toolchain.tables import program_row

#: `undefined` also counts coverage. The last two are not instrumented, and differ only in the width of `long`.
Variant = Literal["coverage", "undefined", "uninitialised", "32 bits", "64 bits"]

_UNDEFINED = (
    *(
        "-O2",
        "-fsanitize=undefined",
        "-fsanitize=local-bounds",
        "-fno-sanitize=function,vptr",
        "-fno-sanitize-trap=all",
    ),
    *("-fsanitize-recover=all", "-fsanitize-minimal-runtime", "-fno-sanitize-merge", "-fstrict-flex-arrays=1"),
    "-ftrivial-auto-var-init=zero",  # or the optimiser would make of an unset variable whatever spares it a check
)
_UNINITIALISED = (
    *("-O1", "-Xclang", "-fsanitize=kernel-memory", "-fno-discard-value-names", "-Dmalloc=sift_malloc"),
    *("-ftrivial-auto-var-init=uninitialized", "-include", str(asset("firmware", "runtime", "unoptimised.h"))),
)
_FLAGS: dict[Variant, tuple[str, ...]] = {
    "coverage": coverage.FLAGS,
    "undefined": (*_UNDEFINED, *coverage.FLAGS),
    "uninitialised": _UNINITIALISED,
    "32 bits": ("-ftrivial-auto-var-init=zero",),
    "64 bits": ("-ftrivial-auto-var-init=zero",),
}

Copy = tuple[ProgramSpec, Variant]


@dataclass(frozen=True)
class Instrumented:
    image: Image
    copies: tuple[Copy, ...]  # one for each of the image's programs
    failures: dict[Copy, BadInput]  # those that do not build


def call_words(spec: ProgramSpec) -> int:
    """Of the call's head and its arguments."""
    return (contract.CALL.itemsize + spec.argument_bytes) // 4


def _copy(spec: ProgramSpec, variant: Variant) -> ProgramSpec:
    """Always built by siftrig's own compiler. As on the nodes, unless it is an oracle or can't be."""
    program = spec.program
    prebuilt = program.objects or any(file.suffix in (".o", ".obj", ".a") for file in program.sources)
    bits = {"32 bits": 32, "64 bits": 64}.get(
        variant, program.bits or (64 if prebuilt or spec.kind == "oracle" else 32)
    )
    cflags = (*program.cflags, *_FLAGS[variant], "-Wno-error")
    return replace(spec, program=replace(program, cflags=cflags, compilers=(), bits=bits))


def build(experiment: Experiment, platform: Platform, wanted: Sequence[Copy]) -> Instrumented:
    folder, includes = experiment.file.parent.resolve(), cache.folder_of("headers", stage_headers(experiment))
    specs = {copy: _copy(*copy) for copy in wanted}

    def failure(spec: ProgramSpec) -> BadInput | None:
        try:
            compiled = compile_program(spec, platform, folder, includes)
            link_program(compiled, Arena.plan(experiment, platform, [spec]), platform.flash.start, trial=True)
        except BadInput as error:
            return error
        return None

    def image_of(copies: list[Copy]) -> Image:
        def headers(
            layout: Layout, _: Platform, programs: Sequence[LinkedProgram], arena: Region, stack_top: int, digest: str
        ) -> dict[str, str]:
            macros = {
                **schedule.common_macros(layout, programs, arena, stack_top, digest),
                "UNROLL": 0,
                "USES_64_BITS": 0,
            }
            return schedule.header_files(macros, _table([spec for spec, _ in copies], programs))

        return build_programs(experiment, [platform], [specs[copy] for copy in copies], headers).images[platform.name]

    try:
        return Instrumented(image_of(list(wanted)), tuple(wanted), {})
    except BadInput:
        errors = zip(wanted, link.in_parallel(failure, specs.values()), strict=True)
        failures = {copy: error for copy, error in errors if error is not None}
    sound = [copy for copy in wanted if copy not in failures]
    return Instrumented(image_of(sound), tuple(sound), failures)


def _table(specs: Sequence[ProgramSpec], programs: Sequence[LinkedProgram]) -> str:
    rows = []
    for spec, linked in zip(specs, programs, strict=True):
        counters = coverage.counters_of(linked)
        more = (
            f"{call_words(spec)}, {linked.symbols.get('sift_probe', 0):#x}u, {counters.start:#x}u, {counters.size // 8}"
        )
        rows.append(f"    {{{program_row(linked, 0)}, {more}}},\n")
    members = "    sift_program program;\n    uint32_t words, probe, counters, n_counters;\n"
    return f"static const struct {{\n{members}}} sift_checked[] = {{\n{''.join(rows) or '{0}'}}};\n"
