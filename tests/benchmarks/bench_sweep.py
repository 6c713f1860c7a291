"""Register flips a second, on one core: `python tests/benchmarks/bench_sweep.py [TRIALS]`.

The sweep's figures are for its whole work in a worker: drawing, golden runs, trials, judging and counting, on the
workload's four nodes. Unicorn runs one version alone from Python, flips a register part way, and compares the result.
"""

import os
import random
import sys
import tempfile
import time
from pathlib import Path

from unicorn import UC_ARCH_RISCV, UC_HOOK_CODE, UC_MODE_RISCV32, Uc, UcError
from unicorn.riscv_const import UC_RISCV_REG_PC, UC_RISCV_REG_RA, UC_RISCV_REG_SP, UC_RISCV_REG_X0

from siftrig.campaign.rig import Rig
from siftrig.campaign.sweep.command import survey
from siftrig.campaign.sweep.work import Sweep
from siftrig.experiment.load import load
from siftrig.frame.contract import CALL
from siftrig.measure.tally.counts import Tally
from siftrig.toolchain.programs import Arena
from siftrig_sim.wire import FaultSite

WORKLOAD = Path(__file__).with_name("workload") / "experiment.yaml"
FRAMES = 10


def prepared(target, folder):
    return Rig.prepare(load(WORKLOAD), target, 0, Path(folder))


def sweep(target, trials, shortcuts, frames=FRAMES):
    """`trials` None is all of them."""
    with tempfile.TemporaryDirectory() as folder:
        rig = prepared(target, folder)
        work = Sweep(rig, (FaultSite.REGISTERS,), frames, trials is None, shortcuts)
        trials = trials or survey(work)[0]
        with work.open(Path(folder)) as run_shard:
            started = time.perf_counter()
            return sum(run_shard(range(trials), Tally())) / (time.perf_counter() - started)


def unicorn(trials):
    with tempfile.TemporaryDirectory() as folder:
        machine = prepared("hdl", folder).deployment.machine
    image, linked = machine.image, machine.image.programs[0]
    top, gate = Arena.plan(machine.experiment, image.platform, []).stack_top, image.code.start
    cpu, arguments = Uc(UC_ARCH_RISCV, UC_MODE_RISCV32), top + CALL.itemsize
    cpu.mem_map(image.code.start, 1 << 20, 5)
    cpu.mem_map(image.ram.start, 1 << 16, 3)
    cpu.mem_write(image.code.start, machine.code().tobytes())
    cpu.reg_write(UC_RISCV_REG_SP, top)
    cpu.reg_write(UC_RISCV_REG_RA, gate)
    clean, executed = cpu.context_save(), []

    def begin():
        cpu.context_restore(clean)
        cpu.mem_write(arguments, (123_456).to_bytes(16, "little"))

    begin()
    hook = cpu.hook_add(UC_HOOK_CODE, lambda *_: executed.append(1))
    cpu.emu_start(linked.entry, gate)
    cpu.hook_del(hook)
    cpu.ctl_flush_tb()
    right, length, wrong = cpu.mem_read(arguments + 8, 4), len(executed), 0
    started = time.perf_counter()
    for _ in range(trials):
        begin()
        register = UC_RISCV_REG_X0 + random.randrange(1, 32)
        try:
            cpu.emu_start(linked.entry, gate, count=random.randrange(1, length))
            cpu.reg_write(register, cpu.reg_read(register) ^ 1 << random.randrange(32))
            cpu.emu_start(cpu.reg_read(UC_RISCV_REG_PC), gate, count=2 * length)
            wrong += cpu.mem_read(arguments + 8, 4) != right
        except UcError:
            wrong += 1
    assert 0 < wrong < trials
    return trials / (time.perf_counter() - started), length


def main(trials=50_000):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    fast, every = sweep("hdl", trials, True), sweep("hdl", None, True, frames=1) if trials >= 50_000 else None
    full, cocotb = sweep("hdl", 1000, False), sweep("cocotb", 150, False)
    emulator, instructions = unicorn(30_000)
    print(f"trials/s: hdl {fast:,.0f}; hdl --no-shortcuts {full:,.0f}; cocotb {cocotb:,.1f}; Unicorn {emulator:,.0f}")
    print(f"{trials:,} drawn from {FRAMES} frames / cocotb: {fast / cocotb:,.0f} (at least 100 is wanted)")
    print(f"{trials:,} drawn / --no-shortcuts: {fast / full:.1f}")
    print(f"{trials:,} drawn / Unicorn on one version of {instructions:,} instructions: {fast / emulator:.2f}")
    if every:
        print(f"--faults all in one frame / Unicorn: {every / emulator:.1f} ({every:,.0f} trials/s)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
