"""Peak memory of a long mission, with 1 KiB in and out at 50 Hz: `python tests/benchmarks/bench_mission.py [HOURS]`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.processes import resident_mb
from support.rig import COMMAND, version, write_experiment


def measured(folder, hours):
    """Seconds, the peak memory in MB of all the run's processes together, and how often it showed its progress."""
    frames = round(hours * 3600 * 50)
    stage = {"name": "copy", "in": ["x"], "out": {"y": {"type": "f32", "count": 256}}, "oracle": "copy.c"}
    experiment = {
        "rate_hz": 50,
        "mission_frames": frames,
        "inputs": {"x": {"type": "f32", "count": 256, "uniform": [0, 1]}},
        "stages": [stage | {"versions": ["copy.c"] * 3}],
    }
    file = write_experiment(
        folder, experiment, {"copy.c": version("copy", "for (int i = 0; i < 256; i++) out->y[i] = in->x[i];")}
    )
    command = [*COMMAND, "run", file, "--target", "native", "--frames", str(frames)]
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            peak = max(peak, resident_mb(process.pid))
            time.sleep(0.1)
        assert process.returncode == 0
        return time.perf_counter() - started, peak, process.stderr.read().count(f"of {frames:,} frames")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        longest = float(sys.argv[1]) if sys.argv[1:] else 10
        for hours in (longest / 10, longest):
            seconds, peak, shown = measured(Path(scratch), hours)
            print(f"one mission of {hours:g} h: {peak:.0f} MB at most, {seconds:.0f} s, {shown} lines of progress")
