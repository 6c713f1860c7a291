"""A stage's failure matrix, for `siftrig analyze`.

That takes each row as an independent draw on which every version was tried, and the file has no way to say otherwise.
So only such rows are ever written: where a run has none, the answer is a refusal that says how to get them.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from siftrig.errors import BadInput
from siftrig.experiment.model import Stage
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.tally.keys import StageKeys
from siftrig.store.run import StoredRun
from siftrig.wording import counted, listed


@dataclass(frozen=True)
class Matrix:
    names: tuple[str, ...]
    patterns: Counter[int]  # bit i of a pattern says that names[i] failed
    caveats: list[str]  # what its reader must be told


def _stratum(run: StoredRun, name: str | None) -> int:
    names = [stratum.name for stratum in run.experiment.strata]
    if name in names:
        return names.index(name)
    if name is not None:
        raise BadInput(f"the run has no stratum {name!r}", f"It has {listed(names)}." if names else "It has no strata.")
    if len(names) > 1:
        cause = "the run's strata were not sampled as they are used, and a matrix has no weights"
        raise BadInput(cause, f"Write one at a time with --stratum. They are {listed(names)}.")
    return 0


def _caveats(run: StoredRun, stage: Stage, stratum: str | None) -> list[str]:
    experiment, caveats = run.experiment, []
    if experiment.mission_frames > 1:
        caveats.append(
            "Frames of one mission are not independent, so a case is a whole mission: 1 means that the pair erred in "
            "any of its frames. Chances from it are per mission, and two that failed need not have done so at once."
        )
    if stratum is not None:
        caveats.append(f"It holds only the stratum {stratum}, so its rates are not those of real use as a whole.")
    if experiment.faults:
        caveats.append("Faults were injected, and the errors that they caused are in it.")
    if inherited := run.tally.histogram(StageKeys(stage.name).inherited).total():
        caveats.append(f"It leaves out {counted(inherited, 'frame')} in which a stage that it reads had failed.")
    if run.settings["sequential"] or run.settings["first_planned"] != run.done:
        caveats.append("The run could stop on its results, so intervals from it may cover less often than stated.")
    return caveats


def matrix_of(run: StoredRun, stage: Stage, stratum: str | None = None) -> Matrix:
    chosen, missions = _stratum(run, stratum), run.experiment.mission_frames > 1
    if stage.oracle is None:
        cause = f"{stage.name} has no oracle, so versions that share a wrong result are not seen to fail"
        raise BadInput(cause, "A matrix would hide just what it is meant to show. Give the stage an `oracle`.")
    found = Patterns.of(stage, run.tally, missions=missions)
    rows = Patterns(found.names, {key: cases for key, cases in found.rows.items() if key[0] == chosen})
    if not rows.cases:
        raise BadInput(f"the run has no frame of {stage.name}" + (f" in {stratum}" if stratum else ""), "Run more.")
    if not rows.complete:
        cause = f"not every version of {stage.name} ran in every frame, and frames in which all did are no fair sample"
        hint = "Measure the versions in a run with `scheme: nvp`, no nested blocks and `mission_frames: 1`."
        raise BadInput(cause, hint)
    patterns = Counter({erred: cases for (_, _, erred), cases in rows.rows.items()})
    return Matrix(rows.names, patterns, _caveats(run, stage, stratum))
