"""The harm that an upset does to a frame: the errors that the judge finds with it, and does not find without it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Experiment
from siftrig.measure.judge import effects
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import StageVerdict

#: The events that are counted for each stage, before one for each of its pairs.
STAGE_EVENTS = ("failed", "undetected")


def events(experiment: Experiment) -> list[str]:
    """A sweep's tally numbers events by their places in this list."""
    return [
        f"{stage.name}/{name}"
        for stage in experiment.stages
        for name in (*STAGE_EVENTS, *(f"pair/{version.name}" for version in stage.block.versions))
    ]


def errors_in(records: Records, verdicts: list[StageVerdict]) -> NDArray[np.bool_]:
    """[frame, column]: each of the `events`, and then whether each node erred."""
    columns = []
    for verdict in verdicts:
        columns += [verdict.failed, verdict.undetected]
        columns += [verdict.parts[version.name].erred for version in verdict.stage.block.versions]
    return np.column_stack([*columns, effects.erring_nodes(records, verdicts)])


class Harms:
    """Numbers each different harm that it is shown. Harm 0 is none."""

    def __init__(self, experiment: Experiment) -> None:
        names = events(experiment)
        self._failed, self._undetected = (
            [names.index(f"{stage.name}/{event}") for stage in experiment.stages] for event in STAGE_EVENTS
        )
        self._numbers = {bytes(len(names) + experiment.cluster.nodes): 0}
        #: [harm, event]
        self.events = np.zeros((1, len(names)), np.bool_)
        #: [harm]: an index into FAULT_OUTCOMES
        self.outcomes = np.array([effects.NO_EFFECT])

    def numbers(self, errors: NDArray[np.bool_], fault_free: NDArray[np.bool_]) -> NDArray[np.int64]:
        """The harm in each row of `errors_in`, given the row of the same frame without an upset."""
        new = np.ascontiguousarray(errors & ~fault_free)
        kinds, back = np.unique(new.view(f"V{new.shape[1]}")[:, 0], return_inverse=True)
        return np.array([self._number(kind.tobytes()) for kind in kinds], np.int64)[back]

    def _number(self, harm: bytes) -> int:
        if harm not in self._numbers:
            self._numbers[harm] = len(self._numbers)
            row = np.frombuffer(harm, np.bool_)
            worst = [row[self._undetected].any(), row[self._failed].any()]
            self.events = np.vstack([self.events, row[: self.events.shape[1]]])
            self.outcomes = np.append(
                self.outcomes, np.select(worst, [effects.UNDETECTED, effects.DETECTED], effects.MASKED)
            )
        return self._numbers[harm]
