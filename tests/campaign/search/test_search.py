"""Planted faults that sampling would never meet: whether a search finds them, and what it says of them."""

import json
import math
import xml.etree.ElementTree as ET

import pytest

import siftrig
from siftrig.errors import BadInput
from support.planted import U32, WINDOW_CHANCE, lost_precision, shared_fault, window, wrong_where
from support.rig import cli, run, version, write_experiment

pytestmark = pytest.mark.slow


def search(file, trials=20_000, name="search", **options):
    return siftrig.search(file, trials=trials, **{"jobs": 1, "html": False, "out": file.parent / name, **options})


def only(summary):
    assert len(summary["findings"]) == 1, summary["findings"]
    return summary["findings"][0]


def test_a_window_in_two_inputs_from_the_command_line(tmp_path):
    file = window(tmp_path, require={"f": {"lambda_below": 1e-9}})
    out, junit = tmp_path / "out", tmp_path / "junit.xml"
    done = cli("search", file, "--trials", "20000", "--jobs", "1", "--out", out, "--json", "--junit", junit)
    summary = json.loads(done.stdout)
    found = only(summary)
    assert (done.returncode, summary["target"]) == (1, "iss")
    assert (found["stage"], found["outcome"], found["pairs"]) == ("f", "undetected", ["one", "two"])
    assert found["inputs"]["a"] % 1000 == found["inputs"]["b"] % 1000 == 0
    assert WINDOW_CHANCE / 2 < found["p_at_least"] <= WINDOW_CHANCE
    assert [(line["file"], line["text"]) for line in found["lines"]] == [
        (f"{n}.c", "out->y = 1;") for n in found["pairs"]
    ]
    assert summary["requirements"][0]["status"] == "failed"
    assert ET.parse(junit).findall(".//failure")
    assert "<svg" in (out / "report.html").read_text()

    assert "undetected" in cli("replay", out, "--finding", "0", "--target", "hdl").stdout
    regression = json.loads(file.read_text()) | {"vectors": "out/findings.csv"}
    del regression["require"]
    assert run(write_experiment(tmp_path, regression)).stage("f")["undetected"] == 1


def test_the_findings_depend_only_on_the_seed_and_the_trials(tmp_path):
    file = window(tmp_path)
    whole = search(file, 140_000, "whole", target="native", jobs=2)
    search(file, 10_000, "parts", target="native")
    parts = search(file, 140_000, "parts", resume=True)
    assert only(whole) == only(parts)
    assert whole["trials"] == parts["trials"] == 140_000


def test_a_loss_of_precision_that_no_comparison_marks(tmp_path):
    found = only(search(lost_precision(tmp_path), target="native"))
    a, b = found["inputs"].values()
    assert abs((b * b - a * a) / (b - a) - (a + b)) > 0.5
    assert found["p_at_least"] < 2e-12  # the two are within 1e-9 of each other


def test_a_special_case_that_only_the_oracle_has(tmp_path):
    right = "out->y = in->a * 3ull == 2999999991 && in->b == in->a;"
    found = only(search(shared_fault(tmp_path, {"a": U32, "b": U32}, "out->y = 0;", right), target="native"))
    assert found["inputs"] == {"a": 999999997, "b": 999999997}
    assert found["p_at_least"] == pytest.approx(2.0**-64, rel=0.01)


def test_it_keeps_to_the_ranges_and_finding_nothing_is_no_pass(tmp_path):
    inputs = {"a": {"type": "i32", "uniform": [-1000, 1000]}, "x": {"type": "f32", "uniform": [0.1, 0.7]}}
    inputs["m"] = {"type": "u8", "choice": [1, 4, 9]}
    outside = "in->a > 1000 || in->a < -1000 || !(in->x >= 0.1f && in->x <= 0.7f) || in->m == 5"
    summary = search(wrong_where(tmp_path, inputs, outside, require={"f": {"lambda_below": 1}}), target="native")
    assert summary["findings"] == []
    assert summary["requirements"][0]["status"] == "not demonstrated"
    assert "bounds nothing" in summary["verdict"]


def test_two_causes_are_two_findings_and_a_lone_error_is_masked(tmp_path):
    wrong = "out->y = 0;\nif (in->a == 77777777)\n    out->y = 1;\nif (in->b == 55555555)\n    out->y = 2;"
    file = shared_fault(tmp_path, {"a": U32, "b": U32}, wrong)
    (tmp_path / "two.c").write_text(version("f", f"{wrong}\nif (in->a == 31313131)\n    for (;;) {{}}"))
    found = [each for each in search(file)["findings"] if each["outcome"] != "detected"]  # that takes two at once
    assert sorted((each["outcome"], *each["inputs"].values()) for each in found) == [
        ("masked", 31313131, 0),
        ("undetected", 0, 55555555),
        ("undetected", 77777777, 0),
    ]
    assert all(2.0**-33 < each["p_at_least"] <= 2.0**-32 for each in found)


