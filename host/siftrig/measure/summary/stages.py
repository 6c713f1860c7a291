"""A stage's entry in the summary, with its pairs, its blocks and its prediction."""

from __future__ import annotations

from siftrig.experiment.model import Block, Program
from siftrig.frame.contract import Status
from siftrig.measure.stats.intervals import clopper_pearson
from siftrig.measure.stats.predict import ADJUDICATOR_RATES, adjudicator_rate
from siftrig.measure.summary import analysis, timing
from siftrig.measure.summary.measured import MeasuredStage
from siftrig.measure.summary.prediction import prediction_entry
from siftrig.measure.summary.types import (
    AdjudicatorEntry,
    BlockEntry,
    ErrorTypeEntry,
    PairEntry,
    StageEntry,
)
from siftrig.measure.tally.keys import AdjudicatorRate


def _pair(measured: MeasuredStage, version: Program) -> PairEntry:
    tally, keys = measured.tally, measured.keys.pair(version.name)
    errors, executions = tally.totals(keys.errors)
    statuses = {Status(status).name.lower(): n for status, n in tally.values(keys.status).items()}
    q = measured.estimate(keys.errors)
    return {
        "name": version.name,
        "executions": executions,
        "errors": errors,
        "program_errors": tally.totals(keys.program_errors)[0],
        "voter_errors": tally.totals(keys.voter_errors)[0],
        "q": q.to_json(),
        "lambda": q.times(measured.per_hour).to_json(),
        "endings": statuses,
        "deadline_misses": statuses.get("deadline", 0),
        "time": timing.distribution(tally, keys.time),
    }


def _block(measured: MeasuredStage, block: Block) -> BlockEntry:
    stage, tally, keys = measured.stage, measured.tally, measured.keys.block(block.name)
    confidence = measured.experiment.confidence
    failed = measured.keys.failed if block is stage.block else keys.failed
    failures, executions = tally.totals(failed)

    def adjudicator(name: AdjudicatorRate) -> AdjudicatorEntry | None:
        if name not in ADJUDICATOR_RATES.get(block.scheme, ()):
            return None
        events, trials = tally.totals(keys.adjudicator(name))
        rate = adjudicator_rate(stage, block, name, tally, measured.sampling)
        return {"events": events, "trials": trials, "p": rate.estimate(confidence).to_json()}

    def error_type(kind: int) -> ErrorTypeEntry:
        count = tally.values(keys.error_type)[kind]
        p = clopper_pearson(count, executions, confidence).to_json() if measured.sampling.plain else None
        p = None if measured.exhaustive else p
        return {"type": kind, "count": count, "p": p}

    typed = block.scheme == "rb" and stage.oracle is not None
    return {
        "name": block.name,
        "scheme": block.scheme,
        "members": [member.name for member in block.members],
        "executions": executions,
        "failures": failures,
        "p": measured.estimate(failed).to_json(),
        "phases": [{"phase": phase, "count": n} for phase, n in tally.values(keys.phase).items()],
        "accept_wrong": adjudicator("accept_wrong"),
        "reject_right": adjudicator("reject_right"),
        "recovery_fail": adjudicator("recovery_fail"),
        "error_types": [error_type(kind) for kind in (1, 2, 3, 4)] if typed else None,
    }


def _spent(measured: MeasuredStage) -> float | None:
    """The mean number of versions run in a frame."""
    rows = [(measured.sampling.worth[s] * n, ran.bit_count()) for (s, ran, _), n in measured.patterns.rows.items()]
    frames = sum(weight for weight, _ in rows)
    return sum(weight * versions for weight, versions in rows) / frames if frames else None


def stage_entry(measured: MeasuredStage) -> StageEntry:
    stage, tally, keys = measured.stage, measured.tally, measured.keys
    oracle = stage.oracle is not None
    failed, executions = tally.totals(keys.failed)
    p = measured.estimate(keys.failed)
    pairs = [_pair(measured, version) for version in stage.block.versions]
    return {
        "name": stage.name,
        "scheme": stage.block.scheme,
        "oracle": oracle,
        "executions": executions,
        "correct": executions - failed,
        "detected": tally.totals(keys.detected)[0],
        "undetected": tally.totals(keys.undetected)[0] if oracle else None,
        "inherited": tally.histogram(keys.inherited).total(),
        "p": p.to_json(),
        "lambda": p.times(measured.per_hour).to_json(),
        "p_detected": measured.estimate(keys.detected).to_json(),
        "p_undetected": measured.estimate(keys.undetected).to_json() if oracle else None,
        "predicted": prediction_entry(measured, p),
        "independence": measured.independence.to_json(),
        "pairs": pairs,
        "blocks": [_block(measured, part) for part in stage.block.walk() if isinstance(part, Block)],
        "spent": {"executions": sum(pair["executions"] for pair in pairs), "per_frame": _spent(measured)},
        "time": timing.distribution(tally, keys.time),
        "deadline_us": stage.deadline_us,
        "distinct_inputs": tally.few(keys.inputs),
        "deadline_misses": sum(pair["deadline_misses"] for pair in pairs),
        "analysis": analysis.of_stage(measured),
    }
