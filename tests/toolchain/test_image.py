"""Where things lie in an image, and what is said when one can't be built."""

import subprocess
from dataclasses import replace
from itertools import pairwise

import pytest

from siftrig.errors import BadInput
from siftrig.toolchain import tools
from siftrig.toolchain.elf import Elf
from siftrig.toolchain.image import build, guardable_size
from siftrig.toolchain.platform import Region
from siftrig.toolchain.symbols import locate, name_at
from support.builds import HOST, M0, RV32, experiment, version

STATICS = 'int table[3] = {0x11223344, 2, 3};\nchar zeros[101];\n__attribute__((section("mine"))) int odd = 0x55667788;'
STATEFUL = version("out->y = table[in->x]++ + zeros[in->x]++ + odd++;", STATICS)
everywhere = pytest.mark.parametrize("platform", [RV32, M0, HOST], ids=lambda platform: platform.name)


@everywhere
def test_programs_follow_each_other_in_flash_and_share_the_arena(tmp_path, platform):
    files = {"a.c": STATEFUL, "b.c": STATEFUL.replace("101", "7"), "c.c": version("out->y = 1;")}
    image = build(experiment(tmp_path, files, list(files)), [platform]).images[platform.name]
    flash = image.elf.with_name("flash.bin").read_bytes()
    a, b, c = image.programs
    assert len(flash) == image.code.size
    assert all(first.data_load + first.data.size <= second.code.start for first, second in pairwise(image.programs))
    assert a.data.start == b.data.start == c.data.start >= image.arena.start + platform.stack_bytes + 32 + 8 + 4
    assert [(linked.data.size, linked.bss.size) for linked in image.programs] == [(16, 104), (16, 8), (0, 0)]
    assert (a.bss.start, a.end) == (a.data.end, a.bss.end)
    assert a.end <= image.arena.end <= image.symbols["sift_data_start"]
    assert a.entry % 2 == (platform is M0)
    initial = flash[b.data_load - platform.flash.start :][: b.data.size]
    assert initial.hex() == "44332211020000000300000088776655"
    assert flash[-8:] == bytes.fromhex(image.digest[:16])[::-1]  # the bare port's only data is the image's id


def test_a_voter_used_by_every_pair_is_one_program_with_room_for_all_candidates(tmp_path):
    voter = '#include "work.h"\nbool work_vote(const work_out *c, const bool *p, unsigned n, work_out *r) { return 0; }'
    files = {name: version("") for name in ("a.c", "b.c", "c.c")}
    out = {"y": {"type": "u8", "count": 100}}
    loaded = experiment(tmp_path, {**files, "vote.c": voter}, list(files), out=out, stage={"voter": ["vote.c"] * 3})
    image = build(loaded, [RV32]).images["rtl"]
    assert sorted(linked.kind for linked in image.programs) == ["version"] * 3 + ["voter"]
    assert image.programs[0].data.start >= image.arena.start + 2048 + 32 + 104 + 300


@pytest.mark.parametrize(
    ("size", "fit", "expected"),
    [
        (5, "word", 8),
        (1, "page", 65536),
        (65537, "page", 131072),
        (40, "eighths", 64),
        (4096, "eighths", 4096),
        (2049, "eighths", 2560),
        (4097, "eighths", 5120),
    ],
)
def test_the_arena_is_rounded_up_to_what_a_guard_covers(size, fit, expected):
    assert guardable_size(size, fit) == expected


@everywhere
def test_an_address_leads_to_the_function_file_and_line(tmp_path, platform):
    files = {
        "lib/check.h": "static inline void check(int x) {\n    if (x == 7)\n        __builtin_trap();\n}\n",
        "v.c": version("check(in->x);\nout->y = ++counter;", '#include "lib/check.h"\nstatic int counter;'),
    }
    image = build(experiment(tmp_path, files), [platform]).images[platform.name]
    (linked,) = image.programs
    places = {locate(image, pc) for pc in range(linked.code.start, linked.code.end)}
    assert (linked, "check", "lib/check.h", 3) in places
    assert (linked, "work", "v.c", 6) in places
    assert name_at(image, linked.bss.start + 3, linked) == "counter"
    assert name_at(image, linked.bss.start + 3) is None
    assert name_at(image, linked.entry) == "sift_entry"
    assert name_at(image, image.symbols["image_id"] + 7) == "image_id"
    assert locate(image, image.symbols["sift_boot"] + 2)[:3] == (None, "sift_boot", "bare_port.c")
    assert locate(image, 0x7FFF_0000) == (None, None, None, None)


