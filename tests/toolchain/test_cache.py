"""A stale image is never measured, and a warm build starts no compiler."""

import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

from siftrig.errors import RigTrouble
from siftrig.experiment.load import load
from siftrig.toolchain import cache, tools
from siftrig.toolchain.image import build
from support.builds import RV32, experiment, version

MARK, OTHER = "a mark to find", "b mark to find"
USER = version("out->y = TEXT[in->x];", '#include "deep.h"')
WITH_INCLUDES = [{"name": "v", "sources": ["src/v.c"], "includes": ["first", "second"]}]
FILES = {"src/v.c": USER, "first/empty.h": "", "second/deep.h": "#include <mark.h>\n"}
FILES["second/mark.h"] = f'#define TEXT "{MARK}"\n'


def flash(built):
    return built.images["rtl"].elf.with_name("flash.bin").read_bytes()


def test_a_warm_build_starts_no_process(tmp_path, monkeypatch):
    files = {"v.c": version("out->y = strlen((char *)in);", "#include <string.h>")}
    cold = build(experiment(tmp_path, files), [RV32])
    monkeypatch.setattr(tools, "run", lambda command, *_: pytest.fail(f"ran {command}"))
    assert build(experiment(tmp_path, files), [RV32]) == cold


def test_a_changed_header_is_seen_even_with_its_size_and_time_unchanged(tmp_path):
    loaded = experiment(tmp_path, FILES, WITH_INCLUDES)
    before, header = build(loaded, [RV32]), tmp_path / "second/mark.h"
    times = header.stat()
    header.write_text(f'#define TEXT "{OTHER}"\n')
    os.utime(header, ns=(times.st_atime_ns, times.st_mtime_ns))
    after = build(loaded, [RV32])
    assert MARK.encode() in flash(before)
    assert OTHER.encode() in flash(after)
    assert before.images["rtl"].digest != after.images["rtl"].digest
    assert set(after.sources) == {"src/v.c", "second/deep.h", "second/mark.h"}
    assert [name for name in after.sources if after.sources[name] != before.sources[name]] == ["second/mark.h"]


@pytest.mark.parametrize("hiding", ["first/mark.h", "src/deep.h", "first/deep.h"])
def test_a_new_header_that_hides_an_old_one_is_seen(tmp_path, hiding):
    loaded = experiment(tmp_path, FILES, WITH_INCLUDES)
    assert MARK.encode() in flash(build(loaded, [RV32]))
    (tmp_path / hiding).write_text(f'#define TEXT "{OTHER}"\n')
    assert OTHER.encode() in flash(build(loaded, [RV32]))


@pytest.mark.parametrize(
    ("before", "file", "text"),
    [
        (f'#if __has_include("new.h")\n#define TEXT "{OTHER}"\n#else\n#define TEXT "{MARK}"\n#endif', "new.h", ""),
        ('extern const char TEXT[]; __asm__(".section .rodata\\nTEXT: .incbin \\"blob\\"");', "blob", OTHER),
    ],
)
def test_files_that_the_compiler_does_not_list_are_seen(tmp_path, before, file, text):
    loaded = experiment(tmp_path, {"v.c": version("out->y = TEXT[in->x];", before), "blob": MARK})
    assert MARK.encode() in flash(build(loaded, [RV32]))
    (tmp_path / file).write_text(text)
    assert OTHER.encode() in flash(build(loaded, [RV32]))


def test_a_header_edited_during_the_compilation_is_not_recorded_as_compiled(tmp_path, monkeypatch):
    loaded = experiment(tmp_path, {**FILES, "src/v.c": f"{USER}/* {tmp_path} {os.urandom(8).hex()} */"}, WITH_INCLUDES)
    run, edits = tools.run, [f'#define TEXT "{OTHER}"\n']

    def run_and_edit(command, *more):
        result = run(command, *more)
        if "./src/v.c" in command and edits:
            (tmp_path / "second/mark.h").write_text(edits.pop())
        return result

    monkeypatch.setattr(tools, "run", run_and_edit)
    assert OTHER.encode() in flash(build(loaded, [RV32]))


def test_defines_are_part_of_the_key(tmp_path):
    for text in (MARK, OTHER):
        versions = [{"name": "v", "sources": ["v.c"], "defines": {"TEXT": f'"{text}"'}}]
        loaded = experiment(tmp_path, {"v.c": version("out->y = TEXT[in->x];")}, versions)
        assert text.encode() in flash(build(loaded, [RV32]))


def test_an_image_is_the_same_in_another_folder_and_from_another_cache(tmp_path, monkeypatch):
    files = {**FILES, "src/v.c": version("assert(in->x); out->y = *TEXT;", '#include <assert.h>\n#include "deep.h"')}
    here = build(experiment(tmp_path / "here", files, WITH_INCLUDES), [RV32])
    shutil.copytree(tmp_path / "here", tmp_path / "là bas #1 $x")
    monkeypatch.setenv("SIFTRIG_CACHE", str(tmp_path / "autre caché"))
    there = build(load(tmp_path / "là bas #1 $x" / "experiment.yaml"), [RV32])
    assert there.images["rtl"].elf.is_relative_to(tmp_path)
    assert flash(there) == flash(here)
    assert (there.images["rtl"].digest, there.sources) == (here.images["rtl"].digest, here.sources)


def count_once(root):
    os.environ["SIFTRIG_CACHE"] = str(root)

    def make(folder):
        with (root / "made").open("a") as log:
            log.write("x")
        for number in range(200):
            (folder / str(number)).touch()

    return len(list(cache.cached("test", ["key"], make).iterdir()))


def test_concurrent_runs_make_a_folder_once_and_never_see_half_of_it(tmp_path):
    with ProcessPoolExecutor(4, mp_context=get_context("fork")) as pool:
        assert list(pool.map(count_once, [tmp_path] * 4)) == [200] * 4
    assert (tmp_path / "made").read_text() == "x"


def test_a_failure_leaves_nothing_to_be_found(tmp_path, monkeypatch):
    monkeypatch.setenv("SIFTRIG_CACHE", str(tmp_path))

    def fail(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cache.cached("test", [1], fail)
    assert list(cache.cached("test", [1], lambda folder: None).iterdir()) == []


def test_a_cache_that_cannot_be_written_says_how_to_move_it(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SIFTRIG_CACHE", str(tmp_path / "file"))
    with pytest.raises(RigTrouble, match="SIFTRIG_CACHE"):
        cache.cached("test", [1], lambda folder: None)


def test_a_stuck_tool_is_stopped():
    with pytest.raises(RigTrouble, match="sleep did not finish"):
        tools.run(["sleep", "1000"], seconds=0.05)
