"""An upset's effect on a frame: the errors that the judge finds with it, and does not find without it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.sweep.keys import STAGE_EVENTS, events
from siftrig.experiment.model import Experiment
from siftrig.measure.judge import effects
from siftrig.measure.judge.compare import Mask
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally.keys import Outcome


def errors_in(records: Records, verdicts: list[StageVerdict]) -> Mask:
    """[frame, column]: each of the `events`, and then whether each node erred."""
    columns = []
    for verdict in verdicts:
        columns += [verdict.failed, verdict.undetected]
        columns += [verdict.parts[version.name].erred for version in verdict.stage.block.versions]
    return np.column_stack([*columns, effects.erring_nodes(records, verdicts)])


def alarms_in(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.uint32]:
    """[frame, stage]: what the nodes themselves saw. Bit 0 is no result; the rest are what they passed over."""
    columns = [verdict.detected.astype(np.uint32) for verdict in verdicts]
    for k, column in enumerate(columns):
        for turn in records.voters(k):
            column |= turn.record[f"stage{k}"]["dissent"].astype(np.uint32) << 1
        for judged in verdicts[k].parts.values():  # within one node, a failure or a refusal takes the place of dissent
            column |= effects.was_passed_over(judged).astype(np.uint32) << 31
    return np.column_stack(columns)


def distinct_rows(rows: NDArray[np.uint8]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of each different row of bytes, and which of those each row is."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // 8) * 8), np.uint8)
    padded[:, : rows.shape[1]] = rows
    whole = padded.view("<u8" if padded.shape[1] == 8 else f"V{padded.shape[1]}")[:, 0]
    _, first, back = np.unique(whole, return_index=True, return_inverse=True)
    return first, back


class FaultEffects:
    """Numbers each different effect that it is shown. Effect 0 is none."""

    def __init__(self, experiment: Experiment) -> None:
        names = events(experiment)
        self._failed, self._undetected = (
            [names.index(f"{stage.name}/{event}") for stage in experiment.stages] for event in STAGE_EVENTS
        )
        self._numbers = {bytes(len(names) + experiment.cluster.nodes + 1): 0}
        #: [effect, event]
        self.events = np.zeros((1, len(names)), np.bool_)
        #: [effect]: its `Outcome`
        self.outcomes = np.array([Outcome.NO_EFFECT])
        #: [effect]: whether the nodes saw that something was wrong
        self.noticed = np.zeros(1, np.bool_)

    def numbers(self, new_errors: Mask, noticed: Mask) -> NDArray[np.int64]:
        """The effect in each row of `errors_in`, less what the same frame has without an upset."""
        rows = np.column_stack([new_errors, noticed & new_errors.any(axis=1)])
        first, back = distinct_rows(np.packbits(rows, axis=1))
        return np.array([self._number(row) for row in rows[first]], np.int64)[back]

    def _number(self, row: Mask) -> int:
        if (effect := row.tobytes()) not in self._numbers:
            self._numbers[effect] = len(self._numbers)
            worst = [row[self._undetected].any(), row[self._failed].any()]
            self.events = np.vstack([self.events, row[: self.events.shape[1]]])
            self.outcomes = np.append(
                self.outcomes, np.select(worst, [Outcome.UNDETECTED, Outcome.DETECTED], Outcome.MASKED)
            )
            self.noticed = np.append(self.noticed, row[-1])
        return self._numbers[effect]
