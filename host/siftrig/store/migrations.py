"""Brings what an earlier release stored up to the present format, in memory. The file itself is left as it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any


def _from_1(stored: dict[str, Any]) -> None:
    """Format 2 adds the system's counts, which stay absent; how the run's length came about; and a sweep's aim."""
    experiment, settings = stored["experiment"], stored["settings"]
    experiment["mission_hours_given"] = experiment["mission_hours"] != 10  # the default
    settings["first_planned"] = None if settings["sequential"] else settings["planned"]
    if settings["kind"] == "run":
        settings["rows"] = None
    else:
        settings |= {"aim": {}, "timed": False, "follow": None}
    stored["provenance"]["warnings"] = []
    stored["tally"]["distinct"] = {}


_STEPS: list[Callable[[dict[str, Any]], None]] = [_from_1]
FORMAT = len(_STEPS) + 1


def migrate(stored: dict[str, Any], version: int) -> None:
    for step in _STEPS[version - 1 :]:
        step(stored)
