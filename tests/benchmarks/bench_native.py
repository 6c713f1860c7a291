"""The native target against a bare C loop, two cores against one, and memory and storage against the run's length."""

import json
import os
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import siftrig
from siftrig.assets import asset
from siftrig.targets.native import process
from siftrig.toolchain import headers, library, tools
from support.processes import resident_mb
from support.rig import COMMAND

HERE = Path(__file__).parent
EXPERIMENT = HERE / "workload" / "experiment.yaml"
AIR_DATA = asset("firmware", "examples", "air-data", "experiment.yaml")


def bare_loop(folder, file, loop, frames, maths=()):
    """Frames a second, with the compiler and the flags that the versions get. Each function is renamed."""
    experiment = siftrig.load(file)
    for name, text in headers.stage_headers(experiment).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    cc, objects = [tools.zig(), "cc", "-O2", "-mcpu=baseline", f"-I{folder}"], []
    for stage in experiment.stages:
        for program in (*stage.block.versions, stage.oracle):
            objects.append(folder / f"{program.name}.o")
            defines = [f"-D{name}={value}" for name, value in ((stage.name, program.name), *program.defines)]
            subprocess.run(
                [*cc, "-c", *defines, *program.sources, "-o", objects[-1]], check=True, env=tools.environment()
            )
    subprocess.run(
        [*cc, HERE / loop, *objects, *maths, "-lm", "-o", folder / "bare"], check=True, env=tools.environment()
    )
    started = time.perf_counter()
    subprocess.run([folder / "bare", str(frames)], check=True, preexec_fn=lambda: pin(1))
    return frames / (time.perf_counter() - started)


def short_versions(folder):
    """Its oracles call `pow` up to nine times a frame, and the host's is much faster than the nodes' own."""
    one, _, _ = measured(folder, "native", 2 * 10**7, 1, AIR_DATA)
    platform = process.platform("cluster.c", 1)
    shared = [library.member(platform, library.provider(name)).path for name in ("pow", "log", "exp")]
    for name, objects in (("the host's libm", ()), ("the nodes' libm", shared)):
        bare = bare_loop(folder, AIR_DATA, "bare_air_data.c", 10**7, objects)
        rates = f"{one:,.0f} against {bare:,.0f} frames a second"
        print(f"air-data / bare C loop with {name}, one core: {one / bare:.2f} ({rates}; at least 0.4 is wanted)")


def pin(cores):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])


def measured(folder, target, frames, cores, file=EXPERIMENT):
    """Frames a second, peak memory in MB, and the stored run in KB. Every process of the run shares the cores."""
    out, peak = Path(tempfile.mkdtemp(dir=folder)), [0]
    command = [*COMMAND, "run", file, "--target", target, "--frames", str(frames), "--out", out, "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=lambda: pin(cores)
    ) as running:

        def watch():
            while running.poll() is None:
                peak.append(resident_mb(running.pid))
                time.sleep(0.2)

        threading.Thread(target=watch, daemon=True).start()
        summary = json.load(running.stdout)
    assert summary["stages"][0]["executions"] == frames
    return frames / summary["seconds"]["run"], max(peak), (out / "run.sqlite").stat().st_size / 1e3


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short_versions(folder)
        bare = bare_loop(folder, EXPERIMENT, "bare_loop.c", 10**7)
        one, _, _ = measured(folder, "native", 3 * 10**7, 1)
        print(f"native / bare C loop, one core: {one / bare:.2f} ({one:,.0f} against {bare:,.0f} frames a second)")
        _, short_mb, short_kb = measured(folder, "native", 10**7, 2)
        two, long_mb, long_kb = measured(folder, "native", 10**8, 2)
        print(f"native, two cores / one: {two / one:.2f} ({two:,.0f} frames a second)")
        print(f"memory, 10^8 frames / 10^7: {long_mb / short_mb:.2f} ({long_mb:.0f} against {short_mb:.0f} MB)")
        print(f"stored run, 10^8 frames / 10^7: {long_kb / short_kb:.2f} ({long_kb:.0f} against {short_kb:.0f} KB)")
        one, two = (measured(folder, "hdl", 8000 * cores, cores)[0] for cores in (1, 2))
        print(f"hdl, two cores / one: {two / one:.2f} ({two:,.0f} against {one:,.0f} frames a second)")


if __name__ == "__main__":
    main()
