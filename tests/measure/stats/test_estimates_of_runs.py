"""The estimates of real runs whose true rates are known."""

import pytest

from support.rig import run, version, write_experiment

FILES = {
    **{f"{name}.c": version("s", "out->y = in->x;") for name in ("a", "b", "c", "d", "oracle")},
    "accept.c": '#include "s.h"\nbool s_accept(const s_in *in, const s_out *out) { return out->y == in->x; }\n',
}


def stage_of(folder, stage, files=None, **settings):
    shape = {"name": "s", "in": ["x"], "out": {"y": {"type": "i32"}}, "oracle": "oracle.c"}
    experiment = {
        "rate_hz": 10,
        "confidence": 0.999,
        "inputs": {"x": {"type": "i32", "uniform": [0, 1000]}},
        "stages": [{**shape, "versions": ["a.c", "b.c", "c.c"], **stage}],
        **settings,
    }
    return run(write_experiment(folder, experiment, FILES | (files or {})), frames=20_000)["stages"][0]


@pytest.mark.parametrize(
    "stage",
    [
        {"scheme": "scop"},
        {"scheme": "nscp", "versions": ["a.c", "b.c", "c.c", "d.c"]},
        {"scheme": "rb", "accept": "accept.c"},
        {"scheme": "crb", "accept": "accept.c"},
        {"scheme": "av", "accept": "accept.c"},
        {
            "versions": [
                "a.c",
                "b.c",
                {"name": "pair", "scheme": "rb", "accept": "accept.c", "versions": ["c.c", "d.c"]},
            ]
        },
    ],
    ids=["scop", "nscp", "rb", "crb", "av", "rb in nvp"],
)
def test_independent_faults_meet_the_prediction(tmp_path, stage):
    names = ["a", "b", "c", "d"] if "versions" in stage else ["a", "b", "c"]
    faults = [{"kind": "corrupt", "versions": names, "probability": 0.2}]
    if "accept" in stage:
        faults += [{"kind": "accept_wrong", "probability": 0.2}, {"kind": "reject_right", "probability": 0.1}]
    found = stage_of(tmp_path, stage, faults=faults)
    assert found["p"]["low"] < found["predicted"]["p"]["value"] < found["p"]["high"]
    assert not found["independence"]["rejected"]


def test_an_over_sampled_corner_biases_nothing(tmp_path):
    flawed = {f"{name}.c": version("s", "out->y = in->x + (in->x < 0);") for name in "ab"}
    strata = [
        {"name": "usual", "weight": 0.999, "share": 0.5},
        {"name": "corner", "weight": 0.001, "share": 0.5, "inputs": {"x": {"uniform": [-9, -1]}}},
    ]
    found = stage_of(tmp_path, {}, flawed, strata=strata)
    assert found["undetected"] > 9000
    assert found["p"]["value"] == pytest.approx(0.001)
    assert found["independence"]["rejected"]
