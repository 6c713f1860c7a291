"""Seeded random programs for the RTL node, which reach for everything that it has, and a way to run them."""

from contextlib import contextmanager

import numpy as np

from siftrig.errors import Place
from siftrig.targets.rtl import design, harness, simulator
from siftrig.targets.rtl.regmap import FRACTION_BITS, SENDER_SHIFT, Area, Register
from siftrig_sim import wire
from siftrig_sim.wire import FaultSite, MessageKind

CODE, RAM, INBOX, OUTBOX, MAILBOX, PERIOD = 640, 24, 36, 48, 4, 2500
BODY = 128  # the word at which the random instructions start
RA, SCRATCH = 1, 31
#: The registers that hold the address of each area.
BASES = dict(
    zip(
        range(24, 31),
        [
            Area.RAM,
            Area.CODE,
            Area.INBOX,
            Area.OUTBOX,
            Area.DATA_FILE,
            Area.BROADCAST,
            Area.DATA_FILE + (1 << SENDER_SHIFT),
        ],
        strict=True,
    )
)
EDGES = [0, 1, 2, 31, 32, 0x7F, 0x80, 0xFFFF, 2**31 - 1, 2**31, 2**32 - 1, 2**32 - 2]


def r_type(funct7, funct3, rd, rs1, rs2):
    return funct7 << 25 | rs2 << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | 0x33


def i_type(opcode, funct3, rd, rs1, immediate):
    return (immediate & 0xFFF) << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | opcode


def load(rd, base, offset, funct3=2):
    return i_type(0x03, funct3, rd, base, offset)


def store(source, base, offset, funct3=2):
    return (offset >> 5 & 0x7F) << 25 | source << 20 | base << 15 | funct3 << 12 | (offset & 31) << 7 | 0x23


def branch(funct3, rs1, rs2, by):
    offset = (by >> 12 & 1) << 31 | (by >> 5 & 63) << 25 | (by >> 1 & 15) << 8 | (by >> 11 & 1) << 7
    return offset | rs2 << 20 | rs1 << 15 | funct3 << 12 | 0x63


def jal(rd, by):
    return (
        (by >> 20 & 1) << 31 | (by >> 1 & 1023) << 21 | (by >> 11 & 1) << 20 | (by >> 12 & 255) << 12 | rd << 7 | 0x6F
    )


def jalr(rd, rs1, offset=0):
    return i_type(0x67, 0, rd, rs1, offset)


def lui(rd, value):
    return value & ~0xFFF | rd << 7 | 0x37


def monitor():
    """Records the registers and the guard's findings, waits, and starts the body as the inbox says."""
    words = [load(SCRATCH, 0, Register.RESUME), branch(0, SCRATCH, 0, 8), jalr(0, SCRATCH)]
    report = len(words)
    words += [lui(SCRATCH, Area.OUTBOX), *(store(n, SCRATCH, 4 * n) for n in range(1, 31))]
    for n, register in enumerate((Register.CAUSE, Register.PC, Register.TICKS, Register.NOW)):
        words += [load(2, 0, register), store(2, SCRATCH, 4 * (32 + n))]
    words += [store(0, 0, Register.WAIT), lui(SCRATCH, Area.INBOX)]
    words += [load(2, SCRATCH, 4 * 32), load(3, 0, Register.NOW), r_type(0, 0, 2, 2, 3), store(2, 0, Register.WATCHDOG)]
    words += [load(2, SCRATCH, 4 * 33), store(2, 0, Register.WINDOW)]
    words += [*(load(n, SCRATCH, 4 * n) for n in range(1, 31)), load(SCRATCH, SCRATCH, 4 * 34)]
    words += [branch(0, SCRATCH, 0, 8), store(SCRATCH, 0, Register.ARM), jalr(RA, RA)]
    words.append(jal(0, 4 * (report - len(words))))
    return words + [0] * (BODY - len(words))


