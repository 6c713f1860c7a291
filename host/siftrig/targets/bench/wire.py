"""What crosses a serial line, defined once. `c_header` writes the firmware's copy, and docs/link.md explains it."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from cobs import cobs

from siftrig.frame import contract

PROTOCOL = 2
PAYLOAD_BYTES = 112
RING_BYTES = 512
ROOM_UNIT = 4
WINDOW_PACKETS = 4
MAX_INJECTIONS = 4
MAX_SLEEP_TICKS = 2**23
MAX_SKIPPED_CALLS = 32  # a request can ask to skip only the first 32 calls of a step
PROGRAM_COUNTER = 255  # as an injection's `location`: lower values are registers, and higher ones addresses
KNOWN_FACTOR = 0x9E3779B1
KNOWN_LOOP_INSTRUCTIONS = 128


class PacketKind(IntEnum):
    """OPEN, IDENTITY and IDENTITY's `protocol` field must never change: they are how a version mismatch is found."""

    OPEN = 1  # to the board: start the session that `seq` and `ack` name
    IDENTITY = 2  # from the board: its image, and its session, which is 0 after a restart
    DATA = 3


class Task(IntEnum):
    """What a request asks the board to do."""

    RUN = 0  # run a step; bit n of `argument` skips the nth call of users' code, as a memory fault
    WATCH = 1  # the same, with a `Mark` before and after each call
    SETUP = 2  # `step` is the node's number, and `argument` the ticks in a microsecond, times 2^16
    HOLD = 3  # the same, and mask the UART while users' code runs, so that its time is the same whenever bytes come
    ECHO = 4  # send the request's injections back, as test data
    SLEEP = 5  # wait for `argument` ticks, MAX_SLEEP_TICKS at most: asleep until another request comes
    SPIN = 6  # reply with the ticks taken by `argument` turns of a two-instruction loop
    SELF_TEST = 7  # run the `KnownProgram` in `step`, with a deadline of `argument` us, on the first word of data
    LOADER = 8  # restart in the UF2 boot loader; there is no reply


class KnownProgram(IntEnum):
    """The self-test's. The reply is three words: the termination status, the ticks and the result."""

    RIGHT = 0  # multiplies by KNOWN_FACTOR
    TRAP = 1
    HANG = 2
    WILD_WRITE = 3
    TIMED_LOOP = 4  # so many turns of KNOWN_LOOP_INSTRUCTIONS
    IDENTIFY = 5  # no program: the words are those of `cpu_identify`, and the chip's own number


class Mark(IntEnum):
    """Progress marks. They come before a reply's first byte, which is the number of injections that landed."""

    ENTERED = 0xFE
    LEFT = 0xFF


#: - `seq` and `ack` are byte offsets in the two streams.
#: - `room` is, from the board, its free bytes in ROOM_UNITs; from the host, the largest payload that it wants.
#: - `turn` is changed by the host after a loss or a silence, and the board echoes it.
#: - `gap`, from the host, asks for the unacknowledged bytes again, once in each turn; from the board, it says that a
#:   packet was missed.
PACKET_HEAD = np.dtype([("kind", "u1"), ("gap", "u1"), ("turn", "u1"), ("room", "u1"), ("seq", "<u2"), ("ack", "<u2")])
IDENTITY = np.dtype([("protocol", "<u4"), ("image", "<u4", (2,))])
REQUEST = np.dtype([("task", "u1"), ("injection_count", "u1"), ("step", "<u2"), ("argument", "<u4")])
INJECTION = np.dtype([("ticks", "<u4"), ("location", "<u4"), ("bits", "<u4")])


