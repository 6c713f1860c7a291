"""An experiment made ready for a target, and frames run on it and judged."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from siftrig.campaign.closed_loop.loop import Loop
from siftrig.campaign.closed_loop.pacer import Pacer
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
    def open(self, options: SessionOptions, *, realtime: bool = False) -> Iterator[Runner]:
        experiment, loop = self.experiment, None
        with ExitStack() as stack:
            oracles = stack.enter_context(c_oracles.serve(self.oracles))
            session = stack.enter_context(self.deployment.open(options))
            if realtime:
                loop = Loop(self.layout, self.seed, session, None, Pacer(experiment.rate_hz))
            elif experiment.plant is not None:
                loop = Loop(self.layout, self.seed, session, self._shadow(stack, options.workdir), None)
            yield Runner(self, session, {**oracles, **_python_oracles(experiment)}, loop)

    def _shadow(self, stack: ExitStack, workdir: Path) -> Session | None:
        """A second cluster, to rehearse a flight's upsets on. A bench has no boards to spare for one."""
        if Capability.MORE_CLUSTERS not in choose(self.target).capabilities or not any(
            fault.site for fault in self.experiment.faults
        ):
            return None
        folder = workdir / "golden_run"
        folder.mkdir(exist_ok=True)
        return stack.enter_context(self.deployment.open(SessionOptions(folder)))


def _python_oracles(experiment: Experiment) -> dict[str, Oracle]:
    def stateless(stage: Stage) -> Oracle:
        oracle = python.oracle(stage)
        return lambda rows, _restore: oracle(rows)

    return {stage.name: stateless(stage) for stage in experiment.stages if isinstance(stage.oracle, PythonName)}


@dataclass(frozen=True)
class Runner:
    rig: Rig
    session: Session
    oracles: Mapping[str, Oracle]
    loop: Loop | None = None  # where frames must run one at a time

    def missions(self, first: int, count: int) -> Evidence:
        """Runs and judges `count` frames, a whole number of missions. The evidence is good until the next call."""
        (evidence,) = self.finished(first, count)
        return evidence

    def finished(self, first: int, count: int) -> Iterator[Evidence]:
        """The same. But if a plant stops a mission, it first yields those that were finished, and then raises."""
        rig = self.rig
        drawn = rig.stimulus.draw(rig.seed, first, count)
        plan = planning.draw(rig.layout, rig.seed, first, count)
        if self.loop is not None:
            for done in self.loop.fly(first, drawn, plan, self.batch):
                evidence = self.judged(first, done.drawn, done.plan, done.trace, done.flown)
                yield replace(evidence, flights=done.flights, pace=done.pace)
            return
        batch = self.batch(first, drawn.inputs, plan)
        if len(plan.upsets):
            batch = replace(batch, upsets=plan.upsets, golden_run=self._rehearse(batch))
        yield self.judged(first, drawn, plan, self.session.run(batch))

    def batch(self, first: int, inputs: Values, plan: Plan) -> Batch:
        """The frames with their logical faults. An input that reaches only one node goes into that node's order."""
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

    def _rehearse(self, batch: Batch) -> Trace:
        trace = self.session.run(batch)
        activity = None if trace.activity is None else trace.activity.copy()
        return replace(trace, records=trace.records.copy(), activity=activity)

    def judged(self, first: int, drawn: Drawn, plan: Plan, trace: Trace, flown: Mask | None = None) -> Evidence:
        records = Records(self.rig.layout, trace.records, flown=flown)
        return Evidence(first, drawn, plan, trace, records, judge(records, drawn.inputs, self.oracles, drawn.truth))
