"""Counts what became of missions under a plant, and how well frames were paced."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.closed_loop.track import TrackBuilder
from siftrig.measure.judge.compare import Mask
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.keys import Value
from siftrig.measure.tally.writer import MissionSoFar, TallyWriter


@dataclass(frozen=True)
class Flight:
    """One mission, or the part of it that is in a batch."""

    frames: int  # that were flown
    lost: str | None  # why
    #: Mission 0 only: what the plant wants plotted, before each frame and after the last. NaN is a gap.
    signals: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)


@dataclass(frozen=True)
class Pace:
    """For each frame that was paced, by the host's clock."""

    late_ns: NDArray[np.float64]  # from when it was due to its start
    took_ns: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class LoopEvidence(Evidence):
    """Of missions that were run a frame at a time."""

    flights: tuple[Flight, ...]  # under a plant, one a mission
    pace: Pace | None

    @property
    def losses(self) -> Mask:
        losses, length = super().losses, self.records.per_mission
        losses[[n * length + flight.frames - 1 for n, flight in enumerate(self.flights) if flight.lost is not None]] = (
            True
        )
        return losses

    def count(self, tally: Tally, so_far: MissionSoFar | None = None) -> TallyWriter:
        writer = super().count(tally, so_far)
        if self.flights:
            self._count_flights(writer)
        if self.flights and self.first < writer.mission_frames:
            track = writer.so_far["track"] = writer.so_far["track"] if writer.offset else TrackBuilder()
            track.add(self, self.flights[0].frames, self.flights[0].signals)
            if self.ends:
                tally.keep(keys.TRACK, track.finished(self, self.flights[0].lost))
        if self.pace is not None:
            count_pace(writer, self.pace, self.records.layout.experiment.rate_hz)
        return writer

    def _count_flights(self, writer: TallyWriter) -> None:
        losses, length = self.losses, self.records.per_mission
        lost = writer.mission_sums(keys.LOST.name, losses)
        writer.mission_ratio(keys.LOST, lost)
        owners = [keys.StageKeys(verdict.stage.name).mission_ends for verdict in self.verdicts]
        failed = [writer.mission_sums(key.name, v.failed) > 0 for key, v in zip(owners, self.verdicts, strict=True)]
        for key, ever in zip(owners, failed, strict=True):
            writer.count(key, ever, lost)
        writer.count(keys.MISSION_ENDS, np.asarray(np.logical_or.reduce(failed)), lost)
        for inputs, flight in zip(writer.by_mission(self.drawn.inputs), self.flights, strict=True):
            digest = zlib.crc32(inputs[: flight.frames].tobytes(), writer.so_far["digest"] if writer.offset else 0)
            writer.so_far["digest"] = digest
            if self.ends:
                writer.tally.raise_peak(keys.GREATEST_DIGEST, digest)
                writer.tally.raise_peak(keys.LEAST_DIGEST, -digest)
        reasons = [flight.lost or "" for flight in self.flights]
        writer.sample(keys.LOSSES, losses, lambda row: [{**writer.when(row), "reason": reasons[row // length]}])


def count_pace(writer: TallyWriter, pace: Pace, rate_hz: float) -> None:
    writer.tally.count(keys.PACED, Value(0), len(pace.late_ns))
    writer.tally.count(keys.PACED, Value(1), np.count_nonzero(pace.late_ns + pace.took_ns > 1e9 / rate_hz))
    # Whole microseconds are all that a sleep resolves, and they keep the histograms' work small.
    writer.times(keys.JITTER, np.round(pace.late_ns, -3))
    writer.times(keys.FRAME_TIME, np.round(pace.took_ns, -3))
