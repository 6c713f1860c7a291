import cocotb
from common import (
    ADJUST,
    ARM,
    BROADCAST,
    CODE,
    DATA_FILE,
    DEADLINE,
    DOORBELL,
    HALT,
    INBOX,
    MEMORY,
    NODE,
    OK,
    OUTBOX,
    RAM,
    RESUME,
    STRAPS,
    TRAP,
    WINDOW,
    Pins,
)

GATE = CODE + 0x24
#: address: what the executive may do there, and what a program may.
RIGHTS = {
    0: ("", ""),
    CODE + 4 * 63: ("r", "r"),
    CODE + 4 * 64: ("", ""),
    RAM - 4: ("", ""),
    RAM: ("rw", "rw"),
    RAM + 4 * 15: ("rw", "rw"),
    RAM + 4 * 16: ("rw", ""),
    RAM + 4 * 32: ("", ""),
    INBOX + 12: ("r", ""),
    INBOX + 16: ("", ""),
    OUTBOX + 28: ("rw", ""),
    OUTBOX + 32: ("", ""),
    DATA_FILE + (2 << 20) + 12: ("r", ""),
    DATA_FILE + (2 << 20) + 16: ("", ""),
    DATA_FILE + (3 << 20): ("", ""),
    BROADCAST + 12: ("w", ""),
    BROADCAST + 16: ("", ""),
    BROADCAST + (1 << 20): ("", ""),
    DOORBELL: ("", ""),
    NODE - 4: ("", ""),
    NODE: ("r", ""),
    RESUME: ("r", ""),
    ADJUST: ("w", ""),
    HALT: ("w", "w"),
    ARM: ("w", ""),
    ARM + 4: ("", ""),
}


async def guard(dut, armed):
    names = "rst_ni read_i write_i addr_i window_i fetched_i fetched_addr_i trap_i bite_i"
    pins = await Pins(dut, names, whole_i=1, nodes_i=3, **STRAPS).start()
    await pins.cycle()
    if armed:
        await pins.cycle(write_i=1, addr_i=WINDOW, window_i=16)
        await pins.cycle(fetched_i=1, fetched_addr_i=GATE - 4)
        await pins.cycle(write_i=1, addr_i=ARM)
    await pins.cycle(fetched_i=1, fetched_addr_i=CODE + 0x80)
    assert (pins.armed_o, pins.cpu_reset_o) == (armed, 0)
    return pins


@cocotb.test()
@cocotb.parametrize(armed=[0, 1])
async def it_grants_just_what_the_map_allows(dut, armed):
    pins = await guard(dut, armed)
    for address, rights in RIGHTS.items():
        for right, pin in (("r", "read_i"), ("w", "write_i")):
            await pins.settle(addr_i=address, **{pin: 1})
            assert pins.grant_o == (right in rights[armed]), f"{right} at {address:#x}"
    await pins.settle(addr_i=BROADCAST, write_i=1, whole_i=0)
    assert not pins.grant_o


@cocotb.test()
async def the_gate_disarms(dut):
    pins = await guard(dut, 1)
    await pins.cycle(fetched_i=1, fetched_addr_i=GATE)
    assert (pins.armed_o, pins.cpu_reset_o, pins.cause_o, pins.pc_o, pins.resume_o) == (0, 0, OK, 0, 0)


@cocotb.test()
@cocotb.parametrize(armed=[0, 1], fault=["store", "jump", "trap", "bite"])
async def a_fault_resets_the_cpu_and_says_why(dut, armed, fault):
    pins = await guard(dut, armed)
    cycles, cause, pc = {
        "store": ([{"write_i": 1, "addr_i": CODE}, {}], MEMORY, 0x7C),
        "jump": ([{"read_i": 1, "addr_i": RAM}, {"fetched_i": 1, "fetched_addr_i": RAM}], MEMORY, 0x80),
        "trap": ([{"trap_i": 1}], TRAP, 0x7C),
        "bite": ([{"bite_i": 1}], DEADLINE, 0x80),
    }[fault]
    for values in cycles:
        await pins.cycle(**values)
    assert (pins.cpu_reset_o, pins.reboot_o, pins.armed_o) == (1, not armed, 0)
    await pins.cycle(trap_i=1)  # the CPU shows its trap for a cycle more
    assert (pins.cpu_reset_o, pins.cause_o, pins.pc_o, pins.resume_o) == (0, cause, CODE + pc, GATE * armed)
