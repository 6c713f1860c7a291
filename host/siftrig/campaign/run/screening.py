"""Spares the judge the frames in which nothing went wrong, which on a fast target would take most of the time.

It is for independent frames without faults. The judge is shown one frame in which nothing erred. Another frame counts
just as that one does if its records are the same but for their values, its voters all arrived at the very same ones,
and each result is right. The target checks the first two, and the judge's own comparison the third. Every other frame
goes to the judge, with the records that it gave.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign import probe
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig, Runner
from siftrig.campaign.work import ShardRunner, Underway
from siftrig.errors import BadInput
from siftrig.faults.plan import Plan, fault_free_commands
from siftrig.frame.contract import Status, Vote
from siftrig.frame.feedback import member
from siftrig.frame.layout import Layout, span
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.effects import erring_nodes
from siftrig.measure.judge.system import Known
from siftrig.measure.tally.counts import Tally, sample_limit
from siftrig.measure.tally.evidence import Evidence
from siftrig.measure.tally.keys import StageKeys
from siftrig.measure.tally.writer import TallyWriter
from siftrig.stimulus.frames import Drawn
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.choose import choose
from siftrig.targets.trace import Batch, Screen, Trace

_CANDIDATES = 9
_IN_A_BATCH = 6  # times as many frames as the judge takes at once, since less is done with each
_MOST_BATCHES = 8  # whose other frames wait to be judged together


def can_screen(rig: Rig) -> bool:
    experiment, layout = rig.experiment, rig.layout
    plain = not (layout.missions or layout.relayed or experiment.faults or experiment.strata or rig.stimulus.exhaustive)
    return plain and Capability.SCREENING in choose(rig.target).capabilities


@dataclass(frozen=True)
class _Pattern:
    screen: Screen
    delivered: list[int]  # by stage: which of the screen's values it is
    results: list[list[int]]  # by stage: which are its versions' and blocks'

    @classmethod
    def of(cls, layout: Layout, records: Values) -> _Pattern | None:
        """From the [node] records of a frame without an error. None if a voter dissented."""
        pattern = compare.words(records.copy())
        mask, stages = np.full_like(pattern, 2**32 - 1), layout.experiment.stages
        equal, inputs, values = (
            list[tuple[tuple[int, int], ...]](),
            list[tuple[int, int, int]](),
            list[tuple[int, int, np.dtype[np.void]]](),
        )
        delivered, results = dict[int, int](), [list[int]() for _ in stages]
        turns = [(f"stage{k}", layout.read_by(stage)) for k, stage in enumerate(stages)] + [
            ("output", layout.output_sources)
        ]
        for node, record in enumerate(records):
            for k, (key, sources) in enumerate(turns):
                for source in sources:
                    if record[key][source.key]["dissent"]:
                        return None
                    if record[key][source.key]["vote"] != Vote.VALUE or source.kind == "previous":
                        continue
                    at, size = span(layout.record, key, source.key, "value").offset // 4, source.dtype.itemsize // 4
                    mask[node, at : at + size] = 0
                    if source.kind == "inputs":
                        inputs += [(node, at + n, n) for n in range(size)]
                    elif source.stage in delivered:
                        other, there, _ = values[delivered[source.stage]]
                        equal += [((node, at + n), (other, there + n)) for n in range(size)]
                    else:
                        delivered[source.stage] = len(values)
                        values.append((node, at, source.dtype))
                for n, run in enumerate(record[key]["runs"] if k < len(stages) else ()):
                    if run["status"] == Status.OK:
                        at = (
                            span(layout.record, key, "runs").offset + n * run.itemsize + span(run.dtype, "value").offset
                        ) // 4
                        mask[node, at : at + stages[k].out_dtype.itemsize // 4] = 0
                        results[k].append(len(values))
                        values.append((node, at, stages[k].out_dtype))
        pairs = np.array(equal, np.intp).reshape(-1, 2, 2), np.array(inputs, np.intp).reshape(-1, 3)
        return cls(
            Screen(mask, pattern & mask, *pairs, tuple(values)), [delivered[k] for k in range(len(stages))], results
        )


class _Screener:
    def __init__(self, runner: Runner, pattern: _Pattern, drawn: Drawn, records: Values) -> None:
        """`drawn` and `records` are of one frame that fits the pattern."""
        self._runner, self._pattern, self._layout = runner, pattern, runner.rig.layout
        self._commands = fault_free_commands(self._layout, 0, 1)
        evidence, self._one = runner.judged(0, drawn, Plan(self._commands), Trace(records)), Tally()
        evidence.count(self._one)
        self._usual = [compare.words(verdict.inputs) for verdict in evidence.verdicts]

    @classmethod
    def learn(cls, runner: Runner, evidence: Evidence) -> _Screener | None:
        """From the commonest pattern among the first few frames in which nothing erred, if there are any."""
        verdicts, layout = evidence.verdicts, runner.rig.layout
        wrong = [erring_nodes(evidence.records, verdicts).any(axis=1), *(v.failed | v.inherited for v in verdicts)]
        wrong += [evidence.system.failed] if evidence.system else []
        found, counts = dict[bytes, tuple[_Pattern, int]](), Counter[bytes]()
        for row in np.flatnonzero(~np.logical_or.reduce(wrong))[:_CANDIDATES].tolist():
            if pattern := _Pattern.of(layout, evidence.trace.records[row]):
                found.setdefault(key := pattern.screen.pattern.tobytes(), (pattern, row))
                counts[key] += 1
        for key, _ in counts.most_common(1):
            pattern, row = found[key]
            return cls(runner, pattern, _taken(evidence.drawn, np.array([row])), evidence.trace.records[[row]])
        return None

    def run(self, frames: range, size: int, tally: Tally) -> tuple[int, int]:
        """Runs and counts the first few batches of these frames. Gives how many frames, and how many were judged."""
        rig, part = self._runner.rig, Tally()  # so that an error leaves nothing half counted
        numbers, draws, records = list[NDArray[np.intp]](), list[Drawn](), list[NDArray[np.uint32]]()
        done = waiting = 0
        while done < min(len(frames), _MOST_BATCHES * _IN_A_BATCH * size) and waiting < size:
            first, count = frames.start + done, min(_IN_A_BATCH * size, len(frames) - done)
            drawn = rig.stimulus.draw(rig.seed, first, count)
            commands = np.broadcast_to(self._commands, (count, self._commands.shape[1]))
            trace = self._runner.session.run(Batch(first, commands, drawn.inputs, screen=self._pattern.screen))
            rows = np.flatnonzero(~self._plain(drawn, trace, part, tally))
            numbers.append(first + rows)
            draws.append(_taken(drawn, rows))
            records.append(trace.records.T.view("<u4").reshape(commands.shape[1], count, -1).take(rows, axis=1))
            done, waiting = done + count, waiting + len(rows)
        if waiting:
            raw = np.concatenate(records, axis=1).view(self._layout.record)[..., 0].T
            inputs, truth = _joined([each.inputs for each in draws]), draws[0].truth
            drawn = Drawn(inputs, None, {name: _joined([each.truth[name] for each in draws]) for name in truth})
            evidence = self._runner.judged(frames.start, drawn, Plan(self._commands), Trace(raw))
            replace(evidence, numbers=np.concatenate(numbers)).count(tally)
        tally.add_alike(self._one, done - waiting)
        tally.add(part)
        return done, waiting

    def _plain(self, drawn: Drawn, trace: Trace, part: Tally, tally: Tally) -> Mask:
        """The frames that count as the pattern's own does. It also enters their distinct inputs."""
        assert trace.fits is not None
        runner, experiment, pattern = self._runner, self._layout.experiment, self._pattern
        plain, known, every = trace.fits, list[Known](), np.ones(len(trace.fits), np.bool_)
        delivered = {stage.name: trace.values[n] for stage, n in zip(experiment.stages, pattern.delivered, strict=True)}
        try:
            for k, stage in enumerate(experiment.stages):
                given = np.zeros(len(plain), stage.in_dtype)
                for read in stage.reads:
                    source = drawn.inputs if read.stage is None else delivered[read.stage]
                    member(given, read)[...] = read.field.initial if read.previous else source[read.field.name]
                compare.words(given)[np.flatnonzero(~plain)] = self._usual[k]  # theirs may be senseless
                value = delivered[stage.name]
                truth = (
                    runner.oracles[stage.name](given, every)
                    if stage.name in runner.oracles
                    else drawn.truth.get(stage.name, value)
                )
                is_right = compare.agree if stage.oracle is None else compare.right
                for result in (value, *(trace.values[n] for n in pattern.results[k])):
                    plain &= is_right(stage.outputs, result, truth)
                known.append(Known(given, truth, every))
            if runner.system is not None:
                chain = runner.system.chain(drawn.inputs, every, known, drawn.truth)
                for fields, value, truth in zip(experiment.system_outputs, delivered.values(), chain, strict=True):
                    plain &= compare.right(fields, value, truth) if fields else True
        except BadInput:  # an oracle has failed, which the judge will find and report
            return ~every
        for stage, each in zip(experiment.stages, known, strict=True):
            if not tally.has_many(key := StageKeys(stage.name).inputs):
                TallyWriter(part, 0, 1).distinct(key, each.inputs, plain)
        return plain


