"""RTL sessions without a campaign around them."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep.workloads import workloads
from siftrig.experiment.load import load
from siftrig.faults import plan
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl.aims import Aimed
from siftrig.targets.rtl.sites import Site
from support.rig import version, write_experiment


@contextmanager
def opened(file, target="hdl", **options):
    """A runner of the experiment, whose `session` is the RTL's."""
    with tempfile.TemporaryDirectory() as scratch:
        rig = Rig.prepare(load(Path(file)), target, 0, Path(scratch))
        with rig.open(SessionOptions(Path(scratch), **options)) as runner:
            yield runner


@contextmanager
def swept(file, frames, stores, target="hdl"):
    """A sweep's workloads."""
    with (
        opened(file, target) as runner,
        tempfile.TemporaryDirectory() as scratch,
        workloads(
            runner,
            SessionOptions(Path(scratch)),
            frames,
            [Aimed(Site(runner.session.machine, store)) for store in stores],
        ) as found,
    ):
        yield found


def batch_of(runner, count):
    """The run's first frames, with their logical faults."""
    rig = runner.rig
    return runner.batch(0, rig.stimulus.draw(rig.seed, 0, count).inputs, plan.draw(rig.layout, rig.seed, 0, count))


#: Uses a constant table, initial data, bss, the multiplier and the divider, so that a flip at any site can matter.
BLEND = """
static const int weights[4] = {3, 5, 7, 11};
static volatile int gain = 9, sums[2];

__attribute__((noinline)) static int weigh(int x) {
    for (int i = 0; i < 4; i++)
        sums[i & 1] += weights[(i + x) & 3] * x;
    return sums[0] + sums[1];
}
"""


def blend(folder, count=3, files=None, stage=None, more=(), **keys):
    """A short experiment. It has four nodes unless told otherwise, so that the cocotb tests share one build."""
    versions = [{"name": f"v{n}", "sources": ["blend.c"]} for n in range(count)]
    stage = {"name": "blend", "in": ["x"], "out": {"y": {"type": "i32"}}, "versions": versions} | (stage or {})
    experiment = {
        "rate_hz": 500,
        "inputs": {"x": {"type": "i32", "uniform": [1, 9999]}},
        "stages": [{"oracle": "blend.c", "deadline_us": 30} | stage, *more],
        "cluster": {"nodes": 4},
    }
    files = {"blend.c": version("blend", "out->y = weigh(in->x) / gain;", BLEND)} | (files or {})
    return write_experiment(folder, experiment | keys, files)


def alike(one, other):
    """Asserts that two simulators played the same frames to the same bit and cycle."""
    for name in ("end_states", "activity", "landed"):
        assert getattr(one, name).tolist() == getattr(other, name).tolist(), name
    assert one.records.tobytes() == other.records.tobytes()
