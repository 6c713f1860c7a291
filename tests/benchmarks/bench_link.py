"""How well air-data uses serial lines: `python tests/benchmarks/bench_link.py [FRAMES]`.

Three emulated boards, each behind a proxy that paces its bytes. The line counts as busy for ten bits a byte. First come
micro:bits at 115200 baud, and then each type of board at its highest rate.
"""

import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import bench_target
from siftrig.targets.bench.boards import find_board
from support.bench import BOARDS, example, first_batch, write_bench
from support.proxy import Proxy

EXPERIMENT = example("air-data")


def timed(target, frames, folder, lines=()):
    """Frames a second, in the batches that a run would use; and the bytes a second on each line, each way."""
    deployment = target.deploy(load(EXPERIMENT))
    batch = first_batch(deployment, min(frames, deployment.batch_frames), folder)
    count = -(-frames // len(batch))
    ways = [way for line in lines for way in (line.to_board, line.to_host)]
    with deployment.open(SessionOptions(folder)) as session:
        before, started = [way.total for way in ways], time.monotonic()
        for _ in range(count):
            session.run(batch)
        seconds = time.monotonic() - started
    return count * len(batch) / seconds, [(way.total - old) / seconds for way, old in zip(ways, before, strict=True)]


def paced(board, baud, frames):
    with tempfile.TemporaryDirectory() as name:
        folder, entries = (
            Path(name),
            [{"board": board, "port": f"tty{n}", "baud": baud, "runner": "none"} for n in range(3)],
        )
        bench = bench_target(write_bench(folder, entries))
        flash = bench.deploy(load(EXPERIMENT)).build.image_of(0).elf.with_name("flash.bin").read_bytes()
        with ExitStack() as stack:
            lines = [stack.enter_context(Proxy(folder, entry["port"], board, flash, baud=baud)) for entry in entries]
            rate, speeds = timed(bench, frames, folder, lines)
    busier = max(speeds)
    use = f"{busier / rate:.0f} bytes a frame, {busier * 10 / baud:.0%} of the line"
    print(f"air-data on {board} at {baud} baud: {rate:.0f} frames/s ({use})", flush=True)


def main(frames=500):
    paced("microbit", 115200, frames)  # the cheapest to emulate, so that the line is the limit
    for board in BOARDS:
        paced(board, find_board(board, Path()).highest_baud, frames)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
