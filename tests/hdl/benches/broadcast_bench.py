import random

import cocotb
from common import Pins


@cocotb.test()
async def a_store_is_on_the_line_for_just_the_next_cycle(dut):
    pins = await Pins(dut, "rst_ni write_i word_i wdata_i").start()
    assert not pins.line_valid_o
    for _ in range(100):
        write, word, data = random.getrandbits(1), random.getrandbits(16), random.getrandbits(32)
        await pins.cycle(write_i=write, word_i=word, wdata_i=data)
        assert pins.line_valid_o == write
        assert not write or (pins.line_word_o, pins.line_data_o) == (word, data)
