"""The protocol between the host and a simulator of the RTL node, defined once. `cpp_header` writes the harness's copy.

A message is a kind and a list of arrays, on a socket that is the simulator's standard input. The host sends a request,
and the simulator answers with DONE, FAILED or REFUSED. Until then it sends ALIVE as a heartbeat, so silence means that
it is stuck.

    Request    Its arrays                     DONE's arrays
    SETUP      [SETUP], code                  none
    FRAMES     [FRAME], inboxes, [INJECTION]  records, [END_STATE] by (frame, node), landed, [STATE_CHANGE]
    AIM        [FRAME], inboxes, [AIM]        [STRETCH]
    WORKLOADS  [FRAME], inboxes, busy cycles  none
    GOLDEN     a workload's number            [ACCESS]
    TRIALS     [INJECTION]                    [TRIAL] for the first few or all, and the records that changed
    FOLLOW     [INJECTION], allowances        reads, [whether any upset is left]
    FLY        [FRAME], inboxes               reads, [whether any is left, frames flown], [EXPOSURE], two records each

The frames of FRAMES and AIM start a mission, or follow on from the last of those. WORKLOADS gives a sweep's frames,
from frame 0, and the rows of TRIALS and FOLLOW are their numbers. FLY then takes FOLLOW's flips through a flight, again
from frame 0, and may stop before the last frame that it is given. Only the model serves the messages after FRAMES.
"""

from __future__ import annotations

import socket
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_NODES = 12


class MessageKind(IntEnum):
    SETUP = 1
    FRAMES = 2
    GOLDEN = 3
    TRIALS = 4
    ALIVE = 5
    DONE = 6
    FAILED = 7  # with a sentence on what is wrong with the rig
    REFUSED = 8  # with a sentence on what is wrong with the user's input
    AIM = 9
    WORKLOADS = 10
    FOLLOW = 11
    FLY = 12


class FaultSite(IntEnum):
    """Where a node keeps bits: the sites that an experiment can name, in the same sequence. SKIP stands apart."""

    REGISTERS = 0
    PC = 1
    RAM = 2
    CODE = 3
    DATAFILE = 4  # the mailboxes' words in use, one mailbox after another
    FLOPS = 5  # the index is into the design's list of flip-flops
    SKIP = 6  # the instruction that is arriving from memory at this edge, if there is one, becomes a no-operation


class Use(IntEnum):
    READ = 0  # or a write of only a part of the word
    FETCH = 1
    WRITE = 2


class FaultModel(IntEnum):
    FLIP = 0
    STUCK_AT_0 = 1
    STUCK_AT_1 = 2


def _struct(**members: Any) -> np.dtype[np.void]:
    return np.dtype(list(members.items()), align=True)


#: How many words of each memory are fitted, the ticks in a frame, and whether frames run on the model.
SETUP = _struct(nodes="<u4", code="<u4", ram="<u4", inbox="<u4", outbox="<u4", mailbox="<u4", period="<u4", model="<u4")
#: Tag 1 starts from the clean state. `rates` is what each timer gains in a cycle, in fixed point.
FRAME = _struct(tag="<u4", rates=("<u8", (MAX_NODES,)))
#: An injection is made just before the clock edge numbered `cycle`. `store` is its `FaultSite`, and `effect` its
#: `FaultModel`. Injections are sorted by (row, cycle).
INJECTION = _struct(row="<u4", cycle="<u4", node="u1", store="u1", effect="u1", index="<u4", mask="<u8")
#: A node at the end of a frame. `cause` and `pc` are those of its last reboot in the frame.
END_STATE = _struct(time="<u8", cycle="<u4", rebooted="u1", cause="u1", pc="<u4")
#: From this edge on, the node is asleep (0), in the executive (1) or in the sandbox (2). They are sorted by
#: (row, node, cycle).
STATE_CHANGE = _struct(row="<u4", cycle="<u4", node="u1", state="u1")
#: The instructions from `low` up to `high`: all their cycles or, with `fetches`, the edges at which they arrive.
AIM = _struct(number="<u4", low="<u4", high="<u4", fetches="u1")
#: Cycles of the aims with this number. They are sorted by (row, aim, node, start).
STRETCH = _struct(row="<u4", aim="<u4", start="<u4", length="<u4", node="u1")
#: Any use of a word. They are sorted by (node, word, cycle), with the sites in the order in which the model keeps them.
ACCESS = _struct(cycle="<u4", index="<u4", node="u1", store="u1")
#: A flip's first `use`, at `cycle`, by the instruction at `pc`. `record` counts from 1, and is 0 for the golden one.
TRIAL = _struct(cycle="<u4", pc="<u4", record="<u4", use="u1")
#: A frame whose records an upset changed. `reads` frames have read the upset, with this one.
EXPOSURE = _struct(upset="<u4", frame="<u4", reads="<u4")

_WORD = struct.Struct("<Q")
_WORTH_A_CALL = 1 << 16  # bytes: a smaller array is copied, to go with its neighbours


def send(link: socket.socket, kind: MessageKind, arrays: Sequence[NDArray[Any] | bytes] = ()) -> None:
    pending = _WORD.pack(kind) + _WORD.pack(len(arrays))
    for array in arrays:
        data = array if isinstance(array, bytes) else np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        pending += _WORD.pack(len(data))
        if len(data) < _WORTH_A_CALL:
            pending += data
        else:
            link.sendall(pending)
            link.sendall(data)
            pending = b""
    if pending:
        link.sendall(pending)


def receive(link: socket.socket) -> tuple[MessageKind, list[bytearray]]:
    """Raises `EOFError` if the other side has gone, and `TimeoutError` as the socket's time-out says."""

    def exactly(size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (got := link.recv_into(rest)):
                raise EOFError
            rest = rest[got:]
        return data

    def word() -> int:
        return int(_WORD.unpack(exactly(_WORD.size))[0])

    return MessageKind(word()), [exactly(word()) for _ in range(word())]


def cpp_header() -> str:
    """The text of `wire.h`."""
    lines = ["// Generated by siftrig_sim.wire, where each name is explained.", "#pragma once", "#include <cstdint>"]
    for enum in (MessageKind, FaultSite, FaultModel, Use):
        members = ", ".join(f"{member.name} = {member.value}" for member in enum)
        lines.append(f"enum class {enum.__name__} : uint8_t {{ {members} }};")
    structs = {
        "Setup": SETUP,
        "Frame": FRAME,
        "Injection": INJECTION,
        "EndState": END_STATE,
        "StateChange": STATE_CHANGE,
        "Aim": AIM,
        "Stretch": STRETCH,
        "Access": ACCESS,
        "Trial": TRIAL,
        "Exposure": EXPOSURE,
    }
    for name, dtype in structs.items():
        lines.append(f"struct {name} {{")
        for member in dtype.names or ():
            kind = {"store": "FaultSite", "effect": "FaultModel", "use": "Use"}.get(
                member, f"uint{8 * dtype[member].base.itemsize}_t"
            )
            lines.append(f"    {kind} {member}{''.join(f'[{n}]' for n in dtype[member].shape)};")
        lines += ["};", f"static_assert(sizeof({name}) == {dtype.itemsize});"]
    return "\n".join(lines) + "\n"
