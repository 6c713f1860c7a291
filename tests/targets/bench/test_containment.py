"""Whatever users' code does to a board, and whatever an upset does, the run goes on and counts it rightly."""

from dataclasses import replace

import numpy as np
import pytest

from siftrig.errors import BadInput
from siftrig.experiment.load import load
from siftrig.faults.upsets import SITES, UPSET
from siftrig.frame.contract import CALL, Status
from siftrig.targets.base import SessionOptions
from siftrig.targets.bench import emulated_target, wire
from siftrig.targets.bench.schema import Timeouts
from siftrig.targets.bench.upsets import exposed_ram
from support.bench import BOARDS, MIXED, first_batch
from support.rig import run, version, write_experiment

pytestmark = pytest.mark.qemu

WILD = """
#include <stdint.h>
static int deep(volatile int *above) { volatile int pad[16] = {*above}; return deep(pad) + pad[1]; }
#ifdef __riscv
#define SET_SP(value) __asm volatile("mv sp, %0; sw zero, 0(sp)" : : "r"(value))
#else
#define SET_SP(value) __asm volatile("mov sp, %0; push {r0}" : : "r"(value))
#endif
"""
ACTIONS = """
volatile int one = 1;
volatile uint32_t *const address = (uint32_t *)(uintptr_t)in->address;
switch (in->action) {
case 1: for (;;) {}
case 2: __builtin_trap();
case 3: out->y = (int)*address; break;
case 4: deep(&one); break;
case 5: SET_SP(address); break;
case 6: ((void (*)(void))(in->address | 1))(); break;
case 7: *address = ~*address; break;
case 8: for (int n = 0; n < 256; n++) address[n] = 0xFFFFFFFF; break;
case 9: for (uint32_t n = 0; n < in->address; n++) one = 1; break;
}
for (volatile int n = 0; n < 100; n++) out->y += *(const volatile int32_t *)&in->x;
"""
HANG, TRAP, READ, RECURSE, WRECK_SP, JUMP, WRITE, SCRIBBLE, DELAY = range(1, 10)
NOWHERE = 0x70000000


def misbehaving(folder, deadline_us=400, **more):
    constant = {"type": "u32", "constant": 0}
    stage = {"name": "calc", "in": ["x", "action", "address"], "out": {"y": {"type": "i32"}}}
    experiment = {
        "rate_hz": 50,
        "inputs": {"x": {"type": "i32", "uniform": [1, 999]}, "action": constant, "address": constant},
        "stages": [stage | {"versions": ["actions.c"], "oracle": "calc.c", "deadline_us": deadline_us}],
    }
    files = {"actions.c": version("calc", ACTIONS, WILD), "calc.c": version("calc", "out->y = 100 * in->x;")}
    return write_experiment(folder, experiment | more, files)


class Board:
    """One board, with a session open."""

    def __init__(self, deployment, session, folder):
        self.deployment, self.session, self.folder = deployment, session, folder
        self.image = deployment.build.image_of(0)

    def batch(self, rows):
        batch = first_batch(self.deployment, len(rows), self.folder)
        batch.inputs["action"], batch.inputs["address"] = zip(*rows, strict=True)
        return batch

    def statuses(self, actions):
        """The termination status of each action. A harmless frame runs before and after each, and must be right."""
        batch = self.batch([row for action in actions for row in ((0, 0), action)] + [(0, 0)])
        runs = runs_of(self.session.run(batch))
        assert list(runs["value"]["y"][::2]) == list(100 * batch.inputs["x"][::2])
        return list(runs["status"][1::2])

    def upset(self, site, shares, whens=0.5):
        """A frame for each upset, with a clean one after each."""
        batch = self.batch([(0, 0)] * (2 * len(shares)))
        upsets = np.zeros(len(shares), UPSET)
        upsets["row"], upsets["site"], upsets["bits"] = 2 * np.arange(len(shares)), SITES.index(site), 1
        upsets["when"], upsets["where"] = whens, shares
        golden_run = self.session.run(batch)
        trace = self.session.run(replace(batch, upsets=upsets, golden_run=golden_run))
        assert trace.records[1::2].tobytes() == golden_run.records[1::2].tobytes()
        return trace, runs_of(golden_run)[::2], runs_of(trace)[::2]


def runs_of(trace):
    return trace.records["stage0"]["runs"][:, 0, 0]


