"""The guarantees of docs/schemes.md, against every move of one Byzantine node, through the real executive.

Stage `f` has the scheme under test, and the truth is always 1000. Each sound version is off by its own input, which
goes to both edges of what is allowed. Stage `g` copies `f`'s result with no tolerance, so it shows any difference
between the nodes' votes. In the first frame of a mission the faulty node tells each receiver its own story, about `f`,
about `g` and in its echoes. In every frame it accuses everybody, and one frame of accusation retires a node.
"""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import siftrig
from siftrig.faults.plan import fault_free_commands
from siftrig.frame.contract import TAG_SHIFT, Header, Vote
from siftrig.frame.layout import span
from siftrig.measure.summary.guarantees import missing_guarantees
from siftrig.targets.native import process
from siftrig.toolchain import image
from support.rig import acceptance_test, version, write_experiment

TRUTH, TOLERANCE = 1000, 6
WIDE, NARROW = 2 * TOLERANCE, 4
FORGED, FIRST_NODE = 1, 2
SILENT, NO_RESULT = None, "no result"
BATCH = 5000

LAST_PRESENT = """#include "f.h"
bool f_vote(const f_out *c, const bool *present, unsigned n, f_out *result) {
    while (n && !present[n - 1]) n--;
    if (n) *result = c[n - 1];
    return n;
}"""


