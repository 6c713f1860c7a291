"""An execution's termination status in words, with the function and the source line."""

from __future__ import annotations

from siftrig.frame.contract import Status
from siftrig.toolchain import symbols
from siftrig.toolchain.platform import Image

_WORDS = {
    Status.NOT_RUN: "did not run",
    Status.OK: "returned",
    Status.NO_INPUT: "had no input from its voter",
    Status.DEADLINE: "overran its deadline",
    Status.TRAP: "trapped on an illegal instruction or operation",
    Status.MEMORY: "reached outside its memory",
    Status.ASSERT: "failed an assertion",
    Status.ABORT: "called abort",
    Status.EXIT: "called exit",
    Status.NO_RESULT: "found no result",
    Status.THROW: "threw an exception",
    Status.INIT_DEADLINE: "overran `init_deadline_us`",
}


def termination_words(status: int) -> str:
    return _WORDS[Status(status)] if status in _WORDS else f"left a record that makes no sense (status {status})"


def where_it_ended(image: Image, status: int, pc: int) -> symbols.Location:
    # The runtime reports its caller's return address, which may already belong to the next line.
    called = status in (Status.ASSERT, Status.ABORT, Status.EXIT, Status.THROW)
    return symbols.locate(image, (pc & ~1) - 1 if called else pc)


def describe_termination(image: Image | None, status: int, pc: int) -> str:
    """A phrase to follow a version's name, such as "called abort in work (v.c:12)"."""
    words = termination_words(status)
    if image is None or status not in _WORDS or status < Status.DEADLINE or status == Status.NO_RESULT:
        return words
    linked, function, file, line = where_it_ended(image, status, pc)
    if linked is None:
        return f"{words} at address {pc:#x}" if pc else words
    return words + (f" in {function}" if function else f" at address {pc:#x}") + (f" ({file}:{line})" if file else "")
