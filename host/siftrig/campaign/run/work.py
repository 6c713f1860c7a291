"""Chooses between an open and a closed loop."""

from __future__ import annotations

from pathlib import Path

from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig


def work_for(rig: Rig, transcript: Path | None = None, *, realtime: bool = False) -> Missions:
    if rig.experiment.plant is None and not realtime:
        return Missions(rig, transcript)
    return Flights(rig, transcript, realtime)
