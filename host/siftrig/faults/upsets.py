"""Physical faults as the plan draws them. The target resolves each to a bit and a time, which only it knows."""

from enum import IntEnum
from typing import get_args

import numpy as np

from siftrig.experiment.model import Site

SITES: tuple[Site, ...] = get_args(Site)
#: An instruction skip is numbered after the sites. A sweep takes it as one.
SWEPT_SITES = (*SITES, "skip")


class Effect(IntEnum):
    FLIP = 0
    STUCK_AT_0 = 1  # stuck bits are held to the end of the frame
    STUCK_AT_1 = 2


UPSET = np.dtype(
    [
        ("row", "<u4"),  # the frame, within the batch
        ("node", "u1"),
        ("fault", "<u2"),  # its place in the experiment
        ("site", "u1"),  # an index into SITES; for a skip or a variable, the target tells
        ("effect", "u1"),
        ("bits", "u1"),  # adjacent, within one word or register
        ("stage", "<i4"),  # inject while the node is in users' code for this stage; -1: whenever it is busy
        ("when", "<f8"),  # a share of that time, in [0, 1); negative: at the start of the frame
        ("where", "<f8"),  # a share of the site's bits, in [0, 1)
    ],
    align=True,
)
