"""Runs users' Python under a deadline, with its printing sent to standard error.

It all runs on one thread of its own, while the caller watches for progress. An alarm signal would work only on the
main thread, and a bare `except:` would swallow it. The thread is kept, because what a module sets when it is imported
(`decimal`'s precision, an SQLite connection) belongs to the thread that imported it.
"""

from __future__ import annotations

import ctypes
import os
import queue
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TypeVar

from siftrig.errors import BadInput, Place, SiftrigError
from siftrig.experiment.model import PythonName
from siftrig.formats.text import number

Item = TypeVar("Item")
Result = TypeVar("Result")

_CALL_SECONDS = 20
_TICK_SECONDS = 0.1
_libc = ctypes.CDLL(None)


class _Runner:
    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[tuple[Callable[[], None], Future[None]]] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self.serve, name="users' Python", daemon=True)
        self.abandoned = False
        self.thread.start()

    def serve(self) -> None:
        while not self.abandoned:
            work, done = self.jobs.get()
            try:
                work()
                done.set_result(None)
            except BaseException as error:
                done.set_exception(error)

    def abandon(self) -> None:
        """Stops the thread at its next Python instruction, if it ever has one."""
        self.abandoned = True
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.thread.ident or 0), ctypes.py_object(SystemExit))


_runner: _Runner | None = None
_lock = threading.Lock()


def call_each(
    name: PythonName,
    function: Callable[[Item], Result],
    items: Sequence[Item],
    describe: Callable[[Item], str],
    *,
    timeout_factor: float = 1,
    progress: Callable[[], object] | None = None,
) -> list[Result]:
    """Calls `function` on each item, under the deadline. `function` calls the user's Python that `name` refers to.

    If a call raises, or takes more than `timeout_factor` times the deadline, this raises `BadInput` with the line in
    the user's file. `describe` gives the subject of that message, such as "the oracle f, given x=3,".

    If one item makes many calls of the user's code, pass `progress`. It must return a value that changes with each
    call, or None between calls. The deadline then applies to each call.
    """
    global _runner
    results: list[Result] = []

    def work() -> None:
        for item in items:
            results.append(function(item))

    seconds, done = _deadline() * timeout_factor, Future[None]()
    with _lock, _printing_to_stderr():
        if _runner is None or _runner.abandoned or not _runner.thread.is_alive():  # a fork leaves it dead
            _runner = _Runner()
        _runner.jobs.put((work, done))
        try:
            if _hung(done, progress or results.__len__, seconds):
                frame = sys._current_frames().get(_runner.thread.ident or 0)
                cause = f"{describe(items[min(len(results), len(items) - 1)])} did not return within {seconds:g} s"
                hint = "If it is only slow, set SIFTRIG_PYTHON_TIMEOUT to more seconds."
                raise BadInput(cause, hint, _users_line(name, traceback.extract_stack(frame)))
        finally:
            if not done.done():
                _runner.abandon()
    if (error := done.exception()) is None:
        return results
    if isinstance(error, SiftrigError):
        raise error
    place = _users_line(name, traceback.extract_tb(error.__traceback__))
    if isinstance(error, SyntaxError) and error.filename and Path(error.filename).is_file():
        place, error = Place(Path(error.filename), error.lineno), type(error)(error.msg)
    what = f"{type(error).__name__}: {str(error)[:500]}".removesuffix(": ")
    raise BadInput(f"{describe(items[len(results)])} raised {what}", None, place) from error


def _deadline() -> float:
    given = os.environ.get("SIFTRIG_PYTHON_TIMEOUT") or str(_CALL_SECONDS)
    if (seconds := number(given)) is None or seconds <= 0:
        raise BadInput(f"SIFTRIG_PYTHON_TIMEOUT must be a positive number of seconds, not {given!r}")
    return float(seconds)


def _hung(done: Future[None], progress: Callable[[], object], seconds: float) -> bool:
    """Waits for the work to end, and returns True if it hangs instead.

    It counts its own waits and does not read the clock, so a suspended process is not taken for a hang.
    """
    seen, ticks = progress(), 0
    while not wait([done], _TICK_SECONDS).done:
        now = progress()
        seen, ticks = now, ticks + 1 if now is not None and now == seen else 0
        if ticks * _TICK_SECONDS >= seconds:
            return True
    return False


def _users_line(name: PythonName, stack: traceback.StackSummary) -> Place:
    """The innermost line in the user's file or in one beside it."""
    ours = Path(__file__).parent
    for frame in reversed(stack):
        if (file := Path(frame.filename)).parent == name.file.parent != ours:
            return Place(file, frame.lineno)
    return Place(name.file)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Redirects `sys.stdout`, and also descriptor 1, to which C extensions and child processes print."""
    saved = None
    with suppress(OSError, ValueError, AttributeError):  # a daemon may have no standard output
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if saved is not None:
            with suppress(OSError, ValueError):
                sys.stdout.flush()
            _libc.fflush(None)
            os.dup2(saved, 1)
            os.close(saved)
