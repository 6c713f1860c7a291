"""Drawn inputs: their distributions, and that they depend on nothing but the seed and the frame."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from support.experiments import refusal, stimulus

N = 60_000
MIXED = {
    "flag": {"type": "bool", "choice": [True, False]},
    "x": {"type": "u64", "uniform": [0, 2**63 + 5]},  # half of its words are drawn again
    "noise": {"type": "f32", "count": 3, "normal": [1, 2]},
    "small": {"type": "i8", "uniform": [-3, 3]},
}
STRATA = [
    {"name": "usual", "weight": 0.99, "share": 0.25},
    {"name": "rare", "weight": 0.01, "inputs": {"x": {"uniform": [1000, 1001]}}},
]


def drawn(folder, **keys):
    return stimulus(folder, inputs={"x": keys}).draw(1, 0, N).inputs["x"]


@pytest.mark.parametrize("more", [{}, {"strata": STRATA, "mission_frames": 7}])
def test_any_split_gives_the_same_bytes(tmp_path, more):
    source = pickle.loads(pickle.dumps(stimulus(tmp_path, inputs=MIXED, **more)))
    edges = [0, 0, 1, 2, 5461, 5462, 10_921, 10_923, 40_000]
    parts = [source.draw(3, a, b - a).inputs.tobytes() for a, b in pairwise(edges)]
    assert b"".join(parts) == source.draw(3, 0, 40_000).inputs.tobytes()
    assert source.draw(3, 10**12, 9).inputs[4:].tobytes() == source.draw(3, 10**12 + 4, 5).inputs.tobytes()
    assert source.draw(3, 0, 9).inputs.tobytes() != source.draw(4, 0, 9).inputs.tobytes()


def test_padding_is_zero(tmp_path):
    raw = stimulus(tmp_path, inputs=MIXED).draw(0, 0, 100).inputs.view(np.uint8).reshape(100, 32)
    assert not raw[:, 1:8].any()
    assert not raw[:, 29:].any()


def test_each_input_has_its_own_stream(tmp_path):
    alone = stimulus(tmp_path, inputs={"x": MIXED["x"]}).draw(0, 0, 100).inputs
    among = stimulus(tmp_path, inputs={"twin": MIXED["x"]} | MIXED).draw(0, 0, 100).inputs
    assert (alone["x"] == among["x"]).all()
    assert (among["twin"] != among["x"]).all()


def test_uniform_integers_include_both_ends_equally(tmp_path):
    found, counts = np.unique(drawn(tmp_path, type="i8", uniform=[-128, 127]), return_counts=True)
    assert found.tolist() == list(range(-128, 128))
    assert stats.chisquare(counts).pvalue > 1e-3
    assert set(drawn(tmp_path, type="u64", uniform=[2**64 - 2, 2**64 - 1]).tolist()) == {2**64 - 2, 2**64 - 1}
    assert set(drawn(tmp_path, type="i64", uniform=[-(2**63), -(2**63)]).tolist()) == {-(2**63)}


@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [
        ("u64", 0, 2**64 - 1),
        ("i64", -(2**63), 2**63 - 1),
        ("u64", 0, 3 * 2**62),  # a remainder would make the lowest third twice as likely
        ("f32", -1.5, 2.0),
        ("f64", -1.5e308, 1.5e308),
    ],
)
def test_uniform_over_wide_ranges(tmp_path, kind, low, high):
    x = drawn(tmp_path, type=kind, uniform=[low, high])
    assert low <= x.min() and x.max() <= high
    assert stats.kstest((x / 2 - low / 2) / (high / 2 - low / 2), "uniform").pvalue > 1e-3
    if kind[0] != "f":
        assert stats.chisquare(np.bincount((x % 16).astype(int))).pvalue > 1e-3


def test_normal(tmp_path):
    x = drawn(tmp_path, type="f64", count=2, normal=[10, 3])
    assert stats.kstest(x.ravel(), stats.norm(10, 3).cdf).pvalue > 1e-3
    assert len(np.unique(x)) == x.size
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.02


def test_normal_integers_are_rounded_and_clipped(tmp_path):
    x = drawn(tmp_path, type="u8", normal=[1, 2])
    assert stats.binomtest(int((x == 0).sum()), N, stats.norm(1, 2).cdf(0.5)).pvalue > 1e-3
    assert x.max() < 20
    wide = drawn(tmp_path, type="i64", normal=[0, 1e30])
    assert set(wide.tolist()) == {-(2**63), 2**63 - 1}


def test_choice_and_constant(tmp_path):
    assert set(drawn(tmp_path, type="u64", choice=[1, 2**64 - 1]).tolist()) == {1, 2**64 - 1}
    assert len(np.unique(drawn(tmp_path, type="u8", count=2, choice=[1, 2]), axis=0)) == 4
    whole = drawn(tmp_path, type="u8", count=2, choice=[[1, 2], [3, 4]])
    assert np.unique(whole, axis=0).tolist() == [[1, 2], [3, 4]]
    assert (drawn(tmp_path, type="f32", count=2, constant=[0.5, 2]) == [0.5, 2]).all()
    assert (drawn(tmp_path, type="i16", count=2, constant=-7) == -7).all()


def test_a_stratum_is_drawn_for_each_mission_by_its_share(tmp_path):
    result = stimulus(tmp_path, strata=STRATA, mission_frames=6).draw(0, 0, N)
    missions = result.strata.reshape(-1, 6)
    assert (missions == missions[:, :1]).all()
    assert stats.binomtest(int(missions[:, 0].sum()), N // 6, 0.75).pvalue > 1e-3
    assert ((result.inputs["x"] >= 1000) == (result.strata == 1)).all()


def test_a_profile(tmp_path):
    (tmp_path / "gen.py").write_text("def draw(rng, frame):\n    return {'x': frame + 0.6, 'v': rng.random(2)}\n")
    inputs = {"x": "i32", "v": {"type": "f64", "count": 2}, "rest": {"type": "u8", "constant": 9}}
    source = stimulus(tmp_path, inputs=inputs, profile="gen.py:draw")
    result = source.draw(0, 5, 3).inputs
    assert (result["x"].tolist(), result["rest"].tolist()) == ([6, 7, 8], [9, 9, 9])
    assert len(np.unique(result["v"])) == 6
    assert source.draw(0, 7, 1).inputs.tobytes() == result[2:].tobytes()


def test_a_stratum_outranks_the_experiments_profile(tmp_path):
    (tmp_path / "gen.py").write_text("def one(rng):\n    return {'x': 1}\ndef two(rng):\n    return {'x': 2}\n")
    strata = [
        {"name": "inherits", "weight": 0.5},
        {"name": "own", "weight": 0.25, "profile": "gen.py:two"},
        {"name": "replaces", "weight": 0.25, "inputs": {"x": {"constant": 3}}},
    ]
    result = stimulus(tmp_path, profile="gen.py:one", strata=strata).draw(0, 0, 60)
    assert set(result.strata) == {0, 1, 2}
    assert (result.inputs["x"] == result.strata + 1).all()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("{}", "gave no x in frame 4"),
        ("{'x': 1, 'xx': 2}", "'xx', which is not an input"),
        ("{'x': 256}", "out of the range of u8"),
        ("{'x': float('nan')}", "not NaN"),
        ("5", "Return a dict"),
        ("1 / 0", "in frame 4, raised ZeroDivisionError"),
    ],
)
def test_a_bad_profile(tmp_path, body, words):
    (tmp_path / "gen.py").write_text(f"\ndef draw(rng): return {body}\n")
    error = refusal(stimulus(tmp_path, inputs={"x": "u8"}, profile="gen.py:draw").draw, 0, 4, 2)
    assert words in str(error)
    assert (error.place.file.name, error.place.line) == ("gen.py", 2)
