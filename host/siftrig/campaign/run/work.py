"""Chooses how a run's frames are taken: in an open loop, screened or not, or in a closed one."""

from __future__ import annotations

from pathlib import Path

from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig
from siftrig.campaign.run.screening import ScreenedFrames, can_screen


def work_for(rig: Rig, transcript: Path | None = None, *, realtime: bool = False) -> Missions:
    if rig.experiment.plant is None and not realtime:
        return ScreenedFrames(rig) if can_screen(rig) else Missions(rig, transcript)
    return Flights(rig, transcript, realtime)
