import random

import cocotb
from common import Pins


@cocotb.test()
async def it_behaves_as_an_array_of_bytes_read_before_the_write(dut):
    pins = await Pins(dut, "read_i raddr_i write_i waddr_i wstrb_i wdata_i").start()
    model = bytearray(32)
    for word in range(8):
        await pins.cycle(write_i=1, waddr_i=word, wstrb_i=15)
    await pins.cycle(read_i=1)
    held = 0
    for _ in range(300):
        read, write, source, target = random.getrandbits(1), random.getrandbits(1), *random.choices(range(8), k=2)
        strobes, data = random.getrandbits(4), random.randbytes(4)
        value = int.from_bytes(data, "little")
        await pins.cycle(read_i=read, raddr_i=source, write_i=write, waddr_i=target, wstrb_i=strobes, wdata_i=value)
        held = int.from_bytes(model[4 * source : 4 * source + 4], "little") if read else held
        assert pins.rdata_o == held
        for lane in range(4):
            if write and strobes >> lane & 1:
                model[4 * target + lane] = data[lane]