def _codec(dtype: np.dtype[np.void]) -> struct.Struct:
    members = (dtype[name] for name in dtype.names or ())
    return struct.Struct("<" + "".join(m.base.char * (m.itemsize // m.base.itemsize) for m in members))


_HEAD, _IDENTITY, _REQUEST, _INJECTION = map(_codec, (PACKET_HEAD, IDENTITY, REQUEST, INJECTION))
FRAMING_BYTES = _HEAD.size + 4 + 2  # the head, the CRC, COBS's one byte, and the zero


class Packet(NamedTuple):
    kind: int
    gap: int = 0
    turn: int = 0
    room: int = 0
    seq: int = 0
    ack: int = 0
    payload: bytes = b""

    @property
    def session(self) -> int:
        return self.ack << 16 | self.seq

    def encode(self) -> bytes:
        body = _HEAD.pack(*self[:-1]) + self.payload
        return bytes(cobs.encode(body + zlib.crc32(body).to_bytes(4, "little"))) + b"\0"


class Deframer:
    """Finds the packets in whatever a line delivers."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Packet | None]:
        """The packets that these bytes complete, with None for each damaged one."""
        *frames, rest = (self._rest + data).split(b"\0")
        self._rest = rest[: PAYLOAD_BYTES + FRAMING_BYTES]  # any more is too long already
        return [self._decode(frame) for frame in frames if frame]

    @staticmethod
    def _decode(frame: bytes) -> Packet | None:
        if not FRAMING_BYTES <= len(frame) + 1 <= PAYLOAD_BYTES + FRAMING_BYTES:
            return None
        try:
            body = cobs.decode(frame)
        except cobs.DecodeError:
            return None
        if zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
            return None
        return Packet._make((*_HEAD.unpack_from(body), body[_HEAD.size : -4]))


@dataclass(frozen=True)
class Identity:
    protocol: int
    image: str  # the first 16 digits of `Image.digest`

    @classmethod
    def decode(cls, payload: bytes) -> Identity:
        protocol, low, high = _IDENTITY.unpack_from(payload.ljust(_IDENTITY.size, b"\0"))
        return cls(protocol, f"{high:08x}{low:08x}")


_DIGITS = b"0" + b"1" * 255
_PLACES = [tuple(bit for bit in range(8) if mask >> bit & 1) for mask in range(256)]


def pack(data: bytes) -> bytes:
    """Compresses by leaving out zeros.

    Each group of eight bytes becomes a mask of those that are not zero, followed by those bytes. A mask of 0 is
    followed by the number of further groups that are all zeros.
    """
    masks = int(b"0" + data.translate(_DIGITS)[::-1], 2).to_bytes((len(data) + 7) // 8, "little")
    packed = bytearray()
    after_blank = False
    for group, mask in enumerate(masks):
        if mask:
            packed.append(mask)
            packed += data[8 * group : 8 * group + 8].replace(b"\0", b"")
        elif after_blank and packed[-1] < 255:
            packed[-1] += 1
        else:
            packed += b"\0\0"
        after_blank = not mask
    return bytes(packed)


def _unpack(packed: bytes | bytearray, at: int, size: int) -> tuple[bytes, int]:
    """`size` bytes, and where their packed form ends. Raises IndexError if it has not all arrived."""
    data = bytearray(size + 8)
    start = 0
    while start < size:
        mask = packed[at]
        at += 1
        if not mask:
            start += 8 * packed[at]
            at += 1
        for bit in _PLACES[mask]:
            data[start + bit] = packed[at]
            at += 1
        start += 8
    return bytes(data[:size]), at


def _check(message: bytes | bytearray) -> bytes:
    return (zlib.crc32(message) & 0xFFFF).to_bytes(2, "little")


class Injection(NamedTuple):
    ticks: int  # spent in versions and acceptance tests since the previous injection, or the step's start
    location: int
    bits: int


def request(
    task: Task, packed: bytes = b"", step: int = 0, argument: int = 0, injections: Sequence[Injection] = ()
) -> bytes:
    """A whole request, given the packed areas that follow its head."""
    message = pack(_REQUEST.pack(task, len(injections), step, argument))
    if injections:
        message += pack(b"".join(_INJECTION.pack(*injection) for injection in injections))
    message += packed
    return message + _check(message)


def setup(node: int, timer_hz: float, hold: bool) -> bytes:
    return request(Task.HOLD if hold else Task.SETUP, step=node, argument=round(timer_hz / 1e6 * 2**16))


def echo(data: bytes) -> bytes:
    """An ECHO request. `data` travels as injections, so it is a whole number of them, MAX_INJECTIONS at most."""
    return request(Task.ECHO, injections=[Injection(*words) for words in _INJECTION.iter_unpack(data)])


class Reply(NamedTuple):
    landed: int
    areas: tuple[bytes, ...]


class Garbled(Exception):
    """A reply whose checksum is wrong, which means that the board's memory was corrupted."""


def count_marks(stream: bytes | bytearray) -> int:
    return len(stream) - len(stream.lstrip(bytes(Mark)))


def take_reply(stream: bytearray, sizes: Sequence[int]) -> Reply | None:
    """Removes a reply with areas of these sizes from the start of a stream, once it has all arrived."""
    start = count_marks(stream)
    at, areas = start + 1, []
    try:
        for size in sizes:
            area, at = _unpack(stream, at, size)
            areas.append(area)
    except IndexError:
        return None
    if len(stream) < at + 2:
        return None
    if stream[at : at + 2] != _check(stream[start:at]):
        raise Garbled
    reply = Reply(stream[start], tuple(areas))
    del stream[: at + 2]
    return reply


def c_header() -> str:
    """The text of `sift_wire.h`."""
    numbers = {
        "PROTOCOL": PROTOCOL,
        "PAYLOAD_BYTES": PAYLOAD_BYTES,
        "RING_BYTES": RING_BYTES,
        "ROOM_UNIT": ROOM_UNIT,
        "WINDOW_PACKETS": WINDOW_PACKETS,
        "MAX_INJECTIONS": MAX_INJECTIONS,
        "MAX_SKIPPED_CALLS": MAX_SKIPPED_CALLS,
        "PROGRAM_COUNTER": PROGRAM_COUNTER,
        "KNOWN_FACTOR": KNOWN_FACTOR,
        "KNOWN_LOOP_INSTRUCTIONS": KNOWN_LOOP_INSTRUCTIONS,
    }
    structs = {"packet_head": PACKET_HEAD, "identity": IDENTITY, "request": REQUEST, "injection": INJECTION}
    parts = [
        "/* Generated by siftrig.targets.bench.wire, where each name is explained. */\n#pragma once",
        "#include <stdint.h>",
        "\n".join(f"#define SIFT_{name} {value}u" for name, value in numbers.items()),
        *(contract.c_enum(enum) for enum in (PacketKind, Task, KnownProgram, Mark)),
        *(contract.c_struct(f"sift_{name}", dtype) for name, dtype in structs.items()),
    ]
    return "\n\n".join(parts) + "\n"
