"""Benches of proxied boards, and batches run straight on a target."""

import json
from contextlib import ExitStack, contextmanager
from pathlib import Path

from siftrig.assets import asset
from siftrig.experiment.load import load
from siftrig.faults import plan
from siftrig.stimulus import frames as stimulus
from siftrig.targets.bench import emulated_target
from siftrig.targets.trace import Batch
from support.proxy import Proxy
from support.rig import cli, counts, run, version, write_experiment

FRAMES = 60
BOARDS = ("microbit", "stm32vldiscovery", "nucleo-f401re", "hifive1-revb", "mps2-an500", "mps2-an505", "pico")
MIXED = "qemu:" + ",".join(BOARDS[:4])


def example(name):
    return asset("firmware", "examples", name, "experiment.yaml")


def write_bench(folder, nodes, **timeouts):
    (folder / "bench.yaml").write_text(json.dumps({"format": 1, "nodes": nodes, "timeouts": timeouts}, indent=1))
    return folder / "bench.yaml"


@contextmanager
def proxies(folder, boards, experiment=None, **settings):
    """A proxy for each board, which is blank unless it is given the experiment's image."""
    images = emulated_target(boards).deploy(load(experiment)).build.images if experiment else {}
    flash = {name: image.elf.with_name("flash.bin").read_bytes() for name, image in images.items()}
    with ExitStack() as stack:
        yield [
            stack.enter_context(Proxy(folder, f"tty{node}", board, flash.get(Path(board).name), **settings))
            for node, board in enumerate(boards)
        ]


def first_batch(deployment, frames, scratch):
    """The first frames of seed 0, with their logical faults."""
    layout = deployment.build.layout
    inputs = stimulus.prepare(layout.experiment, scratch).draw(0, 0, frames).inputs
    return Batch(0, plan.draw(layout, 0, 0, frames).commands, inputs)


def experiment(folder, width, **more):
    """The versions count their executions, so in a mission a frame that ran twice, or lost state, would be wrong."""
    count = "out->n = in->previous.n + 1;"
    files = {
        "a.c": version("calc", f"static int calls; {count} out->y = in->x + ++calls + (in->x % 7 == 0);"),
        "b.c": version("calc", f"static int calls; {count} out->y = in->x + ++calls;"),
        "oracle.c": version("calc", f"{count} out->y = in->x + out->n;"),
    }
    versions = [{"name": f"v{n}", "sources": ["b.c" if n else "a.c"], "persistent": True} for n in range(width)]
    stage = {"name": "calc", "in": ["x", "previous.n"], "out": {"y": {"type": "i32"}, "n": {"type": "i32"}}}
    keys = {
        "rate_hz": 50,
        "inputs": {"x": {"type": "i32", "uniform": [0, 99999]}},
        "stages": [stage | {"versions": versions, "oracle": "oracle.c", "deadline_us": 2000}],
        "faults": [{"kind": "corrupt", "probability": 0.2}] if width > 1 and not more else [],
    }
    return write_experiment(folder, keys | more, files)


def on_bench(file, lines, frames=FRAMES, **timeouts):
    return counts(run(file, str(write_bench(file.parent, [line.entry for line in lines], **timeouts)), frames=frames))


def clean(file, frames=FRAMES):
    return counts(run(file, "native", frames=frames))


def failure(file, entry, **options):
    """What `siftrig run` says of a bench whose only board is in trouble."""
    bench = write_bench(file.parent, [entry], answer=0.5, port=0.5, flash=1, boot=1)
    done = cli("run", file, "--target", bench, "--frames", 10, cwd=file.parent, **options)
    assert done.returncode == 3, done.stderr
    assert f" on {entry['port']})" in done.stderr
    return done.stderr
