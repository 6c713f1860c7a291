import cocotb
from common import Pins


async def watchdog(dut):
    pins = await Pins(dut, "rst_ni now_i limit_i arm_i grace_i value_i armed_i").start()
    await pins.cycle()
    return pins


async def bites(pins, now, armed=0):
    await pins.settle(now_i=now % 2**32, armed_i=armed)
    return pins.bite_o


@cocotb.test()
async def it_holds_the_executive_to_its_limit(dut):
    pins = await watchdog(dut)
    assert not await bites(pins, 4095) and await bites(pins, 4096)
    await pins.cycle(limit_i=1, value_i=5)
    assert not await bites(pins, -100) and not await bites(pins, 4) and await bites(pins, 5)


@cocotb.test()
async def it_holds_a_program_to_its_deadline_and_times_it(dut):
    pins = await watchdog(dut)
    await pins.cycle(arm_i=1, value_i=9000, now_i=100)
    assert pins.deadline_o == 9100
    assert not await bites(pins, 9099, armed=1) and await bites(pins, 9100, armed=1)
    await pins.cycle(armed_i=1, now_i=350)
    await pins.cycle(now_i=400)
    assert pins.ticks_o == 250


@cocotb.test()
async def grace_counts_from_the_next_cycle_however_late(dut):
    pins = await watchdog(dut)
    await pins.cycle(grace_i=1)
    assert not await bites(pins, 10**6)
    await pins.cycle(now_i=10**6)
    assert not await bites(pins, 10**6 + 4095) and await bites(pins, 10**6 + 4096)
