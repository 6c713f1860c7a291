"""`siftrig check` on programs with planted faults. A line that matters ends in a comment that names it."""

import json
import re
from pathlib import Path

import pytest

import siftrig
from support.builds import version, write
from support.cases import copy_case
from support.rig import acceptance_test, cli

pytestmark = pytest.mark.slow

FILES = {
    "sound.c": version(
        """if (in->x > 500 || in->x < 0) { /* conditions */
            out->y = -1; /* dead */
            return;
        }
        // a comment is no line
        switch (in->x % 2) {
        case 0: out->y = POSITIVE(in->x + 1); break; /* macro */
        case 2: out->y = 0; break; /* dead case */
        default: out->y = 1;
        }""",
        "#define POSITIVE(x) ((x) > 0 ? 1 : 0)\nint unused(void) { return 7; } /* unused */",
    ),
    "undefined.c": version(
        """static const int table[90] = {1};
        out->y = table[in->x == 95 ? in->x : 0]; /* index */
        out->y += in->x == 7 ? 0x7fffffff + in->x : 0; /* overflow */
        out->y += in->x == 40 ? (int)(in->x * 1e30f) : 0; /* cast */
        assert(in->x != 9); /* assert */""",
        "#include <assert.h>",
    ),
    "unset.c": version(
        """int harmless[4], flags[2]; /* flags */
        harmless[0] = flags[0] = 0;
        int *block = malloc(8); /* block */
        out->y = in->x == 50 ? flags[in->x - 49] > 0 : in->x == 51 ? block[1] : harmless[0];""",
        "#include <stdlib.h>",
    ),
    "wide.c": version("unsigned long big = in->x; /* long */\nout->y = big - 10 > 0xffffffffu;"),
    "greedy.c": version(
        """volatile char frame[1000];
        frame[0] = 1;
        for (volatile int i = 0; i < (in->x == 60 ? 100000 : 1); i++) {} /* slow */
        void *volatile block = malloc(in->x == 61 ? 5000 : 100);
        out->y = frame[0] + !block + deep(in->x == 62 ? 100 : 0);""",
        "#include <stdlib.h>\nint deep(int n) { volatile int a[25] = {n}; return n ? deep(n - 1) + a[0] : 0; }",
    ),
    "accept.c": acceptance_test("work", "1 / (in->x - 3) + 1 /* divide */"),
    "cases.csv": "x\n" + "".join(f"{x}\n" for x in range(100)),
}


def at(file, comment):
    return file, next(n for n, line in enumerate(FILES[file].splitlines(), 1) if f"/* {comment} */" in line)


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("check")
    versions = ["sound.c", "undefined.c", "unset.c", "wide.c", {"sources": ["greedy.c"], "heap_bytes": 1000}]
    stage = {"scheme": "rb", "accept": "accept.c", "deadline_us": 2000}
    file = write(folder, FILES, versions, inputs={"x": "i32"}, vectors="cases.csv", stage=stage)
    return siftrig.check(file, out=folder / "out")


def found(checked, kind):
    """The input that shows each finding, by its file and line."""
    findings = (each for each in checked["findings"] if each["kind"] == kind)
    return {(each["file"].rpartition("/")[2], each["line"]): each["inputs"]["x"] for each in findings}


def test_undefined_behaviour_has_its_line_and_an_input(checked):
    planted = {at("undefined.c", "index"): 95, at("undefined.c", "overflow"): 7, at("undefined.c", "cast"): 40}
    assert found(checked, "undefined") == {**planted, at("accept.c", "divide"): 3}
    assert not checked["passed"]


def test_an_assertion_is_the_versions_own_error_and_no_fault_of_the_experiment(checked):
    assert found(checked, "crash") == {at("undefined.c", "assert"): 9}
    assert not any(each["fault"] for each in checked["findings"] if each["kind"] == "crash")


