"""Builds an experiment: its programs for every platform, and then each platform's executive around them.

flash:  .boot (1 KiB) | each program's code and initial data | the executive's code and initial data
RAM:    the arena | the executive's data, bss and stack
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from siftrig.assets import asset
from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.formats.text import listed
from siftrig.frame.layout import Layout
from siftrig.toolchain import cache, compilers, library, link, schedule
from siftrig.toolchain import tools as toolchain
from siftrig.toolchain.headers import stage_headers
from siftrig.toolchain.objects import Object, ToolFailed, compile_file
from siftrig.toolchain.platform import Build, Image, LinkedProgram, Platform, Region
from siftrig.toolchain.programs import (
    Arena,
    CompiledProgram,
    ProgramSpec,
    deepest_stack,
    link_program,
    oracle_specs,
    program_specs,
    round_up,
)
from siftrig.toolchain.sources import compile_program, ignored_flags, width_dependent_lines

_STACK_MARGIN = 2048  # for a little recursion, and for code whose frames are not recorded
_INTERRUPT_BYTES = 128  # that a board's interrupt may put on a program's stack
BOOT_BYTES = 1024
#: The sections in flash, in order. One that is copied to RAM has the symbol of its place in flash.
_IN_FLASH = dict.fromkeys([".boot", ".programs", ".self_test", ".text"]) | {
    ".data": "sift_data_image",
    ".ram_code": "sift_ram_code_load",
}

Headers = Callable[[Layout, Platform, tuple[LinkedProgram, ...], Region, int, str], Mapping[str, str]]


def build(experiment: Experiment, platforms: Sequence[Platform]) -> Build:
    """One image for each platform, all with the same layout."""
    return build_programs(experiment, list(dict.fromkeys(platforms)), program_specs(experiment), schedule.headers)


def build_oracles(experiment: Experiment, platform: Platform) -> Build:
    """An image whose programs are the C oracles, in the stages' order."""
    return build_programs(experiment, [platform], oracle_specs(experiment), schedule.oracle_headers)


@dataclass(frozen=True)
class _PlacedPrograms:
    """One platform's programs, at their addresses."""

    platform: Platform
    compiled: tuple[CompiledProgram, ...]
    programs: tuple[LinkedProgram, ...]
    arena: Region
    stack_top: int
    blob: bytes  # their part of flash

    @property
    def stack_bytes(self) -> int:
        return self.stack_top - self.arena.start


class _TooLittleRam(BadInput):
    pass


def build_programs(
    experiment: Experiment, platforms: list[Platform], specs: list[ProgramSpec], headers: Headers
) -> Build:
    folder = experiment.file.parent.resolve()
    includes = cache.folder_of("headers", stage_headers(experiment))

    def with_stack(
        compiled: Sequence[CompiledProgram], platform: Platform, size: int, trial: bool = False
    ) -> _PlacedPrograms:
        platform = replace(platform, stack_bytes=size)
        return _place(platform, compiled, Arena.plan(experiment, platform, specs), trial=trial)

    def is_elastic(platform: Platform) -> bool:
        return platform.elastic_stack and experiment.cluster.stack_bytes is None

    def place(platform: Platform) -> _PlacedPrograms:
        compiled = link.in_parallel(lambda spec: compile_program(spec, platform, folder, includes), specs)
        placed = with_stack(compiled, platform, platform.stack_bytes, trial=is_elastic(platform))
        needed = max((linked.stack_frames for linked in placed.programs), default=0) + _STACK_MARGIN
        if is_elastic(platform) and needed > platform.stack_bytes:
            return with_stack(compiled, platform, round_up(needed, 1024))
        return placed

    def fitted(placed: _PlacedPrograms) -> Image:
        """On a board with too little RAM for the stack that is wanted, the stack gets all that is left."""
        try:
            return _image(layout, placed, headers)
        except _TooLittleRam:
            if not is_elastic(placed.platform):
                raise
        platform, compiled = placed.platform, placed.compiled
        least = with_stack(compiled, platform, _STACK_MARGIN, trial=True)
        room = platform.ram.size - _image(layout, least, headers).ram.size + least.arena.size - 16
        rest = max(linked.end for linked in least.programs) - least.stack_top
        sizes = range(_STACK_MARGIN, placed.stack_bytes, 256)
        size = max((n for n in sizes if guardable_size(n + rest, platform.arena_fit) <= room), default=_STACK_MARGIN)
        cautions.extend(_check_stack(least, Arena.plan(experiment, platform, specs), size, placed.stack_bytes))
        return _image(layout, with_stack(compiled, platform, size), headers)

    placed, cautions = [place(platform) for platform in platforms], list[str]()
    layout = Layout(experiment, console=any(linked.console is not None for each in placed for linked in each.programs))
    images = link.in_parallel(fitted, placed)

    compiled = [one for each in placed for one in each.compiled]
    sources = {name: digest for one in compiled for each in one.objects[1:] for name, digest in each.read.items()}
    tools = {"zig": toolchain.zig_version(), "picolibc": compilers.picolibc_version()}
    ours = (str(toolchain.zig()), "cc")
    tools |= {" ".join(one.compiler.command): one.compiler.version for one in compiled if one.compiler.command != ours}
    return Build(
        layout,
        {image.platform.name: image for image in images},
        dict(sorted(sources.items())),
        tools,
        warnings=tuple(
            dict.fromkeys(warning for one in compiled for each in one.objects[1:] for warning in each.warnings)
        ),
        cautions=tuple(
            dict.fromkeys([*sorted(cautions), *(text for each in placed for text in _cautions(each, folder))])
        ),
    )


