"""`siftrig analyze`, and the estimates behind it."""

import json
import math
from collections import Counter
from itertools import combinations, product
from math import comb, sqrt

import numpy as np
import pytest

from siftrig.measure.summary.analysis import of_matrix
from support.rig import cli


def test_a_fault_that_16_of_40_versions_share(tmp_path):
    cases, shared, own = 10**6, 400, 10_000  # the last version has a fault of its own
    rows = [["count", *(f"v{i}" for i in range(40))], [cases - shared - own, *[0] * 40]]
    rows += [[shared, *[1] * 16, *[0] * 24], [own, *[0] * 39, 1]]
    (tmp_path / "matrix.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    found = json.loads(cli("analyze", tmp_path / "matrix.csv", "--json").stdout)
    assert (found["versions"], found["cases"], found["multiple"]) == (40, cases, shared)
    q, r = shared / cases, own / cases
    two_or_more = 1 - (1 - q) ** 16 - 16 * q * (1 - q) ** 15 * (1 - r)
    assert found["expected_multiple"] == pytest.approx(cases * two_or_more)
    assert found["z"] == pytest.approx((shared - cases * two_or_more) / sqrt(cases * two_or_more * (1 - two_or_more)))
    assert [stage["n"] for stage in found["stages"]] == list(range(1, 40, 2))
    three, mean = found["stages"][1], (16 * q + r) / 40
    assert three["p"] == pytest.approx(q * (comb(16, 2) * 24 + comb(16, 3)) / comb(40, 3))
    assert three["p_independent"] == pytest.approx(3 * mean**2 - 2 * mean**3)
    assert found["independence"]["rejected"]
    assert found["related"] is None  # that model has no room for a fault that some share, and not two or all


def test_failure_against_n_is_the_mean_over_every_choice():
    rows = {0: 50, 0b00111: 3, 0b10001: 7, 0b11110: 2, 0b01000: 9}
    for stage in of_matrix("abcde", rows)["stages"]:
        choices = [sum(1 << i for i in chosen) for chosen in combinations(range(5), stage["n"])]
        failed = [n for choice in choices for mask, n in rows.items() if 2 * (mask & choice).bit_count() > stage["n"]]
        assert stage["p"] == pytest.approx(sum(failed) / len(choices) / 71)
        assert stage["low"] < stage["p"] < stage["high"]


def related_patterns(p_v, p_rv, p_all):
    """The chance of each pattern of three versions."""
    faults = [(1, p_v), (2, p_v), (4, p_v), (3, p_rv), (5, p_rv), (6, p_rv), (7, p_all)]
    chances = Counter()
    for faulty in product((0, 1), repeat=len(faults)):
        mask = np.bitwise_or.reduce([hit * versions for hit, (versions, _) in zip(faulty, faults, strict=True)])
        chances[int(mask)] += math.prod(p if hit else 1 - p for hit, (_, p) in zip(faulty, faults, strict=True))
    return chances


def test_related_faults_are_recovered():
    truth = {"p_v": 0.05, "p_rv": 0.004, "p_all": 0.0007}
    chances = related_patterns(**truth)
    found = of_matrix("abc", {mask: round(1e11 * p) for mask, p in chances.items()})
    assert {name: p["value"] for name, p in found["related"].items()} == pytest.approx(truth, rel=1e-5)
    assert found["projection"][1]["p_related"] == pytest.approx(sum(chances[mask] for mask in (3, 5, 6, 7)))


def test_coverage_of_related_faults():
    truth = {"p_v": 0.01, "p_rv": 0.002, "p_all": 0.0003}
    chances, rng = related_patterns(**truth), np.random.default_rng(0)
    draws = rng.multinomial(5000, list(chances.values()), 100).tolist()
    fits = [of_matrix("abc", dict(zip(chances, counts, strict=True)))["related"] for counts in draws]
    for name, value in truth.items():
        assert np.mean([fit[name]["low"] <= value <= fit[name]["high"] for fit in fits]) >= 0.94


@pytest.mark.parametrize(("names", "rows"), [("a", {0: 5, 1: 1}), ("ab", {0: 1}), ("abc", {7: 20}), ("abc", {3: 20})])
def test_degenerate_matrices(names, rows):
    found = json.loads(json.dumps(of_matrix(names, rows), allow_nan=False))
    assert found["z"] is found["related"] is None
    assert not found["independence"]["rejected"]


def test_names_are_shown_as_they_are(tmp_path):
    (tmp_path / "m.csv").write_text("count,[/red]a,b\n990,0,0\n10,1,1\n")
    done = cli("analyze", tmp_path / "m.csv")
    assert done.returncode == 0
    assert "[/red]a + b" in done.stdout


@pytest.mark.parametrize(("row", "words"), [("1,0,2", "m.csv:3"), ("1,0", "m.csv:3"), (f"{10**13},0,0", "1e12")])
def test_bad_matrix(tmp_path, row, words):
    (tmp_path / "m.csv").write_text(f"count,a,b\n5,0,1\n{row}\n7,0,0\n")
    done = cli("analyze", tmp_path / "m.csv")
    assert done.returncode == 2
    assert words in done.stderr


def test_a_model_that_does_not_fit_gives_no_bound_of_zero():
    # Only b and c share a fault, and a never errs with them: the fit would need a negative p_all.
    found = of_matrix("abc", {0: 950_000, 1: 20_000, 2: 8000, 4: 1000, 6: 18_000})
    assert found["related"] is None
    assert any("does not fit" in note for note in found["notes"])
