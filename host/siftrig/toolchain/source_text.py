"""The little that must be read from users' source text, or added to a copy of it. Their files are never changed."""

from __future__ import annotations

import re
from collections.abc import Iterator

_NOT_CODE = re.compile(rb"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|(?<!\w)'(?:\\.|[^'\\\n])*'""", re.DOTALL)
#: What may be wider on a 64-bit host. A `size_t` that only counts a loop is let pass.
_WIDTH = re.compile(
    rb"long\s+(?:(?:unsigned|signed)\s+)?(?:long|double)\b|for\s*\(\s*(?:std::)?size_t\b"
    rb"|\b(long|s?size_t|ptrdiff_t|u?intptr_t|u?int_fast(?:16|32)_t|U?LONG_M(?:AX|IN)|SIZE_MAX|lroundf?|lrintf?|strtou?l|atol"
    rb"|(?:0[xX][\da-fA-F]+|\d+)(?:[uU]?[lL]|[lL][uU])(?<!\.\d[lL]))\b|(sizeof\s*\([\w\s]+\*\s*\))"
)


def code_of(text: bytes) -> bytes:
    """With spaces in place of comments and literals, so that everything keeps its line and its offset."""
    return _NOT_CODE.sub(lambda found: re.sub(rb"[^\n]", b" ", found[0]), text)


def lines_that_depend_on_width(text: bytes) -> Iterator[int]:
    """The lines that name a type, a limit or a literal as wide as `long` or a pointer."""
    code = code_of(text)
    return (code.count(b"\n", 0, found.start()) + 1 for found in _WIDTH.finditer(code) if found.lastindex)


def definition_of(function: str, code: bytes) -> re.Match[bytes] | None:
    """From its name to its opening brace. Old C declares its parameters between."""
    name = re.escape(function.rpartition("::")[2].encode())
    return re.search(rb"\b%b\s*\([^(){};]*\)\s*(?:noexcept\s*|\w[^(){}]*;\s*)?\{" % name, code)


def end_of_main(text: bytes) -> tuple[int, int] | None:
    """The offset and the line of the brace that closes `main`."""
    code, depth = code_of(text), 1
    if start := definition_of("main", code):
        for brace in re.compile(rb"[{}]").finditer(code, start.end()):
            if not (depth := depth + (1 if brace[0] == b"{" else -1)):
                return brace.start(), code.count(b"\n", 0, brace.start()) + 1
    return None


def calling_init(function: str, *, cxx: bool) -> bytes:
    """To follow the file that defines it, so that it may be static, or have C++'s linkage."""
    linkage = 'extern "C" ' if cxx else ""
    return (
        f'\n\n#line 1 "init"\n{linkage}void sift_init(void);\nvoid sift_init(void) {{ (void){function}(); }}\n'.encode()
    )
