"""An experiment made ready for a target, and frames run on it and judged."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from siftrig.experiment.model import Experiment, PythonName, Stage
from siftrig.faults import plan as planning
from siftrig.faults.plan import LastingFaults, Plan
from siftrig.frame.layout import Layout
from siftrig.measure.judge.compare import Mask, Values
from siftrig.measure.judge.records import Records
from siftrig.measure.judge.system import SystemJudge
from siftrig.measure.judge.verdicts import MissionState, Oracle, judge
from siftrig.measure.tally.evidence import Evidence
from siftrig.stimulus import frames, python
from siftrig.stimulus.frames import Drawn, Stimulus
from siftrig.stimulus.plant import PlantDriver
from siftrig.targets.base import Capability, Deployment, Session, SessionOptions
from siftrig.targets.choose import choose
from siftrig.targets.native import oracles as c_oracles
from siftrig.targets.trace import NO_RETRIES, Batch, Retries, Trace
from siftrig.toolchain import pruning
from siftrig.toolchain.diagnostics import CompilerWarning
from siftrig.toolchain.platform import Build

log = logging.getLogger("siftrig")


@dataclass(frozen=True)
class Rig:
    """All that a worker needs to run any frame. It can be pickled."""

    experiment: Experiment
    target: str
    seed: int
    stimulus: Stimulus
    deployment: Deployment
    oracles: Build | None
    reserved: bool = False

    @classmethod
    def prepare(cls, experiment: Experiment, target: str, seed: int, scratch: Path) -> Rig:
        """Checks and builds everything, so that bad input is found before anything runs."""
        chosen = choose(target)
        inputs = frames.prepare(experiment, scratch)
        experiment = inputs.experiment
        if experiment.plant is not None:
            PlantDriver(experiment)
        rig = cls(experiment, target, seed, inputs, chosen.deploy(experiment), c_oracles.build(experiment))
        for caution in dict.fromkeys(caution for build in rig.builds for caution in build.cautions):
            log.warning("%s", caution)
        pruning.prune_when_due()
        return rig

    @property
    def builds(self) -> list[Build]:
        return [self.deployment.build, *([self.oracles] if self.oracles else [])]

    @property
    def compiler_warnings(self) -> list[CompilerWarning]:
        """Those that mean undefined behaviour."""
        return list(dict.fromkeys(warning for build in self.builds for warning in build.warnings))

    @property
    def layout(self) -> Layout:
        return self.deployment.build.layout

    def enumerating(self, stages: Sequence[str]) -> Rig:
        return replace(self, stimulus=replace(self.stimulus, exhaustive=tuple(stages)))

    @contextmanager
    def reserve(self, wait_seconds: float) -> Iterator[Rig]:
        """Gives a rig whose sessions, in any process, have the bench to themselves."""
        with self.deployment.reserve(wait_seconds):
            yield replace(self, reserved=True)

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[Runner]:
        options = replace(options, reserved=self.reserved)
        experiment, in_python = self.experiment, _python_oracles(self.experiment)
        with c_oracles.serve(self.oracles) as server, self.deployment.open(options) as session:
            in_c, _ = server.instance() if server else ({}, None)
            system = None
            if all(stage.oracle is not None for stage in experiment.stages):
                chained, feedback = server.instance() if server else ({}, None)
                system = SystemJudge(experiment, {**chained, **in_python}, feedback)
            yield Runner(self, session, {**in_c, **in_python}, system)

    @property
    def has_upsets(self) -> bool:
        return any(fault.is_upset for fault in self.experiment.faults)

    @property
    def can_shadow(self) -> bool:
        """Whether a second cluster can be started. A bench has no boards to spare for one."""
        return Capability.MORE_CLUSTERS in choose(self.target).capabilities

    @contextmanager
    def shadow(self, workdir: Path) -> Iterator[Session]:
        """A second cluster, which is given the same frames without their upsets."""
        folder = workdir / "shadow"
        folder.mkdir(exist_ok=True)
        with self.deployment.open(SessionOptions(folder)) as session:
            yield session


def _python_oracles(experiment: Experiment) -> dict[str, Oracle]:
    def stateless(stage: Stage) -> Oracle:
        oracle = python.oracle(stage)
        return lambda rows, _restore: oracle(rows)

    return {stage.name: stateless(stage) for stage in experiment.stages if isinstance(stage.oracle, PythonName)}


@dataclass
class Runner:
    """A rig with its cluster and its oracles started.

    It takes whole missions, or else one mission in parts, each of which must follow the last.
    """

    rig: Rig
    session: Session
    oracles: Mapping[str, Oracle]
    system: SystemJudge | None
    _lasting: LastingFaults = field(default_factory=LastingFaults)
    _state: MissionState = field(default_factory=MissionState)
    _retries: Retries = NO_RETRIES  # that evidence has accounted for

    def draw(self, first: int, count: int) -> tuple[Drawn, Plan]:
        """The frames' inputs and faults."""
        rig = self.rig
        if first % rig.experiment.mission_frames == 0:
            self._lasting = LastingFaults()
        return rig.stimulus.draw(rig.seed, first, count), planning.draw(
            rig.layout, rig.seed, first, count, self._lasting
        )

    def missions(self, first: int, count: int, shadow: Session | None = None) -> Evidence:
        """Runs and judges some frames. The evidence is good until the next call.

        Upsets are timed from a golden run. Whole missions are run twice for that; a part of one needs a `shadow`.
        """
        drawn, plan = self.draw(first, count)
        batch = self.batch(first, drawn.inputs, plan)
        if shadow is not None or len(plan.upsets):
            batch = replace(batch, upsets=plan.upsets, golden_run=_kept((shadow or self.session).run(batch)))
        return self.judged(first, drawn, plan, self.session.run(batch))

    def batch(self, first: int, inputs: Values, plan: Plan) -> Batch:
        """The frames with their logical faults. An input that reaches only one node goes into that node's command."""
        layout = self.rig.layout
        shared = inputs
        if layout.relayed:
            shared = np.zeros(len(inputs), layout.inputs)
            for name in layout.inputs.names or ():
                shared[name] = inputs[name]
            for source in layout.relayed:
                for name in source.dtype.names or ():
                    plan.commands[source.key][name][:, source.node] = inputs[name]
        return Batch(first, plan.commands, shared, clock_ppm=plan.clock_ppm, clock_faulty=plan.clock_faulty)

    def judged(
        self,
        first: int,
        drawn: Drawn,
        plan: Plan,
        trace: Trace,
        flown: Mask | None = None,
        layout: Layout | None = None,
    ) -> Evidence:
        """`layout` stands in for the rig's, to judge missions of another length."""
        layout = layout or self.rig.layout
        length = layout.experiment.mission_frames
        going_on = first % length != 0
        self._state = self._state if going_on else MissionState()
        records = Records(layout, trace.records, self._state.config, flown=flown)
        verdicts = judge(records, drawn.inputs, self.oracles, drawn.truth, self._state)
        system = self.system.judge(records, drawn.inputs, drawn.truth, verdicts, going_on) if self.system else None
        ends = first % length + len(records) >= layout.experiment.mission_length(first)
        retries, self._retries = trace.retries - self._retries, trace.retries
        return Evidence(first, drawn, plan, trace, records, verdicts, system, ends, retries=retries)


def _kept(trace: Trace) -> Trace:
    """A copy that the session's next run leaves alone."""
    activity = None if trace.activity is None else trace.activity.copy()
    return replace(trace, records=trace.records.copy(), activity=activity)
