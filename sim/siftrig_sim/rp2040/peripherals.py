"""What rp2040py leaves out, and a real chip would not forgive: resets, the PLL, the UART's timing, and SysTick."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

CYCLE_NS = 8  # rp2040py counts every cycle as at 125 MHz
_CRYSTAL_HZ = 12e6
_PLL_SYS, _UART0, _IO_BANK0, _PADS_BANK0 = (1 << bit for bit in (12, 22, 5, 8))


class Block:
    """Plain registers, as rp2040py's bus reaches them: also through the aliases that flip, set and clear bits."""

    def __init__(self, initial: dict[int, int]) -> None:
        self._initial, self.words = initial, dict(initial)

    def reset(self) -> None:
        self.words = dict(self._initial)

    def read_uint32(self, offset: int) -> int:
        return self.words.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        self.words[offset] = value

    def write_uint32_atomic(self, offset: int, value: int, alias: int) -> None:
        old = self.words.get(offset, 0)
        self.write_uint32(offset, (value, old ^ value, old | value, old & ~value)[alias] & 0xFFFFFFFF)


class Resets(Block):
    """Every block starts in reset, where it takes no write."""

    def __init__(self) -> None:
        super().__init__({0: 0x1FFFFFF})
        self.blocks: dict[int, Block] = {}

    def holds(self, bits: int) -> bool:
        return bool(self.words[0] & bits)

    def read_uint32(self, offset: int) -> int:
        return ~self.words[0] & 0x1FFFFFF if offset == 8 else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        for bit, block in self.blocks.items():
            if offset == 0 and (self.words[0] | value) & bit:
                block.reset()
        super().write_uint32(offset, value)


class Clocks(Block):
    """The system PLL's registers, and the clock that reaches the UART through it."""

    def __init__(self, chip: Any, resets: Resets) -> None:
        super().__init__({0x0: 1, 0x4: 0x2D, 0xC: 0x77000})
        self._chip, self._resets = chip, resets
        resets.blocks[_PLL_SYS] = self

    @property
    def _vco_hz(self) -> float:
        running = self._chip.xosc.read_uint32(4) >> 31 and not self._resets.holds(_PLL_SYS) and not self.words[4] & 0x21
        hz = _CRYSTAL_HZ / max(1, self.words[0] & 0x3F) * self.words.get(8, 0)
        return hz if running and 750e6 <= hz <= 1600e6 else 0

    def read_uint32(self, offset: int) -> int:
        return super().read_uint32(offset) | (offset == 0 and self._vco_hz > 0) << 31

    @property
    def peripheral_hz(self) -> float:
        """0 unless it is on, and comes from the PLL through the system clock."""
        read, dividers = self._chip.clocks.read_uint32, (self.words[0xC] >> 16 & 7) * (self.words[0xC] >> 12 & 7)
        if read(0x48) != 0x800 or read(0x3C) != 1 or self.words[4] & 8 or not dividers:
            return 0
        return float(self._vco_hz / dividers * 256 / read(0x40))


