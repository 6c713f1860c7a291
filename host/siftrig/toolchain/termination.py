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
}


def describe_termination(image: Image | None, status: int, pc: int) -> str:
    """A phrase to follow a version's name, such as "called abort in work (v.c:12)"."""
    if status not in _WORDS:
        return f"left a record that makes no sense (status {status})"
    words = _WORDS[Status(status)]
    if image is None or not Status.DEADLINE <= status <= Status.EXIT:
        return words
    # The runtime reports its caller's return address, which may already belong to the next line.
    linked, function, file, line = symbols.locate(image, (pc & ~1) - 1 if status >= Status.ASSERT else pc)
    if linked is None:
        return f"{words} at address {pc:#x}" if pc else words
    return words + (f" in {function}" if function else f" at address {pc:#x}") + (f" ({file}:{line})" if file else "")
