"""The sandbox, the timetable and upsets, as an experiment meets them."""

from dataclasses import replace

import numpy as np
import pytest

from siftrig.errors import BadInput, RigTrouble
from siftrig.experiment.load import load
from siftrig.faults.upsets import UPSET
from siftrig.frame.contract import Status
from siftrig.targets.base import SessionOptions
from siftrig.targets.rtl import HdlTarget, design, harness
from siftrig.toolchain import symbols, tools
from siftrig_sim.wire import INJECTION, FaultModel, FaultSite
from support.rig import run, version, write_experiment
from support.rtl import batch_of, blend, opened
from support.toy import toy

#: What a version does for each input, and how that must end.
ACTIONS = [
    ("", Status.OK),
    ('for (;;) __asm__ volatile("");', Status.DEADLINE),
    ("__builtin_trap();", Status.TRAP),
    ("out->y = *(volatile int *)(long)(in->x - 3);", Status.MEMORY),  # a null pointer
    ("*(volatile int *)0x10000400 = 0;", Status.MEMORY),  # its own code
    ("((volatile int *)out)[64] = 0;", Status.MEMORY),  # the executive's RAM
    ("*(volatile int *)0x60000004 = 0;", Status.MEMORY),  # the bus
    ("out->y = *(volatile int *)0x50000004;", Status.MEMORY),  # another's result
    ("*(volatile int *)0xFFFFF830 = 0;", Status.MEMORY),  # the watchdog
    ("out->y = deep(in->x);", Status.MEMORY),
    ("((void (*)(void))out)();", Status.MEMORY),
    ('__asm__ volatile("li s0, 1; li s1, 1; li s2, 1; li s3, 1; li s11, 1; li gp, 1; li tp, 1");', Status.OK),
]
ACCEPT = '#include "blend.h"\nbool blend_accept(const blend_in *in, const blend_out *out) { return in && out; }\n'
DEEP = "static int deep(int n) { volatile int pad[64]; pad[n & 63] = 1; return n ? deep(n + 1) + pad[0] : 0; }"


def test_a_version_can_affect_only_itself(tmp_path):
    cases = "".join(f"case {n}: {action} break;\n" for n, (action, _) in enumerate(ACTIONS))
    files = {
        "wild.c": version("blend", f"out->y = 1;\nswitch (in->x) {{\n{cases}}}", DEEP),
        "tame.c": version("blend", "(void)in; out->y = 1;"),
        "x.csv": "x\n" + "".join(f"{n}\n" for n in range(len(ACTIONS))),
    }
    stage = {"versions": ["wild.c", "tame.c", {"name": "also", "sources": ["tame.c"]}], "oracle": "tame.c"}
    keys = {"inputs": {"x": {"type": "i32"}}, "vectors": "x.csv"}
    with opened(blend(tmp_path, files=files, stage=stage | {"deadline_us": 100}, **keys)) as runner:
        evidence, image = runner.missions(0, len(ACTIONS)), runner.session.machine.image
    runs = evidence.records.raw["stage0"]["runs"][:, 0, 0]
    assert runs["status"].tolist() == [status for _, status in ACTIONS]
    assert runs["ticks"][1] == 100 * 50
    assert (evidence.records.raw["output"]["stage0"]["value"]["y"][:, :3] == 1).all()
    for n in (2, 3, 4, 5, 6, 7, 8):
        where = symbols.locate(image, int(runs["pc"][n]))
        assert (where.file, where.line) == ("wild.c", 6 + n)


def test_the_executive_takes_under_a_quarter_of_the_busy_cycles(request):
    with opened(request.config.rootpath / "tests/benchmarks/workload/experiment.yaml") as runner:
        activity = runner.missions(0, 1).trace.activity
    lengths, states = np.diff(activity["cycle"].astype(int)), activity["state"][:-1]
    executive, versions = (lengths[states == state].sum() for state in (1, 2))
    assert 5000 < versions / 3 < 6000 and executive / (executive + versions) < 0.25


def test_an_executive_that_overruns_is_the_rig_s_trouble(tmp_path):
    deployment = HdlTarget().deploy(load(blend(tmp_path)))
    machine = deployment.machine
    first = machine.timetable.slots[0]
    cramped = replace(machine.timetable, slots=(first, first + 100, first + 5000))
    with opened(tmp_path / "experiment.yaml") as runner:
        batch = batch_of(runner, 1)
    deployment = replace(deployment, machine=replace(machine, timetable=cramped))
    with deployment.open(SessionOptions(tmp_path)) as session, pytest.raises(RigTrouble, match="overran its slot"):
        session.run(batch)


def test_a_node_that_an_upset_crashes_rejoins_at_the_next_frame(tmp_path):
    with opened(blend(tmp_path, mission_frames=2)) as runner:
        batch, first = batch_of(runner, 2), runner.session.machine.timetable.slots[0]
        simulated = runner.session.play(
            batch, np.array([(0, first + 20, 1, FaultSite.PC, FaultModel.FLIP, 0, 1 << 30)], INJECTION)
        )
    assert simulated.end_states["rebooted"].tolist() == [[0, 1, 0, 0], [0, 0, 0, 0]]
    assert simulated.records["stage0"]["runs"]["status"][:, 1, 0].tolist() == [Status.NOT_RUN, Status.OK]


