"""Counts what became of missions under a plant, and keeps a bounded track of the first for the report."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.faults.plan import Plan
from siftrig.measure.judge import effects
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.keys import MissionCount, Signal, Track, Value
from siftrig.measure.tally.writer import TallyWriter

MOST_SIGNALS = 8
_MOST_POINTS = 1500  # of a signal
_MOST_SPANS = 300  # of one kind of event


@dataclass(frozen=True)
class Flight:
    """One mission."""

    frames: int  # that were flown
    lost: str | None  # why
    #: Mission 0 only: what the plant wants plotted, before each frame and after the last. NaN is a gap.
    signals: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)


@dataclass(frozen=True)
class Pace:
    """For each frame that was paced, by the host's clock."""

    late_ns: NDArray[np.float64]  # from when it was due to its start
    took_ns: NDArray[np.float64]


@dataclass(frozen=True)
class LoopEvidence(Evidence):
    """Of missions that were run a frame at a time."""

    flights: tuple[Flight, ...]  # under a plant, one a mission
    pace: Pace | None

    def count(self, tally: Tally) -> TallyWriter:
        writer, inputs = super().count(tally), self.drawn.inputs
        if self.flights:
            count_flights(writer, self.flights, self.verdicts, inputs)
            if self.first == 0:
                sample_track(writer, self.flights[0], self.records, self.verdicts, self.plan, inputs, self.trace.landed)
        if self.pace is not None:
            count_pace(writer, self.pace, self.records.layout.experiment.rate_hz)
        return writer


def count_flights(writer: TallyWriter, flights: Sequence[Flight], verdicts: list[StageVerdict], inputs: Values) -> None:
    lost = np.array([flight.lost is not None for flight in flights])
    for outcome in (False, True):
        writer.tally.count_missions(keys.LOST, MissionCount(0, int(outcome), 1), int(np.count_nonzero(lost == outcome)))
    failed = [np.asarray(writer.by_mission(verdict.failed).any(axis=1)) for verdict in verdicts]
    for verdict, ever in zip(verdicts, failed, strict=True):
        writer.count(keys.StageKeys(verdict.stage.name).mission_ends, ever, lost)
    writer.count(keys.MISSION_ENDS, np.asarray(np.logical_or.reduce(failed)), lost)
    for mission in writer.by_mission(inputs):
        digest = zlib.crc32(mission.tobytes())
        writer.tally.raise_peak(keys.GREATEST_DIGEST, digest)
        writer.tally.raise_peak(keys.LEAST_DIGEST, -digest)
    ends = np.zeros(len(inputs), np.bool_)
    ends[[n * writer.mission_frames + flight.frames - 1 for n, flight in enumerate(flights) if lost[n]]] = True
    reasons = [flight.lost or "" for flight in flights]
    writer.sample(
        keys.LOSSES, ends, lambda row: [{**writer.when(row), "reason": reasons[row // writer.mission_frames]}]
    )


def count_pace(writer: TallyWriter, pace: Pace, rate_hz: float) -> None:
    writer.tally.count(keys.PACED, Value(0), len(pace.late_ns))
    writer.tally.count(keys.PACED, Value(1), np.count_nonzero(pace.late_ns + pace.took_ns > 1e9 / rate_hz))
    # Whole microseconds are all that a sleep resolves, and they keep the histograms' work small.
    writer.times(keys.JITTER, np.round(pace.late_ns, -3))
    writer.times(keys.FRAME_TIME, np.round(pace.took_ns, -3))


def sample_track(
    writer: TallyWriter,
    flight: Flight,
    records: Records,
    verdicts: list[StageVerdict],
    plan: Plan,
    inputs: Values,
    upsets_landed: Mask,
) -> None:
    """The run's first mission. Only faults that landed are in it."""
    frames, faults = flight.frames, records.layout.experiment.faults
    injected: dict[tuple[str, int | None], Mask] = {}

    def mark(fault: int, node: int | None, rows: NDArray[Any]) -> None:
        if len(rows := rows[rows < frames]):
            injected.setdefault((faults[fault].kind, node), np.zeros(frames, np.bool_))[rows] = True

    for activations in plan.activations:
        landed = effects.landed(records, verdicts, faults[activations.fault], activations)
        mark(activations.fault, activations.node, activations.rows[landed])
    for at in np.flatnonzero(upsets_landed & (plan.upsets["row"] < frames)).tolist():
        mark(plan.upset_faults[at], int(plan.upsets["node"][at]), plan.upsets["row"][at : at + 1])
    signals = flight.signals or _inputs_and_outputs(verdicts, inputs, frames)
    track: Track = {
        "frame": 0,
        "frames": frames,
        "lost": flight.lost,
        "judged": all(verdict.stage.oracle is not None for verdict in verdicts),  # or wrong outputs may go unseen
        "signals": {label: _thinned(values[: frames + 1]) for label, values in signals.items()},
        "faults": [{"kind": kind, "node": node, "spans": _spans(mask)} for (kind, node), mask in injected.items()],
        "failures": [
            {"stage": verdict.stage.name, "outcome": outcome, "frames": int(mask.sum()), "spans": _spans(mask)}
            for verdict in verdicts
            for outcome in ("detected", "undetected")
            if (mask := getattr(verdict, outcome)[:frames]).any()
        ],
    }
    writer.tally.keep(keys.TRACK, track)


def _inputs_and_outputs(verdicts: list[StageVerdict], inputs: Values, frames: int) -> dict[str, NDArray[np.float64]]:
    """For a plant with no `track`: the first inputs and the last outputs; of an array, its first element."""

    def columns(values: Values, there: Mask | bool) -> list[tuple[str, NDArray[np.float64]]]:
        found = []
        for name in values.dtype.names or ():
            column = values[name][:frames].reshape(frames, -1)[:, 0].astype(np.float64)
            found.append((f"{name}[0]" if values.dtype[name].shape else name, np.where(there, column, np.nan)))
        return found

    outputs = [column for verdict in verdicts for column in columns(verdict.value, verdict.delivered[:frames])]
    outputs = outputs[-MOST_SIGNALS // 2 :]
    return dict(columns(inputs, True)[: MOST_SIGNALS - len(outputs)] + outputs)


def _thinned(values: NDArray[np.float64]) -> Signal:
    """A long signal keeps its ends, and the lowest and highest point of each stretch, so that no excursion is lost."""
    rows, finite = np.arange(len(values)), np.isfinite(values)
    if len(values) > _MOST_POINTS:
        kept = {0, len(values) - 1}
        for part in np.array_split(rows, _MOST_POINTS // 2 - 1):
            there = part[finite[part]]
            kept |= {there[values[there].argmin()], there[values[there].argmax()]} if len(there) else {part[0]}
        rows = np.array(sorted(kept))
    return {"frames": rows.tolist(), "values": [float(f"{values[row]:.9g}") if finite[row] else None for row in rows]}


def _spans(mask: Mask) -> list[list[int]]:
    """[first, one past the last] of each unbroken run. If there are too many, the narrowest gaps are closed."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    gaps = np.sort(np.argsort(stops[:-1] - starts[1:], kind="stable")[: _MOST_SPANS - 1])
    return [
        [int(start), int(stop)]
        for start, stop in zip([starts[0], *starts[gaps + 1]], [*stops[gaps], stops[-1]], strict=True)
    ]
