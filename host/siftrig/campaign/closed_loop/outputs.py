"""What the nodes deliver, a frame at a time, for a plant that can't wait for the end of the mission.

`Records` decides that, but takes long over a single frame. Nearly always the voters that spoke agree to the byte and
the configuration stands, and then the answer is read straight from the record. Every other frame goes to `Records`.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from siftrig.experiment.model import Stage
from siftrig.frame.contract import Fate, Vote
from siftrig.frame.layout import Layout, span
from siftrig.measure.judge.compare import Values
from siftrig.measure.judge.records import Records, nibbles
from siftrig.stimulus import python

_VALUE, _LOST = Vote.VALUE.value, Fate.LOST.value
_CODES = {"bool": "?", "f32": "f", "f64": "d"} | {
    f"{sign}{bits}": code
    for sign, codes in (("i", "bhiq"), ("u", "BHIQ"))
    for bits, code in zip((8, 16, 32, 64), codes, strict=True)
}

#: Where in a frame's records a voter has its role, its fate, its vote and its value; and what that role must be.
_Seat = tuple[int, int, int, slice, int]


@dataclass(frozen=True)
class _Outputs:
    """Turns the bytes of a stage's outputs into Python's numbers and lists."""

    names: tuple[str, ...]
    places: tuple[int | slice, ...]
    packing: struct.Struct

    @classmethod
    def of(cls, stage: Stage) -> _Outputs:
        form, places, count = "<", list[int | slice](), 0
        for field in stage.outputs:
            form += f"{span(stage.out_dtype, field.name).offset - struct.calcsize(form)}x"
            form += f"{field.count or 1}{_CODES[field.type]}"
            places.append(count if field.count is None else slice(count, count + field.count))
            count += field.count or 1
        return cls(tuple(field.name for field in stage.outputs), tuple(places), struct.Struct(form))

    def read(self, value: bytes, into: dict[str, Any]) -> None:
        numbers = list(self.packing.unpack_from(value))
        for name, place in zip(self.names, self.places, strict=True):
            into[name] = numbers[place]


class Delivery:
    """Follows one mission after another. `start` comes before each."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        experiment, size = layout.experiment, layout.record.itemsize
        self._outputs = [_Outputs.of(stage) for stage in experiment.stages]
        self._last = [not layout.readers(k) for k in range(len(experiment.stages))]
        self._configs: list[slice] = []
        if layout.missions:
            config = span(layout.record, "config")
            starts = [node * size + config.offset for node in range(experiment.cluster.nodes)]
            self._configs = [slice(start, start + config.size) for start in starts]
        self._seating: dict[bytes, list[list[_Seat]]] = {}
        blank = np.zeros((1, experiment.cluster.nodes), layout.record)
        self._first = Records(layout, blank).config_before if layout.missions else None
        self._initial: dict[str, bytes] = {}
        for stage in experiment.stages:
            value = np.zeros(1, stage.out_dtype)
            for field in stage.outputs:
                value[field.name] = field.initial
            self._initial[stage.name] = value.tobytes()
        self.start()

    def start(self) -> None:
        self._held = list(self._initial.values())
        self._adopt(self._first)

    def take(self, records: Values, raw: bytes) -> tuple[python.Values, frozenset[str]]:
        """From a frame's records, and their bytes: the last delivered outputs, and the names of those that are old."""
        outputs, missing, judged = python.Values(), list[str](), None
        for k, seats in enumerate(self._seats):
            last = self._last[k]
            said = [
                raw[value]
                for role, fate, vote, value, right_role in seats
                if raw[vote] == _VALUE
                and (raw[role] == right_role or self._config is None)
                and not (last and raw[fate] == _LOST)
            ]
            if 2 * len(said) <= len(seats):
                missing += self._outputs[k].names
            elif said.count(said[0]) == len(said):
                self._held[k] = said[0]
            else:
                judged = judged or Records(self._layout, records, self._config)
                delivered, voted = judged.delivered(k)
                if delivered[0]:
                    self._held[k] = voted.tobytes()
                else:
                    missing += self._outputs[k].names
            self._outputs[k].read(self._held[k], outputs)
        configs = [raw[place] for place in self._configs]
        if 2 * configs.count(self._config_bytes) < len(configs) - configs.count(bytes(len(self._config_bytes))):
            self._adopt((judged or Records(self._layout, records, self._config)).config_after)
        return outputs, frozenset(missing)

    def _adopt(self, config: Values | None) -> None:
        self._config, self._config_bytes = config, b"" if config is None else config.tobytes()
        if self._config_bytes not in self._seating:
            if len(self._seating) > 1000:
                self._seating.clear()
            self._seating[self._config_bytes] = [self._voters(k) for k in range(len(self._outputs))]
        self._seats = self._seating[self._config_bytes]

    def _voters(self, k: int) -> list[_Seat]:
        layout, experiment = self._layout, self._layout.experiment
        holders = list(range(experiment.width))
        if self._config is not None:
            holders = nibbles(self._config["holders"], experiment.width)[0].tolist()
        turns = [(f"stage{j}", experiment.stages[j].width) for j in layout.readers(k)] or [("output", experiment.width)]
        seats = []
        for key, width in turns:
            role, fate = (span(layout.record, key, "head", name).offset for name in ("role", "fate"))
            vote, value = (span(layout.record, key, f"stage{k}", name) for name in ("vote", "value"))
            for number, node in enumerate(holders[:width]):
                if node < experiment.cluster.nodes:
                    at = node * layout.record.itemsize
                    place = slice(at + value.offset, at + value.offset + value.size)
                    seats.append((at + role, at + fate, at + vote.offset, place, number + 1))
        return seats
