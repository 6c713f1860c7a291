import cocotb
from common import BROADCAST, DATA_FILE, NODE, OUTBOX, STRAPS, TICK, WAIT, Pins, addi, lui, lw, sw

NODES = 4


async def cluster(dut, program):
    steps = sum((n + 1) * TICK << 56 * n for n in range(NODES))
    pins = Pins(dut, "rst_ni host_valid_i host_addr_i host_wdata_i", step_i=steps, **STRAPS)
    await pins.start(release=False)
    await pins.load(program)
    await pins.cycle(2)
    return pins


async def collected(pins, word):
    data = int(await pins.host(OUTBOX + 4 * word))
    return [data >> 32 * n & 0xFFFF_FFFF for n in range(NODES)]


@cocotb.test()
async def every_node_hears_every_node_and_stamps_by_its_own_clock(dut):
    program = [lw(1, NODE), addi(1, 1, 100), lui(2, BROADCAST), sw(1, 4, 2), sw(1, 0, 2), lui(3, OUTBOX)]
    for sender in range(NODES):
        program += [lui(2, DATA_FILE + (sender << 20)), lw(1, 4, 2), sw(1, 4 * sender, 3)]
    pins = await cluster(dut, [*program, lw(1, 0, 2), sw(1, 4 * NODES, 3), sw(0, WAIT)])
    await pins.until(lambda: pins.asleep_o == 2**NODES - 1)
    for sender in range(NODES):
        assert await collected(pins, sender) == [100 + sender] * NODES
    first, *others = await collected(pins, NODES)
    assert first > 0 and others == [2 * first, 3 * first, 4 * first]


@cocotb.test()
async def a_node_cannot_write_to_a_data_file(dut):
    pins = await cluster(dut, [lui(2, DATA_FILE), sw(0, 4, 2), sw(0, WAIT)])
    await pins.until(lambda: pins.reboot_o == 2**NODES - 1, most=20)
    assert not pins.sending_o and not pins.asleep_o
