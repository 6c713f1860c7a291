"""The entry point: finds the command, and turns errors into one message and an exit status."""

import importlib
import os
import sys

import typer

from siftrig.errors import SiftrigError

# Each module has a Typer `app`. Only the module of the command given is imported, which keeps start-up short.
_MODULES = {
    "demo": "run",
    "run": "run",
    "init": "init",
    "sweep": "sweep",
    "replay": "replay",
    "report": "report",
    "compare": "report",
    "analyze": "analyze",
    "model": "model",
    "plan": "plan",
    "boards": "boards",
    "schema": "schema",
    "doctor": "doctor",
}


def _root() -> None:
    """Measure whether software redundancy works: N versions, injected faults, error rates with intervals."""


def _application(command: str | None) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for module in [_MODULES[command]] if command in _MODULES else dict.fromkeys(_MODULES.values()):
        app.add_typer(importlib.import_module(f"siftrig.cli.{module}").app)
    return app


def main() -> None:
    """Runs the command in `sys.argv`."""
    # The arrays are small and the cores are for the workers: a BLAS thread pool only slows start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _application(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="siftrig")
    except SiftrigError as error:
        print(f"siftrig: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