def test_it_follows_chained_stages(tmp_path):
    def stage(name, given, made, *sources):
        return {"name": name, "in": [given], "out": {made: {"type": "u32"}}, "versions": sources, "oracle": sources[0]}

    stages = [stage("scale", "a", "b", *["scale.c"] * 3), stage("use", "b", "c", "right.c", "wrong.c", "wrong.c")]
    files = {"scale.c": version("scale", "out->b = in->a / 3 + 17;"), "right.c": version("use", "out->c = 0;")}
    files["wrong.c"] = version("use", "out->c = in->b == 1000000017;")
    file = write_experiment(tmp_path, {"rate_hz": 50, "inputs": {"a": U32}, "stages": stages}, files)
    found = only(search(file, target="native"))
    assert (found["stage"], found["inputs"]) == ("use", {"a": 3_000_000_000})
    assert 2 / 2**32 < found["p_at_least"] <= 3 / 2**32


def test_with_memory_it_searches_sequences(tmp_path):
    keys = "static const uint32_t keys[] = {123456789, 987654321, 555000555};"
    wrong = "out->y = 0;\nstatic int n;\nif (n == 3) out->y = 1;\n"
    wrong += "else if (n == 0) n = in->a == keys[0];\n"
    wrong += "else if (n == 1) n = 2 * (in->a == keys[1]);\nelse n = 3 * (in->a == keys[2]);"
    versions = ["right.c", *({"sources": [f"{name}.c"], "persistent": True} for name in ("one", "two"))]
    file = shared_fault(tmp_path, {"a": U32}, wrong, top=keys, stage={"versions": versions}, mission_frames=8)
    found = only(search(file, target="native"))
    assert [frame["a"] for frame in found["before"]] == [123456789, 987654321, 555000555]
    assert 0 < found["p_at_least"] < 2.0**-96
    regression = json.loads(file.read_text()) | {"vectors": "search/finding-00.csv", "mission_frames": 4}
    assert run(write_experiment(tmp_path, regression)).stage("f")["undetected"] == 1


def test_without_an_oracle_it_sees_only_disagreement(tmp_path):
    summary = search(window(tmp_path, stage={"oracle": None}), target="native")
    assert (only(summary)["outcome"], only(summary)["pairs"], summary.passed) == ("masked", ["right"], True)
    assert any("all that it can see" in note for note in summary["notes"])


def test_recorded_inputs_give_ranges_and_no_chance(tmp_path):
    (tmp_path / "log.csv").write_text("a\n10\n2000000000\n")
    file = wrong_where(tmp_path, {"a": {"type": "u32"}}, "in->a == 123456789 || in->a < 10", vectors="log.csv")
    found = only(search(file, target="native"))
    assert (found["inputs"], found["p_at_least"]) == ({"a": 123456789}, 0)


def normal_between(low, high):
    return (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2))) / 2


REAL, NORMAL = {"type": "f64", "uniform": [-100, 100]}, {"type": "f64", "normal": [0, 1]}
ARRAY = {"type": "i16", "count": 4, "uniform": [-30000, 29999]}
#: The inputs, the condition, its chance, and whether it is a box.
REGIONS = {
    "reals": ({"a": REAL, "b": REAL}, "in->a > 3.1 && in->a < 3.1002 && in->b > -7 && in->b < -6.9998", 1e-12, True),
    "tail": ({"a": NORMAL, "b": REAL}, "in->a > 6.5 && in->b > 50", normal_between(6.5, 99) / 4, True),
    "array": ({"a": ARRAY}, "in->a[1] > 29000 && in->a[3] / 10 == 1234 && in->a[0] == -5", 999 * 10 / 6e4**3, True),
    "disc": (
        {"a": REAL, "b": REAL},
        "(in->a - 9) * (in->a - 9) + (in->b - 4) * (in->b - 4) < 1e-6",
        math.pi / 4e10,
        False,
    ),
    "comb": ({"a": U32}, "in->a >> 12 == 54321 && in->a % 8 == 3", 512 / 2**32, False),
    "diagonal": ({"a": U32, "b": U32}, "in->a - in->b < 100", 100 / 2**32, False),
}


@pytest.mark.parametrize("region", REGIONS)
def test_the_bound_is_never_too_high_and_is_near_for_a_box(tmp_path, region):
    inputs, condition, chance, is_a_box = REGIONS[region]
    file = wrong_where(tmp_path, inputs, condition)
    for seed in range(2):
        bound = only(search(file, name=str(seed), seed=seed, target="native"))["p_at_least"]
        assert (chance / 10 if is_a_box else 0) < bound <= chance


def test_a_stratum_s_weight_is_in_the_bound(tmp_path):
    strata = [
        {"name": "usual", "weight": 0.999, "inputs": {"a": {"uniform": [0, 999]}}},
        {"name": "rare", "weight": 0.001},
    ]
    found = only(
        search(wrong_where(tmp_path, {"a": U32}, "in->a == 2000000011", strata=strata), 140_000, target="native")
    )
    assert found["p_at_least"] == pytest.approx(0.001 / 2**32, rel=0.01)


@pytest.mark.parametrize("options", [{"seconds": 1, "trials": 1}, {"seconds": 0}, {"trials": 0}, {"frames": 1}])
def test_a_length_that_makes_no_sense_is_refused(tmp_path, options):
    with pytest.raises(BadInput, match=next(iter(options))):
        siftrig.search(window(tmp_path), **options)
