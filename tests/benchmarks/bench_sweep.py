"""Flips a second, on one core: `python tests/benchmarks/bench_sweep.py [TRIALS]`.

A figure is for the whole of a sweep but its build: starting the worker, golden runs, trials, judging, counting, storing
and the audit, on the workload's four nodes. Unicorn runs one version alone from Python, flips a register part way, and
compares the result.
"""

import os
import random
import sys
import tempfile
import time
from pathlib import Path

from unicorn import UC_ARCH_RISCV, UC_HOOK_CODE, UC_MODE_RISCV32, Uc, UcError
from unicorn.riscv_const import UC_RISCV_REG_PC, UC_RISCV_REG_RA, UC_RISCV_REG_SP, UC_RISCV_REG_X0

import siftrig
from siftrig.campaign.rig import Rig
from siftrig.experiment.load import load
from siftrig.frame.contract import CALL
from siftrig.toolchain.programs import Arena

WORKLOAD = Path(__file__).with_name("workload") / "experiment.yaml"


def prepared(target, folder):
    return Rig.prepare(load(WORKLOAD), target, 0, Path(folder))


def sweep(site, faults, frames=100, **options):
    with tempfile.TemporaryDirectory() as folder:
        summary = siftrig.sweep(
            WORKLOAD, site=site, faults=faults, frames=frames, jobs=1, out=folder, html=False, **options
        )
    return summary["sweep"]["trials"] / summary["seconds"]["run"]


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


def main(trials=1_000_000):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    emulator, instructions = unicorn(50_000)
    print(f"Unicorn, on one version of {instructions:,} instructions: {emulator:,.0f} trials/s")
    for site, count, frames, wanted in [
        ("registers", trials, 100, 3),
        ("registers", trials, 10, 3),
        ("registers", trials, 10_000, None),
        ("registers", "all", 1, None),
        ("pc", trials // 2, 100, 1),
        ("code", trials, 100, 1),
    ]:
        rate, least = sweep(site, count, frames), f" (at least {wanted} is wanted)" if wanted else ""
        print(f"{site}, {count} from {frames:,} frames / Unicorn: {rate / emulator:.1f}{least}; {rate:,.0f} trials/s")
    flops, full = sweep("flops", trials // 5, 10), sweep("flops", 4000, 10, shortcuts=False)
    print(f"flops / --no-shortcuts: {flops / full:.0f} (at least 30 is wanted); {flops:,.0f} and {full:,.0f} trials/s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
