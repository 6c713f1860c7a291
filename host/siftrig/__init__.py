"""Measure whether software redundancy works.

The public interface is the names in `__all__`, and those of `siftrig.models`. Every other module may change.
"""

from siftrig.api import Run, assess, check, load, open_run, run, search, sweep
from siftrig.errors import BadInput, RigTrouble, SiftrigError

__all__ = [
    "BadInput",
    "RigTrouble",
    "Run",
    "SiftrigError",
    "assess",
    "check",
    "load",
    "open_run",
    "run",
    "search",
    "sweep",
]