class Uart(Block):
    """UART0, a PL011. A byte takes ten bits' time each way, and one that finds the FIFO full is lost.

    If its rate is not the line's, each byte is garbled.
    """

    _DR, _FR, _IBRD, _FBRD, _LCR_H, _CR, _IFLS, _IMSC = 0x00, 0x18, 0x24, 0x28, 0x2C, 0x30, 0x34, 0x38
    _LEVELS = (4, 8, 16, 24, 28, 28, 28, 28)

    def __init__(self, chip: Any, resets: Resets, clocks: Clocks, baud: int, interrupt: Callable[[bool], None]) -> None:
        super().__init__({self._CR: 0x300, self._IFLS: 0x12})
        self.arriving, self.sent = deque[int](), bytearray()  # the line's two directions
        self._chip, self._resets, self._clocks, self._interrupt = chip, resets, clocks, interrupt
        self._baud, self._byte_ns = baud, 1e10 / baud
        self._rx, self._tx = deque[int](), deque[int]()
        self._rx_alarm, self._tx_alarm = chip.clock.create_alarm(self._receive), chip.clock.create_alarm(self._send)
        self._receiving = self._timed_out = self._tx_low = False
        self._divisor = self._depth = self._rx_level = self._tx_level = self._quiet = 0
        self._noise: int | None = None  # what each byte is garbled by; None until a byte has crossed
        resets.blocks[_UART0] = self

    @property
    def busy(self) -> bool:
        return self._receiving or bool(self._tx)

    def reset(self) -> None:
        super().reset()
        self._rx.clear()
        self._tx.clear()
        self._divisor, self._depth, self._timed_out, self._tx_low, self._noise = 0, 0, False, False, None
        self._update()

    def read_uint32(self, offset: int) -> int:
        if offset == self._FR:
            return (not self._rx) << 4 | (len(self._tx) > self._depth) << 5
        if offset != self._DR:
            return super().read_uint32(offset)
        byte = self._rx.popleft() if self._rx else 0
        self._timed_out &= bool(self._rx)
        self._update()
        return byte

    def write_uint32(self, offset: int, value: int) -> None:
        words = self.words
        if offset == self._DR:
            if not self._tx:
                self._tx_alarm.schedule(self._byte_ns)
            self._tx.append(value & 0xFF)
            self._tx_low &= len(self._tx) <= self._tx_level + 1
        else:
            words[offset] = value
        if offset == self._LCR_H:
            self._divisor, self._noise = 64 * words.get(self._IBRD, 0) + words.get(self._FBRD, 0), None
        if offset in (self._LCR_H, self._IFLS):
            levels = self._LEVELS[words[self._IFLS] >> 3 & 7], self._LEVELS[words[self._IFLS] & 7]
            self._depth, self._rx_level, self._tx_level = (32, *levels) if words.get(self._LCR_H, 0) & 16 else (1, 1, 0)
        self._update()

    def offer(self, data: bytes) -> None:
        """The other end has written these."""
        self.arriving.extend(data)
        if not self._receiving:
            self._receiving = True
            self._rx_alarm.schedule(self._byte_ns)

    def _across(self, byte: int) -> int | None:
        """A byte as it gets to the other end, if it does."""
        if self._noise is None:
            pins = [self._chip.gpio[pin].function_select for pin in (0, 1)]
            on = self.words[self._CR] & 0x301 == 0x301 and not self._resets.holds(_UART0 | _IO_BANK0 | _PADS_BANK0)
            if not on or pins != [2, 2] or self._divisor < 64 or not self._clocks.peripheral_hz:
                return None
            error = 4 * self._clocks.peripheral_hz / self._divisor / self._baud - 1
            self._noise = 0 if abs(error) < 0.03 and self.words[self._LCR_H] & 0x6A == 0x60 else 0xA5
        return byte ^ self._noise

    def _receive(self) -> None:
        self._quiet = 0 if self.arriving else self._quiet + 1
        if self.arriving and (byte := self._across(self.arriving.popleft())) is not None:
            self._rx.extend([byte] if len(self._rx) < self._depth else [])
        self._receiving = self._quiet < 3  # the time-out is 32 bits
        if self._receiving:
            self._rx_alarm.schedule(self._byte_ns)
        else:
            self._timed_out = bool(self._rx)
        self._update()

    def _send(self) -> None:
        if self._tx and (byte := self._across(self._tx.popleft())) is not None:
            self.sent.append(byte)
        self._tx_low |= len(self._tx) == self._tx_level + 1  # only on the way down; one byte is in the shift register
        if self._tx:
            self._tx_alarm.schedule(self._byte_ns)
        self._update()

    def _update(self) -> None:
        raised = (0 < self._rx_level <= len(self._rx)) << 4 | self._tx_low << 5 | self._timed_out << 6
        self._interrupt(bool(raised & self.words.get(self._IMSC, 0)))


class Restart(Exception):
    """The core has asked for a reset."""


class SystemControl:
    """SysTick and AIRCR, in front of rp2040py's NVIC."""

    _CSR, _RVR, _CVR, _AIRCR, _MPU_TYPE = 0x10, 0x14, 0x18, 0xD0C, 0xD90

    def __init__(self, chip: Any) -> None:
        self._rest, self._core, self._clock = chip.ppb, chip.core, chip.clock
        self._alarm = chip.clock.create_alarm(self._expire)
        self.reset()

    @property
    def ticking(self) -> bool:
        return bool(self._control & 1)

    def reset(self) -> None:
        self._control = self._reload = self._count = 0
        self._expired, self._since = False, 0.0
        self._alarm.cancel()

    def read_uint32(self, offset: int) -> int:
        if offset == self._CSR:
            expired, self._expired = self._expired, False
            return self._control | expired << 16
        if offset == self._CVR:
            return self._value()
        if offset in (self._RVR, self._MPU_TYPE):
            return self._reload if offset == self._RVR else 0
        return int(self._rest.read_uint32(offset))

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == self._AIRCR and value == 0x05FA0004:
            raise Restart
        if offset == self._RVR:
            self._reload = value & 0xFFFFFF
        elif offset == self._CVR:
            self._expired = False
            self._count_from(0)
        elif offset == self._CSR:
            count, self._control = self._value(), value & 7
            self._count_from(count)
        else:
            self._rest.write_uint32(offset, value)

    def _value(self) -> int:
        count = self._count - (round((self._clock.nanos - self._since) / CYCLE_NS) if self.ticking else 0)
        return count if count >= 0 else count % (self._reload + 1)

    def _count_from(self, count: int) -> None:
        self._count, self._since = count, self._clock.nanos
        self._alarm.cancel()
        if self.ticking and (count or self._reload):
            self._alarm.schedule((count or self._reload + 1) * CYCLE_NS)

    def _expire(self) -> None:
        self._expired = True
        self._count_from(0)
        if self._control & 2:
            self._core.pending_systick, self._core.interrupts_updated, self._core.waiting = True, True, False
