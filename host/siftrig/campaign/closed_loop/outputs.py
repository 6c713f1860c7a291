"""What the nodes delivered in one frame, for a plant that can't wait for the end of the mission.

The judge's `Records` decides what was delivered, but takes long over a single frame, so its answers are cached here.
Nearly always every voter that has a value has the same one. Whether that value is delivered then depends only on the
frame's control bytes (who played which role, who voted, whose message was lost, and the configurations), of which a run
has few different patterns.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from siftrig.experiment.model import Field, Stage
from siftrig.experiment.values import nested
from siftrig.frame.contract import Vote
from siftrig.frame.layout import Layout, span
from siftrig.measure.judge.compare import Values
from siftrig.measure.judge.records import Records
from siftrig.stimulus import python

_MOST_CACHED = 4096
_CODES = {"bool": "?", "f32": "f", "f64": "d"} | {
    f"{sign}{bits}": code
    for sign, codes in (("i", "bhiq"), ("u", "BHIQ"))
    for bits, code in zip((8, 16, 32, 64), codes, strict=True)
}


@dataclass(frozen=True)
class _Unpacker:
    """Turns the bytes of a stage's outputs into Python's numbers and lists."""

    names: tuple[str, ...]
    places: tuple[int | slice, ...]
    packing: struct.Struct
    matrices: tuple[Field, ...]  # those of several dimensions

    @classmethod
    def of(cls, stage: Stage) -> _Unpacker:
        form, places, count = "<", list[int | slice](), 0
        for field in stage.outputs:
            form += f"{span(stage.out_dtype, field.name).offset - struct.calcsize(form)}x"
            form += f"{field.count or 1}{_CODES[field.type]}"
            places.append(count if field.count is None else slice(count, count + field.count))
            count += field.count or 1
        matrices = tuple(field for field in stage.outputs if field.dimensions)
        return cls(tuple(field.name for field in stage.outputs), tuple(places), struct.Struct(form), matrices)

    def read(self, value: bytes, into: dict[str, Any]) -> None:
        numbers = list(self.packing.unpack_from(value))
        for name, place in zip(self.names, self.places, strict=True):
            into[name] = numbers[place]
        for field in self.matrices:
            into[field.name] = nested(field, into[field.name])


@dataclass(frozen=True)
class _Judged:
    """What `Records` made of a frame."""

    delivered: list[bytes | None]  # by stage
    ballots: list[list[slice]]  # by stage: where the values are, of the voters that had one
    config: Values | None  # after the frame
    config_bytes: bytes


class OutputReader:
    """Follows one mission after another. `start` comes before each."""

    def __init__(self, layout: Layout) -> None:
        self._layout, stages, record = layout, layout.experiment.stages, layout.record
        self._unpackers = [_Unpacker.of(stage) for stage in stages]
        self._initial = []
        for stage in stages:
            value = np.zeros(1, stage.out_dtype)
            for field in stage.outputs:
                value[field.name] = field.initial
            self._initial.append(value.tobytes())
        #: By stage: the offset of each ballot's vote in a frame's records, and where its value is.
        self._ballots: list[list[tuple[int, slice]]] = [[] for _ in stages]
        control = []
        for start in range(0, layout.experiment.cluster.nodes * record.itemsize, record.itemsize):
            for turn in (*(f"stage{k}" for k in range(len(stages))), "output"):
                control += [start + span(record, turn, "head", name).offset for name in ("role", "fate")]
                for k, ballots in enumerate(self._ballots):
                    if f"stage{k}" in (record[turn].names or ()):
                        vote, at = (span(record, turn, f"stage{k}", name) for name in ("vote", "value"))
                        control.append(start + vote.offset)
                        ballots.append((start + vote.offset, slice(start + at.offset, start + at.offset + at.size)))
            if layout.missions:
                config = span(record, "config")
                control += range(start + config.offset, start + config.offset + config.size)
        self._control = itemgetter(*control)
        self._cache: dict[tuple[bytes, tuple[int, ...]], _Judged] = {}
        self.start()

    def start(self) -> None:
        self._held = list(self._initial)
        self._config: Values | None = None
        self._config_bytes = b""

    def take(self, records: Values, raw: bytes) -> tuple[python.Values, frozenset[str]]:
        """From a frame's records, and their bytes: the last delivered outputs, and the names of those that are old."""
        key = self._config_bytes, self._control(raw)
        judged = self._cache.get(key)
        values = None if judged is None else _unanimous(judged, raw)
        if judged is None or values is None:
            judged = self._judge(records, raw)
            if _unanimous(judged, raw) is not None:
                if len(self._cache) >= _MOST_CACHED:
                    self._cache.clear()
                self._cache[key] = judged
            values = judged.delivered
        self._config, self._config_bytes = judged.config, judged.config_bytes
        outputs, missing = python.Values(), list[str]()
        for k, (value, unpacker) in enumerate(zip(values, self._unpackers, strict=True)):
            if value is None:
                missing += unpacker.names
            else:
                self._held[k] = value
            unpacker.read(self._held[k], outputs)
        return outputs, frozenset(missing)

    def _judge(self, records: Values, raw: bytes) -> _Judged:
        frame = Records(self._layout, records, self._config)
        delivered = [frame.delivered(k) for k in range(len(self._ballots))]
        config = frame.config_after if self._layout.missions else None
        return _Judged(
            [value.tobytes() if found[0] else None for found, value in delivered],
            [[value for vote, value in ballots if raw[vote] == Vote.VALUE] for ballots in self._ballots],
            config,
            b"" if config is None else config.tobytes(),
        )


def _unanimous(judged: _Judged, raw: bytes) -> list[bytes | None] | None:
    """What each stage delivered in a frame whose control bytes are those of `judged`; None if voters differ in it."""
    values: list[bytes | None] = []
    for delivered, ballots in zip(judged.delivered, judged.ballots, strict=True):
        different = {raw[place] for place in ballots}
        if len(different) > 1:
            return None
        values.append(None if delivered is None else different.pop())
    return values
