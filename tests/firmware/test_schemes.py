"""Each scheme's counts equal those of a few-line definition of it, on planted faults, on every kind of target.

One experiment has a stage for each scheme. Its input holds a digit for each version, which says what that version does.
"""

import random
from collections import Counter

import pytest

from siftrig.measure.tally.keys import StageKeys
from siftrig.store.run import read
from support.rig import acceptance_test, run, version, write_experiment
from support.toy import toy

RIGHT, OWN_WRONG, SHARED_WRONG, CRASH, PLAUSIBLE, RIGHT_BUT_REFUSED = range(6)
NOTHING = None

VERSION = """
switch (in->digits >> 3 * NUMBER & 7) {
case 0: out->FIELD = 100; break;
case 1: out->FIELD = 200 + 10 * NUMBER; break;
case 2: out->FIELD = 300; break;
case 3: __builtin_trap();
case 4: out->FIELD = 400; break;
default: out->FIELD = 101;
}"""


def output(digit, number):
    return [100, 200 + 10 * number, 300, NOTHING, 400, 101][digit]


def accepted(value):
    return value in (100, 400)


def groups(values):
    """The agreeing groups, largest first, each as (size, lower median). Only 100 and 101 agree without being equal."""
    found = {}
    for value in sorted(v for v in values if v is not NOTHING):
        found.setdefault(value // 10, []).append(value)
    return sorted(((len(g), g[(len(g) - 1) // 2]) for g in found.values()), reverse=True)


def majority(values, electorate):
    present = sorted(v for v in values if v is not NOTHING)
    return present[(len(present) - 1) // 2] if present and 2 * groups(values)[0][0] > electorate else NOTHING


def plurality(values):
    if majority(values, len(values)):
        return majority(values, len(values))
    (size, value), (next_size, _) = [*groups(values), (0, 0), (0, 0)][:2]
    return value if size > max(next_size, 1) else NOTHING


def first_accepted(values):
    return next(filter(accepted, values), NOTHING)


# Each takes the members, as functions that run them.
def nvp(members):
    return majority([member() for member in members], len(members))


def nvp_plurality(members):
    return plurality([member() for member in members])


def nvp_median(members):
    return majority([member() for member in members], 0)


def rb(members):
    return first_accepted(member() for member in members)


def crb(members):
    values = [member() for member in members]
    return plurality(values) or first_accepted(values)


def av(members):
    passed = [value for value in (member() for member in members) if accepted(value)]
    return majority(passed, len(passed))


def nscp(members):
    values = [member() for member in members]
    return next((a for a, b in zip(values[::2], values[1::2], strict=True) if majority([a, b], 2)), NOTHING)


def scop(members, rounds=3):
    values, needed = [], len(members) // 2 + 1
    for number in range(1, rounds + 1):
        short = len(members) if number == rounds else needed - max([0, *(size for size, _ in groups(values))])
        values += [member() for member in members[len(values) :][:short]]
        if majority(values, len(members)):
            return majority(values, len(members))
    return NOTHING


def scop_in_two(members):
    return scop(members, 2)


SETTINGS = {
    nvp: {},
    nvp_plurality: {"voter": "plurality"},
    nvp_median: {"voter": "median"},
    rb: {"scheme": "rb"},
    crb: {"scheme": "crb"},
    av: {"scheme": "av"},
    nscp: {"scheme": "nscp"},
    scop: {"scheme": "scop"},
    scop_in_two: {"scheme": "scop", "rounds": 2},
    "tiebreak": {"scheme": "tiebreak"},
}

STAGES = {
    "majority3": (nvp, 0, 1, 2),
    "plurality5": (nvp_plurality, 0, 1, 2, 3, 4),
    "median3": (nvp_median, 0, 1, 2),
    "rb3": (rb, 0, 1, 2),
    "crb3": (crb, 0, 1, 2),
    "av4": (av, 0, 1, 2, 3),
    "nscp4": (nscp, 0, 1, 2, 3),
    "scop5": (scop, 0, 1, 2, 3, 4),
    "scop5in2": (scop_in_two, 0, 1, 2, 3, 4),
    "tiebreak3": ("tiebreak", 0, 1, 2),
    "rb_in_rb": (rb, (rb, 0, 1), (rb, 2, 3)),
    "rb_in_nvp": (nvp, (rb, 0, 1), (rb, 2, 3), 4),
    "nvp_in_rb": (rb, (nvp, 0, 1, 2), 3),
    "nvp_in_nvp": (nvp, (nvp, 0, 1, 2), 3, (scop, 4, 5, 6)),
}


def block(stage, tree, name):
    kind, *members = tree
    versions = [
        {"name": f"v{m}", "sources": [f"{stage}.c"], "defines": {"NUMBER": m}}
        if isinstance(m, int)
        else block(stage, m, f"block{place}")
        for place, m in enumerate(members)
    ]
    return {"name": name, "versions": versions, "accept": f"{stage}_accept.c", **SETTINGS[kind]}


def evaluate(tree, digits, ran):
    if isinstance(tree, int):
        ran[f"v{tree}"] = output(digits[tree], tree)
        return ran[f"v{tree}"]
    definition = nvp if tree[0] == "tiebreak" else tree[0]
    return definition([lambda member=member: evaluate(member, digits, ran) for member in tree[1:]])


def planted(count):
    rng = random.Random(1)
    return [rng.choices(range(6), weights=[5, 2, 2, 1, 1, 1], k=7) for _ in range(count)]


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    rows = "\n".join(str(sum(digit << 3 * i for i, digit in enumerate(digits))) for digits in planted(5000))
    files = {"digits.csv": f"digits\n{rows}\n", "oracle.py": "def right(digits):\n    return 100\n"}
    stages = []
    for name, tree in STAGES.items():
        files[f"{name}.c"] = version(name, VERSION.replace("FIELD", f"{name}_y"))
        files[f"{name}_accept.c"] = acceptance_test(name, f"out->{name}_y == 100 || out->{name}_y == 400")
        out = {f"{name}_y": {"type": "i32", "tolerance": 1}}
        stages.append({**block(name, tree, name), "in": ["digits"], "out": out, "oracle": "oracle.py:right"})
    described = {"rate_hz": 10, "inputs": {"digits": {"type": "u32"}}, "vectors": "digits.csv", "stages": stages}
    return write_experiment(tmp_path_factory.mktemp("schemes"), described, files)


@pytest.fixture(scope="module")
def on_native(experiment):
    return run(experiment)


def check(summary):
    for name, tree in STAGES.items():
        outcomes, executions, errors = Counter(), Counter(), Counter()
        for digits in planted(summary["frames"]):
            ran = {}
            result = evaluate(tree, digits, ran)
            outcomes["detected" if result is NOTHING else "correct" if result in (100, 101) else "undetected"] += 1
            executions.update(list(ran))
            errors.update(name for name, value in ran.items() if value not in (100, 101))
        stage = summary.stage(name)
        assert Counter({key: stage[key] for key in ("correct", "detected", "undetected")}) == outcomes, name
        assert Counter({pair["name"]: pair["executions"] for pair in stage["pairs"]}) == executions, name
        assert Counter({pair["name"]: pair["errors"] for pair in stage["pairs"]}) == errors, name


def test_on_native(on_native):
    assert on_native["frames"] == 5000
    check(on_native)


def test_on_rtl(experiment):
    check(run(experiment, "hdl", frames=150))


@pytest.mark.qemu
def test_on_boards(experiment):
    check(run(experiment, "qemu:nucleo-f401re,microbit,hifive1-revb", frames=60))


def test_a_recovery_block_s_parts_are_measured(on_native):
    seen, types, phases = Counter(), Counter(), Counter()
    for digits in planted(5000):
        ran = {}
        result = evaluate(STAGES["rb3"], digits, ran)
        seen.update((value in (100, 101), accepted(value)) for value in ran.values() if value is not NOTHING)
        phases[len(ran),] += 1
        if result != 100:
            types[1 if result else 2 if ran["v2"] == 101 else 4,] += 1
    tally, keys = read(on_native.folder).tally, StageKeys("rb3").block("rb3")
    assert tally.totals(keys.adjudicator("accept_wrong")) == (seen[False, True], seen[False, True] + seen[False, False])
    assert tally.totals(keys.adjudicator("reject_right")) == (seen[True, False], seen[True, True] + seen[True, False])
    assert tally.histogram(keys.error_type) == types
    assert tally.histogram(keys.phase) == phases


@pytest.mark.parametrize(("weights", "expected"), [([1, 1, 1], 1100), ([8, 1, 1], 1030), ([1, 1, 8], 1170)])
def test_a_user_s_weights_reach_the_voter(tmp_path, weights, expected):
    # The results lie so far within `agree` that nearness counts for nothing, which leaves the weighted mean.
    members = [{"name": f"v{y}", "sources": ["fixed.c"], "defines": {"Y": y}} for y in (1000, 1100, 1200)]
    files = {"fixed.c": version("twice", "(void)in; out->y = Y;"), "mean.py": f"def mean(x):\n    return {expected}\n"}
    stage = {"versions": members, "voter": "weighted", "weights": weights, "oracle": "mean.py:mean"}
    file = toy(tmp_path, stage=stage | {"out": {"y": {"type": "i32", "agree": 10**6}}}, files=files)
    assert run(file, frames=3).stage("twice")["correct"] == 3
