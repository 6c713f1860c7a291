"""Counts a stage's verdicts: its outcomes, its pairs' errors, its adjudicators' errors and its times."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.experiment.model import Block
from siftrig.frame.contract import Fate, PartFault, Status, Verdict
from siftrig.frame.layout import parts, spread
from siftrig.measure.judge import compare
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import PartVerdict, StageVerdict
from siftrig.measure.tally.keys import BlockKeys, FrameSample, Pattern, StageKeys, Total
from siftrig.measure.tally.writer import TallyWriter

_MOST_SAMPLED_INPUTS = 12


def count_stage(
    writer: TallyWriter,
    records: Records,
    k: int,
    verdict: StageVerdict,
    inputs: Values,
    tick_ns: tuple[float, ...] | None,
) -> None:
    keys, executed = StageKeys(verdict.stage.name), ~verdict.inherited
    writer.ratio(keys.failed, verdict.failed, executed)
    writer.ratio(keys.detected, verdict.detected, executed)
    writer.ratio(keys.undetected, verdict.undetected, executed)
    writer.tally.count(keys.inherited, Total(), np.count_nonzero(verdict.inherited & records.flown))
    writer.distinct(keys.inputs, verdict.inputs, executed)
    pairs = [verdict.parts[version.name] for version in verdict.stage.block.versions]
    errors = [pair.erred for pair in pairs]
    for pair, erred in zip(pairs, errors, strict=True):
        own = keys.pair(pair.part.name)
        writer.ratio(own.errors, erred, pair.counted)
        writer.ratio(own.voter_errors, erred & ~pair.fed, pair.counted)
        writer.ratio(own.program_errors, erred & pair.fed, pair.counted)
        if writer.chances is not None:
            writer.ratio(own.wrong, erred & _gave(pair, slice(None)), pair.counted)
        writer.count_mostly(own.status, _status(pair), pair.counted, Status.OK.value)
    _count_patterns(writer, verdict, pairs, errors)
    for block in verdict.stage.block.walk():
        if isinstance(block, Block):
            _count_block(writer, records, k, verdict, block)
    if tick_ns is not None:
        _count_times(writer, verdict, pairs, np.array(tick_ns))
    _sample(writer, verdict, errors, inputs)


def _status(judged: PartVerdict) -> NDArray[np.uint8]:
    """An upset can leave any byte in a record."""
    status: NDArray[np.uint8] = judged.run["status"]
    return status * (status <= max(Status).value)


def _gave(pair: PartVerdict, rows: slice | NDArray[np.intp]) -> Mask:
    """Where it sent a result, right or wrong."""
    sent = pair.turn.record["head"]["fate"][rows] != Fate.LOST.value
    return np.asarray(sent & (pair.run["status"][rows] == Status.OK.value))


def _bits(masks: list[Any]) -> NDArray[np.int64]:
    return sum((mask.astype(np.int64) << i for i, mask in enumerate(masks)), np.zeros(len(masks[0]), np.int64))


def _count_patterns(writer: TallyWriter, verdict: StageVerdict, pairs: list[PartVerdict], errors: list[Mask]) -> None:
    keys, executed = StageKeys(verdict.stage.name), ~verdict.inherited
    plain = executed & (writer.strata is None)
    for pair, erred in zip(pairs, errors, strict=True):
        plain &= pair.counted & ~erred
    writer.tally.count(keys.pattern, Pattern(0, (1 << len(pairs)) - 1, 0, 0), np.count_nonzero(plain))
    rows = np.flatnonzero(executed & ~plain)
    if len(rows):
        erring = _bits([mask[rows] for mask in errors])
        gave = [_gave(pair, rows) for pair in pairs]
        ran = _bits([pair.counted[rows] for pair in pairs])
        writer.count(keys.pattern, writer.stratum(rows), ran, erring, erring & ~_bits(gave))
    if writer.mission_frames > 1:
        name = keys.mission_pattern.name
        frames = [writer.mission_sums(f"{name}/{i}", pair.counted) for i, pair in enumerate(pairs)]
        whole = _bits([count == (writer.length or writer.mission_frames) for count in frames])
        ever = _bits([writer.mission_sums(f"{name}/{i}/erred", erred) > 0 for i, erred in enumerate(errors)])
        writer.count(keys.mission_pattern, writer.mission_strata(len(whole)), whole, ever)
    if writer.mission_frames > 1 or writer.chances is not None:
        for (a, a_erred), (b, b_erred) in combinations(zip(pairs, errors, strict=True), 2):
            writer.ratio(keys.both(a.part.name, b.part.name), a_erred & b_erred, a.counted & b.counted)


def _count_block(writer: TallyWriter, records: Records, k: int, verdict: StageVerdict, block: Block) -> None:
    keys = StageKeys(verdict.stage.name).block(block.name)
    members = [verdict.parts[member.name] for member in block.members]
    own = verdict.parts[block.name] if block is not verdict.stage.block or block.scheme == "rb" else None
    if own is None:
        phase = np.maximum.reduce([turn.record[f"stage{k}"]["phase"] for turn in records.voters(k)])
        writer.count_mostly(keys.phase, phase, ~verdict.inherited & (phase > 0), 1)
    else:
        writer.count_mostly(keys.phase, own.run["phase"], own.counted & (own.run["phase"] > 0), 1)
        if block is not verdict.stage.block:
            writer.ratio(keys.failed, own.erred, own.counted)
    # Without an oracle, what an acceptance test passes becomes the truth, so its errors cannot be seen.
    if block.accept is not None and verdict.stage.oracle is not None:
        passed, refused = (
            [m.counted & m.fed & (m.run["verdict"] == said.value) for m in members]
            for said in (Verdict.PASSED, Verdict.REFUSED)
        )
        passed_wrong, refused_wrong, passed_right, refused_right = (
            np.sum([seen & (m.right == right) for seen, m in zip(said, members, strict=True)], axis=0)
            for right in (False, True)
            for said in (passed, refused)
        )
        writer.ratio(keys.adjudicator("accept_wrong"), passed_wrong, passed_wrong + refused_wrong)
        writer.ratio(keys.adjudicator("reject_right"), refused_right, passed_right + refused_right)
    if own is not None and block.scheme == "rb":
        _count_recovery(writer, keys, own, members, verdict.stage.oracle is not None)


def _count_recovery(
    writer: TallyWriter, keys: BlockKeys, own: PartVerdict, members: list[PartVerdict], oracle: bool
) -> None:
    status = own.run["status"]
    ran = own.counted & own.fed & np.isin(status, (Status.OK, Status.NO_RESULT))
    tried, lost = np.zeros(len(ran), np.int64), np.zeros(len(ran), np.int64)
    for member in members[:-1]:
        undone = ran & member.counted & (member.run["verdict"] != Verdict.PASSED.value)
        tried += undone
        lost += undone & (member.run["landed"] & PartFault.RECOVERY.value != 0)
    writer.ratio(keys.adjudicator("recovery_fail"), lost, tried)
    if oracle:
        kind = np.select([status == Status.OK.value, lost > 0, members[-1].right], [1, 3, 2], 4)
        writer.count(keys.error_type, kind[ran & ~own.right])


def _count_times(
    writer: TallyWriter, verdict: StageVerdict, pairs: list[PartVerdict], tick_ns: NDArray[np.float64]
) -> None:
    """Only users' code is timed. A stage takes, round by round, as long as its slowest member."""
    keys, block = StageKeys(verdict.stage.name), spread(verdict.stage)
    for pair in pairs:
        ran = pair.counted & ~np.isin(_status(pair), (Status.NOT_RUN, Status.NO_INPUT))
        writer.times(keys.pair(pair.part.name).time, (pair.run["ticks"] * tick_ns[pair.turn.node])[ran])
    members = [verdict.parts[member.name] for member in block.members]
    took = np.zeros((len(members), len(verdict.value)))
    for role, member in enumerate(members):
        for part in parts(member.part):
            run = verdict.parts[part.name].run
            took[role] += (run["ticks"].astype(np.float64) + run["test_ticks"]) * tick_ns[member.turn.node]
    rounds = np.stack([member.turn.record["head"]["round"] for member in members])
    total = np.sum([(took * (rounds == number)).max(axis=0) for number in np.unique(rounds)], axis=0)
    if block.scheme == "tiebreak":
        agreeing = [
            (m.run["status"] == Status.OK.value)
            & m.heard
            & compare.agree(verdict.stage.outputs, m.run["value"], verdict.value)
            for m in members
        ]
        settled = np.sort(np.where(agreeing, took, np.inf), axis=0)[len(members) // 2]
        total = np.where(verdict.delivered, np.minimum(total, settled), total)
    writer.times(keys.time, total[~verdict.inherited & (total > 0)])


def _numbers(row: np.void) -> dict[str, float | None]:
    """A struct's first few scalars, with the first element of each array."""
    found: dict[str, float | None] = {}
    for name in (row.dtype.names or ())[:_MOST_SAMPLED_INPUTS]:
        if row.dtype[name].names:
            found |= {f"{name}.{inner}": value for inner, value in _numbers(row[name]).items()}
        else:
            value = np.ravel(row[name])[0].item()
            found[f"{name}[0]" if row.dtype[name].shape else name] = value if math.isfinite(value) else None
    return found


def _sample(writer: TallyWriter, verdict: StageVerdict, errors: list[Mask], inputs: Values) -> None:
    names = [version.name for version in verdict.stage.block.versions]

    def describe(row: int) -> Iterator[FrameSample]:
        numbers = _numbers(verdict.inputs[row]) | _numbers(inputs[row])
        yield {
            "frame": writer.frame(row),
            "outcome": "detected" if verdict.detected[row] else "undetected" if verdict.undetected[row] else "correct",
            "erred": [name for name, mask in zip(names, errors, strict=True) if mask[row]],
            "inputs": dict(list(numbers.items())[:_MOST_SAMPLED_INPUTS]),
        }

    keys, failed, erred = StageKeys(verdict.stage.name), verdict.failed, np.logical_or.reduce(errors)
    writer.sample(keys.failing_frames, failed, describe)
    writer.sample(keys.masked_frames, erred & ~failed, describe)
    writer.sample(keys.clean_frames, ~(erred | failed | verdict.inherited), describe)
