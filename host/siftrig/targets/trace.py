"""What goes into a target, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from siftrig.faults.upsets import UPSET


@dataclass(frozen=True)
class Screen:
    """A pattern for a frame's records. A place is a row of (node, word of its record)."""

    mask: NDArray[np.uint32]  # [node, word]: the bits that must be as in `pattern`
    pattern: NDArray[np.uint32]
    equal: NDArray[np.intp]  # [pair, 2] of places whose words must be equal
    inputs: NDArray[np.intp]  # [pair] of (node, word of its record, the word of the inputs that it must equal)
    values: tuple[tuple[int, int, np.dtype[np.void]], ...]  # the place and the type of each value to be copied out


@dataclass(frozen=True)
class Batch:
    """Consecutive frames. A frame whose tag is 1 starts a mission, from a clean cluster.

    A batch is whole missions, or else a part of one, which goes on from the batch before it.
    """

    first_frame: int  # counted from 0 in the run
    commands: NDArray[np.void]  # [frame, node] of `Layout.command`
    inputs: NDArray[np.void]  # [frame] of `Layout.inputs`
    upsets: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, UPSET))  # sorted by row
    clock_ppm: NDArray[np.float64] | None = None  # [frame, node]: how fast each oscillator runs; None: all exact
    clock_faulty: NDArray[np.bool_] | None = None  # [frame, node]: left out of the skew, from the fault onwards
    #: The same frames without their upsets. It tells when each node is busy, so that an upset can be given a time.
    golden_run: Trace | None = None
    #: With `Capability.CYCLE_INJECTION`, in place of `upsets`: flips whose cycles and bits have been chosen already.
    injections: NDArray[np.void] | None = None
    #: With `Capability.SCREENING`, for frames that all have the same commands.
    screen: Screen | None = None

    def __len__(self) -> int:
        return len(self.commands)


@dataclass(frozen=True)
class Retries:
    """How often a board was lost and its frames played again, and how often it was then lost at the same point."""

    losses: int = 0
    repeated: int = 0

    def __add__(self, other: Retries) -> Retries:
        return Retries(self.losses + other.losses, self.repeated + other.repeated)

    def __sub__(self, other: Retries) -> Retries:
        return Retries(self.losses - other.losses, self.repeated - other.repeated)


NO_RETRIES = Retries()


@dataclass(frozen=True)
class Trace:
    """What the nodes reported of a batch. Its arrays may be reused by the target's next run, unless `copy`ed."""

    records: NDArray[np.void]  # [frame, node] of `Layout.record`
    tick_ns: tuple[float, ...] | None = None  # each node's tick; None if the target says nothing of timing
    landed: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, np.bool_))  # for each upset
    struck: tuple[str, ...] = ()  # for each upset, what it hit, and when, in words
    #: Of the RTL node only: `ACTIVITY` rows, one whenever a node wakes, sleeps, or enters or leaves users' code.
    activity: NDArray[np.void] | None = None
    skew_ns: NDArray[np.float64] | None = None  # [frame]: between the sound nodes' timers, at the frame's end
    fits: NDArray[np.bool_] | None = None  # [frame]: with a screen, whether the records fit it
    values: tuple[NDArray[np.void], ...] = ()  # with a screen, each of its values in each frame
    retries: Retries = NO_RETRIES  # since the session began


#: From `cycle` of frame `row` onwards, node `node` is asleep (0), in the executive (1) or in users' code (2).
#: Rows are sorted by (row, node, cycle), and each node ends each frame with a state of 0.
ACTIVITY = np.dtype([("row", "<u4"), ("cycle", "<u4"), ("node", "u1"), ("state", "u1")], align=True)
