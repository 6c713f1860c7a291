"""Measure whether software redundancy works.

The public interface is the names in `__all__`, and those of `siftrig.models`. Every other module may change.
"""

from siftrig.api import Run, check, load, open_run, run, sweep
from siftrig.errors import BadInput, RigTrouble, SiftrigError

__all__ = ["BadInput", "RigTrouble", "Run", "SiftrigError", "check", "load", "open_run", "run", "sweep"]
