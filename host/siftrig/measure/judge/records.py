"""The nodes' records, looked up by role, and what their voters delivered."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from siftrig.frame.contract import VACANT, Fate, Vote
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values, consensus


@dataclass(frozen=True)
class Turn:
    """What the holder of one role recorded of a stage, or of the output step, in each frame."""

    record: Values  # zeros, where the role was vacant or its holder did not play it
    node: NDArray[np.intp] | int
    vacant: Mask | np.bool_

    def ballot(self, key: str) -> tuple[Mask, Values]:
        return self.record[key]["vote"] == Vote.VALUE.value, self.record[key]["value"]


def nibbles(words: NDArray[np.uint32], count: int) -> NDArray[np.intp]:
    """[frame, role] from a configuration's `holders` or `suspects`."""
    roles = np.arange(count)
    return (words[:, roles // 8] >> (roles % 8 * 4) & 0xF).astype(np.intp)


class Records:
    """Whole missions, or else frames of one mission with the configuration that held before them.

    A mission that its plant lost has zeros for the frames after that, and they are not `flown`. With `apart`, each
    row is a frame of a mission of its own, and `config_before` has a row for each.
    """

    def __init__(
        self,
        layout: Layout,
        records: Values,
        config_before: Values | None = None,
        *,
        flown: Mask | None = None,
        apart: bool = False,
    ) -> None:
        self.layout = layout
        self.raw = records
        self.per_mission = 1 if apart else min(layout.experiment.mission_frames, len(records))  # rows
        self.flown = np.ones(len(records), np.bool_) if flown is None else flown
        self._config_before = config_before
        self._turns: dict[tuple[str, int], Turn] = {}

    def __len__(self) -> int:
        return len(self.raw)

    @cached_property
    def _first_config(self) -> Values:
        if self._config_before is not None:
            return self._config_before
        config = np.zeros(1, self.layout.record["config"])
        for role in range(self.layout.experiment.width):
            config["holders"][0, role // 8] |= role << role % 8 * 4
            config["suspects"][0, role // 8] |= VACANT << role % 8 * 4
        return config

    @cached_property
    def config_after(self) -> Values:
        """The configuration that most nodes ended each frame with. Where they were split, the one before stands."""
        configs = np.ascontiguousarray(self.raw["config"])
        words = configs.view("<u4").reshape(*configs.shape, -1)
        reported = words.any(axis=2)
        votes = np.stack(
            [(words == words[:, [node]]).all(axis=2).sum(axis=1) for node in range(words.shape[1])], axis=1
        )
        votes *= reported
        winner = configs[np.arange(len(configs)), votes.argmax(axis=1)]
        return self.held(2 * votes.max(axis=1) > reported.sum(axis=1), winner, self._first_config)

    @cached_property
    def config_before(self) -> Values:
        return self.delayed(self.config_after, self._first_config)

    def held(self, fresh: Mask, values: Values, initial: Values) -> Values:
        """In each frame, the mission's latest fresh value so far."""
        rows = np.arange(len(self))
        latest = np.maximum.accumulate(np.where(fresh, rows, -1))
        result: Values = values[latest]
        stale = latest < rows - rows % self.per_mission
        result[stale] = initial if len(initial) == 1 else initial[stale]
        return result

    def delayed(self, values: Values, initial: Values) -> Values:
        """In each frame, the value of the frame before it in the mission."""
        result = np.roll(values, 1)
        result[:: self.per_mission] = initial
        return result

    @cached_property
    def _holders(self) -> NDArray[np.intp]:
        return nibbles(self.config_before["holders"], self.layout.experiment.width)

    def turn(self, key: str, role: int) -> Turn:
        if (key, role) not in self._turns:
            self._turns[key, role] = self._turn(key, role)
        return self._turns[key, role]

    def _turn(self, key: str, role: int) -> Turn:
        if not self.layout.missions:
            return Turn(self.raw[key][:, role], role, np.False_)
        vacant = self._holders[:, role] >= self.raw.shape[1]
        node = np.where(vacant, 0, self._holders[:, role])
        record = self.raw[key][np.arange(len(self)), node]
        record[vacant | (record["head"]["role"] != role + 1)] = np.zeros(1, record.dtype)
        return Turn(record, node, vacant)

    def output_voters(self) -> list[Turn]:
        return [self.turn("output", role) for role in range(self.layout.experiment.width)]

    def voters(self, k: int) -> list[Turn]:
        """The voters that consume stage k."""
        stages = self.layout.experiment.stages
        readers = [self.turn(f"stage{j}", role) for j in self.layout.readers(k) for role in range(stages[j].width)]
        return readers or self.output_voters()

    def delivered(self, k: int) -> tuple[Mask, Values]:
        """Where stage k delivered a result, and the result. A silent node's output voter delivers nothing."""
        turns, last = self.voters(k), not self.layout.readers(k)
        ballots = [turn.ballot(f"stage{k}") for turn in turns]
        if last:
            for (has, _), turn in zip(ballots, turns, strict=True):
                has &= turn.record["head"]["fate"] != Fate.LOST.value
        return consensus(self.layout.experiment.stages[k].outputs, ballots, sum(~turn.vacant for turn in turns))

    def remembered(self, k: int) -> tuple[Mask, Values]:
        """What the output voters made of stage k, which is what `previous.` holds in the next frame."""
        turns = self.output_voters()
        ballots = [turn.ballot(f"stage{k}") for turn in turns]
        return consensus(self.layout.experiment.stages[k].outputs, ballots, sum(~turn.vacant for turn in turns))