@pytest.fixture(scope="module", params=BOARDS)
def board(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    deployment = emulated_target([request.param]).deploy(load(misbehaving(folder)))
    deployment = replace(deployment, bench=replace(deployment.bench, timeouts=Timeouts(answer=1.5)))
    with deployment.open(SessionOptions(folder)) as session:
        yield Board(deployment, session, folder)


def test_hangs_traps_wild_accesses_and_wrecked_stacks_are_contained(board):
    wild = [(READ, NOWHERE), (RECURSE, 0), (WRECK_SP, NOWHERE), (JUMP, NOWHERE), (WRITE, NOWHERE)]
    assert board.statuses([(HANG, 0), (TRAP, 0), *wild]) == [Status.DEADLINE, Status.TRAP] + [Status.MEMORY] * 5


def test_a_write_into_the_executive_is_a_memory_fault_with_a_guard_or_without(board):
    symbols = board.image.symbols
    places = [
        symbols["sift_areas"],
        symbols["sift_link"],
        symbols["sift_sandbox"] + 8,
        symbols["sift_executive_stack_top"] - 4,
    ]
    if not board.session.pool.connections[0].timer.uart_waits:  # the link's state then changes during any call
        places[1] = symbols["sift_areas"] + 4
    wild = [*((WRITE, place) for place in places), (SCRIBBLE, symbols["sift_bss_start"]), (WRECK_SP, places[0] + 32)]
    assert board.statuses(wild) == [Status.MEMORY] * 6


def test_time_is_the_count_of_instructions(board):
    spec = board.deployment.bench.stations[0].board.spec
    batch = board.batch([(DELAY, 0), (DELAY, 1000), (DELAY, 2000), (HANG, 0)] * 10)
    trace = board.session.run(batch)
    ticks = runs_of(trace)["ticks"].reshape(10, 4)
    assert (ticks == ticks[0]).all() if spec.qemu else np.allclose(ticks, ticks[0], rtol=0.01, atol=20)
    base, short, long, hung = ticks[0] * trace.tick_ns[0]
    assert hung == pytest.approx(400_000, rel=0.001)
    instructions = (long - short) / 1000 / (spec.qemu.instruction_ns if spec.qemu else spec.rp2040py.cycle_ns)
    assert 1 <= instructions <= 6 and instructions == pytest.approx(round(instructions * 20) / 20, abs=0.01)
    assert long - base == pytest.approx(2 * (short - base), rel=0.05)


def test_register_upsets_land_cause_errors_and_repeat_exactly(board):
    draw = np.random.default_rng(0)
    registers = len(board.deployment.bench.stations[0].board.registers)
    shares, whens = (np.arange(15) + draw.random(15)) / registers, draw.uniform(0.1, 0.9, 15)
    trace, clean, faulty = board.upset("registers", shares, whens)
    assert trace.landed.all()
    affected = (faulty["status"] != Status.OK) | (faulty["value"] != clean["value"])
    assert 0 < affected.sum() < 15
    assert board.upset("registers", shares, whens)[0].records.tobytes() == trace.records.tobytes()


def test_upsets_land_from_the_first_instruction_to_the_last(board):
    assert board.upset("registers", [0] * 3, [0, 0.001, 0.99])[0].landed.all()


def test_a_flipped_program_counter_or_stack_pointer_is_contained(board):
    trace, _, faulty = board.upset("pc", [29.5 / 31])
    assert trace.struck[0].startswith("bit 30 of pc") and faulty["status"][0] == Status.MEMORY
    registers = board.deployment.bench.stations[0].board.registers
    sp = registers.index("sp" if "sp" in registers else "x2")
    trace, _, faulty = board.upset("registers", [(sp + 30.5 / 32) / len(registers)])
    assert trace.landed[0] and faulty["status"][0] == Status.MEMORY


def share_of(image, address, bit):
    words = [word for region in exposed_ram(image) for word in range(region.start, region.end, 4)]
    return (words.index(address) + (bit + 0.5) / 32) / len(words)


def test_a_ram_upset_flips_the_bit_that_it_names_when_it_says(board):
    x = board.image.arena.start + board.image.stack_bytes + CALL.itemsize  # after the stack and the call's head
    trace, clean, faulty = board.upset("ram", [share_of(board.image, x, 20)] * 3, [0.25, 0.5, 0.75])
    assert all(f"bit 20 of the word at {x:#010x}" in what for what in trace.struck)
    turns_after = (faulty["value"]["y"] - clean["value"]["y"]) / 2**20
    assert turns_after == pytest.approx([75, 50, 25], abs=4)


def test_a_board_that_an_upset_locks_up_is_out_for_that_frame_and_rejoins(board):
    top = board.image.symbols["sift_executive_stack_top"]
    trace, _, _ = board.upset("ram", [share_of(board.image, word, 30) for word in range(top - 260, top - 140, 4)])
    locked = np.array(["locked up" in what for what in trace.struck])
    assert trace.landed.all() and locked.any()
    assert not any(trace.records[::2][locked].tobytes())


@pytest.mark.parametrize("name", BOARDS[:4])
def test_as_on_a_chip_the_uart_interrupts_versions_and_is_not_charged_to_them(tmp_path, monkeypatch, name):
    setup = wire.setup
    monkeypatch.setattr(wire, "setup", lambda node, timer_hz, hold: setup(node, timer_hz, hold=False))
    file = misbehaving(tmp_path, deadline_us=900_000, rate_hz=1)
    deployment = emulated_target([name]).deploy(load(file))
    with deployment.open(SessionOptions(tmp_path)) as session:
        batch = Board(deployment, session, tmp_path).batch([(DELAY, 50_000)] * 60)
        runs = runs_of(session.run(batch))
    assert list(runs["value"]["y"]) == list(100 * batch.inputs["x"])
    # The last call has the line to itself. A timer that is slower than the core may round a little either way.
    assert 0.995 * runs["ticks"][-1] < runs["ticks"].min() <= runs["ticks"].max() < 1.002 * runs["ticks"][-1]


def test_a_mission_keeps_its_state_through_a_wild_write_without_a_guard(tmp_path):
    body = "static int calls; if (in->x % 4 == 0) ((volatile int *)0x20000000)[{}] ^= 1; out->y = ++calls;"
    files = {"wild.c": version("calc", body.format("in->word"))}
    stage = {"name": "calc", "in": ["x", "word"], "out": {"y": {"type": "i32"}}, "deadline_us": 400}
    inputs = {"x": {"type": "i32", "constant": 0}, "word": {"type": "u32", "constant": 0}}
    stages = [stage | {"versions": [{"name": "wild", "sources": ["wild.c"], "persistent": True}]}]
    file = write_experiment(tmp_path, {"rate_hz": 50, "mission_frames": 6, "inputs": inputs, "stages": stages}, files)
    deployment = emulated_target(["microbit"]).deploy(load(file))
    batch = first_batch(deployment, 6, tmp_path)
    batch.inputs["x"] = [1, 1, 4, 1, 4, 1]
    batch.inputs["word"] = (deployment.build.image_of(0).symbols["sift_areas"] - 0x20000000) // 4
    with deployment.open(SessionOptions(tmp_path)) as session:
        runs = runs_of(session.run(batch))
    assert list(runs["status"] == Status.MEMORY) == [False, False, True, False, True, False]
    assert list(runs["value"]["y"]) == [1, 2, 0, 3, 0, 4]


def test_upsets_in_a_run_are_counted_and_the_same_each_time(tmp_path):
    faults = [{"kind": "bitflip", "site": site, "probability": 0.3} for site in ("registers", "pc", "ram")]
    file = misbehaving(tmp_path, faults=faults, mission_frames=3)
    first, second = (run(file, "qemu:nucleo-f401re", frames=30)["faults"] for _ in range(2))
    assert first == second
    assert first["injected"] > 15 and first["no_effect"] and first["detected"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"faults": [{"kind": "bitflip", "site": "flops", "frame": 0}]}, "site `flops`"),
        ({"faults": [{"kind": "stuck", "site": "ram", "frame": 0}]}, "`stuck` fault"),
        ({"faults": [{"kind": "clock", "node": 0, "frame": 0}], "cluster": {"nodes": 4}}, "`clock` fault"),
        ({"faults": [{"kind": "bitflip", "site": "ram", "frame": 0}] * 5}, "more than 4"),
        ({"cluster": {"drift_ppm": 50}}, "drift_ppm"),
    ],
)
def test_what_boards_cannot_do_is_refused_before_the_run(tmp_path, keys, words):
    with pytest.raises(BadInput, match=f"boards can't .*{words}"):
        run(misbehaving(tmp_path, **keys), MIXED)
