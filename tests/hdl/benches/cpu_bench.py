import cocotb
from common import CODE, EBREAK, Pins, addi, arithmetic, sw


@cocotb.test()
async def it_starts_in_code_memory_has_the_m_extension_and_traps(dut):
    pins = await Pins(dut, "rst_ni rdata_i").start()
    program = [addi(1, 0, 1000), addi(2, 0, 7)]
    for at, name in enumerate(("mul", "divu", "sll")):
        program += [arithmetic(name, 3, 1, 2), sw(3, 4 * at)]
    program += [EBREAK, 0]
    stored = {}
    for _ in range(200):
        if pins.valid_o and pins.fetch_o:
            pins.resting["rdata_i"] = program[(pins.addr_o - CODE) // 4]
        if pins.la_write_o:
            stored[pins.la_addr_o] = pins.la_wdata_o, pins.la_wstrb_o
        await pins.cycle()
    assert stored == {0: (7000, 15), 4: (142, 15), 8: (128_000, 15)}
    assert pins.trap_o
