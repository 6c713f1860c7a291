"""From the trials that failed on the host to findings: made simple, confirmed on the node, grouped and bounded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from siftrig import seeds
from siftrig.campaign.rig import Runner
from siftrig.campaign.search import keys
from siftrig.campaign.search.boxes import Box, Growth
from siftrig.campaign.search.lines import line_finder
from siftrig.campaign.search.simplify import simplified
from siftrig.campaign.search.space import Keys, Space
from siftrig.campaign.search.trials import Cause, Failure, TracedRig, batch_trials, fly
from siftrig.frame.formatting import plain, shaped
from siftrig.measure.judge.compare import Values
from siftrig.measure.stats.intervals import exact_lower
from siftrig.measure.summary.search_types import FindingEntry, LineEntry, RegionEntry, SideEntry
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Outcome

MOST_FINDINGS = 24
_MOST_EXAMINED = 40
#: Each bound takes this share of the risk. So all of them hold together, and it costs a bound a few percent.
_SHARE_OF_RISK = 1e-3
_SAMPLED_FRAMES = 100_000
_MOST_SIDES, _POINTS = 12, 240


@dataclass(frozen=True)
class _Confirmed:
    cause: Cause  # on the host
    failure: Failure  # on the node
    trial: Keys
    inputs: Values  # up to the frame that fails
    box: Box


def _causes(tally: Tally) -> list[tuple[Cause, keys.CandidateSample]]:
    """One candidate for each cause in each space, the worst first. Episodes may differ in the sites that they list."""
    found: list[tuple[Cause, keys.CandidateSample]] = []
    for sample in sorted(keys.candidates(tally), key=lambda sample: len(sample["sites"])):
        cause = Cause(Failure(*sample["failure"]), tuple(sample["sites"]))
        alike = (known for known, other in found if (known.failure, other["space"]) == (cause.failure, sample["space"]))
        if not any(set(known.sites) & set(cause.sites) for known in alike):
            found.append((cause, sample))
    return sorted(found, key=lambda each: _worst_first(each[0].failure))


def _worst_first(failure: Failure) -> tuple[int, ...]:
    return -failure.outcome, -failure.erred.bit_count(), failure.stage, failure.erred


@dataclass(frozen=True)
class Examiner:
    node: Runner
    host: TracedRig
    spaces: Sequence[Space]
    mission_frames: int  # of the experiment as it is run

    def examine(self, tally: Tally) -> None:
        """Enters the findings, in place of any earlier ones."""
        length, causes, confirmed = self.host.experiment.mission_frames, _causes(tally), list[_Confirmed]()
        passing = [
            self.spaces[each["space"]].inputs(keys.keys_of(each, length)) for each in tally.sampled(keys.PASSING)
        ]
        for number, (cause, sample) in enumerate(causes[:_MOST_EXAMINED]):
            space, trial = self.spaces[sample["space"]], keys.keys_of(sample, length)
            test = partial(self.host.first_showing, space, cause=cause)
            for each in (simplified(space, trial, test), trial):
                if found := self._confirm(space, each, cause.failure):
                    growth = Growth(space, trial, test, self._rng("box", number))
                    confirmed.append(_Confirmed(cause, found[0], trial, found[1], growth.grown()))
                    passing += map(space.inputs, growth.near_misses[:16])
                    break
        findings = sorted(self._grouped(confirmed, passing), key=lambda each: each[0]) if confirmed else []
        tally.samples[keys.FINDINGS.name] = [
            keys.FindingSample(frame=number, finding=finding, inputs=inputs.tobytes().hex())
            for number, (_, finding, inputs) in enumerate(findings[:MOST_FINDINGS])
        ]
        tally.peaks[keys.REFUTED.name] = len(causes[:_MOST_EXAMINED]) - len(confirmed)
        tally.peaks[keys.LEFT_OUT.name] = len(causes[_MOST_EXAMINED:]) + len(findings[MOST_FINDINGS:])

    def _rng(self, purpose: str, number: int) -> np.random.Generator:
        return seeds.generator(self.node.rig.seed, f"search/{purpose}", number)

    def _confirm(self, space: Space, trial: Keys, failure: Failure) -> tuple[Failure, Values] | None:
        """How the stage errs on the node, if it does, and the inputs up to that."""
        judged = fly(self.node, inputs := space.inputs(trial))
        if (shows := judged.shows(failure)[0]).any():
            return failure, inputs[: shows.argmax() + 1]
        frame, outcome, erred = (int(column[0]) for column in judged.worst(failure.stage))
        return (Failure(failure.stage, outcome, erred), inputs[: frame + 1]) if outcome else None

    def _grouped(
        self, confirmed: list[_Confirmed], passing: list[Values]
    ) -> Iterator[tuple[tuple[float, ...], FindingEntry, Values]]:
        """One finding for each failure and set of lines: the one with the greatest bound. Each has its rank."""
        length, groups = self.host.experiment.mission_frames, dict[object, tuple[_Confirmed, FindingEntry]]()
        passing += [
            space.inputs(space.ordinary(self._rng("ordinary", 0), -(-512 // length), length)) for space in self.spaces
        ]
        trials = np.concatenate(passing, dtype=passing[0].dtype)
        with line_finder(self.node, [each.failure for each in confirmed], trials) as finder:
            for number, each in enumerate(confirmed):
                finding = self._finding(each, finder.of(each.failure, each.inputs), number)
                group = each.failure, tuple((line["file"], line["line"]) for line in finding["lines"])
                if group not in groups or finding["p_at_least"] > groups[group][1]["p_at_least"]:
                    groups[group] = each, finding
        for each, finding in groups.values():
            yield (*_worst_first(each.failure), -finding["p_at_least"]), finding, each.inputs

    def _finding(self, found: _Confirmed, lines: list[LineEntry], number: int) -> FindingEntry:
        experiment, failure, box = self.host.experiment, found.failure, found.box
        stage, length = experiment.stages[failure.stage], experiment.mission_frames
        count = min(2000, max(100, _SAMPLED_FRAMES // length)) if box.weight else 0
        rng, size, failed, system_failed = self._rng("bound", number), batch_trials(self.node.rig), 0, 0
        for start in range(0, count, size):
            judged = fly(self.node, box.space.inputs(box.draw(rng, min(size, count - start))))
            failed += int(judged.shows(failure).any(axis=1).sum())
            if system := judged.evidence.system:
                system_failed += int((judged.shows(failure) & system.failed.reshape(-1, length)).any(axis=1).sum())

        def bound(events: int) -> float:
            """With memory, the box is of a mission's start, and only one frame of that mission is known to fail."""
            share = exact_lower(events, count, (1 - experiment.confidence) * _SHARE_OF_RISK)
            return box.weight * share / (self.mission_frames if length > 1 else 1)

        return {
            "stage": stage.name,
            "outcome": Outcome(failure.outcome).name.lower(),
            "pairs": [version.name for n, version in enumerate(stage.block.versions) if failure.erred >> n & 1],
            "inputs": shaped(found.inputs[-1], experiment),
            "before": [shaped(row, experiment) for row in found.inputs[:-1]],
            "p_at_least": bound(failed),
            "system_p_at_least": bound(system_failed) if self.node.system else None,
            "lines": lines,
            "region": self._region(found, count, failed, number),
        }

    def _region(self, found: _Confirmed, sampled: int, failed: int, number: int) -> RegionEntry:
        box, space = found.box, found.box.space
        places = sorted(box.narrowed.tolist(), key=box.chance_at)[:_MOST_SIDES]
        sides: list[SideEntry] = []
        for place in places:
            frame, at = divmod(place, len(space.axes))
            low, high = map(plain, space.axes[at].values(np.array([box.first.flat[place], box.last.flat[place]])))
            chance = box.chance_at(place) if space.weight else None
            sides.append({"input": space.axes[at].name, "frame": frame, "low": low, "high": high, "chance": chance})
        shown, around = np.array(places[:2], np.intp), Box(space, box.first.copy(), box.last.copy())
        for end, side in ((around.first, -1), (around.last, 1)):  # as much again on each side
            axes = shown % len(space.axes)
            low, high = (space.reals(each.flat[shown], axes) for each in (box.first, box.last))
            with np.errstate(over="ignore"):
                end.flat[shown] = space.keys((low if side < 0 else high) + side * np.maximum(high - low, 0), axes)
        trials = around.draw(self._rng("picture", number), _POINTS if len(shown) else 0)
        fails = self.host.first_showing(space, trials, found.cause) >= 0
        columns = [
            space.axes[at % len(space.axes)].reals(trials.reshape(len(trials), -1)[:, at]) for at in shown.tolist()
        ]
        points = np.column_stack(columns).tolist() if columns else []
        return {
            "sides": sides,
            "weight": box.weight,
            "sampled": sampled,
            "failed": failed,
            "failing": [point for point, fail in zip(points, fails, strict=True) if fail],
            "passing": [point for point, fail in zip(points, fails, strict=True) if not fail],
        }
