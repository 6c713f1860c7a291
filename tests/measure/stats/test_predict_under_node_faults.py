"""`predicted` for every scheme and voter when nodes fail independently, against closed forms and the measurement."""

from math import comb

import pytest

from support.rig import acceptance_test, run, version, write_experiment
from support.toy import toy

Q = 0.2


def tail(n, k):
    """That k or more of n nodes are faulty."""
    return sum(comb(n, j) * Q**j * (1 - Q) ** (n - j) for j in range(k, n + 1))


ONE_OF_TWO = tail(2, 1)
#: Each stage's keys, and its chance of failure if messages are dropped, garbled, or babbled.
STAGES = {
    "majority": ({}, tail(3, 2), tail(3, 2), tail(3, 2)),
    "tiebreak": ({"scheme": "tiebreak"}, tail(3, 2), tail(3, 2), tail(3, 2)),
    "scop": ({"scheme": "scop"}, tail(3, 2), tail(3, 2), tail(3, 2)),
    "plurality": ({"voter": "plurality", "versions": 5}, tail(5, 4), tail(5, 4), tail(5, 4)),
    "median": ({"voter": "median"}, Q**3, tail(3, 2), tail(3, 2)),
    "weighted": ({"voter": "weighted"}, Q**3, tail(3, 2), tail(3, 2)),
    "nscp": ({"scheme": "nscp", "versions": 4}, ONE_OF_TWO**2, ONE_OF_TWO**2, ONE_OF_TWO**2),
    "av": ({"scheme": "av"}, Q**3, tail(3, 2), tail(3, 2)),
    # Without two that agree the first result is taken, as a corrupted one keeps its verdict.
    "crb": ({"scheme": "crb"}, Q**3, *[tail(3, 2) - (1 - Q) * Q**2] * 2),
    "rb": ({"scheme": "rb"}, Q, Q, Q),
    "nested": (
        {"versions": [{"scheme": "rb", "accept": "nested_ok.c", "versions": ["nested.c"] * 2}] * 3},
        tail(3, 2),
        tail(3, 2),
        tail(3, 2),
    ),
}
#: With silent nodes, a last stage needs three of the five output voters too. This is the chance that it delivers
#: nothing although they speak.
BESIDES = {
    **dict.fromkeys(["majority", "tiebreak", "scop", "nested"], 3 * Q**2 * (1 - Q) ** 3),
    **dict.fromkeys(["plurality", "median", "weighted", "av", "crb"], 0),
    "nscp": 4 * Q**2 * (1 - Q) ** 3,
    "rb": Q * (1 - tail(4, 2)),
}


def predictions(folder, kind, frames=100_000):
    stages, files = [], {}
    for name, (settings, *_) in STAGES.items():
        members = settings.get("versions", 3)
        members = [f"{name}.c"] * members if isinstance(members, int) else members
        stage = {
            "name": name,
            "in": ["x"],
            "out": {f"{name}_y": "i32"},
            "oracle": f"{name}.c",
            "accept": f"{name}_ok.c",
        }
        stages.append(stage | settings | {"versions": members})
        files[f"{name}.c"] = version(name, f"out->{name}_y = in->x;")
        files[f"{name}_ok.c"] = acceptance_test(name, f"out->{name}_y == in->x")
    faults = [{"kind": kind, "node": node, "probability": Q} for node in range(5)]
    experiment = {
        "rate_hz": 50,
        "inputs": {"x": {"type": "i32", "uniform": [0, 999]}},
        "stages": stages,
        "faults": faults,
    }
    summary = run(write_experiment(folder, experiment, files), frames=frames)
    return {stage["name"]: stage for stage in summary["stages"]}


@pytest.mark.parametrize("kind", ["drop", "late", "garble", "babble", "silent", "reset"])
@pytest.mark.slow
def test_every_scheme_and_voter(tmp_path, kind):
    for name, stage in predictions(tmp_path, kind).items():
        column = {"drop": 1, "late": 1, "garble": 2, "babble": 3}.get(kind)
        expected = STAGES[name][column] if column else tail(5, 3) + BESIDES[name]
        predicted = stage["predicted"]["p"]
        assert stage["p"]["value"] == pytest.approx(expected, rel=0.12), name
        assert predicted["value"] == pytest.approx(expected, rel=0.04), name
        assert predicted["low"] <= expected <= predicted["high"], name


def test_where_no_model_holds_there_is_none_and_a_reason(tmp_path):
    for stage in predictions(tmp_path, "two_faced", 100).values():
        assert (stage["predicted"]["p"]["value"], stage["predicted"]["exceeded"]) == (None, False)
        assert "two-faced" in stage["predicted"]["notes"][0]


def test_the_voters_that_consume_a_stage_are_among_its_parts(tmp_path):
    faults = [{"kind": "voter", "stage": "half", "probability": Q}]
    stage = run(toy(tmp_path, chained=True, faults=faults), frames=100_000).stage("twice")
    assert stage["predicted"]["p"]["value"] == pytest.approx(tail(3, 2), rel=0.04)
    assert not stage["predicted"]["exceeded"]