def instruction(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    rd, rs1, rs2 = (
        int(rng.integers(2, 24) if rng.random() < 0.98 else rng.integers(32)),
        *rng.integers(32, size=2).tolist(),
    )
    funct3, number, odd = int(rng.integers(8)), int(rng.integers(-2048, 2048)), rng.random() < 0.04
    base = pick(*BASES) if rng.random() < 0.3 else 24
    width = pick(0, 1, 2, 2)
    offset = int(
        rng.integers(-4, 4 * RAM + 8) if odd else rng.integers(4 * (RAM if base == 24 else MAILBOX)) >> width << width
    )
    hop = int(rng.integers(-8, 24)) * (2 if odd else 4) or 4
    kinds = [
        (22, lambda: r_type(pick(0, 0x20) if funct3 in (0, 5) or odd else 0, funct3, rd, rs1, rs2)),
        (
            22,
            lambda: i_type(
                0x13, funct3, rd, rs1, number if funct3 % 4 != 1 or odd else number & (0x41F if funct3 == 5 else 31)
            ),
        ),
        (10, lambda: r_type(1, funct3, rd, rs1, rs2)),
        (4, lambda: lui(rd, int(rng.integers(2**32))) ^ pick(0, 0x20)),
        (10, lambda: load(rd, base, offset, funct3 if odd else width | pick(0, 4) * (width < 2))),
        (10, lambda: store(rs2, base, offset, funct3 if odd else width)),
        (2, lambda: store(rs2, 29, 4 * int(rng.integers(MAILBOX)))),
        (8, lambda: branch(funct3 if odd else pick(0, 1, 4, 5, 6, 7), rs1, rs2, hop)),
        (2, lambda: jal(pick(0, rd), hop)),
        (
            1.5,
            lambda: pick(
                jalr(0, RA), jalr(0, RA, -4), jalr(rd, 25, 4 * BODY + int(rng.integers(300)) * (1 if odd else 4))
            ),
        ),
        (1, lambda: load(rd, 0, Register.NODE + 4 * int(rng.integers(7)), funct3 if odd else 2)),
        (1.5, lambda: store(rs2, 0, Register.ADJUST + 4 * int(rng.integers(7)), funct3 if odd else 2)),
        (0.5, lambda: i_type(0x0F, funct3 * odd, rd, rs1, number)),
        (0.7, lambda: pick(0x73, 0x100073, 0, int(rng.integers(2**32)))),
    ]
    weights = np.array([weight for weight, _ in kinds])
    return kinds[rng.choice(len(kinds), p=weights / weights.sum())][1]()


def program(rng):
    return np.array(monitor() + [instruction(rng) for _ in range(CODE - BODY)], "<u4")


def talker(rng, nodes):
    """A loop that never faults, and keeps mixing what it reads from the others and the host into what it sends."""
    words = monitor()
    while len(words) < CODE - 8:
        word, place = 4 * int(rng.integers(MAILBOX)), 4 * int(rng.integers(36, OUTBOX))
        sender = 30 if nodes > 1 and rng.random() < 0.5 else 28
        mix = [r_type(1, 0, 5, 5, 7), r_type(0, 0, 5, 5, 6)]
        options = [
            [load(6, sender, word), *mix],
            [store(5, 29, word)],
            [load(6, 27, place), *mix, store(5, 27, place)],
            [load(6, 26, 4 * int(rng.integers(INBOX))), *mix],
            [i_type(0x13, 6, 7, 7, 1)] * int(rng.integers(1, 4)),
        ]
        words += options[rng.integers(len(options))]
    return np.array(words + [jal(0, 4 * (BODY - at)) for at in range(len(words), CODE)], "<u4")


def frames(rng, count, nodes, mission_frames, *, sandboxed=0.5):
    """Each node has its own registers, entry, window and deadline, and often a clock that is far off."""
    made = np.zeros(count, wire.FRAME)
    made["tag"] = np.arange(count) % mission_frames + 1
    rates = np.where(rng.random((count, nodes)) < 0.6, 1, rng.uniform(0.5, 1.5, (count, nodes)))
    made["rates"][:, :nodes] = rates * 2**FRACTION_BITS
    shape = count, nodes, INBOX
    values = [rng.integers(2**32, size=shape), rng.choice(EDGES, shape), rng.integers(-300, 2 * PERIOD, shape) % 2**32]
    inboxes = np.choose(rng.integers(3, size=shape), values).astype("<u4")
    inboxes[..., RA] = Area.CODE + 4 * rng.integers(BODY, CODE, shape[:2])
    inboxes[..., list(BASES)] = list(BASES.values())
    inboxes[..., 32] = rng.integers(150, 2 * PERIOD, shape[:2])
    inboxes[..., 33] = Area.RAM + 4 * rng.integers(RAM - 3, RAM + 3, shape[:2])
    inboxes[..., 34] = rng.integers(1, 250, shape[:2]) * (rng.random(shape[:2]) < sandboxed)
    return made, inboxes


def injections(rng, rows, nodes, sites, effects=(0,)):
    """One for each of the rows, in order."""
    flops = [flop.bits for flop in design.verilated(design.CAPACITIES[0]).flops]
    sizes = {
        FaultSite.REGISTERS: 32,
        FaultSite.RAM: RAM,
        FaultSite.CODE: CODE,
        FaultSite.DATAFILE: nodes * MAILBOX,
        FaultSite.FLOPS: len(flops),
    }
    made = np.zeros(len(rows), wire.INJECTION)
    made["row"], made["node"], made["cycle"] = (
        rows,
        rng.integers(nodes, size=len(rows)),
        rng.integers(700, size=len(rows)),
    )
    made["store"], made["effect"] = rng.choice(sites, len(rows)), rng.choice(effects, len(rows))
    for each in made:
        site = FaultSite(each["store"])
        each["index"] = rng.integers(site == FaultSite.REGISTERS, sizes.get(site, 1))
        bits = flops[each["index"]] if site == FaultSite.FLOPS else 32 if rng.random() < 0.5 else 8
        each["mask"], each["effect"] = 1 << int(rng.integers(bits)), each["effect"] * (site != FaultSite.SKIP)
    return made[np.lexsort((made["cycle"], made["row"]))]


@contextmanager
def loaded(code, nodes, folder, *, model):
    """The harness, with this code in its nodes."""
    with simulator.start([harness.build(design.CAPACITIES[0])], folder / f"{model}.log", Place(folder)) as started:
        started.ask(
            MessageKind.SETUP, np.array([(nodes, CODE, RAM, INBOX, OUTBOX, MAILBOX, PERIOD, model)], wire.SETUP), code
        )
        yield started
