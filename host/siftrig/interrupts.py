"""Ctrl-C and SIGTERM as exceptions that can't get lost."""

from __future__ import annotations

import signal
import sys
import threading
from contextlib import suppress

_RETRY_SECONDS = 0.02


def raise_on_sigterm(exception: BaseException) -> None:
    """Makes SIGTERM leave through every `finally`, as Ctrl-C does.

    A signal's exception is raised wherever the main thread is. In a finaliser such as `__del__`, Python would print it
    and carry on, so there the signal is sent again.
    """
    report, main = sys.unraisablehook, threading.get_ident()

    def on_signal(*_: object) -> None:
        raise exception

    def on_unraisable(unraisable: sys.UnraisableHookArgs) -> None:
        if unraisable.exc_value is not exception and unraisable.exc_type is not KeyboardInterrupt:
            report(unraisable)
            return
        again = threading.Timer(_RETRY_SECONDS, signal.pthread_kill, (main, signal.SIGTERM))
        again.daemon = True
        with suppress(RuntimeError):  # Python is shutting down already
            again.start()

    sys.unraisablehook = on_unraisable
    signal.signal(signal.SIGTERM, on_signal)
