"""What the benches share: a clock, a way to drive one cycle, and just enough of an assembler."""

from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

CODE, RAM, INBOX, OUTBOX, DATA_FILE, BROADCAST, DOORBELL = (n << 28 for n in range(1, 8))
NODE, NOW, CAUSE, PC, TICKS, RESUME = (0xFFFF_F800 + 4 * n for n in range(6))
ADJUST, SLEEP, WAIT, HALT, WATCHDOG, WINDOW, ARM = (0xFFFF_F820 + 4 * n for n in range(7))
OK, DEADLINE, TRAP, MEMORY = 1, 3, 4, 5
TICK = 1 << 24
STRAPS = {"code_words_i": 64, "ram_words_i": 32, "inbox_words_i": 4, "outbox_words_i": 8, "mailbox_words_i": 4}


class Pins:
    """Each cycle, every input that is not named goes back to its resting value."""

    def __init__(self, dut, names, **resting):
        self.dut, self.resting = dut, dict.fromkeys(names.split(), 0) | resting

    def __getattr__(self, name):
        return int(self.dut[name].value)

    async def start(self, release=True):
        self.set()
        Clock(self.dut.clk_i, 10, "ns").start(start_high=False)
        await Timer(6, "ns")
        if "rst_ni" in self.resting:
            self.resting["rst_ni"] = 0
            await self.cycle(3)
            self.resting["rst_ni"] = int(release)
        return self

    def set(self, **values):
        for name, value in (self.resting | values).items():
            self.dut[name].value = value

    async def settle(self, **values):
        self.set(**values)
        await Timer(1, "ps")

    async def cycle(self, count=1, **values):
        self.set(**values)
        for _ in range(count):
            await self.dut.clk_i.rising_edge
        await FallingEdge(self.dut.clk_i)

    async def until(self, condition, most=1000):
        for cycles in range(most):
            if condition():
                return cycles
            await self.cycle()
        raise AssertionError(f"it did not happen in {most} cycles")

    async def host(self, address, data=0):
        await self.cycle(host_valid_i=1, host_addr_i=address >> 2, host_wdata_i=data)
        return self.dut.host_rdata_o.value

    async def load(self, program):
        for at, word in enumerate([*program, 0]):
            await self.host(CODE + 4 * at, sum(word << shift for shift in range(0, len(self.dut.host_wdata_i), 32)))
        self.resting["rst_ni"] = 1


def _immediate(opcode, function, rd, rs1, value):
    return (value & 0xFFF) << 20 | rs1 << 15 | function << 12 | rd << 7 | opcode


def lui(rd, address):
    return address & 0xFFFF_F000 | rd << 7 | 0x37


def addi(rd, rs1, value):
    return _immediate(0x13, 0, rd, rs1, value)


def lw(rd, offset, rs1=0):
    return _immediate(0x03, 2, rd, rs1, offset)


def jalr(rd, rs1, offset=0):
    return _immediate(0x67, 0, rd, rs1, offset)


def sw(rs2, offset, rs1=0):
    return (offset & 0xFE0) << 20 | rs2 << 20 | rs1 << 15 | 2 << 12 | (offset & 0x1F) << 7 | 0x23


def arithmetic(name, rd, rs1, rs2):
    high, function = {"sll": (0, 1), "mul": (1, 0), "divu": (1, 5)}[name]
    return high << 25 | rs2 << 20 | rs1 << 15 | function << 12 | rd << 7 | 0x33


def skip_if_zero(rs1):
    return rs1 << 15 | 8 << 7 | 0x63


EBREAK, SPIN = 0x0010_0073, 0x0000_006F
