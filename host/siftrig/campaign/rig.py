"""An experiment made ready for a target, and frames run on it and judged."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from siftrig.experiment.model import Experiment, PythonName, Stage
from siftrig.faults import plan as planning
from siftrig.faults.plan import Plan
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.verdicts import Oracle, judge
from siftrig.measure.tally.evidence import Evidence
from siftrig.stimulus import frames, python
from siftrig.stimulus.frames import Drawn, Stimulus
from siftrig.stimulus.plant import PlantDriver
from siftrig.targets.base import Capability, Deployment, Session, SessionOptions
from siftrig.targets.choose import choose
from siftrig.targets.native import oracles as c_oracles
from siftrig.targets.trace import Batch, Trace
from siftrig.toolchain.platform import Build


@dataclass(frozen=True)
class Rig:
    """All that a worker needs to run any frame. It can be pickled."""

    experiment: Experiment
    target: str
    seed: int
    stimulus: Stimulus
    deployment: Deployment
    oracles: Build | None

    @classmethod
    def prepare(cls, experiment: Experiment, target: str, seed: int, scratch: Path) -> Rig:
        """Checks and builds everything, so that bad input is found before anything runs."""
        chosen = choose(target)
        inputs = frames.prepare(experiment, scratch)
        if experiment.plant is not None:
            PlantDriver(experiment)
        return cls(experiment, target, seed, inputs, chosen.deploy(experiment), c_oracles.build(experiment))

    @property
    def layout(self) -> Layout:
        return self.deployment.build.layout

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[Runner]:
        with c_oracles.serve(self.oracles) as oracles, self.deployment.open(options) as session:
            yield Runner(self, session, {**oracles, **_python_oracles(self.experiment)})

    @contextmanager
    def shadow(self, workdir: Path) -> Iterator[Session | None]:
        """A second cluster, for golden runs. A bench has no boards to spare for one."""
        if Capability.MORE_CLUSTERS not in choose(self.target).capabilities:
            yield None
            return
        folder = workdir / "shadow"
        folder.mkdir(exist_ok=True)
        with self.deployment.open(SessionOptions(folder)) as session:
            yield session


def _python_oracles(experiment: Experiment) -> dict[str, Oracle]:
    def stateless(stage: Stage) -> Oracle:
        oracle = python.oracle(stage)
        return lambda rows, _restore: oracle(rows)

    return {stage.name: stateless(stage) for stage in experiment.stages if isinstance(stage.oracle, PythonName)}


@dataclass(frozen=True)
class Runner:
    """A rig with its cluster and its oracles started."""

    rig: Rig
    session: Session
    oracles: Mapping[str, Oracle]

    def missions(self, first: int, count: int) -> Evidence:
        """Runs and judges `count` frames, a whole number of missions. The evidence is good until the next call."""
        (evidence,) = self.evidence(first, count)
        return evidence

    def draw(self, first: int, count: int) -> tuple[Drawn, Plan]:
        """The frames' inputs and faults."""
        rig = self.rig
        return rig.stimulus.draw(rig.seed, first, count), planning.draw(rig.layout, rig.seed, first, count)

    def evidence(self, first: int, count: int) -> Iterator[Evidence]:
        drawn, plan = self.draw(first, count)
        batch = self.batch(first, drawn.inputs, plan)
        if len(plan.upsets):
            batch = replace(batch, upsets=plan.upsets, golden_run=self._golden_run(batch))
        yield self.judged(first, drawn, plan, self.session.run(batch))

    def batch(self, first: int, inputs: Values, plan: Plan) -> Batch:
        """The frames with their logical faults. An input that reaches only one node goes into that node's command."""
        layout = self.rig.layout
        shared = inputs
        if layout.relayed:
            shared = np.zeros(len(inputs), layout.inputs)
            for name in layout.inputs.names or ():
                shared[name] = inputs[name]
            for source in layout.relayed:
                for field in source.fields:
                    plan.commands[source.key][field.name][:, source.node] = inputs[field.name]
        return Batch(first, plan.commands, shared, clock_ppm=plan.clock_ppm, clock_faulty=plan.clock_faulty)

    def _golden_run(self, batch: Batch) -> Trace:
        trace = self.session.run(batch)
        activity = None if trace.activity is None else trace.activity.copy()
        return replace(trace, records=trace.records.copy(), activity=activity)

    def judged(self, first: int, drawn: Drawn, plan: Plan, trace: Trace, flown: Mask | None = None) -> Evidence:
        records = Records(self.rig.layout, trace.records, flown=flown)
        return Evidence(first, drawn, plan, trace, records, judge(records, drawn.inputs, self.oracles, drawn.truth))