def _cautions(placed: _PlacedPrograms, folder: Path) -> Iterator[str]:
    unsaid = [one for one in placed.compiled if one.spec.program.bits is None]
    if wide := [line for one in unsaid for line in islice(width_dependent_lines(one, folder), 1)]:
        yield (
            f"{listed(dict.fromkeys(f'{file}:{line}' for file, line in wide), 3)}: `long`, `size_t` and pointers "
            "have 64 bits on the host and 32 on a node, so results may differ. Say `bits: 32`; or `bits: 64`, if that "
            "is meant"
        )
    for one, linked in zip(placed.compiled, placed.programs, strict=True):
        program = one.spec.program
        if program.heap_bytes is not None and linked.heap_wanted is None:
            yield f"{program.place}: `heap_bytes` has no effect: {program.name} never allocates"
        if ignored := ignored_flags(one.spec):
            yield f"{program.place}: {listed(ignored)} in `cflags` has no effect: list libraries under `objects`"


def _check_stack(placed: _PlacedPrograms, arena: Arena, size: int, wanted: int) -> Iterator[str]:
    """Refuses a stack of this size if it is too small, and warns if it may be."""
    name = placed.platform.name
    for one, linked in zip(placed.compiled, placed.programs, strict=True):
        if linked.stack_frames + _INTERRUPT_BYTES > size:
            if (needed := deepest_stack(one, arena)) > size:
                hint = "Make its large arrays static, or use a board with more RAM."
                raise one.spec.refusal(f"needs {needed} bytes of stack, and {name} has room for {size}", hint)
            yield f"{name} has room for {size} bytes of stack, not the {wanted} that would surely hold {one.spec}"


def _place(
    platform: Platform, compiled: Sequence[CompiledProgram], arena: Arena, *, trial: bool = False
) -> _PlacedPrograms:
    programs, blob = [], b""
    for each in compiled:
        programs.append(link_program(each, arena, platform.flash.start + BOOT_BYTES + len(blob), trial=trial))
        blob += programs[-1].elf.with_suffix(".bin").read_bytes()
        blob = blob.ljust(round_up(len(blob), 16), b"\0")
    used = max((linked.end for linked in programs), default=arena.data_start) - arena.start
    region = Region(arena.start, guardable_size(used, platform.arena_fit))
    return _PlacedPrograms(platform, tuple(compiled), tuple(programs), region, arena.stack_top, blob)


