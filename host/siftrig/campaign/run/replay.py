"""Runs one frame of a stored run again."""

from __future__ import annotations

from pathlib import Path

from siftrig.campaign.replay import describe, reopened
from siftrig.campaign.run.work import work_for
from siftrig.errors import BadInput
from siftrig.report.accounts import FrameAccount
from siftrig.store.run import StoredRun


def replay(run: StoredRun, frame: int, target: str | None = None, waves: Path | None = None) -> FrameAccount:
    """The frame's mission is run from its start, since the frame depends on those before it."""
    if not 0 <= frame < run.done:
        raise BadInput(f"the run has no frame {frame}", f"It has {run.done:,}, counted from 0.")
    length = run.experiment.mission_frames
    start = frame - frame % length
    if frame - start >= (own := run.experiment.mission_length(frame)):
        cause = f"there is no frame {frame}: mission {frame // length} starts at frame {start}, and has {own:,}"
        raise BadInput(cause, "Give --mission M --frame K, for row K of file M. Both are counted from 0.")
    with reopened(run, target, waves) as (rig, options), (work := work_for(rig)).loop(options) as loop:
        for evidence in work.evidence(loop, range(start, start + length)):
            flown = evidence.first + int(evidence.records.flown.sum())
            if frame < flown:
                return describe(rig, evidence, frame - evidence.first)
    raise BadInput(f"frame {frame} never flew: the plant lost mission {frame // length} after frame {flown - 1}")
