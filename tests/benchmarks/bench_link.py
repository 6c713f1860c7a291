"""How well air-data uses serial lines of 115200 baud: `python tests/benchmarks/bench_link.py [FRAMES [BAUD]]`.

Three boards in QEMU, each behind a proxy that paces its bytes. The line counts as busy for ten bits a byte.
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from siftrig.experiment.load import load
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import bench_target, qemu_target
from support.bench import example, first_batch, proxies, write_bench

BOARDS = ["microbit"] * 3  # the cheapest to emulate, so that the line is the limit, and not QEMU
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


def main(frames=2000, baud=115200):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with proxies(folder, BOARDS, EXPERIMENT, baud=baud) as lines:
            bench = bench_target(write_bench(folder, [line.entry | {"baud": baud} for line in lines]))
            rate, speeds = timed(bench, frames, folder, lines)
        print(f"air-data at {baud} baud: {rate:.1f} frames/s")
        for node, (out, back) in enumerate(zip(speeds[::2], speeds[1::2], strict=True)):
            use = f"{out * 10 / baud:.0%} to the board, {back * 10 / baud:.0%} from it"
            print(f"  node {node}: line in use {use} ({out / rate:.0f} and {back / rate:.0f} bytes a frame)")
        print(f"air-data on qemu:, unpaced: {timed(qemu_target(BOARDS), frames, folder)[0]:.1f} frames/s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
