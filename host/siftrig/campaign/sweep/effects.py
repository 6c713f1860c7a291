"""An upset's effect on a frame: the errors that the judge finds with it, and does not find without it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.sweep.keys import STAGE_EVENTS, events
from siftrig.experiment.model import Experiment
from siftrig.measure.judge import effects
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict
from siftrig.measure.tally.keys import Outcome


def errors_in(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.bool_]:
    """[frame, column]: each of the `events`, and then whether each node erred."""
    columns = []
    for verdict in verdicts:
        columns += [verdict.failed, verdict.undetected]
        columns += [verdict.parts[version.name].erred for version in verdict.stage.block.versions]
    return np.column_stack([*columns, effects.erring_nodes(records, verdicts)])


class FaultEffects:
    """Numbers each different effect that it is shown. Effect 0 is none."""

    def __init__(self, experiment: Experiment) -> None:
        names = events(experiment)
        self._failed, self._undetected = (
            [names.index(f"{stage.name}/{event}") for stage in experiment.stages] for event in STAGE_EVENTS
        )
        self._numbers = {bytes(len(names) + experiment.cluster.nodes): 0}
        #: [effect, event]
        self.events = np.zeros((1, len(names)), np.bool_)
        #: [effect]: its `Outcome`
        self.outcomes = np.array([Outcome.NO_EFFECT])

    def numbers(self, errors: NDArray[np.bool_], fault_free: NDArray[np.bool_]) -> NDArray[np.int64]:
        """The effect in each row of `errors_in`, given the row of the same frame without an upset."""
        new = np.ascontiguousarray(errors & ~fault_free)
        kinds, back = np.unique(new.view(f"V{new.shape[1]}")[:, 0], return_inverse=True)
        return np.array([self._number(kind.tobytes()) for kind in kinds], np.int64)[back]

    def _number(self, effect: bytes) -> int:
        if effect not in self._numbers:
            self._numbers[effect] = len(self._numbers)
            row = np.frombuffer(effect, np.bool_)
            worst = [row[self._undetected].any(), row[self._failed].any()]
            self.events = np.vstack([self.events, row[: self.events.shape[1]]])
            self.outcomes = np.append(
                self.outcomes, np.select(worst, [Outcome.UNDETECTED, Outcome.DETECTED], Outcome.MASKED)
            )
        return self._numbers[effect]
