"""Seconds to a planted fault of about 1e-12, on one core: `python tests/benchmarks/bench_search.py [SEEDS]`.

Both sides are built first. libFuzzer's time is that of its process, which ends at the first failure. Its harnesses are
written for the fault, and it needs clang and its runtime: `apt-get install clang libclang-rt-dev`.
siftrig has two times, for the fewest trials, a power of two, that find the fault. The first is of those trials alone.
The second also has starting the worker, and simplifying, confirming, bounding and storing the finding.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import siftrig
from siftrig.campaign.rig import Rig
from siftrig.campaign.search.space import Space
from siftrig.campaign.search.work import Search
from siftrig.measure.tally.counts import Tally
from support import planted

HARNESS = """
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {{
    struct {{ {type} a, b; }} given, *in = &given;
    if (size < sizeof given)
        return 0;
    memcpy(in, data, sizeof given);
    {body}
    return 0;
}}
"""
SLOPE = f"""
    uint64_t words[2];
    memcpy(words, data, sizeof words);
    in->a = 1000 + words[0] * (1000 / 0x1p64), in->b = 1000 + words[1] * (1000 / 0x1p64);
    struct {{ double y; }} result, *out = &result;
    {planted.SLOPE_AS_A_QUOTIENT}
    if (fabs(out->y - (in->a + in->b)) > 0.5)
        abort();
"""
FAULTS = {
    "a window in two 32-bit inputs": (planted.window, "uint32_t", f"if ({planted.WINDOW}) abort();"),
    "a loss of precision in doubles": (planted.lost_precision, "double", SLOPE),
}
MOST_SECONDS = 30


def libfuzzer(folder, kind, body, seeds):
    (folder / "harness.c").write_text(HARNESS.format(type=kind, body=body))
    subprocess.run(["clang", "-O1", "-fsanitize=fuzzer", "harness.c", "-o", "harness"], cwd=folder, check=True)
    for seed in seeds:
        options, started = [f"-seed={seed}", "-use_value_profile=1", "-max_len=16"], time.perf_counter()
        command = [folder / "harness", *options, f"-max_total_time={MOST_SECONDS}"]
        found = subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode
        yield time.perf_counter() - started if found else float("inf")


def trials_alone(file, seed, trials):
    experiment = siftrig.load(file)
    work = Search(Rig.prepare(experiment, "iss", seed, file.parent), (Space.of_stratum(experiment, None),))
    with work.open(file.parent) as run_shard:
        started = time.perf_counter()
        list(run_shard(range(trials), Tally(), lambda _: None))
        return time.perf_counter() - started


def search(file, seed):
    for trials in (2**power for power in range(10, 21)):
        with tempfile.TemporaryDirectory() as out:
            summary = siftrig.search(file, trials=trials, seed=seed, jobs=1, out=out, html=False)
        if summary["findings"]:
            return trials_alone(file, seed, trials), summary["seconds"]["run"]
    return float("inf"), float("inf")


def show(name, times):
    print(f"  {name}: median {statistics.median(times):.2f} s, from {min(times):.2f} to {max(times):.2f}")


def main(count=5):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    seeds = range(1, count + 1)
    for name, (write, kind, body) in FAULTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            print(name)
            search(file := write(Path(scratch)), 0)
            alone, whole = zip(*(search(file, seed) for seed in seeds), strict=True)
            show("siftrig's trials", alone)
            show("siftrig, with its finding", whole)
            try:
                show("libFuzzer", list(libfuzzer(Path(scratch), kind, body, seeds)))
            except (FileNotFoundError, subprocess.CalledProcessError):
                print("  libFuzzer is not installed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