@dataclass(frozen=True)
class Case:
    scheme: str
    versions: int
    voter: str = "majority"
    agree: int = WIDE
    exchange: bool = False
    right: bool = True  # promised: each sound voter gets a right result of `f`
    alike: bool = False  # promised: and the same one, so that `g` delivers rightly too

    @property
    def nodes(self):
        return max(self.versions, 4 if self.exchange else 3)

    @property
    def error(self):
        """The most by which a sound version is off."""
        return min(TOLERANCE, self.agree // 2)

    def __str__(self):
        return f"{self.scheme}{self.versions}-{self.voter}-agree{self.agree}" + "-exchange" * self.exchange


CASES = [
    Case("nvp", 3),
    Case("nvp", 3, agree=0, alike=True),
    Case("nvp", 3, exchange=True, alike=True),
    Case("nvp", 4, "plurality"),
    Case("nvp", 3, "median"),
    Case("nvp", 3, "weighted", right=False),
    Case("nvp", 3, "weighted", agree=0, alike=True),
    Case("nvp", 3, "last.c", right=False),
    Case("nvp", 2, "median", right=False),
    Case("tiebreak", 3),
    Case("crb", 3, "plurality"),
    Case("av", 3),
    Case("av", 3, "median", exchange=True, alike=True),
    Case("nscp", 2, right=False),
    Case("nscp", 4, right=False),
    Case("nscp", 4, agree=NARROW),
    Case("scop", 3, agree=0, right=False),
    Case("scop", 3, exchange=True, right=False),
    Case("scop", 3, agree=NARROW, exchange=True, alike=True),
    Case("scop", 5, exchange=True, alike=True),
    Case("rb", 2, right=False),
]


def experiment_of(case, folder):
    members = [{"name": f"v{k}", "sources": ["f.c"], "defines": {"K": k}} for k in range(case.versions)]
    f = {"name": "f", "in": ["errors"], "out": {"y": {"type": "i32", "tolerance": TOLERANCE, "agree": case.agree}}}
    f |= {"versions": members, "scheme": case.scheme, "voter": case.voter, "accept": "ok.c"}
    copies = [{"name": name, "sources": ["g.c"]} for name in "abc"]
    g = {"name": "g", "in": ["y", "previous.y"], "out": {"z": "i32"}, "versions": copies}
    files = {
        "f.c": version("f", f"out->y = {TRUTH} + in->errors[K];"),
        "g.c": version("g", "out->z = in->y + 100 * in->previous.y;"),
        "ok.c": acceptance_test("f", "out->y > 0"),
        "last.c": LAST_PRESENT,
    }
    described = {
        "rate_hz": 50,
        "mission_frames": 2,
        "inputs": {"errors": {"type": "i32", "count": 5, "constant": 0}},
        "stages": [f, g],
        "cluster": {"nodes": case.nodes, "retire_after": 1, "interactive_consistency": case.exchange},
        "faults": [{"kind": "two_faced", "node": 0}],
    }
    return siftrig.load(write_experiment(folder, described, files))


def stories(case):
    """What the faulty node can say its result is: each value at which a comparison with a sound result tips."""
    edges = {
        0,
        case.error,
        TOLERANCE + 1,
        case.agree - case.error,
        case.agree + case.error,
        case.agree + case.error + 1,
    }
    return [SILENT, NO_RESULT, *sorted({TRUTH + sign * edge for edge in edges for sign in (-1, 1)}), 5 * TRUTH]


def moves(case, faulty):
    """Rows of: each version's error, the story for each receiver, and whose digests each is shown with `g`'s result.

    On three nodes they are all enumerated. On four the errors and the stories are, and the digests are drawn; on five
    all three are drawn.
    """
    sound, rng = [node for node in range(case.nodes) if node != faulty], np.random.default_rng(faulty)
    errors = [[0] if k == faulty else sorted({-case.error, 0, case.error}) for k in range(case.versions)]
    told = [[0] if node == faulty else range(len(stories(case))) for node in range(case.nodes)]
    copied = [[0] if node == faulty else sound for node in range(case.nodes)]
    enumerated, drawn = {3: (errors + told + copied, []), 4: (errors + told, copied)}.get(
        case.nodes, ([], errors + told + copied)
    )
    rows = np.array(list(product(*enumerated)), int) if enumerated else np.zeros((BATCH, 0), int)
    return np.column_stack([rows, *(rng.choice(each, len(rows)) for each in drawn)])


def batches(case):
    for faulty in range(case.nodes):
        rows = moves(case, faulty)
        yield from ((faulty, rows[at : at + BATCH]) for at in range(0, len(rows), BATCH))


def script_of(case, layout, faulty, rows):
    """[mission, frame, receiver, word] of (origin, value)."""
    script = np.zeros((len(rows), 2, case.nodes, layout.mailbox.itemsize // 4, 2), np.uint32)
    told, copied = np.split(rows[:, case.versions :], 2, axis=1)
    tags = np.array([1, 2])[:, None] << TAG_SHIFT
    said = stories(case)
    headers = np.array([0 if s is SILENT else tags[0, 0] | (0 if s is NO_RESULT else 3) for s in said])[told]
    values = np.array([s if isinstance(s, int) else 0 for s in said])[told]

    def word(*path):
        return span(layout.mailbox, *path).offset // 4

    def forge(frames, at, value):
        script[:, frames, :, at, 0], script[:, frames, :, at, 1] = FORGED, value

    messages = [word("stage0")]
    if case.exchange:
        messages += range(word("echo_stage0"), word("stage1"), layout.mailbox["stage0"].itemsize // 4)
    for at in messages:
        forge(0, at, headers)
        forge(0, at + 1, values)
    # For `g` it backs one sound node's result against the other's, with whichever digests suit it.
    script[:, :, :, word("stage1", "header"), 0] = script[:, :, :, word("stage1", "value"), 0] = (
        FIRST_NODE + copied[:, None]
    )
    for at in range(2):
        script[:, :, :, word("stage1", "digests") + at, 0] = FIRST_NODE + np.roll(copied, at, axis=0)[:, None]
    forge(slice(None), word("report", "header"), tags | Header.VALUE)
    forge(slice(None), word("report", "value", "wrong"), 0xFFFFFFFF)
    ones = (1 << 4 * layout.experiment.width) - 1
    for at, config in enumerate([0x76543210 & ones, 0, ones, 0, 0]):
        forge(slice(None), word("report", "value", "config") + at, config)
    return script


def fly(case, layout, server, faulty, rows):
    """[mission, frame, sound node] of records."""
    script, count = script_of(case, layout, faulty, rows), 2 * len(rows)
    frame = np.dtype([("errors", "<i4", (5,)), ("faulty", "<u4"), ("script", "<u4", script.shape[2:])])
    shape = count, case.nodes
    commands, inputs, records = server.arrays((shape, layout.command), (shape[:1], frame), (shape, layout.record))
    process.put(commands, fault_free_commands(layout, 0, count))
    inputs["errors"][:, : case.versions] = np.repeat(rows[:, : case.versions], 2, axis=0)
    inputs["faulty"], inputs["script"] = faulty, script.reshape(count, *script.shape[2:])
    server.request(count)
    return np.delete(records.reshape(-1, 2, case.nodes), faulty, axis=2)


@pytest.mark.parametrize(
    "case", [CASES[0], *(pytest.param(case, marks=pytest.mark.slow) for case in CASES[1:])], ids=str
)
def test_no_sound_node_is_retired_and_every_promise_holds(tmp_path, case):
    experiment = experiment_of(case, tmp_path)
    platform = process.platform("cluster.c", 1)
    platform = replace(platform, sources=(platform.sources[0], Path(__file__).with_name("byzantine_cluster.c")))
    build, right, alike, caught = image.build(experiment, [platform]), True, True, False
    with process.start(build.images["native"]) as server:
        for faulty, rows in batches(case):
            records = fly(case, build.layout, server, faulty, rows)
            assert not (records["config"]["retired"] & ~np.uint16(1 << faulty)).any()
            caught |= records["config"]["retired"].any()
            f, g = (records["output"][stage][:, 0] for stage in ("stage0", "stage1"))
            right &= ((f["vote"] == Vote.VALUE) & (abs(f["value"]["y"] - TRUTH) <= TOLERANCE)).all()
            alike &= ((g["vote"] == Vote.VALUE) & (g["value"]["z"] == f["value"]["y"])).all()
    assert caught
    # What is not promised can indeed be broken, and the run says that it is missing.
    assert (right, right and alike) == (case.right, case.alike)
    assert bool(missing_guarantees(experiment)) != case.alike