def test_only_uninitialised_memory_that_reaches_a_result_is_found(checked):
    assert found(checked, "uninitialised") == {at("unset.c", "flags"): 50, at("unset.c", "block"): 51}
    assert any("'flags'" in each["message"] for each in checked["findings"])


def test_a_result_that_depends_on_the_width_of_long(checked):
    assert found(checked, "width") == {at("wide.c", "long"): 0}


def test_stack_heap_and_time_are_set_against_their_limits(checked):
    limits = {each["inputs"]["x"]: each for each in checked["findings"] if each["programs"] == ["work/greedy"]}
    assert [re.search("deadline|heap|stack", limits[x]["message"])[0] for x in (60, 61, 62)] == [
        "deadline",
        "heap",
        "stack",
    ]
    assert limits[60]["line"] == at("greedy.c", "slow")[1]
    usage = {program["name"]: program["usage"] for program in checked["programs"]}
    assert 5000 < usage["greedy"]["heap_bytes"] < 5100 and usage["greedy"]["heap_limit"] == 1000
    assert usage["greedy"]["time_us"] == pytest.approx(2000, abs=1) and usage["greedy"]["stack_bytes"] > 4000
    assert (usage["sound"]["heap_bytes"], usage["sound"]["executions"]) == (None, 100) and usage["sound"]["time_us"] < 5


def test_what_the_inputs_never_reach_is_listed_and_written_as_lcov(checked):
    (sound,) = (program["coverage"] for program in checked["programs"] if program["name"] == "sound")
    conditions, dead, macro, case, unused = (
        at("sound.c", c)[1] for c in ("conditions", "dead", "macro", "dead case", "unused")
    )
    assert [(each["line"], each["last_line"], each["never"]) for each in sound["unreached"]] == [
        (unused, unused, "ran"),
        *[(conditions, conditions, "true")] * 2,
        (dead, dead + 2, "ran"),
        (macro, macro, "false"),
        (case, case, "ran"),
    ]
    with Path(checked["folder"], "lcov.info").open() as file:
        record = file.read().partition("TN:work_sound\n")[2].partition("end_of_record")[0].splitlines()
    assert {f"DA:{conditions},100", f"DA:{dead},0", f"DA:{macro},50", f"LF:{sound['lines']}"} <= set(record)
    assert not any(line.startswith(f"DA:{dead + 3},") for line in record)
    with Path(checked["folder"], "report.html").open() as file:
        assert "out-&gt;y = -1;" in file.read()


def test_the_command_fails_on_an_unset_variable_and_passes_once_it_is_set(tmp_path):
    file = copy_case("code", "uninit", tmp_path)
    done = cli("check", file, "--frames", 300, cwd=tmp_path)
    assert done.returncode == 1
    assert (
        re.search(r"(?m)^\S*pick\.c:4: error: .*'k'.*given speed=2\d\d", done.stdout) and "-Wsometimes" in done.stdout
    )
    source = file.with_name("pick.c")
    source.write_text(source.read_text().replace("int k;", "int k = 3;"))
    done = cli("check", file, "--frames", 300, "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["findings"]) == (0, [])


def test_state_is_followed_through_a_mission_and_voters_and_cxx_are_checked_too(tmp_path):
    vote = "bool work_vote(const work_out *c, const bool *p, unsigned n, work_out *r)"
    vote += "{ r->y = c[0].y << 40 * (c[0].y == 2); return 1; }"
    files = {
        "v.cpp": version(
            "out->y = ++count == 5 ? *kept : count;", "static int count, *kept;\nvoid start() { kept = new int; }"
        ),
        "vote.c": f'#include "work.h"\n{vote}',
    }
    own = {"sources": ["v.cpp"], "persistent": True, "init": "start"}
    checked = siftrig.check(
        write(tmp_path, files, [own], stage={"voter": "vote.c"}, mission_frames=6), frames=12, out=tmp_path / "out"
    )
    assert [(each["kind"], each["line"], each["frame"]) for each in checked["findings"]] == [
        ("uninitialised", 3, 4),
        ("undefined", 2, 1),
    ]
