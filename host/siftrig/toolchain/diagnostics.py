"""Which of a compiler's warnings mean undefined behaviour, and which of its errors are limits of siftrig's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

#: The warnings that mean undefined behaviour, as both clang and GCC name them, and then as only one does.
_UNDEFINED = (
    *("uninitialized", "return-type", "array-bounds", "shift-count-negative", "shift-count-overflow", "shift-overflow"),
    *("shift-negative-value", "div-by-zero", "sequence-point", "nonnull", "free-nonheap-object", "varargs"),
)
_CLANGS = (
    *("sometimes-uninitialized", "division-by-zero", "integer-overflow", "unsequenced", "return-stack-address"),
    *("null-dereference", "dangling", "dangling-gsl", "mismatched-new-delete", "delete-incomplete", "invalid-noreturn"),
    *("delete-abstract-non-virtual-dtor", "infinite-recursion", "format-insufficient-args", "return-mismatch"),
)
_GCCS = ("maybe-uninitialized", "return-local-addr", "aggressive-loop-optimizations")
_WARNING = re.compile(r"^(.+?):(\d+):(\d+): warning: (.*) \[-W([\w+-]+)=?\d?\]$", re.MULTILINE)

_NO_SYSTEM = "a node has no operating system"
#: A pattern for an error, and what siftrig lacks if the error is there.
_LIMITS = {
    r"(no (type|member|template) named|undeclared identifier) '(\w*mutex|j?thread|this_thread|lock_guard|\w+_lock|"
    r"condition_variable\w*|future|promise|async)'": "threads or locks: a node has one thread",
    r"named '(steady_clock|random_device|filesystem)'|symbol: std::__1::chrono::": "clocks, entropy or file system",
    r"named 'w(string|c(in|out|err)|\w*stream)'": "wide characters in C++",
    r"undeclared identifier 'FE_|symbol: fe(get|set|test|clear|raise|hold|update)": "rounding modes or FPU flags",
    r"exception handling disabled|cannot use .* with '-fno-rtti'": "exceptions or RTTI with GCC: leave `compiler` out",
}
_SYSTEM_HEADER = re.compile(
    r"(sys|linux|asm|net|netinet|arpa|bits)/.+|(windows|winsock2?|io|conio|direct|process|pthread|semaphore|threads|poll"
    r"|netdb|dlfcn|syslog|termios|dirent|mqueue|execinfo|omp|uchar|features)\.h"
)
_MISSING_HEADER = re.compile(r"error: '([^']+)' file not found|error: ([^:\n]+): No such file or directory")


class CompilerWarning(NamedTuple):
    file: str  # relative to the experiment's folder
    line: int
    column: int
    message: str
    option: str  # without its -W

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.message} [-W{self.option}]"


def warning_flags(family: str) -> list[str]:
    """These must not break a build that has its own -Werror, nor relax what is an error by default."""
    names = [name for name in (*_UNDEFINED, *(_GCCS if family == "gcc" else _CLANGS)) if name != "return-mismatch"]
    return [flag for name in names for flag in (f"-W{name}", f"-Wno-error={name}")]


def warnings_in(output: str) -> Iterator[CompilerWarning]:
    for file, line, column, message, option in _WARNING.findall(output):
        if option in (*_UNDEFINED, *_CLANGS, *_GCCS):
            yield CompilerWarning(str(Path(file)), int(line), int(column), message, option)


def header_advice(output: str, stage: str) -> str | None:
    """For a header that is not found. It is often the generated one of a stage that has been renamed."""
    for name in (clang or gcc for clang, gcc in _MISSING_HEADER.findall(output)):
        own = f"If {name} is your own, add its folder to the version's `includes`."
        if not re.fullmatch(r"\w+\.h", name):
            return own
        return (
            f"The header is named after the stage, which is {stage}. If you have renamed it, the sources must now "
            f'include "{stage}.h", and define {stage}(const {stage}_in *, {stage}_out *). {own}'
        )
    return None


def our_limit(output: str, standard_headers: list[Path]) -> str | None:
    """One sentence, if a build failed for want of something that a desktop's library has and siftrig's has not."""
    for pattern, lacking in _LIMITS.items():
        if re.search(pattern, output):
            return f"This is a limit of siftrig's, which has no {lacking}."
    for name in (clang or gcc for clang, gcc in _MISSING_HEADER.findall(output)):
        if _SYSTEM_HEADER.fullmatch(name):
            return f"This is a limit of siftrig's, which has no <{name}>: {_NO_SYSTEM}."
        if any((folder / name).is_file() for folder in standard_headers):
            return f"This is a limit of siftrig's, which has <{name}> only with its own compiler: leave `compiler` out."
    for symbol in re.findall(r"undefined symbol: (.+)", output):
        name = re.sub(r"^(typeinfo|vtable|VTT)( name)? for ", "", symbol)
        if name.startswith(("std::", "__cxa_", "__gxx_", "_Unwind_", "pthread_")) or _is_declared(
            name, standard_headers
        ):
            return f"This is a limit of siftrig's, whose library has no {symbol.replace('::__1', '')}."
    return None


def _is_declared(function: str, folders: list[Path]) -> bool:
    if not re.fullmatch(r"\w+", function, re.ASCII):
        return False
    declaration = re.compile(rf"^[\w \t*]*[ \t*]{function}\s*\(".encode(), re.MULTILINE)
    headers = (file for folder in folders for pattern in ("*.h", "sys/*.h") for file in folder.glob(pattern))
    return function in ("socket", "connect", "dlopen") or any(declaration.search(file.read_bytes()) for file in headers)
