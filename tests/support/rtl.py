"""RTL sessions without a campaign around them."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep_frames import workloads
from siftrig.experiment.load import load
from siftrig.faults import plan
from siftrig.targets.base import SessionOptions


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
        workloads(runner, SessionOptions(Path(scratch)), frames, stores) as found,
    ):
        yield found


def batch_of(runner, count):
    """The run's first frames, with their logical faults."""
    rig = runner.rig
    return runner.batch(0, rig.stimulus.draw(rig.seed, 0, count).inputs, plan.draw(rig.layout, rig.seed, 0, count))