REFUSALS = {
    "syntax": ({"v.c": version("out->y = ;")}, r"does not compile for rtl:\n.*v\.c:4:10: error: expected expression"),
    "header": ({"v.c": '#include "nowhere.h"'}, "'nowhere.h' file not found"),
    "function": ({"v.c": "void worker(void) {}"}, "does not define the function work"),
    "mangled": ({"v.cpp": "void work(const int *, int *) {}"}, "does not define the function work"),
    "undefined": ({"v.c": version("helper();", "void helper(void);")}, r"undefined symbol: helper\n.*v\.c:4"),
    "twice": ({"v.c": version("", "int a = 1;"), "w.c": "int a = 2;"}, "duplicate symbol: a"),
    "flash": (
        {"v.c": version("out->y = big[in->x];", "const char big[300000] = {1};")},
        r"too large for rtl.* bytes of flash, and there are 262144.*version v of stage work, with 3000\d\d",
    ),
    "ram": (
        {"v.c": version("out->y = big[in->x]++;", "char big[20000];")},
        r"bytes of RAM, and there are 16384.*version v of stage work, with 20000 of static data",
    ),
    "ram with the executive": (
        {"v.c": version("out->y = big[in->x]++;", "char big[14000];")},
        "the executive takes 10",
    ),
    "stack": (
        {"v.c": version("volatile char big[5000]; out->y = big[in->x];")},
        r"needs 50\d\d bytes of stack in work alone, and has 2048 on rtl\n.*stack_bytes: 7168",
    ),
    "not an object": ({"v.c": version(""), "w.o": "just text"}, "w.o, which is neither a source nor an ELF object"),
    "empty archive": ({"w.a": "!<arch>\nnonsense"}, "w.a, which is neither"),
}


@pytest.mark.parametrize(("files", "message"), REFUSALS.values(), ids=REFUSALS)
def test_bad_code_is_refused_with_the_cause_and_the_version(tmp_path, files, message):
    with pytest.raises(BadInput, match=message) as caught:
        build(experiment(tmp_path, files, [{"name": "v", "sources": list(files)}]), [RV32])
    assert "version v of stage work" in str(caught.value)
    assert caught.value.place.file.name == "experiment.yaml"


def test_a_stage_named_as_a_library_function_does_not_get_the_librarys(tmp_path):
    with pytest.raises(BadInput, match="does not define the function rand"):
        build(experiment(tmp_path, {"v.c": "int nothing;"}, stage={"name": "rand"}), [RV32])


@pytest.mark.parametrize("name", ["host.o", "host.a"])
def test_an_object_for_another_cpu_is_refused(tmp_path, name):
    (tmp_path / "host.c").write_text("void work(void) {}")
    subprocess.run(["gcc", "-c", "host.c"], cwd=tmp_path, check=True)
    subprocess.run([tools.zig(), "ar", "rc", "host.a", "host.o"], cwd=tmp_path, check=True)
    with pytest.raises(BadInput, match=rf"has {name} built for 64-bit \w+, but rtl is 32-bit RISC-V"):
        build(experiment(tmp_path, {}, [{"name": "v", "sources": [name]}]), [RV32])


@pytest.mark.parametrize(
    ("platform", "cpu", "message"),
    [(RV32, "sifive_e31", "the A extension and the C extension, so rtl"), (M0, "cortex_m3", "ARMv7-M, so m0")],
)
def test_an_object_with_instructions_that_the_cpu_lacks_is_refused(tmp_path, platform, cpu, message):
    (tmp_path / "v.c").write_text("void work(void) {}")
    command = [tools.zig(), "cc", "-target", platform.triple, f"-mcpu={cpu}", "-O2", "-c", "v.c", "-o", "v.o"]
    assert tools.run(command, tmp_path) == (0, "")
    with pytest.raises(BadInput, match=f"has v.o built for {message} can't run it"):
        build(experiment(tmp_path, {}, [{"name": "v", "sources": ["v.o"]}]), [platform])


@pytest.mark.parametrize(
    ("compiler", "message"),
    [("no-such-gcc", "the compiler no-such-gcc is not installed"), ("gcc", "does not compile for rtl:\ngcc: error")],
)
def test_a_compiler_that_cannot_build_for_the_platform_is_refused(tmp_path, compiler, message):
    with pytest.raises(BadInput, match=f"version v of stage work.*{message}"):
        build(experiment(tmp_path, {"v.c": version("")}), [replace(RV32, compiler=(compiler,))])


def test_a_boot_section_that_would_run_into_the_programs_is_refused(tmp_path):
    (tmp_path / "port.c").write_text('__attribute__((section(".boot"))) const char sift_boot[1025] = {1};')
    with pytest.raises(BadInput, match="is over 1024 bytes"):
        build(experiment(tmp_path, {"v.c": version("")}), [replace(RV32, sources=(tmp_path / "port.c",))])


def test_an_arena_apart_is_a_writable_segment_of_zeros(tmp_path):
    platform = replace(RV32, ram=Region(0x3000_0000, 4096), arena_start=0x2000_0000)
    image = build(experiment(tmp_path, {"v.c": STATEFUL}), [platform]).images["rtl"]
    segments = {each["p_vaddr"]: each for each in Elf.read(image.elf).file.iter_segments("PT_LOAD")}
    arena = segments[0x2000_0000]
    assert (arena["p_filesz"], arena["p_memsz"], arena["p_flags"]) == (0, image.arena.size, 6)
    assert image.symbols["sift_data_start"] == 0x3000_0000
