"""The entry point: finds the command, and turns errors into one message and an exit status."""

import importlib
import io
import logging
import os
import sys
from typing import Annotated

import typer

from siftrig.errors import RigTrouble, SiftrigError
from siftrig.interrupts import raise_on_sigterm
from siftrig.recorded_warnings import log_python_warnings

# Each module has a Typer `app`. Only the module of the command given is imported, which keeps start-up short.
_MODULES = {
    "demo": "run",
    "run": "run",
    "init": "init",
    "check": "check",
    "search": "search",
    "sweep": "sweep",
    "assess": "assess",
    "replay": "replay",
    "report": "report",
    "compare": "report",
    "analyze": "analyze",
    "model": "model",
    "plan": "plan",
    "boards": "boards",
    "schema": "schema",
    "cache": "cache",
    "doctor": "doctor",
}


class _StandardError(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"siftrig {version('siftrig')}")
        raise typer.Exit


def _root(_: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Measure whether software redundancy works: N versions, injected faults, error rates with intervals."""


def _application(command: str | None) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(context_settings={"help_option_names": ["-h", "--help"]})(_root)
    for module in [_MODULES[command]] if command in _MODULES else dict.fromkeys(_MODULES.values()):
        app.add_typer(importlib.import_module(f"siftrig.cli.{module}").app)
    return app


def main() -> None:
    """Runs the command in `sys.argv`."""
    # The arrays are small and the cores are for the workers: a BLAS thread pool only slows start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has a λ
    logging.basicConfig(format="siftrig: %(message)s", handlers=[_StandardError()])
    logging.getLogger("siftrig").setLevel(logging.INFO)
    log_python_warnings()
    raise_on_sigterm(KeyboardInterrupt())  # a CI job's time-out leaves a run as Ctrl-C does
    try:
        _application(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="siftrig")
    except SiftrigError as error:
        print(f"siftrig: {error}", *getattr(error, "__notes__", ()), sep="\n  ", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"siftrig: {error}", file=sys.stderr)
        sys.exit(RigTrouble.exit_status)
    except MemoryError:
        print("siftrig: this process ran out of memory", file=sys.stderr)
        sys.exit(RigTrouble.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
