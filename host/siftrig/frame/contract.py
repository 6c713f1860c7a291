"""The words that the host and the executive exchange, defined once. `c_header` writes the firmware's copy."""

from __future__ import annotations

import re
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

MAX_NODES = 12
MAX_MEMBERS = 9
INPUT_COPIES = 3
CONSOLE_BYTES = 508
TAG_SHIFT = 4  # in a message's header; the 28 bits that are left outlast the longest mission
DIGEST_WORDS = 2
#: Values that wrap, and are this many periods apart, are simply far apart. Otherwise a wild one could be right by luck.
MOST_TURNS = 65536
VACANT = 0xF  # the holder of a role that has lost its node


class Status(IntEnum):
    """How a version or a nested block ended."""

    NOT_RUN = 0
    OK = 1
    NO_INPUT = 2  # its voter had nothing to hand it
    DEADLINE = 3
    TRAP = 4  # an undefined instruction, a breakpoint, a misaligned access or an arithmetic trap
    MEMORY = 5  # an access or a jump outside its memory
    ASSERT = 6
    ABORT = 7
    EXIT = 8
    NO_RESULT = 9  # a block without a consensus or an accepted result
    THROW = 10
    INIT_DEADLINE = 11


class Fresh(IntEnum):
    """What a call of a program is to do first."""

    NOTHING = 0
    CONSTRUCT = 1  # its static data has just been restored, so constructors must run
    INIT = 2  # the same, and then `init`, and nothing more: the function itself is left to the next call


class Verdict(IntEnum):
    """What an acceptance test said."""

    UNTESTED = 0
    PASSED = 1
    REFUSED = 2


class Vote(IntEnum):
    """What a voter arrived at."""

    ABSENT = 0
    NOTHING = 1
    VALUE = 2


class Fate(IntEnum):
    """What became of a stage's message."""

    SENT = 0
    LOST = 1
    CORRUPTED = 2


class Header(IntFlag):
    """The low bits of a message's first word. Above them is the frame's tag, so an old message is never taken."""

    VALUE = 1
    ACCEPTED = 2
    ABSENT = 4  # in an echo: the message that it stands for never came


class CommandFlag(IntFlag):
    """A frame command's `flags`."""

    SYNCHRONISE = 1  # the nodes' clocks can drift in this run


class PartFault(IntFlag):
    """Faults of a version or a nested block. The low byte comes back in `landed`."""

    CORRUPT = 1
    HANG = 2
    CRASH = 4
    VOTER = 8
    ACCEPT_WRONG = 16
    REJECT_RIGHT = 32
    RECOVERY = 64
    COMMON_CORRUPT = 256
    COMMON_VOTER = 512


class NodeFault(IntFlag):
    """Faults of a node or of its messages. The low byte comes back in `landed`."""

    SILENT = 1
    BABBLE = 2
    TWO_FACED = 4
    RESET = 8
    DROP = 16
    GARBLE = 32
    LATE = 64
    SENSOR = 128
    COMMON_SENSOR = 256


