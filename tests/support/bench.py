"""Benches of proxied boards, and batches run straight on a target."""

import json
from contextlib import ExitStack, contextmanager

from siftrig.assets import asset
from siftrig.experiment.load import load
from siftrig.faults import plan
from siftrig.stimulus import frames as stimulus
from siftrig.targets.bench import qemu_target
from siftrig.targets.trace import Batch
from support.proxy import Proxy

BOARDS = ("microbit", "stm32vldiscovery", "nucleo-f401re", "hifive1-revb")
MIXED = "qemu:" + ",".join(BOARDS)


def example(name):
    return asset("firmware", "examples", name, "experiment.yaml")


def write_bench(folder, nodes, **timeouts):
    (folder / "bench.yaml").write_text(json.dumps({"format": 1, "nodes": nodes, "timeouts": timeouts}, indent=1))
    return folder / "bench.yaml"


@contextmanager
def proxies(folder, boards, experiment=None, **settings):
    """A proxy for each board, which is blank unless it is given the experiment's image."""
    images = qemu_target(boards).deploy(load(experiment)).build.images if experiment else {}
    flash = {name: image.elf.with_name("flash.bin").read_bytes() for name, image in images.items()}
    with ExitStack() as stack:
        yield [
            stack.enter_context(Proxy(folder, f"tty{node}", board, flash.get(board), **settings))
            for node, board in enumerate(boards)
        ]


def first_batch(deployment, frames, scratch):
    """The first frames of seed 0, with their logical faults."""
    layout = deployment.build.layout
    inputs = stimulus.prepare(layout.experiment, scratch).draw(0, 0, frames).inputs
    return Batch(0, plan.draw(layout, 0, 0, frames).commands, inputs)
