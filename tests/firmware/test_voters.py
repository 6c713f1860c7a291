"""Properties of the executive's own voters, compiled with sanitizers' traps for undefined behaviour."""

import ctypes
import math
import subprocess
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from siftrig.assets import asset
from siftrig.experiment.model import Field, dtype_of
from siftrig.formats.scalars import TYPES
from siftrig.frame import contract
from siftrig.measure.judge import compare
from siftrig.toolchain import tools
from siftrig.toolchain.tables import by_key

MAJORITY, PLURALITY, MEDIAN, WEIGHTED = range(4)
NUMERIC = [name for name in TYPES if name != "bool"]
seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)


class CField(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint16) for name in ("offset", "count")),
        *((name, ctypes.c_uint8) for name in ("kind", "size", "by_key")),
        ("within", ctypes.c_uint64),
        *((name, ctypes.c_double) for name in ("agree", "rel_agree", "period")),
    )


class Voters:
    def __init__(self, library):
        self.library = ctypes.CDLL(library)
        self.library.probe_vote.restype = self.library.probe_agree.restype = ctypes.c_bool

    @staticmethod
    def _described(field):
        within = 0 if field.type[0] == "f" else int(field.agree)
        kind = "buif".index(field.type[0])
        reals = field.agree, field.rel_agree, field.period
        return ctypes.byref(CField(0, 1, kind, field.dtype.itemsize, by_key(field, *field.margins), within, *reals))

    @staticmethod
    def _slots(field, values):
        slots = np.zeros(len(values), {"names": ["v"], "formats": [field.dtype], "itemsize": 8})
        slots["v"] = [0 if value is None else value for value in values]
        return slots

    def vote(self, rule, field, values):
        slots, result = self._slots(field, values), self._slots(field, [0])
        present = sum(1 << k for k, value in enumerate(values) if value is not None)
        decided = self.library.probe_vote(
            rule, self._described(field), slots.ctypes, len(values), present, result.ctypes
        )
        return result["v"][0].item() if decided else None

    def agree(self, field, a, b):
        return self.library.probe_agree(self._described(field), *(self._slots(field, [v]).ctypes for v in (a, b)))

    def corrupt(self, field, value, corruption_id):
        slot = self._slots(field, [value])
        self.library.probe_corrupt(self._described(field), slot.ctypes, corruption_id)
        return slot["v"][0].item()


@pytest.fixture(scope="module")
def voters(tmp_path_factory):
    folder = tmp_path_factory.mktemp("voters")
    (folder / "sift_contract.h").write_text(contract.c_header())
    features = "".join(f"#define SIFT_USES_{name} 1\n" for name in ("64_BITS", "REALS", "WEIGHTED", "PERIODS"))
    (folder / "sift_sizes.h").write_text(features + "#define SIFT_UNROLL 0\n")
    flags = [
        "-O1",
        "-DSIFT_ASSERTIONS",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-shared",
        "-fPIC",
        "-fsanitize=undefined",
        "-fsanitize-trap=undefined",
    ]
    source, includes = (
        Path(__file__).with_name("voters_probe.c"),
        [f"-I{folder}", f"-I{asset('firmware', 'executive')}"],
    )
    command = [
        tools.zig(),
        "cc",
        "-target",
        tools.host_triple(),
        "-ffreestanding",
        "-nostdlib",
        *flags,
        *includes,
        source,
        "-o",
        folder / "v.so",
    ]
    subprocess.run(command, check=True, env=tools.environment(), timeout=600)
    return Voters(folder / "v.so")


def scalars(name):
    if name[0] == "f":
        return st.floats(width=int(name[1:])) | st.integers(-6, 6).map(float)
    low, high = (int(limit) for limit in (np.iinfo(TYPES[name][0]).min, np.iinfo(TYPES[name][0]).max))
    return st.integers(low, high) | st.integers(0, 12) | st.integers(low, low + 5) | st.integers(high - 5, high)


@st.composite
def polls(draw, relative=True):
    name = draw(st.sampled_from(NUMERIC))
    rel_agree = draw(st.sampled_from([0, 0, 0.25])) if relative else 0
    field = Field("v", name, agree=draw(st.sampled_from([0, 1, 4])), rel_agree=rel_agree)
    return field, draw(st.lists(st.none() | scalars(name), min_size=1, max_size=9))


def numbers(values):
    return sorted(value for value in values if value is not None and not math.isnan(value))


@seeded
@given(polls(), st.sampled_from([MAJORITY, PLURALITY, MEDIAN, WEIGHTED]), st.randoms(use_true_random=False))
def test_order_does_not_matter(voters, poll, rule, rng):
    field, values = poll
    assert repr(voters.vote(rule, field, values)) == repr(voters.vote(rule, field, rng.sample(values, len(values))))


