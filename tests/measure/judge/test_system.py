"""The oracles' own chain, against the same chain written out in Python, for every kind of oracle."""

import pytest

from siftrig import BadInput
from siftrig.campaign.run.replay import replay
from siftrig.store.run import read
from support.plants import FILES, STAGE, tank
from support.rig import run, version, write_experiment
from support.toy import versions

LENGTH, MISSIONS = 7, 6
XS = [(5 * frame * frame + frame) % 23 for frame in range(LENGTH * MISSIONS)]

# `filter` and `control` feed back into each other, and `report` reads only last frame's value of an earlier stage.
IN_C = {
    "filter": "out->e[0] = in->x + in->previous.u; out->e[1] = in->previous.e[0] + BIAS;",
    "control": "out->u = (in->e[0] + in->e[1]) % 17;",
    "report": "out->r = in->previous.u + in->u; out->n = COUNT;",
}
IN_PYTHON = """
def filter(x, previous):
    return {"e": [x + previous["u"], previous["e"][0]]}
def control(e):
    return (e[0] + e[1]) % 17
def report(u, previous):
    return {"r": previous["u"] + u, "n": 0}
"""


def chain(biased):
    """(e, u, r) for each frame."""
    rows = []
    for frame, x in enumerate(XS):
        last_e, last_u = ([1, 2], 3) if frame % LENGTH == 0 else rows[-1][:2]
        e = [x + last_u, last_e[0] + (biased and x == 6)]
        rows.append((e, sum(e) % 17, last_u + sum(e) % 17))
    return rows


def experiment(folder, kinds, **keys):
    """The versions of `filter` are off by one when x is 6, which is within that stage's tolerance."""
    outputs = {
        "filter": {"e": {"type": "i16", "count": 2, "tolerance": 1, "initial": [1, 2]}},
        "control": {"u": {"type": "i32", "initial": 3}},
        "report": {"r": "i64", "n": "u8"},
    }
    reads = {"filter": ["x", "previous.u", "previous.e"], "control": ["e"], "report": ["u", "previous.u"]}
    stages = []
    for name, kind in zip(IN_C, kinds, strict=True):
        counted = {"persistent": kind == "persistent", "sources": [f"{name}.c"]}
        count = "++calls" if kind == "persistent" else "0"
        members = [{**counted, "name": v, "defines": {"BIAS": "(in->x == 6)", "COUNT": count}} for v in "abc"]
        oracle = {"python": f"model.py:{name}", "vectors": "vectors"}.get(
            kind, {**counted, "defines": {"BIAS": 0, "COUNT": count}}
        )
        stages.append({"name": name, "in": reads[name], "out": outputs[name], "versions": members, "oracle": oracle})
    files = {f"{name}.c": version(name, body, "int calls;") for name, body in IN_C.items()}
    files |= {
        "model.py": IN_PYTHON,
        "x.csv": "x,u\n" + "".join(f"{x},{row[1]}\n" for x, row in zip(XS, chain(False), strict=True)),
    }
    described = {"rate_hz": 50, "mission_frames": LENGTH, "inputs": {"x": "i32"}, "vectors": "x.csv", "stages": stages}
    return write_experiment(folder, described | keys, files)


@pytest.mark.parametrize(
    "kinds",
    [
        ("c", "c", "persistent"),
        ("python", "python", "python"),
        ("c", "python", "c"),
        ("persistent", "c", "c"),
        ("c", "vectors", "c"),
    ],
    ids="-".join,
)
def test_each_oracle_is_fed_the_others_outputs_and_its_own_state(tmp_path, kinds):
    summary = run(experiment(tmp_path, kinds))
    wrong = [ours[2] != right[2] for ours, right in zip(chain(True), chain(False), strict=True)]
    assert 0 < sum(wrong) < len(XS)
    system = summary["system"]
    assert (system["outputs"], system["undetected"], system["detected"]) == (["r", "n"], sum(wrong), 0)
    assert system["mission"]["failed"] == sum(any(wrong[at : at + LENGTH]) for at in range(0, len(XS), LENGTH))
    frame = len(wrong) - 1 - wrong[::-1].index(True)
    shown = replay(read(summary.folder), frame)["system"]
    assert (shown["delivered"]["r"], shown["oracle"]["r"]) == (chain(True)[frame][2], chain(False)[frame][2])


def test_a_missing_result_is_inherited_by_the_system(tmp_path):
    faults = [{"kind": "crash", "stage": "filter", "frame": LENGTH - 1}]
    system = run(experiment(tmp_path, "ccc", faults=faults))["system"]
    assert (system["detected"], system["executions"]) == (MISSIONS, len(XS))


def test_an_oracle_that_traps_only_in_the_chain_says_so(tmp_path):
    stage = {"name": "f", "in": ["x", "previous.y"], "out": {"y": {"type": "i32", "tolerance": 1}}}
    stage |= {"versions": ["stuck.c"], "oracle": "count.c"}
    files = {
        "stuck.c": version("f", "out->y = in->previous.y;"),
        "count.c": version("f", "if (in->previous.y == 4) __builtin_trap(); out->y = in->previous.y + 1;"),
    }
    described = {"rate_hz": 1, "mission_frames": 9, "inputs": {"x": {"type": "i32", "constant": 0}}, "stages": [stage]}
    with pytest.raises(BadInput, match=r"(?s)count of f trapped.*y=4.*own chain"):
        run(write_experiment(tmp_path, described, files), frames=9)


def test_a_plant_takes_every_output(tmp_path):
    second = {"name": "sign", "in": ["drain"], "out": {"positive": "bool"}, "versions": ["sign.c"], "oracle": "sign.c"}
    files = {
        "sign.c": version("sign", "out->positive = in->drain > 0;"),
        "truth.py": FILES["truth.py"].replace("return level", "return level + 1"),
    }
    system = run(tank(tmp_path, stages=[STAGE, second], files=files), frames=24)["system"]
    assert (system["outputs"], system["undetected"]) == (["drain", "positive"], 24)


def two_outputs(folder, faults):
    """`first` gives y, which `second` reads, and w, which leaves the system. Its versions get w wrong in frame 1."""
    first = {"name": "first", "in": ["x"], "out": {"y": "i32", "w": "i32"}, "oracle": "right.c"}
    second = {"name": "second", "in": ["y"], "out": {"z": "i32"}, "oracle": "second.c"}
    stages = [first | {"versions": versions("first")}, second | {"versions": versions("second")}]
    files = {
        "first.c": version("first", "out->y = in->x; out->w = in->x == 1;"),
        "right.c": version("first", "out->y = in->x; out->w = 0;"),
        "second.c": version("second", "out->z = in->y + 10;"),
        "x.csv": "x\n0\n1\n2\n",
    }
    described = {"rate_hz": 50, "mission_frames": 3, "inputs": {"x": "i32"}, "vectors": "x.csv", "stages": stages}
    return run(write_experiment(folder, described | {"faults": faults}, files))


def test_a_frame_with_one_output_wrong_and_another_missing_counts_once_as_undetected(tmp_path):
    system = two_outputs(tmp_path, [{"kind": "crash", "stage": "second", "frame": 1}])["system"]
    assert (system["correct"], system["detected"], system["undetected"]) == (2, 0, 1)


def test_the_chain_asks_an_oracle_about_a_frame_that_its_stage_inherited(tmp_path):
    summary = two_outputs(tmp_path, [])
    assert summary.stage("second")["inherited"] == 1
    assert replay(read(summary.folder), 1)["system"]["oracle"] == {"w": 0, "z": 11}
