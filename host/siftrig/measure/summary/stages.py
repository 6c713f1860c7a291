"""A stage's entry in the summary, with its pairs and blocks."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from siftrig.experiment.model import Block, Experiment, Program, Stage
from siftrig.frame.contract import Status
from siftrig.measure.stats import independence
from siftrig.measure.stats.intervals import Estimate, Rate, Sampling, clopper_pearson
from siftrig.measure.stats.patterns import Patterns
from siftrig.measure.stats.predict import ADJUDICATOR_RATES, adjudicator_rate, predict
from siftrig.measure.summary import timing
from siftrig.measure.tally.counts import Tally


class Measured:
    """One stage of a run."""

    def __init__(self, experiment: Experiment, stage: Stage, tally: Tally, sampling: Sampling) -> None:
        self.experiment = experiment
        self.stage = stage
        self.tally = tally
        self.sampling = sampling
        self.patterns = Patterns.of(stage, tally)
        self.per_hour = 3600 * experiment.rate_hz

    def rate(self, name: str) -> Rate:
        return self.sampling.rate(self.tally.ratios.get(f"{self.stage.name}/{name}"))

    def estimate(self, name: str) -> Estimate:
        return self.rate(name).estimate(self.experiment.confidence)

    def totals(self, name: str) -> tuple[int, int]:
        return self.tally.totals(f"{self.stage.name}/{name}")

    def counts(self, name: str) -> dict[tuple[int, ...], int]:
        return dict(sorted(self.tally.counts.get(f"{self.stage.name}/{name}", {}).items()))

    @cached_property
    def independence(self) -> independence.Finding:
        return independence.of_stage(self.stage, self.tally, self.patterns, self.sampling)

    def _with_lambda(self, key: str, estimate: Estimate) -> dict[str, Any]:
        return {key: estimate.to_json(), "lambda": estimate.times(self.per_hour).to_json()}

    def _pair(self, version: Program) -> dict[str, Any]:
        path = f"pair/{version.name}"
        errors, executions = self.totals(f"{path}/errors")
        endings = {Status(status).name.lower(): n for (status,), n in self.counts(f"{path}/status").items() if n}
        return {
            "name": version.name,
            "executions": executions,
            "errors": errors,
            "program_errors": self.totals(f"{path}/program")[0],
            "voter_errors": self.totals(f"{path}/voter")[0],
            **self._with_lambda("q", self.estimate(f"{path}/errors")),
            "endings": endings,
            "deadline_misses": endings.get("deadline", 0),
            "time": timing.distribution(self.tally, f"{self.stage.name}/{path}"),
        }

    def _block(self, block: Block) -> dict[str, Any]:
        path, confidence = f"block/{block.name}", self.experiment.confidence
        failed = "failed" if block is self.stage.block else f"{path}/failed"
        failures, executions = self.totals(failed)
        entry: dict[str, Any] = {
            "name": block.name,
            "scheme": block.scheme,
            "members": [member.name for member in block.members],
            "executions": executions,
            "failures": failures,
            "p": self.estimate(failed).to_json(),
            "phases": [{"phase": phase, "count": n} for (phase,), n in self.counts(f"{path}/phase").items()],
            **dict.fromkeys((*ADJUDICATOR_RATES["rb"], "error_types")),
        }
        for name in ADJUDICATOR_RATES.get(block.scheme, ()):
            events, trials = self.totals(f"{path}/{name}")
            rate = adjudicator_rate(self.stage, block, name, self.tally, self.sampling)
            entry[name] = {"events": events, "trials": trials, "p": rate.estimate(confidence).to_json()}
        if block.scheme == "rb" and self.stage.oracle is not None:
            types = self.counts(f"{path}/type")
            counts = {kind: types.get((kind,), 0) for kind in (1, 2, 3, 4)}
            plain = self.sampling.plain
            entry["error_types"] = [
                {"type": kind, "count": n, "p": clopper_pearson(n, executions, confidence).to_json() if plain else None}
                for kind, n in counts.items()
            ]
        return entry

    def _spent(self) -> float | None:
        """The mean number of versions run in a frame."""
        rows = [(self.sampling.worth[s] * n, ran.bit_count()) for (s, ran, _), n in self.patterns.rows.items()]
        frames = sum(weight for weight, _ in rows)
        return sum(weight * versions for weight, versions in rows) / frames if frames else None

    def to_json(self) -> dict[str, Any]:
        stage, oracle = self.stage, self.stage.oracle is not None
        failed, executions = self.totals("failed")
        measured = self.estimate("failed")
        predicted, notes = predict(stage, self.tally, self.sampling, self.experiment.confidence)
        pairs = [self._pair(version) for version in stage.block.versions]
        return {
            "name": stage.name,
            "scheme": stage.block.scheme,
            "oracle": oracle,
            "executions": executions,
            "correct": executions - failed,
            "detected": self.totals("detected")[0],
            "undetected": self.totals("undetected")[0] if oracle else None,
            "inherited": sum(self.counts("inherited").values()),
            **self._with_lambda("p", measured),
            "p_detected": self.estimate("detected").to_json(),
            "p_undetected": self.estimate("undetected").to_json() if oracle else None,
            "predicted": {
                **self._with_lambda("p", predicted),
                "exceeded": measured.low > predicted.high,
                "notes": notes,
            },
            "independence": self.independence.to_json(),
            "pairs": pairs,
            "blocks": [self._block(part) for part in stage.block.walk() if isinstance(part, Block)],
            "spent": {"executions": sum(pair["executions"] for pair in pairs), "per_frame": self._spent()},
            "time": timing.distribution(self.tally, stage.name),
            "deadline_us": stage.deadline_us,
            "deadline_misses": sum(pair["deadline_misses"] for pair in pairs),
        }
