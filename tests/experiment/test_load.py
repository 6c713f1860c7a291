"""Defaults, and what is refused before a run."""

import pickle

import pytest

from siftrig.experiment.load import load
from support.experiments import refusal, stage, write

TWO = ["a.c", "b.c"]
RECOVERY = {"name": "safe", "scheme": "rb", "versions": TWO, "accept": "d.c"}


def test_defaults(tmp_path):
    out = {"y": {"type": "f32", "tolerance": 2, "rel_tolerance": 0.01}}
    stages = [stage(out=out), stage(name="next", in_=["y"], out={"z": "u8"}, versions=["a.c"] * 5, scheme="scop")]
    experiment = load(write(tmp_path, stages=stages, confidence=0.9, require={"calc": {"lambda_below": 5}}))
    first, second = experiment.stages
    assert (first.deadline_us, first.block.scheme, first.block.voters) == (10_000, "nvp", ("majority",))
    assert (first.outputs[0].agree, first.outputs[0].rel_agree) == (4, 0.02)
    assert [member.name for member in second.block.members] == ["a", "a-2", "a-3", "a-4", "a-5"]
    assert second.block.rounds == 3  # three versions, the fourth, the fifth
    assert (experiment.cluster.nodes, experiment.requirements[0].confidence) == (5, 0.9)
    assert first.block.members[0].sources == (tmp_path / "a.c",)
    assert pickle.loads(pickle.dumps(experiment)) == experiment


def test_stages_run_after_what_they_read_and_otherwise_as_written(tmp_path):
    stages = [
        stage(name="last", in_=["mid", "previous.end"], out={"end": "i32"}),
        stage(name="middle", in_=["x", "previous.end"], out={"mid": "i32"}),
        stage(name="aside", out={"other": "i32"}),
    ]
    experiment = load(write(tmp_path, stages=stages, mission_frames=2))
    assert [s.name for s in experiment.stages] == ["middle", "last", "aside"]
    assert [(r.stage, r.previous) for r in experiment.stages[1].reads] == [("middle", False), ("last", True)]


def test_a_program_in_its_long_form(tmp_path):
    (tmp_path / "inc").mkdir()
    (tmp_path / "inc" / "lib.a").touch()
    text = """\
rate_hz: 1
inputs: {x: {type: u64, constant: 18446744073709551615}}
stages:
  - name: calc
    in: [x]
    out: {y: i32}
    versions:
      - name: no
        sources: [a.c, b.c]
        includes: inc
        defines: {MASK: 0x10, GAIN: 1.50, FAST: true, BARE: , TEXT: '"a b"'}
        cflags: -std=gnu89 '-DX=a b'
        compiler: {rtl: gcc -m32, native: [cc]}
        objects: {rtl: inc\\lib.a}
        persistent: yes
"""
    experiment = load(write(tmp_path, text))
    (version,) = experiment.stages[0].block.members
    assert experiment.inputs[0].distribution.arguments == (2**64 - 1,)
    assert (version.name, version.persistent, version.includes) == ("no", True, (tmp_path / "inc",))
    assert dict(version.defines) == {"MASK": "0x10", "GAIN": "1.50", "FAST": "1", "BARE": "1", "TEXT": '"a b"'}
    assert version.cflags == ("-std=gnu89", "-DX=a b")
    assert version.compilers == (("rtl", ("gcc", "-m32")), ("native", ("cc",)))
    assert version.objects == (("rtl", (tmp_path / "inc" / "lib.a",)),)


def test_a_scheme_override(tmp_path, caplog):
    faults = [{"kind": "recovery", "probability": 0.1}, {"kind": "corrupt", "probability": 0.1}]
    path = write(tmp_path, stages=[stage(scheme="rb", accept="d.c")], faults=faults)
    assert (load(path).cluster.nodes, len(load(path).faults)) == (1, 2)
    voted = load(path, scheme="nvp")
    assert (voted.cluster.nodes, voted.stages[0].block.accept) == (3, None)
    assert [fault.kind for fault in voted.faults] == ["corrupt"]
    assert "recovery fault is left out" in caplog.text
    assert load(path, scheme="crb").stages[0].block.voters == ("plurality",)
    assert "Did you mean 'scop'?" in str(refusal(load, path, scheme="scope"))


def test_a_recovery_block_is_not_named_as_one_of_its_versions(tmp_path):
    block = load(write(tmp_path, stages=[stage(name="a", scheme="rb", accept="d.c")])).stages[0].block
    assert len({part.name for part in block.walk()}) == 4