def guardable_size(size: int, fit: str) -> int:
    """Rounds `size` up to the next size that a port's memory guard can cover."""
    if fit == "eighths":
        return round_up(size, max(256, 1 << (size - 1).bit_length()) // 8)
    return round_up(size, {"word": 4, "line": 32, "page": 65536}[fit])


def _image(layout: Layout, placed: _PlacedPrograms, headers: Headers) -> Image:
    platform = placed.platform
    script = _script(placed)

    def compile_port(digest: str, *more: str) -> list[Object]:
        texts = {**headers(layout, platform, placed.programs, placed.arena, placed.stack_top, digest)}
        folders = [cache.folder_of("headers", texts | dict(platform.generated)), asset("firmware", "executive")]
        flags = ["-O2" if platform.specialise else "-Os", *library.STRICT]
        flags += [f"-I{folder}" for folder in (*folders, *platform.includes)]
        flags += [f"-D{name}={value}" for name, value in platform.defines] + list(platform.flags)

        def one(source: Path) -> Object:
            standard = ["-std=gnu11"] if source.suffix == ".c" else []
            return compile_file(compilers.zig_for(platform), source.name, [*flags, *standard, *more], source.parent)

        return link.in_parallel(one, platform.sources)

    def make(folder: Path) -> None:
        (folder / "programs.bin").write_bytes(placed.blob)
        inputs = ["-e", "sift_boot", *(str(each.path) for each in objects), "-b", "binary", "programs.bin", "-b", "elf"]
        members = link.find_dependencies(platform, objects, "sift_boot").members
        link.link(platform, folder, "image.elf", script, inputs, members)
        (folder / "programs.bin").unlink()
        _extract(folder, platform)

    # Check before linking too: when an image is far too large, the linker fails with a less helpful message.
    _check_fit(layout, placed, BOOT_BYTES + len(placed.blob), 0 if platform.arena_start else placed.arena.size)
    try:
        # The image contains its own digest, so the digest is taken first, with zeros in its place. It is taken from the
        # preprocessed text, which is exactly what the compiler reads and has no paths in it.
        texts = [each.digest for each in compile_port("0" * 64, "-E", "-P", "-g0", "-Wno-unused-command-line-argument")]
        settings = [library.key(), platform.triple, platform.cpu, platform.specialise, platform.flags, script]
        digest = cache.digest([*settings, placed.blob, *texts])
        objects = compile_port(digest)
        folder = cache.cached("images", [digest, *(each.digest for each in objects)], make)
    except ToolFailed as failure:
        raise BadInput(f"the executive and the port do not build for {platform.name}:\n{failure}") from None
    symbols = json.loads((folder / "symbols.json").read_bytes())
    code = Region(platform.flash.start, symbols["sift_flash_end"] - platform.flash.start)
    ram = Region(platform.ram.start, symbols["sift_executive_stack_top"] - platform.ram.start)
    _check_fit(layout, placed, code.size, ram.size)
    return Image(
        platform, folder / "image.elf", digest, placed.programs, placed.arena, code, ram, symbols, placed.stack_bytes
    )


def _extract(folder: Path, platform: Platform) -> None:
    """Writes `flash.bin` and `symbols.json` beside the image."""
    from siftrig.toolchain.elf import Elf

    elf = Elf.read(folder / "image.elf")
    sections, symbols = elf.sections(), elf.defined(local=True)
    if unplaced := sorted(set(sections) - {*_IN_FLASH, ".bss", ".noinit", ".stack", ".arena"}):
        raise ToolFailed(f"the section {unplaced[0]} has no place in the image")
    flash = b""
    for name, copy in _IN_FLASH.items():
        if name in sections:
            address = symbols[copy] if copy else sections[name].address
            flash = flash.ljust(address - platform.flash.start, b"\0") + elf.contents(name)
    (folder / "flash.bin").write_bytes(flash)
    (folder / "symbols.json").write_text(json.dumps(symbols))


def _script(placed: _PlacedPrograms) -> str:
    platform, arena = placed.platform, placed.arena
    apart, process = platform.arena_start is not None, link.is_process(platform)
    segments = {"flash": (platform.flash.start, 5), "ram": (platform.ram.start, 6)}
    segments |= {"arena": (arena.start, 6)} if apart else {}
    segments |= {} if process else {"zeros": (platform.ram.start + 1, 6)}  # or a flash tool would write them to flash
    segments |= {"code": (platform.ram_code.start, 5)} if platform.ram_code else {}
    headers = [f"{name} PT_LOAD FLAGS({segments[name][1]});" for name in sorted(segments, key=segments.__getitem__)]
    headers += ["stack PT_GNU_STACK FLAGS(6);"] if process else []
    zeros, in_place = (":ram", "") if process else (":zeros", "AT(ADDR(.bss))")
    return f"""\
PHDRS {{ {" ".join(headers)} }}
SECTIONS {{
    {link.DISCARD}
    .boot {platform.flash.start:#x} : {{
        KEEP(*(.second_stage)) KEEP(*(.boot .boot.*))
        ASSERT(. <= {platform.flash.start + BOOT_BYTES:#x}, "the section .boot is over {BOOT_BYTES} bytes");
    }} :flash
    .programs {platform.flash.start + BOOT_BYTES:#x} : {{ KEEP(programs.bin(*)) }} :flash
    .self_test : {{ *(.self_test) }} :flash
    .text : {{ {link.READ_ONLY} . = ALIGN(8); sift_data_image = .; }} :flash
    {f".arena {arena.start:#x} (NOLOAD) : {{ . += {arena.size}; }} :arena" if apart else ""}
    .data {platform.ram.start if apart else round_up(arena.end, 16):#x} : {"" if process else "AT(sift_data_image)"} {{
        sift_data_start = .; {link.DATA} . = ALIGN(4); sift_data_end = .;
    }} :ram
    .bss (NOLOAD) : {in_place} {{
        . = ALIGN(4); sift_bss_start = .; {link.BSS} . = ALIGN(4); sift_bss_end = .;
    }} {zeros}
    .noinit (NOLOAD) : {{ *(.noinit .noinit.*) }} {zeros}
    .stack (NOLOAD) : {{
        . = ALIGN(. + {platform.executive_stack_bytes}, 16); sift_executive_stack_top = .;
    }} {zeros}
    {_ram_code_section(platform.ram_code) if platform.ram_code else ""}
}}
sift_data_load = {"sift_data_start" if process else "sift_data_image"};
sift_ram_code_load = sift_data_image + (sift_data_end - sift_data_start);
sift_flash_end = sift_ram_code_load{" + SIZEOF(.ram_code)" if platform.ram_code else ""};
"""


def _ram_code_section(region: Region) -> str:
    return f""".ram_code {region.start:#x} : AT(sift_data_image + SIZEOF(.data)) {{
        sift_ram_code_start = .; *(.ram_code) *(.ram_table) . = ALIGN(4); sift_ram_code_end = .;
        ASSERT(. <= {region.end:#x}, "the code for RAM is over {region.size} bytes");
    }} :code"""


def _check_fit(layout: Layout, placed: _PlacedPrograms, flash_bytes: int, ram_bytes: int) -> None:
    """Refuses an image that is too large for its node, and names the program that takes the most."""
    platform, pairs = placed.platform, list(zip(placed.programs, placed.compiled, strict=True))
    if not pairs:
        return
    if flash_bytes > platform.flash.size:
        linked, compiled = max(pairs, key=lambda pair: pair[0].code.size + pair[0].data.size)
        raise BadInput(
            f"the image is too large for {platform.name}: it needs at least {flash_bytes} bytes of flash, and there "
            f"are {platform.flash.size}. The largest part is {compiled.spec}, "
            f"with {linked.code.size + linked.data.size}",
            "Every node holds every version. Make them smaller (`cflags: [-Os]`), or use a board with more flash.",
            linked.program.place,
        )
    room = platform.ram.size
    if platform.arena_start is not None and ram_bytes <= room:  # a separate arena may grow up to the next region
        above = [region.start for region in (platform.flash, platform.ram) if region.start > placed.arena.start]
        ram_bytes, room = placed.arena.size, min(above, default=2**31) - placed.arena.start
    if ram_bytes > room:
        linked, compiled = max(pairs, key=lambda pair: pair[0].end)
        stack = placed.stack_bytes
        raise _TooLittleRam(
            f"the image is too large for {platform.name}: it needs at least {ram_bytes} bytes of RAM, and there are "
            f"{room}. The largest program is {compiled.spec}, with {linked.bss.end - linked.data.start} of static "
            f"data, {linked.end - linked.bss.end} of heap, {stack} of stack and {linked.data.start - placed.stack_top} "
            f"of arguments; the executive takes {max(ram_bytes - placed.arena.size, 0) or 'more'}",
            "Make tables `const`, lower `heap_bytes` or `cluster.stack_bytes`, or use a board with more RAM.",
            linked.program.place if linked.end > linked.data.start else Place(layout.experiment.file),
        )
