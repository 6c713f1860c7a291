import cocotb
from common import CODE, DOORBELL, INBOX, OUTBOX, Pins


async def link(dut):
    cpu = "inbox_read_i outbox_read_i outbox_write_i inbox_word_i outbox_word_i wstrb_i wdata_i answer_i"
    return await Pins(dut, f"rst_ni host_valid_i host_addr_i host_wdata_i {cpu}").start()


@cocotb.test()
async def the_cpu_reads_what_the_host_put_in_the_inbox(dut):
    pins = await link(dut)
    await pins.host(INBOX + 8, 0xCAFE)
    await pins.host(INBOX + 8 + 4 * 64, 1)  # past its end
    await pins.host(CODE + 8, 2)
    assert pins.code_write_o
    await pins.cycle(inbox_read_i=1, inbox_word_i=2)
    assert (pins.inbox_rdata_o, pins.code_write_o) == (0xCAFE, 0)


@cocotb.test()
async def the_outbox_is_cleared_by_the_host_s_read_and_not_by_the_cpu_s(dut):
    pins = await link(dut)
    await pins.cycle(outbox_write_i=1, outbox_word_i=5, wstrb_i=0b1111, wdata_i=0x1122_3344)
    await pins.cycle(outbox_write_i=1, outbox_word_i=5, wstrb_i=0b0010, wdata_i=0xAAAA_AAAA)
    await pins.cycle(outbox_read_i=1, outbox_word_i=5)
    assert pins.outbox_rdata_o == 0x1122_AA44
    assert await pins.host(OUTBOX + 20) == 0x1122_AA44
    assert await pins.host(OUTBOX + 20) == 0


@cocotb.test()
async def the_doorbell_is_remembered_until_it_is_answered(dut):
    pins = await link(dut)
    await pins.host(DOORBELL)
    assert pins.ring_o
    await pins.cycle(5)
    assert pins.rung_o and not pins.ring_o
    await pins.cycle(answer_i=1)
    assert not pins.rung_o