@seeded
@given(polls(), st.sampled_from([MAJORITY, PLURALITY, MEDIAN]), st.data())
def test_a_minority_cannot_change_a_majority(voters, poll, rule, data):
    field, others = poll
    value = data.draw(scalars(field.type).filter(lambda v: not math.isnan(v)))
    minority = others[:4]
    assert voters.vote(rule, field, minority + [value] * (len(minority) + 1)) == value


@seeded
@given(polls(relative=False), st.sampled_from([MAJORITY, PLURALITY, MEDIAN]), st.integers(0, 100), st.data())
def test_the_result_lies_in_the_majority_s_group(voters, poll, rule, start, data):
    field, others = poll
    minority = others[:4]
    size = len(minority) + 1
    group = data.draw(st.lists(st.integers(start, start + field.agree), min_size=size, max_size=size))
    assert min(group) <= voters.vote(rule, field, data.draw(st.permutations(minority + group))) <= max(group)


@seeded
@given(polls(relative=False).filter(lambda poll: poll[0].type[0] != "f"))
def test_majority_is_of_all_the_versions_and_exact_at_the_extremes(voters, poll):
    field, values = poll
    present = numbers(values)
    median = present[(len(present) - 1) // 2] if present else None
    agreeing = sum(abs(value - median) <= field.agree for value in present)
    assert voters.vote(MAJORITY, field, values) == (median if 2 * agreeing > len(values) else None)
    assert voters.vote(MEDIAN, field, values) == median


@seeded
@given(polls())
def test_the_weighted_average_lies_among_the_values(voters, poll):
    field, values = poll
    result, present = voters.vote(WEIGHTED, field, values), numbers(values)
    assert present[0] <= result <= present[-1] if present else result is None


def test_the_weighted_average_follows_its_formula(voters):
    values, unit = [10, 12, 17], 4
    weights = [1 / (1 + math.prod(Fraction(a - b, unit) ** 2 for b in values if b != a)) for a in values]
    expected = sum(w * v for w, v in zip(weights, values, strict=True)) / sum(weights)
    assert voters.vote(WEIGHTED, Field("v", "f64", agree=unit), values) == pytest.approx(float(expected), rel=1e-14)
    assert voters.vote(WEIGHTED, Field("v", "i32", agree=unit), values) == round(expected)
    assert voters.vote(WEIGHTED, Field("v", "i32", agree=unit), [10, 12, 2**31 - 1]) == 11


@pytest.mark.parametrize("name", ["f32", "f64"])
@pytest.mark.parametrize(
    ("rule", "thresholds", "values", "expected"),
    [
        (MAJORITY, {}, [math.nan, math.nan, 1], None),
        (MAJORITY, {"agree": 1}, [math.nan], None),
        (MEDIAN, {}, [math.nan, math.nan, 1], 1),
        (MAJORITY, {"agree": 1}, [math.inf, math.inf, 1], math.inf),
        (MAJORITY, {"rel_agree": 0.5}, [math.inf, -math.inf, 1e30], None),
        (MAJORITY, {}, [0.0, -0.0, 7], 0),
        (MAJORITY, {"rel_agree": 0.125}, [7, 8, 100], 8),
        (MAJORITY, {"rel_agree": 0.125}, [6, 8, 100], None),
        (PLURALITY, {}, [1, 2, 3, 3, 4], 3),
        (PLURALITY, {}, [1, 1, 3, 3, 4], None),
        (PLURALITY, {}, [1, None, None], None),
    ],
)
def test_special_values(voters, name, rule, thresholds, values, expected):
    assert voters.vote(rule, Field("v", name, **thresholds), values) == expected


@seeded
@given(st.sampled_from(NUMERIC).flatmap(lambda name: st.tuples(st.just(name), scalars(name))))
def test_corrupted_values_are_far_from_the_value_and_from_one_another(voters, drawn):
    name, value = drawn
    corrupted = [voters.corrupt(Field("v", name), value, corruption_id) for corruption_id in range(1, 14)]
    for a, b in combinations(numbers([value, *corrupted]), 2):
        assert b - a >= (max(abs(a), abs(b)) / 2 if name[0] == "f" else 2 ** (int(name[1:]) - 4))


@st.composite
def couples(draw):
    """Two values and a field, with the second value often at the very edge of agreeing with the first."""
    name = draw(st.sampled_from(NUMERIC))
    field = Field(
        "v", name, agree=draw(st.sampled_from([0, 1, 2.5, 100])), rel_agree=draw(st.sampled_from([0, 0.095, 0.5, 3]))
    )
    a, b = draw(scalars(name)), draw(scalars(name))
    edges = [a + field.agree, a * (1 + field.rel_agree), a * (1 - field.rel_agree), a / (1 - field.rel_agree)]
    near = draw(st.sampled_from(edges))
    if name[0] == "f":
        with np.errstate(over="ignore"):
            near = (
                np.nextafter(field.dtype.type(near), draw(st.sampled_from([-np.inf, np.inf])))
                if draw(st.booleans())
                else near
            )
    else:
        limits = np.iinfo(field.dtype)
        near = min(max(int(near) + draw(st.integers(-1, 1)), int(limits.min)), int(limits.max))
    return field, a, draw(st.sampled_from([b, near, near]))


@settings(seeded, max_examples=1500)
@given(couples())
def test_the_judge_and_the_voter_have_one_rule_of_agreement(voters, couple):
    field, a, b = couple
    with np.errstate(over="ignore"):
        first, second = (np.array([(value,)], dtype_of([field])) for value in (a, b))
    expected = voters.agree(field, first["v"][0], second["v"][0])
    assert compare.agree([field], first, second)[0] == compare.agree([field], second, first)[0] == expected


#: A type, a period, and the values at which a turn may start in it.
CIRCLES = [("f32", 360, [0, -180, 720]), ("f64", 360, [0, -180]), ("u16", 36000, [0]), ("i16", 65536, [-32768])]
CIRCLES += [("u32", 2**32, [0]), ("i16", 40000, [-20000]), ("u8", 256, [0]), ("i64", 10**12, [0, -(10**12)])]


def arc(a, b, period):
    apart = (Fraction(a) - Fraction(b)) % period
    return min(apart, period - apart)


@st.composite
def headings(draw):
    """A field that wraps, a truth, and results of which most are within a tolerance of it."""
    name, period, starts = draw(st.sampled_from(CIRCLES))
    tolerance, n = period // 40, draw(st.integers(1, 9))
    truth = draw(st.sampled_from([0, period // 2]) | st.integers(0, period - 1))

    def written(angle):
        start = draw(st.sampled_from(starts))
        return (angle - start) % period + start

    right = [written(truth + draw(st.integers(-tolerance, tolerance))) for _ in range(n // 2 + 1)]
    wrong = st.none() | scalars(name) | st.integers(0, period - 1).map(written)
    results = draw(st.permutations(right + [draw(wrong) for _ in range(n - len(right))]))
    return Field("v", name, tolerance=tolerance, agree=2 * tolerance, period=period), truth, results


@seeded
@given(headings())
def test_a_right_majority_gives_a_right_result_round_the_circle(voters, drawn):
    field, truth, results = drawn
    for rule in (MAJORITY, PLURALITY, MEDIAN):
        voted = voters.vote(rule, field, results)
        assert arc(voted, truth, field.period) <= field.tolerance
        assert voters.vote(rule, field, results[::-1]) == voted
    ballots = [(np.array([v is not None]), np.array([(v or 0,)], dtype_of([field]))) for v in results]
    found, value = compare.consensus([field], ballots, len(results))
    assert found[0] and arc(value["v"][0].item(), truth, field.period) <= field.tolerance


@seeded
@given(headings())
def test_the_voters_and_the_judge_measure_the_shorter_way_round(voters, drawn):
    field, _, results = drawn
    for a, b in combinations(numbers(results), 2):
        judged = compare.agree([field], *(np.array([(v,)], dtype_of([field])) for v in (a, b)))[0]
        assert voters.agree(field, a, b) == judged
        if abs(a - b) < 1000 * field.period and a == int(a) and b == int(b):
            assert judged == (arc(a, b, field.period) <= field.agree)


@seeded
@given(headings())
def test_a_mean_of_right_results_is_right_round_the_circle(voters, drawn):
    field, truth, results = drawn
    near = [v for v in numbers(results) if abs(v) < 3 * field.period and arc(v, truth, field.period) <= field.tolerance]
    assert arc(voters.vote(WEIGHTED, field, near), truth, field.period) <= field.tolerance + 1e-4


@pytest.mark.parametrize(
    ("name", "results", "mean"),
    [
        ("f64", [359, 3], 1),
        ("f64", [357, 1], 359),
        ("f64", [179, -177], -179),
        ("u16", [359, 1], 0),
        ("f32", [-3, 1], -1),
    ],
)
def test_a_mean_is_written_as_the_versions_write_their_angles(voters, name, results, mean):
    assert voters.vote(WEIGHTED, Field("v", name, agree=10, period=360), results) == mean


@pytest.mark.parametrize(("name", "period", "starts"), [*CIRCLES, ("i16", 360, [0]), ("i32", 4096, [0])])
def test_a_corrupted_angle_is_wrong_round_the_circle_too(voters, name, period, starts):
    field = Field("v", name, agree=period // 40, period=period)
    for value in (starts[0], starts[0] + period - 1):
        wrong = [value, *(voters.corrupt(field, value, corruption_id) for corruption_id in range(1, 14))]
        assert not any(voters.agree(field, a, b) for a, b in combinations(wrong, 2))