def test_a_mission_starts_clean_whatever_was_injected_into_the_one_before(tmp_path):
    with opened(blend(tmp_path)) as runner:
        batch, fitted = batch_of(runner, 2), runner.session.machine.fitted
        clean = runner.session.play(batch)
        words = [(FaultSite.CODE, n) for n in range(fitted.code)] + [(FaultSite.RAM, n) for n in range(fitted.ram)]
        faulty = runner.session.play(
            batch, np.array([(0, 0, 0, s, FaultModel.FLIP, n, 5) for s, n in words], INJECTION)
        )
    assert faulty.records[0].tobytes() != clean.records[0].tobytes()
    assert faulty.records[1].tobytes() == clean.records[1].tobytes()


def test_a_stuck_bit_is_held_where_a_flip_is_overwritten(tmp_path):
    with opened(blend(tmp_path)) as runner:
        batch, values = batch_of(runner, 1), []
        for effect in (None, FaultModel.FLIP, FaultModel.STUCK_AT_1):
            # Two of the three results in node 0's data file, before they have been sent.
            injections = [] if effect is None else [(0, 0, 0, FaultSite.DATAFILE, effect, n, 1 << 30) for n in (2, 5)]
            records = runner.session.play(batch, np.array(injections, INJECTION)).records
            values.append(int(records["output"]["stage0"]["value"]["y"][0, 0]))
    assert values == [values[0], values[0], values[0] | 1 << 30]


def test_upsets_land_in_the_stage_that_they_name(tmp_path):
    stages = [
        {"name": name, "in": ["x"], "out": {f"{name}_y": {"type": "i32"}}, "versions": [f"{name}.c"]}
        for name in ("first", "second")
    ]
    files = {f"{name}.c": version(name, f"out->{name}_y = in->x * 3;") for name in ("first", "second")}
    keys = {"rate_hz": 500, "inputs": {"x": {"type": "i32", "constant": 1}}, "stages": stages}
    keys["faults"] = [{"kind": "bitflip", "site": "pc", "probability": 0}]
    with opened(
        write_experiment(tmp_path, keys | {"cluster": {"nodes": 2, "drift_ppm": 1, "synchronise": False}}, files)
    ) as runner:
        batch = batch_of(runner, 3)
        golden_run = runner.session.run(batch)
        upsets = [
            (row, node, 0, FaultSite.PC, 0, 1, stage, 0.3, 0.99)
            for row, (node, stage) in enumerate([(0, 0), (0, 1), (1, 0)])
        ]
        trace = runner.session.run(replace(batch, upsets=np.array(upsets, UPSET), golden_run=golden_run))
    stopped = [(trace.records[key]["runs"]["status"][:, 0, 0] != Status.OK).tolist() for key in ("stage0", "stage1")]
    assert stopped == [[True, False, False], [False, True, False]]
    assert trace.landed.tolist() == [True, True, False]  # a spare runs no version
    assert trace.struck[0].startswith("bit 31 of pc at cycle")


def test_the_flip_flops_are_found_from_the_design():
    flops = {flop.path: flop.bits for flop in design.verilated(design.CAPACITIES[0]).flops}
    ours = {
        name
        for file in design.sources()[:-1]
        for line in file.read_text().splitlines()
        for name in line.replace(",", " ").replace(";", " ").split()
        if line.lstrip().startswith("logic") and name.endswith("_q")
    }
    assert len(ours) > 20 and ours == {path.rpartition(".")[2] for path in flops if "u_core" not in path}
    assert flops["u_cpu.u_core.mem_addr"] == 32 and flops["u_cpu.u_core.genblk2.pcpi_div.divisor"] == 63
    assert not [path for path in flops if "dbg" in path or "cpuregs" in path]


@pytest.mark.parametrize(("unit", "by_zig"), [*((unit, False) for unit in harness.UNITS), ("main.cpp", True)])
def test_the_harness_has_no_warnings(tmp_path, unit, by_zig):
    """zig's clang builds it where there is no other compiler, and is stricter about the model's computed jumps."""
    compiler = (str(tools.zig()), "c++") if by_zig else tools.host_cxx()
    node = design.verilated(design.CAPACITIES[0])
    for name, text in harness.headers(node, design.CAPACITIES[0]).items():
        (tmp_path / name).write_text(text)
    command = [*harness.command(compiler, node, unit), "-Wall", "-Wextra", "-Werror", "-O0", "-c", "-o", "unit.o"]
    status, output = tools.run(command, tmp_path)
    assert status == 0, output


def test_deadlines_that_do_not_fit_the_frame_are_noted_and_those_past_the_timer_refused(tmp_path):
    def notes(**stage):
        return HdlTarget().deploy(load(blend(tmp_path, stage=stage, files={"ok.c": ACCEPT}))).notes

    assert not notes(deadline_us=2000, scheme="rb", accept="ok.c")  # the default
    assert "add up to 6000 µs" in notes(deadline_us=1000, scheme="rb", accept="ok.c")[0]
    with pytest.raises(BadInput, match="timers reach"):
        run(blend(tmp_path, rate_hz=0.01, stage={"deadline_us": 5e7}), "hdl", frames=1)


def test_the_stack_is_sized_to_fit_unless_it_is_given(tmp_path):
    deep = "".join(
        f"__attribute__((noinline)) int {name}(int x) {{\n"
        f"volatile char room[3000]; room[x] = 1; return {rest} * room[x]; }}\n"
        for name, rest in (("inner", "x"), ("middle", "inner(x)"), ("outer", "middle(x)"))
    )
    files = {"twice.c": version("twice", "out->y = 2 * outer(in->x);", deep)}
    assert run(toy(tmp_path, files=files), "hdl", frames=3).stage("twice")["correct"] == 3
    starved = run(toy(tmp_path, files=files, cluster={"stack_bytes": 4096}), "hdl", frames=3)
    assert starved.stage("twice")["detected"] == 3
    assert any("stack_bytes" in note for note in starved["notes"])