def _struct(*members: tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype(list(members))


#: The start of a frame command, which the host gives one node for one frame. `tag` is the frame's number in its
#: mission, from 1, and 1 starts a mission. `lies` has two bits a sender: 0 for the truth, or which lie this node is
#: told. `sensors` has a bit for each corrupted copy of the inputs.
COMMAND_HEAD = _struct(("tag", "<u4"), ("flags", "<u2"), ("faults", "<u2"), ("lies", "<u4"), ("sensors", "<u4"))
#: The start of a node's record of one stage. `role` is 0 if the node took no part, or else its role + 1.
#: `round` is 0 unless its member was called up in a later round than the first.
TURN_HEAD = _struct(("role", "u1"), ("fate", "u1"), ("landed", "u1"), ("round", "u1"))
#: The start of a voter's record. `phase` is the round that settled the vote, from 1. `dissent` has the members
#: whose results it looked for, and found missing or outside the majority.
BALLOT_HEAD = _struct(("vote", "u1"), ("phase", "u1"), ("dissent", "<u2"))
#: The start of the record of one version or nested block. `ticks` is the target's time in a version, `test_ticks` its
#: time in the acceptance test of the result, and `pc` is where a version failed.
RUN_HEAD = _struct(
    ("status", "u1"),
    ("verdict", "u1"),
    ("phase", "u1"),
    ("landed", "u1"),
    ("ticks", "<u4"),
    ("test_ticks", "<u4"),
    ("pc", "<u4"),
)
#: After a version's result in its record, if the cluster keeps `watermarks`: the bytes of stack that it used, and the
#: bytes of heap that it asked for.
WATERMARKS = _struct(("stack", "<u4"), ("heap", "<u4"))
#: Who does what. `holders` has a node for each role, four bits each. `suspects` likewise has the node that was retired
#: from a role for its results alone, and `blamed` has the roles whose errors followed the version to another node.
CONFIG = _struct(("holders", "<u4", (2,)), ("suspects", "<u4", (2,)), ("retired", "<u2"), ("blamed", "<u2"))
#: A node's error report, broadcast at the end of each frame of a mission. `wrong` has the nodes that it accuses, and
#: `missing` those against which it has evidence that no version could have caused: a message that never came, or junk.
REPORT = _struct(("wrong", "<u2"), ("missing", "<u2"), ("config", CONFIG))
#: What a version prints. The runtime keeps one named `sift_console`; `length` counts what did not fit, too.
CONSOLE = _struct(("length", "<u4"), ("text", "u1", (CONSOLE_BYTES,)))
#: Between the sandbox's stack and its arguments. The executive sets `fresh` (a `Fresh`), `n` and `present` (for a
#: voter), and clears `termination`. The program leaves a voter's or a test's answer in `answer`. Before it traps on
#: purpose, it leaves a `Status` in `termination` and its caller's address in `termination_pc`.
CALL = _struct(
    ("fresh", "<u4"),
    ("termination", "<u4"),
    ("termination_pc", "<u4"),
    ("answer", "<u4"),
    ("n", "<u4"),
    ("present", "u1", (12,)),
)
#: Between `check` and an instrumented program, which keeps one named `sift_probe`. The host sets `fill`, the byte with
#: which each new variable or block starts if the code that makes it lies below `fill_below`; the others start as zeros.
#: `scratch` is memory that the instrumentation may scribble on. The program lists what it `found`: each has the address
#: of a name, and the pc.
PROBE = _struct(("fill", "<u4"), ("fill_below", "<u4"), ("scratch", "<u4"), ("count", "<u4"), ("found", "<u4", (8, 2)))

#: Where traced programs find their `TRACE`, which they share with the host. A *site* is one way that one comparison
#: can go, and each that is met gets the next *slot*, from 1.
TRACE_ADDRESS, TRACE_SITES, TRACE_SLOTS, TRACE_TRIALS, TRACE_ROWS = 0x5000_0000, 1 << 18, 4096, 512, 1 << 16
TRACE = _struct(
    ("loops_left", "<u8"),  # before the call that is running counts as hung
    ("nearest", "<u8", (TRACE_SLOTS,)),  # the least difference so far between the two sides, as a double's bits
    ("nearest_row", "<u4", (TRACE_SLOTS,)),  # the frame that gave it, plus 1; the host clears it
    ("site", "<u4", (TRACE_SLOTS,)),
    ("owner", "<u4", (TRACE_SLOTS,)),  # the CRC-32 of the stage's name
    ("row", "<u4"),  # the frame that is running
    ("trial_frames", "<u4"),
    ("slots", "<u4"),  # in use
    ("row_of", "<u4", (TRACE_ROWS,)),  # the frame of each of a request's rows
    ("slot", "<u2", (TRACE_SITES,)),
    ("met", "u1", (TRACE_TRIALS, TRACE_SLOTS // 8)),  # a bit for each slot, in each trial
    ("unused", "<u4"),
)

_STRUCTS = {
    "sift_trace": TRACE,
    "sift_command_head": COMMAND_HEAD,
    "sift_turn_head": TURN_HEAD,
    "sift_ballot_head": BALLOT_HEAD,
    "sift_run_head": RUN_HEAD,
    "sift_watermarks": WATERMARKS,
    "sift_config": CONFIG,
    "sift_report": REPORT,
    "sift_console_buffer": CONSOLE,
    "sift_call_head": CALL,
    "sift_probe_data": PROBE,
}


def c_enum(enum: type[IntEnum] | type[IntFlag]) -> str:
    """`Status.NOT_RUN` as `SIFT_STATUS_NOT_RUN`."""
    prefix = re.sub(r"(?<!^)(?=[A-Z])", "_", enum.__name__).upper()
    members = "".join(f"    SIFT_{prefix}_{name} = {member.value},\n" for name, member in enum.__members__.items())
    return f"enum {{\n{members}}};"


def c_struct(name: str, dtype: np.dtype[np.void]) -> str:
    """A struct of unsigned integers, and of this module's structs, that may overlay an array of words."""
    lines = []
    for member in dtype.names or ():
        base, shape = dtype[member].base, "".join(f"[{n}]" for n in dtype[member].shape)
        nested = [other for other, struct in _STRUCTS.items() if struct == base]
        lines.append(f"    {nested[0] if nested else f'uint{8 * base.itemsize}_t'} {member}{shape};\n")
    return f"typedef struct __attribute__((may_alias, aligned(4))) {{\n{''.join(lines)}}} {name};"


def c_header() -> str:
    """The text of `sift_contract.h`."""
    limits = {"MAX_NODES": MAX_NODES, "MAX_MEMBERS": MAX_MEMBERS, "INPUT_COPIES": INPUT_COPIES, "VACANT": VACANT}
    limits |= {"TAG_SHIFT": TAG_SHIFT, "DIGEST_WORDS": DIGEST_WORDS, "MOST_TURNS": MOST_TURNS}
    limits |= {"TRACE_ADDRESS": TRACE_ADDRESS, "TRACE_SLOTS": TRACE_SLOTS}
    parts = [
        "/* Generated by siftrig.frame.contract, where each name is explained. */\n#pragma once\n#include <stdint.h>",
        "typedef uint32_t __attribute__((may_alias)) sift_word;",
        "\n".join(f"#define SIFT_{name} {value}u" for name, value in limits.items()),
        *(c_enum(enum) for enum in (Status, Fresh, Verdict, Vote, Fate, Header, CommandFlag, PartFault, NodeFault)),
        *(c_struct(name, dtype) for name, dtype in _STRUCTS.items()),
    ]
    return "\n\n".join(parts) + "\n"
