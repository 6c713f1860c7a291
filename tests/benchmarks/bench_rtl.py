"""iss, hdl and cocotb, and the executive's share of the cycles: `python tests/benchmarks/bench_rtl.py [SECONDS]`.

Each target runs, judges and counts frames of the workload on one core, with its simulator already started.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from siftrig.measure.tally.counts import Tally
from siftrig.targets.rtl.sites import IN_EXECUTIVE, IN_SANDBOX
from support.rtl import opened

WORKLOAD = Path(__file__).with_name("workload") / "experiment.yaml"


def frames_a_second(target, seconds):
    with opened(WORKLOAD, target) as runner:
        trace, batch = runner.missions(0, 1).trace, runner.rig.deployment.batch_frames
        frames, started = 0, time.perf_counter()
        while (took := time.perf_counter() - started) < seconds:
            runner.missions(frames, batch).count(Tally())
            frames += batch
    return frames / took, trace


def cycles(trace):
    """The busy cycles spent in the executive, and all the busy cycles."""
    lengths, states = np.diff(trace.activity["cycle"].astype(int)), trace.activity["state"][:-1]
    executive, versions = (int(lengths[states == state].sum()) for state in (IN_EXECUTIVE, IN_SANDBOX))
    return executive, executive + versions


def cycles_in_a_mission(frames=50):
    """With error reports and diagnosis, on the spare too."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(shutil.copytree(WORKLOAD.parent, folder, dirs_exist_ok=True)) / WORKLOAD.name
        file.write_text(f"{file.read_text()}mission_frames: {frames}\n")
        with opened(file, "hdl") as runner:
            return cycles(runner.missions(0, frames).trace)


def main(seconds=5.0):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    (iss, _), (hdl, trace), (cocotb, _) = (frames_a_second(target, seconds) for target in ("iss", "hdl", "cocotb"))
    executive, busy = cycles(trace)
    print(f"hdl: {hdl:,.0f} frames/s ({hdl * busy / 1e6:.1f} million busy cycles/s); cocotb: {cocotb:,.1f} frames/s")
    print(f"iss / hdl: {iss / hdl:.0f} (at least 50 is wanted); {iss:,.0f} frames/s")
    print(f"hdl / cocotb: {hdl / cocotb:.1f} (at least 6 is wanted)")
    print(f"executive / busy cycles: {executive / busy:.1%}, {executive:,} of {busy:,} (under 25% is wanted)")
    executive, busy = cycles_in_a_mission()
    print(f"the same in a mission: {executive / busy:.1%}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
