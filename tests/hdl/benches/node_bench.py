import cocotb
from common import (
    ARM,
    CAUSE,
    CODE,
    DEADLINE,
    DOORBELL,
    EBREAK,
    HALT,
    INBOX,
    MEMORY,
    NODE,
    NOW,
    OK,
    OUTBOX,
    PC,
    RAM,
    RESUME,
    SLEEP,
    SPIN,
    STRAPS,
    TICK,
    TICKS,
    TRAP,
    WAIT,
    WINDOW,
    Pins,
    addi,
    jalr,
    lui,
    lw,
    skip_if_zero,
    sw,
)


async def node(dut, program):
    names = "rst_ni line_valid_i line_word_i line_data_i host_valid_i host_addr_i host_wdata_i"
    pins = await Pins(dut, names, step_i=TICK, node_i=9, nodes_i=12, **STRAPS).start(release=False)
    await pins.load(program)
    await pins.cycle()
    return pins


async def outbox(pins, words):
    await pins.until(lambda: pins.asleep_o and pins.waiting_o)
    return [int(await pins.host(OUTBOX + 4 * word)) for word in range(words)]


@cocotb.test()
async def it_wakes_at_the_doorbell_and_at_the_time_that_it_asks_for(dut):
    program = [sw(0, WAIT), lui(1, INBOX), lw(2, 0, 1), sw(2, SLEEP), lw(2, NOW), lw(3, NODE)]
    pins = await node(dut, [*program, lui(1, OUTBOX), sw(2, 0, 1), sw(3, 4, 1), sw(0, WAIT)])
    await pins.until(lambda: pins.asleep_o)
    await pins.cycle(step_i=10**6 * TICK)  # far past the watchdog's grace
    await pins.host(INBOX, 10**6 + 300)
    await pins.host(DOORBELL)
    await pins.cycle()
    woke, number = await outbox(pins, 2)
    assert 300 < woke - 10**6 < 310 and number == 9


CALLEE = 4 * 20
#: For each sandboxed program: its code, its termination status, and the index of the instruction that is stopped.
CALLEES = {
    "returns": ([lui(2, RAM), sw(0, 60, 2), jalr(0, 1)], OK, None),
    "traps": ([addi(0, 0, 0), EBREAK], TRAP, 1),
    "is_undefined": ([addi(0, 0, 0), 0xFFFF_FFFF], TRAP, 1),
    "misaligns": ([lui(2, RAM), lw(3, 2, 2)], TRAP, 1),
    "leaves_its_window": ([lui(2, RAM), sw(0, 64, 2)], MEMORY, 1),
    "rearms": ([sw(0, ARM)], MEMORY, 0),
    "jumps_to_ram": ([lui(2, RAM), jalr(0, 2)], MEMORY, 1),
    "spins": ([SPIN], DEADLINE, 0),
    "halts": ([sw(0, HALT), SPIN], DEADLINE, 1),
}


@cocotb.test()
@cocotb.parametrize(name=list(CALLEES))
async def the_executive_gets_control_back_from_a_program_that(dut, name):
    callee, cause, at = CALLEES[name]
    program = [lw(5, RESUME), skip_if_zero(5), jalr(0, 5)]
    program += [
        lui(2, RAM),
        addi(2, 2, 64),
        sw(2, WINDOW),
        lui(3, CODE),
        addi(4, 0, 100),
        sw(4, ARM),
        jalr(1, 3, CALLEE),
    ]
    program += [
        lui(1, OUTBOX),
        lw(2, CAUSE),
        sw(2, 0, 1),
        lw(2, PC),
        sw(2, 4, 1),
        lw(2, TICKS),
        sw(2, 8, 1),
        sw(0, WAIT),
    ]
    pins = await node(dut, [*program, 0, 0, *callee, SPIN])
    status, pc, ticks = await outbox(pins, 3)
    assert (status, pc) == (cause, 0 if at is None else CODE + CALLEE + 4 * at)
    assert 100 <= ticks <= 101 if cause == DEADLINE else ticks < 40


@cocotb.test()
async def an_executive_that_hangs_is_rebooted(dut):
    pins = await node(dut, [SPIN])
    await pins.cycle(10)
    await pins.cycle(step_i=4000 * TICK)
    assert 70 < await pins.until(lambda: pins.reboot_o) < 100
