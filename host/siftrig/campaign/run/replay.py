"""Runs one frame of a stored run again."""

from __future__ import annotations

from pathlib import Path

from siftrig.campaign.replay import describe, reopened
from siftrig.campaign.run.work import work_for
from siftrig.errors import BadInput
from siftrig.report.accounts import FrameAccount
from siftrig.store.run import StoredRun


def replay(run: StoredRun, frame: int, target: str | None = None, waves: Path | None = None) -> FrameAccount:
    """The frame's whole mission is run, since the frame depends on those before it."""
    if not 0 <= frame < run.done:
        raise BadInput(f"the run has no frame {frame}", f"It has {run.done:,}, counted from 0.")
    length = run.experiment.mission_frames
    with reopened(run, target, waves) as (rig, options), work_for(rig).loop(options) as loop:
        (evidence,) = loop(frame - frame % length, length)
        if not evidence.records.flown[frame % length]:
            last = evidence.first + int(evidence.records.flown.sum()) - 1
            raise BadInput(f"frame {frame} never flew: the plant lost mission {frame // length} after frame {last}")
        return describe(rig, evidence, frame % length)
