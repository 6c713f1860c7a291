"""The track of a run's first flight, for the report. However long the flight, it stays of a bounded size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from siftrig.measure.judge import effects
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.keys import Signal, Track

MOST_SIGNALS = 8
_MOST_POINTS = 1500  # of a signal
_MOST_SPANS = 300  # of one kind of event
_MOST_HELD = 50_000  # points or spans, before they are thinned in the course of the flight

Key = TypeVar("Key")
Points = NDArray[np.float64]  # rows of (frame, value), in order. NaN is a gap
Spans = NDArray[np.intp]  # rows of (first frame, one past the last), in order


class TrackBuilder:
    """Is given the flight part by part. Only faults that landed are in it."""

    def __init__(self) -> None:
        self._frames = 0
        self._signals: dict[str, Points] = {}
        self._faults: dict[tuple[str, int | None], Spans] = {}
        self._failures: dict[tuple[str, str], Spans] = {}
        self._failed_frames = Counter[tuple[str, str]]()

    def add(self, evidence: Evidence, frames: int, signals: Mapping[str, NDArray[np.float64]]) -> None:
        """Takes the first `frames`. The plant's `signals` have a value before each, and one after the last."""
        for label, values in (signals or _inputs_and_outputs(evidence.verdicts, evidence.drawn.inputs, frames)).items():
            # A later part's first point is the last one of the part before it.
            start = 1 if signals and evidence.first else 0
            values = values[start : frames + 1]
            points = np.column_stack([evidence.first + start + np.arange(len(values)), values])
            points = np.concatenate([self._signals.get(label, points[:0]), points])
            self._signals[label] = thinned(points, _MOST_HELD // 4) if len(points) > _MOST_HELD else points
        for fault, mask in _landed(evidence, frames).items():
            _extend(self._faults, fault, evidence.first + spans_of(mask))
        for verdict in evidence.verdicts:
            for outcome, mask in (("detected", verdict.detected), ("undetected", verdict.undetected)):
                self._failed_frames[verdict.stage.name, outcome] += int(mask[:frames].sum())
                _extend(self._failures, (verdict.stage.name, outcome), evidence.first + spans_of(mask[:frames]))
        self._frames += frames

    def finished(self, evidence: Evidence, lost: str | None) -> Track:
        return {
            "frame": 0,
            "frames": self._frames,
            "lost": lost,
            "judged": all(verdict.stage.oracle is not None for verdict in evidence.verdicts),
            "signals": {label: _signal(thinned(points)) for label, points in self._signals.items()},
            "faults": [
                {"kind": kind, "node": node, "spans": merged(spans).tolist()}
                for (kind, node), spans in sorted(self._faults.items(), key=lambda each: (each[1][0, 0], str(each[0])))
            ],
            "failures": [
                {
                    "stage": stage,
                    "outcome": outcome,
                    "frames": count,
                    "spans": merged(self._failures[stage, outcome]).tolist(),
                }
                for (stage, outcome), count in self._failed_frames.items()
                if count
            ],
        }


def _landed(evidence: Evidence, frames: int) -> dict[tuple[str, int | None], Mask]:
    plan, faults = evidence.plan, evidence.records.layout.experiment.faults
    masks: dict[tuple[str, int | None], Mask] = {}

    def mark(fault: int, node: int | None, rows: NDArray[Any]) -> None:
        if len(rows := rows[rows < frames]):
            masks.setdefault((faults[fault].kind, node), np.zeros(frames, np.bool_))[rows] = True

    for active in plan.activations:
        landed = effects.landed(evidence.records, evidence.verdicts, faults[active.fault], active)
        mark(active.fault, active.node, active.rows[landed])
    for at in np.flatnonzero(evidence.trace.landed & (plan.upsets["row"] < frames)).tolist():
        mark(int(plan.upsets["fault"][at]), int(plan.upsets["node"][at]), plan.upsets["row"][at : at + 1])
    return masks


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


def thinned(points: Points, most: int = _MOST_POINTS) -> Points:
    """A long signal keeps its ends, and the lowest and highest point of each stretch, so that no excursion is lost."""
    if len(points) <= most:
        return points
    frames, values, kept = points[:, 0], points[:, 1], {0, len(points) - 1}
    finite = np.isfinite(values)
    edges = np.searchsorted(frames, np.linspace(frames[0], frames[-1], most // 2)[1:-1])
    for part in filter(len, np.split(np.arange(len(points)), edges)):
        there = part[finite[part]]
        kept |= {there[values[there].argmin()], there[values[there].argmax()]} if len(there) else {part[0]}
    return points[sorted(kept)]


def _signal(points: Points) -> Signal:
    values = [float(f"{value:.9g}") if np.isfinite(value) else None for value in points[:, 1]]
    return {"frames": points[:, 0].astype(int).tolist(), "values": values}


def spans_of(mask: Mask) -> Spans:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merged(spans: Spans, most: int = _MOST_SPANS) -> Spans:
    """Joins spans that touch. If there are still too many, the narrowest gaps are closed."""
    widths = spans[1:, 0] - spans[:-1, 1]
    gaps = np.sort(np.argsort(-widths, kind="stable")[: min(most - 1, np.count_nonzero(widths))])
    return np.column_stack([spans[np.append(0, gaps + 1), 0], spans[np.append(gaps, -1), 1]])


def _extend(held: dict[Key, Spans], key: Key, more: Spans) -> None:
    spans = np.concatenate([held.get(key, more[:0]), more])
    held[key] = merged(spans, _MOST_HELD // 4) if len(spans) > _MOST_HELD else spans
