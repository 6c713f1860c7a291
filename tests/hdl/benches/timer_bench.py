import cocotb
from common import TICK, Pins


async def timer(dut):
    return await Pins(dut, "rst_ni adjust_i sleep_i wait_i value_i ring_i rung_i", step_i=TICK).start()


@cocotb.test()
async def it_counts_fractions_jumps_and_adjustments(dut):
    pins = await timer(dut)
    await pins.cycle(8, step_i=TICK + TICK // 4)
    assert pins.time_o == 10 * TICK
    await pins.cycle(step_i=1000 * TICK)
    await pins.cycle(adjust_i=1, value_i=2**32 - 11)
    assert pins.time_o == 1000 * TICK


@cocotb.test()
async def it_sleeps_until_the_alarm_even_across_the_wrap(dut):
    pins = await timer(dut)
    await pins.cycle(step_i=(2**32 - 5) * TICK)
    await pins.cycle(sleep_i=1, value_i=20)
    assert pins.asleep_o and not pins.waiting_o and pins.alarm_o == 20
    await pins.until(lambda: not pins.asleep_o)
    assert pins.time_o == 21 * TICK


@cocotb.test()
async def an_alarm_in_the_past_costs_one_cycle(dut):
    pins = await timer(dut)
    await pins.cycle(10)
    await pins.cycle(sleep_i=1, value_i=3)
    assert await pins.until(lambda: not pins.asleep_o) == 1


@cocotb.test()
async def a_wait_ends_only_with_the_doorbell(dut):
    pins = await timer(dut)
    await pins.cycle(wait_i=1)
    await pins.cycle(20)
    assert pins.asleep_o and pins.answer_o
    await pins.cycle(rung_i=1)
    assert not pins.asleep_o and not pins.answer_o


@cocotb.test()
async def a_ring_ends_a_timed_sleep_but_an_old_one_does_not(dut):
    pins = await timer(dut)
    await pins.cycle(sleep_i=1, value_i=10**6)
    await pins.cycle(3, rung_i=1)
    assert pins.asleep_o and not pins.answer_o
    await pins.cycle(ring_i=1)
    assert not pins.asleep_o
