"""The boards count what the RTL cluster counts."""

import pytest

from support.bench import BOARDS, MIXED, example
from support.rig import counts, run, version, write_experiment

pytestmark = pytest.mark.qemu


def chain(folder, **more):
    """Two stages and four nodes, with planted faults and every logical one."""
    files = {
        "sum.c": version("total", "out->y = in->x + in->z;"),
        "sum_off.c": version("total", "out->y = in->x + in->z + (in->x % 5 == 0 ? 100 : 0);"),
        "sum_traps.c": version("total", "if (in->x % 7 == 0) __builtin_trap();\nout->y = in->z + in->x;"),
        "root.c": version("root", "out->r = sqrt(in->y);", "#include <math.h>"),
        "root_off.c": version("root", "out->r = in->y % 3 ? sqrt(in->y) : 0;", "#include <math.h>"),
        "root_hangs.c": version("root", "while (in->y % 11 == 0) {}\nout->r = sqrt(in->y);", "#include <math.h>"),
    }
    kinds = ["corrupt", "hang", "crash", "voter", "silent", "babble"]
    kinds += ["two_faced", "reset", "drop", "garble", "late", "sensor"]
    experiment = {
        "rate_hz": 50,
        "inputs": {"x": {"type": "i32", "uniform": [1, 9999]}, "z": {"type": "u8", "uniform": [1, 9], "node": 1}},
        "cluster": {"nodes": 4},
        "stages": [
            {
                "name": "total",
                "in": ["x", "z"],
                "out": {"y": {"type": "i32"}},
                "versions": ["sum.c", "sum_off.c", "sum_traps.c"],
                "oracle": "sum.c",
                "scheme": "scop",
                "deadline_us": 200,
            },
            {
                "name": "root",
                "in": ["y"],
                "out": {"r": {"type": "f64", "tolerance": 1e-9}},
                "versions": ["root.c", "root_off.c", "root_hangs.c"],
                "oracle": "root.c",
                "deadline_us": 1000,
            },
        ],
        "faults": [{"kind": kind, "probability": 0.03} for kind in kinds],
    }
    return write_experiment(folder, experiment | more, files)


@pytest.mark.parametrize(("mission_frames", "frames"), [(1, 100), (12, 36)])
def test_a_mixed_cluster_counts_exactly_what_hdl_counts(tmp_path, mission_frames, frames):
    file = chain(tmp_path, mission_frames=mission_frames)
    on_boards = counts(run(file, MIXED, frames=frames, seed=3))
    assert on_boards == counts(run(file, "hdl", frames=frames, seed=3))
    assert on_boards == counts(run(file, "emulated:" + ",".join(BOARDS[4:]), frames=frames, seed=3, jobs=1))
    assert on_boards["faults"]["injected"] > frames / 3
    assert all(stage["correct"] and stage["detected"] for stage in on_boards["stages"].values())


def test_a_recovery_block_with_state_and_a_users_voter_count_as_on_hdl(tmp_path):
    keeps = "static int calls; out->y = in->x + ++calls; if (in->x % {} == 0) out->y = -1;"
    files = {
        **{f"keeps{n}.c": version("calc", keeps.format(n)) for n in (2, 3)},
        "plain.c": version("calc", 'puts("plain"); out->y = in->x;', "#include <stdio.h>"),
        "accept.c": '#include "calc.h"\nbool calc_accept(const calc_in *i, const calc_out *o) { return o->y >= i->x; }',
        "vote.c": """
            #include "calc.h"
            bool calc_vote(const calc_out *c, const bool *present, unsigned n, calc_out *result) {
                for (unsigned k = 0; k < n; k++)
                    if (present[k]) return *result = c[k], true;
                return false;
            }""",
    }
    kept = [{"name": f"keeps{n}", "sources": [f"keeps{n}.c"], "persistent": True} for n in (2, 3)]
    stage = {
        "name": "calc",
        "in": ["x"],
        "out": {"y": {"type": "i32", "tolerance": 2}},
        "versions": [{"name": "block", "scheme": "rb", "versions": kept, "accept": "accept.c"}, "plain.c"],
        "voter": "vote.c",
        "oracle": "plain.c",
        "deadline_us": 500,
    }
    faults = [{"kind": kind, "probability": 0.1} for kind in ("accept_wrong", "reject_right", "recovery")]
    inputs = {"x": {"type": "i32", "uniform": [1, 9999]}}
    experiment = {"rate_hz": 50, "inputs": inputs, "stages": [stage], "faults": faults, "mission_frames": 8}
    file = write_experiment(tmp_path, experiment, files)
    expected = counts(run(file, "hdl", frames=48))
    assert 0 < expected["stages"]["calc"]["correct"] < 48
    for target in (BOARDS[:2], BOARDS[2:4]):
        assert counts(run(file, "qemu:" + ",".join(target), frames=48)) == expected


def test_spares_take_over_from_two_dead_nodes(tmp_path):
    summary = run(example("reconfiguration"), MIXED, frames=30, out=tmp_path / "run")
    assert [(each["retired"], each["spare"]) for each in summary["reconfigurations"]] == [(0, 3), (2, 4)]
    assert summary["stages"][0]["correct"] == 30


def test_three_kilobytes_in_and_one_out_fit_the_nucleo(tmp_path):
    on_boards = run(example("legacy"), "qemu:nucleo-f401re", frames=3, out=tmp_path / "boards")
    assert counts(on_boards) == counts(run(example("legacy"), "native", frames=3, out=tmp_path / "native"))
    assert on_boards["stages"][0]["correct"] == 3
