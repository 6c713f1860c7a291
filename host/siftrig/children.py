"""Child processes that cannot outlive their run."""

from __future__ import annotations

import ctypes
import os
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1
_STOP_GROUP = """read group || exit; read end; kill -s TERM -- -$group || exit; tenths=0
while [ $((tenths += 1)) -le 30 ] && grep -qs "^[0-9]* (.*) [^Z] [0-9]* $group " /proc/[0-9]*/stat; do sleep 0.1; done
kill -s KILL -- -$group"""
_QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
_libc = ctypes.CDLL(None)


def die_with_parent(parent: int) -> None:
    """Has the kernel kill this process when the thread that started it ends, even by `kill -9`."""
    _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _tether(setpriv: str, parent: int) -> list[str]:
    """Before a command, these words do what `die_with_parent` does, and then become the command, with the same id."""
    return [setpriv, "--pdeathsig", "KILL", "/bin/sh", "-c", f'[ "$PPID" = {parent} ] && exec "$@"', "sh"]


@cache
def _setpriv() -> str | None:
    """util-linux's, from 2.33 on. BusyBox has one of the same name that lacks the option."""
    if found := shutil.which("setpriv", path=os.defpath):
        with suppress(OSError, subprocess.SubprocessError):
            trial = [*_tether(found, os.getpid()), "/bin/sh", "-c", ":"]
            subprocess.run(trial, stdin=subprocess.DEVNULL, capture_output=True, timeout=30, check=True)
            return found
    return None


def _shell_can_start(program: str, environment: Mapping[str, str]) -> bool:
    """A shell drops variables with odd names, and gives only a status where a caller expects an `OSError`."""
    found = shutil.which(program, path=environment.get("PATH", os.defpath))
    if not found or not Path(found).is_absolute():
        return False
    if not all(name.isascii() and name.isidentifier() for name in environment):
        return False
    try:
        with Path(found).open("rb", buffering=0) as file:
            return file.read(4) == b"\x7fELF"  # a script may lack its interpreter
    except OSError:
        return False


def _start(command: Sequence[str | os.PathLike[str]], **options: Any) -> subprocess.Popen[bytes]:
    """Avoids `preexec_fn` where it can, since that makes Python use fork in place of vfork.

    A fork copies this process's page tables, and every page that it next writes to faults. That costs more than
    compiling a small file does.
    """
    parent, environment = os.getpid(), options.get("env")
    setpriv = _setpriv()
    if setpriv and _shell_can_start(os.fspath(command[0]), os.environ if environment is None else environment):
        return subprocess.Popen([*_tether(setpriv, parent), *command], **options)
    return subprocess.Popen(command, preexec_fn=lambda: die_with_parent(parent), **options)


@contextmanager
def child(command: Sequence[str | os.PathLike[str]], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a command out of reach of the terminal's Ctrl-C, and on leaving kills it with all that it started."""
    options.setdefault("stdin", subprocess.DEVNULL)
    process = _start(command, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        for stream in (process.stdin, process.stdout, process.stderr):
            if stream is not None:
                with suppress(OSError):
                    stream.close()


@contextmanager
def if_killed(script: str, *arguments: str | os.PathLike[str]) -> Iterator[None]:
    """Has a shell run the script if this process dies within the block, even by `kill -9`."""
    command = ["/bin/sh", "-c", f"read end; {script}", "sh", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, **_QUIET) as guard:
        try:
            yield
        finally:
            guard.kill()


@contextmanager
def stoppable(command: Sequence[str | os.PathLike[str]], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Like `child`, but it and all that it started get SIGTERM and a few seconds first, even if this process is killed.

    A shell does that, once the pipe to it is closed.
    """
    with subprocess.Popen(["/bin/sh", "-c", _STOP_GROUP], stdin=subprocess.PIPE, bufsize=0, **_QUIET) as guard:
        assert guard.stdin is not None
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)
        try:
            guard.stdin.write(f"{process.pid}\n".encode())
            yield process
        finally:
            guard.stdin.close()
            process.wait()


def finish(command: Sequence[str | os.PathLike[str]], seconds: float, **options: Any) -> tuple[int, str]:
    """Runs a command, and gives its exit status and all its output. Raises `subprocess.TimeoutExpired`."""
    with (
        child(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as process,
        if_killed(f"kill -s KILL -- -{process.pid}"),  # the kernel kills only the command, and not what that started
    ):
        output, _ = process.communicate(timeout=seconds)
        return process.returncode, output.decode(errors="replace")
