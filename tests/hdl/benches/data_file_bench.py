import random

import cocotb
from common import Pins

NODES, WORDS = 4, 64


@cocotb.test()
async def each_line_writes_only_its_own_mailbox_and_word_0_is_stamped(dut):
    pins = await Pins(dut, "now_i line_valid_i line_word_i line_data_i read_i sender_i word_i").start()
    model = {}
    for now in range(1, 200):
        valid = random.getrandbits(NODES)
        # The words past a mailbox's end would be the next sender's, if anything took them.
        words = random.choices([0, 1, WORDS - 1, WORDS, WORDS + 1, 0xFFFF], k=NODES)
        data = [random.getrandbits(32) for _ in words]
        await pins.cycle(
            now_i=now,
            line_valid_i=valid,
            line_word_i=sum(word << 16 * n for n, word in enumerate(words)),
            line_data_i=sum(value << 32 * n for n, value in enumerate(data)),
        )
        for sender, word in enumerate(words):
            if valid >> sender & 1 and word < WORDS:
                model[sender, word] = data[sender] if word else now
        for (sender, word), value in model.items() if now % 20 == 0 else ():
            await pins.cycle(read_i=1, sender_i=sender, word_i=word)
            assert pins.rdata_o == value
    assert len(model) == 3 * NODES
