"""Whatever siftrig warns of on standard error is kept for the run's notes as well."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_MOST = 100
_MORE = "There were more warnings than these, on standard error."

log = logging.getLogger("siftrig")


class _Recorder(logging.Handler):
    def __init__(self, kept: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._kept = kept

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage() if len(self._kept) < _MOST else _MORE
        if message not in self._kept:
            self._kept.append(message)
        # Python prints a warning by itself only while no handler is set up, and this one is not meant to count.
        handlers = [*log.handlers, *(logging.root.handlers if log.propagate else ())]
        if handlers[0] is self and all(isinstance(each, _Recorder) for each in handlers) and logging.lastResort:
            logging.lastResort.handle(record)


@contextmanager
def recorded_warnings(kept: list[str]) -> Iterator[None]:
    """Appends each different warning that is logged meanwhile."""
    recorder = _Recorder(kept)
    log.addHandler(recorder)
    try:
        yield
    finally:
        log.removeHandler(recorder)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """For a command that prepares one experiment several times."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(seen)
        seen.add(record.getMessage())
        return len(seen) > before

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def log_python_warnings() -> None:
    """For siftrig's own processes: what users' Python or NumPy warns of goes through the log, and so is recorded."""

    def show(message: object, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        log.warning("%s:%d: %s: %s", filename, lineno, category.__name__, message)

    warnings.showwarning = show  # type: ignore[assignment]