def test_faults(tmp_path):
    faults = [
        {"kind": "silent", "node": 1, "frame": 9, "duration": "permanent"},
        {"kind": "reject_right", "versions": ["safe"], "probability": 0.5},
        {"kind": "hang", "versions": "c.c"},
    ]
    path = write(tmp_path, stages=[stage(versions=[RECOVERY, "c.c", "d.c"])], faults=faults, mission_frames=10)
    silent, reject, hang = load(path).faults
    assert (silent.probability, silent.duration, silent.frame) == (1, None, 9)
    assert (reject.versions, reject.duration, hang.versions) == (("safe",), 1, ("c",))


def nested(depth):
    return "a.c" if depth == 0 else {"scheme": "nvp", "versions": [nested(depth - 1)]}


def one(**changes):
    return {"stages": [stage(**changes)]}


def fault(kind, **keys):
    return {"faults": [{"kind": kind, "probability": 0.1, **keys}]}


def given(**keys):
    return {"inputs": {"x": {"type": "u8", **keys}}}


REFUSED = {
    "needs an acceptance test": one(scheme="av"),
    "even number of versions, 2": one(versions=TWO),
    "majority vote (tiebreak)": one(versions=TWO, scheme="tiebreak", voter="plurality"),
    "nscp compares them in couples": one(scheme="nscp"),
    "limit of 9 a stage": one(versions=["a.c"] * 11),
    "nested deeper than the limit of 3": one(versions=[nested(3)]),
    "a list of 2 voters": one(voter=["median", "median"]),
    "takes one voter": one(versions=[{"versions": ["a.c"], "voter": ["median"]}]),
    "Did you mean 'median'?": one(voter="medain"),
    "3 versions, but 2 weights": one(voter="weighted", weights=[1, 2]),
    "only `voter: weighted` uses": one(weights=[1, 2, 3]),
    "two versions of calc are named 'v'": one(versions=[{"name": "v", "sources": "a.c"}] * 3),
    "without a slash": one(versions=[{"name": "a/b", "sources": "a.c"}]),
    "there is no file 'aa.c'\n  Did you mean 'a.c'?": one(versions=["aa.c"]),
    "is not a C, C++": one(versions=["experiment.yaml"]),
    "has no `sources`": one(versions=[{"name": "v"}]),
    "is not a macro": one(versions=[{"sources": "a.c", "defines": ["A B"]}]),
    "no input and no stage's output": one(in_=["q"]),
    "`previous.` is for stages' outputs": one(in_=["previous.x"]),
    "reads x twice": one(in_=["x", "x"]),
    "cycle: calc reads calc": one(in_=["y"]),
    "cycle: b reads c reads b": {
        "stages": [stage(name=n, in_=[i], out={o: "u8"}) for n, i, o in ("apo", "bqp", "cpq")]
    },
    "same name as an input": one(out={"x": "i32"}),
    "same name as an output of calc": {"stages": [stage(), stage(name="again")]},
    "alike but for case": {"stages": [stage(), stage(name="Calc", out={"z": "u8"})]},
    "C library's math.h": one(name="math"),
    "reserved word": one(out={"class": "u8"}),
    "C identifier": one(name="air-data"),
    "start with sift_": one(out={"sift_y": "u8"}),
    "4,104 bytes": one(out={"y": {"type": "f64", "count": 513}}),
    "takes no tolerance": one(out={"y": {"type": "bool", "tolerance": 1}}),
    "y is 256, out of the range of u8": one(out={"y": {"type": "u8", "initial": 256}}),
    "longer than a frame": one(deadline_us=20_001),
    "no `vectors:` file": one(oracle="vectors"),
    "file.py:function": one(oracle="model.py"),
    "at most 64 items": {"stages": [stage()] * 65},
    "less than or equal to 100000000": {"mission_frames": 100_000_001},
    "whole number of missions": {"mission_frames": 7, "frames": 10},
    "too few nodes": {"cluster": {"nodes": 2}},
    "less than or equal to 12": {"cluster": {"nodes": 13}},
    "no stage 'calk'": {"require": {"calk": {"lambda_below": 1}}},
    "both `vectors` and `profile`": {"vectors": "a.c", "profile": "p.py:f"},
    "either `class`": {"plant": {"settings": {"a": 1}}},
    "nothing gives the input x a value": given(),
    "more than one distribution": given(constant=1, choice=[1]),
    "x is 300, out of the range of u8": given(uniform=[0, 300]),
    "must be a whole number": given(uniform=[0, 1.5]),
    "5 is above 1": given(uniform=[5, 1]),
    "is negative": given(normal=[5, -1]),
    "array of 3, but got 2": given(count=3, constant=[1, 2]),
    "two-faced node that needs 3m+1 = 4 nodes": given(constant=1, node=0),
    "weights sum to 0.9,": {"strata": [{"name": "a", "weight": 0.5}, {"name": "b", "weight": 0.4}]},
    "leaves nothing": {"strata": [{"name": "a", "weight": 0.5, "share": 1}, {"name": "b", "weight": 0.5}]},
    "there is no input 'q'": {"strata": [{"name": "a", "weight": 1, "inputs": {"q": {"constant": 1}}}]},
    "faulty needs 3m+1 = 4 nodes": fault("clock", node=0),
    "a silent fault takes no `stage`": fault("silent", stage="calc"),
    "needs a `site`": fault("bitflip"),
    "how often it is injected": {"faults": [{"kind": "corrupt"}]},
    "less than or equal to 1, not 1.5": fault("hang", probability=1.5),
    "there is no node 3": fault("silent", node=3),
    "there is no frame 1": fault("silent", frame=1),
    "there is no stage 'z'": fault("hang", stage="z"),
    "has no version 'z'": fault("hang", versions=["z"]),
    "runs on node 0, not on 1": fault("hang", versions=["a"], node=1),
    "no acceptance test in use": fault("accept_wrong") | one(accept="d.c"),
    "(rb, crb or av) for c": fault("accept_wrong", versions=["a", "c"]) | one(versions=[RECOVERY, "c.c", "d.c"]),
    "no recovery block": fault("recovery"),
    "shares its voter": fault("voter", versions=["a"]) | one(versions=[RECOVERY, "c.c", "d.c"]),
    "as little as 16": fault("corrupt") | one(out={"y": {"type": "i8", "tolerance": 16}}),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refused(tmp_path, words):
    error = refusal(load, write(tmp_path, **REFUSED[words]))
    assert words in str(error)
    assert error.place.line is not None


@pytest.mark.parametrize(
    "changes",
    [
        one(versions=TWO, voter="plurality"),
        one(versions=[nested(2)]),
        one(out={"y": {"type": "f64", "count": 512}}),
        fault("corrupt") | one(out={"y": {"type": "i8", "tolerance": 15}}),
        fault("clock", node=0) | {"cluster": {"synchronise": False}},
        fault("hang", node=3) | {"cluster": {"nodes": 4}, "mission_frames": 1_000_000},
        given(constant=1, node=3) | {"cluster": {"nodes": 4}},
    ],
)
def test_just_inside_a_rule(tmp_path, changes):
    assert len(load(write(tmp_path, **changes)).faults) == len(changes.get("faults", []))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cluster": {"retire_after": 2}}, "`retire_after` has no effect: mission_frames is 1"),
        ({"cluster": {"synchronise": False}}, "`synchronise` has no effect"),
        ({"inputs": {"x": {"type": "u8", "constant": 1}, "z": {"type": "u8", "constant": 1}}}, "`z` has no effect"),
        ({"stages": [stage(out={"y": {"type": "i32", "initial": 3}})]}, "no stage reads previous.y"),
        ({"stages": [stage(out={"y": {"type": "i32", "tolerance": 0.1}})]}, "so it is still exact"),
        ({"stages": [stage(accept="d.c")]}, "`accept` has no effect: the scheme nvp"),
        ({"stages": [stage(voter={"sources": "d.c", "persistent": True})], "mission_frames": 2}, "starts afresh each"),
        ({"require": {"calc": {"lambda_below": 1, "extrapolate": True}}}, "no mission_hours"),
    ],
)
def test_a_setting_that_can_have_no_effect_gets_a_warning(tmp_path, changes, words):
    (warning,) = load(write(tmp_path, **changes)).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"type": "f32", "period": 360, "tolerance": 180}, "could never be wrong"),
        ({"type": "f32", "period": 360, "rel_tolerance": 0.01}, "a share of its value means nothing"),
        ({"type": "u8", "period": 360}, "a whole number from 2 to 256"),
        ({"type": "f32", "tolerance": [1, 2]}, "y is no array"),
        ({"type": "f32", "count": [2, 2], "tolerance": [1, 2]}, "an array of 2 by 2"),
    ],
)
def test_a_senseless_period_or_list_of_tolerances_is_refused(tmp_path, output, words):
    assert words in str(refusal(load, write(tmp_path, stages=[stage(out={"y": output})])))