def _taken(drawn: Drawn, rows: NDArray[np.intp]) -> Drawn:
    return Drawn(drawn.inputs.take(rows), None, {name: truth.take(rows) for name, truth in drawn.truth.items()})


def _joined(parts: list[Values]) -> Values:
    return np.concatenate([compare.words(part) for part in parts]).view(parts[0].dtype)[:, 0]


@dataclass(frozen=True)
class ScreenedFrames(Missions):
    @contextmanager
    def open(self, workdir: Path) -> Iterator[ShardRunner]:
        samples = [StageKeys(stage.name).clean_frames for stage in self.rig.experiment.stages]
        with self.rig.open(SessionOptions(workdir)) as runner:

            def run_shard(shard: range, tally: Tally, _underway: Underway) -> Iterator[int]:
                size, screener, worthwhile = self.batch_frames, None, True
                while shard:
                    if screener is not None and worthwhile:
                        done, judged = screener.run(shard, size, tally)
                        worthwhile = 2 * judged < done
                    else:
                        evidence, done = runner.missions(shard.start, min(size, len(shard))), min(size, len(shard))
                        evidence.count(tally)
                        if (
                            worthwhile
                            and done < len(shard)
                            and all(len(tally.sampled(key)) >= sample_limit(key.name) for key in samples)
                        ):
                            screener = _Screener.learn(runner, evidence)
                            worthwhile = screener is not None
                        if shard.start == 0:
                            probe.probe_detection(runner, evidence.drawn.inputs[:1].copy(), tally)
                    shard = shard[done:]
                    yield done

            yield run_shard
