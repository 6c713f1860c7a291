"""The closed loop: frames run one at a time, with a plant between them, and are then judged like any others.

A lost mission stops. Its remaining frames in the batch keep their place in the arrays, so that missions stay of one
length, but they are marked as not flown, and their faults are taken out of the plan.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig.campaign.closed_loop.flights import Flight, LoopEvidence
from siftrig.campaign.closed_loop.outputs import OutputReader
from siftrig.campaign.closed_loop.pacer import Pacer
from siftrig.campaign.closed_loop.track import MOST_SIGNALS
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Runner
from siftrig.errors import SiftrigError
from siftrig.faults.plan import Plan
from siftrig.measure.judge.compare import Mask, Values
from siftrig.stimulus.frames import Drawn
from siftrig.stimulus.plant import PlantDriver
from siftrig.targets.base import Session, SessionOptions
from siftrig.targets.trace import Trace

_LEAVING_SECONDS = 1.0


@dataclass
class _MissionBatch:
    """Consecutive missions in the making, or a part of one. Rows count from the batch's first frame."""

    first: int
    inputs: Values
    plan: Plan
    rows: list[int] = field(default_factory=list)
    records: list[bytes] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)  # with nothing that the session may reuse but `records`
    flights: list[Flight] = field(default_factory=list)

    def upsets_by_row(self) -> dict[int, slice]:
        rows, starts, counts = np.unique(self.plan.upsets["row"], return_index=True, return_counts=True)
        return {row: slice(at, at + n) for row, at, n in zip(rows.tolist(), starts, counts, strict=True)}


class _RigFailure(SiftrigError):
    """Carries a failure of siftrig's own past the guard, which would blame the plant for it."""


class ClosedLoop:
    """Flies missions on a runner. Without a plant the inputs are drawn as ever, and it only paces the frames.

    An upset is timed from a golden run of its frame. A `shadow` cluster gives that, from the same inputs without the
    upsets. Where there is none, the mission is first flown without its upsets.
    """

    def __init__(self, runner: Runner, shadow: Session | None, pacer: Pacer | None) -> None:
        self.runner, layout, experiment = runner, runner.rig.layout, runner.rig.experiment
        self._layout, self._seed, self._length = layout, runner.rig.seed, experiment.mission_frames
        self._session, self._shadow, self._pacer = runner.session, shadow, pacer
        self._driver = None if experiment.plant is None else PlantDriver(experiment)
        self._outputs = OutputReader(layout)
        self._names = experiment.input_dtype.names or ()
        self._on_rig = threading.Lock()
        self._calls = 0
        self._halted = False
        self._given: dict[str, Any] = {}  # the plant's inputs for the next frame

    def batch(self, first: int, count: int) -> Iterator[LoopEvidence]:
        """Yields the missions that were finished, if any were, and then raises what stopped the rest."""
        drawn, plan = self.runner.draw(first, count)
        missions, failure = _MissionBatch(first, drawn.inputs, plan), None
        self._halted = False
        if self._pacer:
            self._pacer.clear(restart=first % self._length == 0)
        try:
            if self._driver is None:
                self._missions(missions)
            else:
                self._driver.guarded(lambda: self._missions(missions), self._progress)
        except _RigFailure as carrier:
            raise carrier.__cause__ or carrier from None
        except SiftrigError as error:
            failure = error
        finally:
            # After an interrupt or a hang the loop's thread may live on. It must be off the session, and stay off.
            self._halted = True
            if self._on_rig.acquire(timeout=_LEAVING_SECONDS):
                self._on_rig.release()
        if missions.flights:
            yield self._joined(missions, drawn)
        if failure is not None:
            raise failure

    def _progress(self) -> int | None:
        """The rig has deadlines of its own."""
        return None if self._on_rig.locked() else self._calls

    def _missions(self, missions: _MissionBatch) -> None:
        upsets = missions.upsets_by_row()
        length = min(self._length, len(missions.inputs))
        for start in range(0, len(missions.inputs), length):
            rows = range(start, start + length)
            with_upsets = [row for row in rows if row in upsets] if upsets else []
            golden_run: Callable[[int], Trace] | None = None
            if self._shadow is not None:
                golden_run = self._alongside(missions, start, self._shadow)
            elif with_upsets:
                golden_run = self._beforehand(missions, range(start, with_upsets[-1] + 1))
            flight = self._mission(missions, rows, upsets, golden_run, self._pacer)
            goes_on = flight.lost is None and (missions.first + rows.stop) % self._length != 0
            if golden_run is not None and goes_on and rows[-1] not in upsets:
                with self._on_rig:
                    golden_run(rows[-1])  # the shadow must not fall behind, as the next batch has other inputs
            missions.flights.append(flight)

    def _mission(
        self,
        missions: _MissionBatch,
        rows: range,
        upsets: dict[int, slice],
        golden_run: Callable[[int], Trace] | None,
        pacer: Pacer | None,
    ) -> Flight:
        driver, reader, inputs, plan = self._driver, self._outputs, missions.inputs, missions.plan
        plotted = driver is not None and missions.first + rows.start < self._length
        signals: dict[str, NDArray[np.float64]] = {}
        mission, offset = divmod(missions.first + rows.start, self._length)
        if driver is not None and not offset:
            self._calls += 1
            self._given = driver.reset(self._seed, mission)
            reader.start()
            if plotted:
                self._plot(driver, signals, 0, len(rows))
        given = self._given
        if pacer and not offset and (driver is not None or golden_run is not None):
            pacer.restart()
        for row in rows:
            with self._on_rig:
                if self._halted:
                    raise SystemExit
                try:
                    if pacer:
                        pacer.begin()
                    if len(given) == len(self._names):
                        inputs[row] = tuple([given[name] for name in self._names])
                    else:
                        for name, value in given.items():
                            inputs[name][row] = value
                    batch = self.runner.batch(
                        missions.first + row, inputs[row : row + 1], _part(plan, slice(row, row + 1))
                    )
                    if golden_run is not None and row in upsets:
                        own = plan.upsets[upsets[row]].copy()
                        own["row"] = 0
                        batch = replace(batch, upsets=own, golden_run=golden_run(row))
                    trace = self._session.run(batch)
                    raw = trace.records.tobytes()
                    missions.rows.append(row)
                    missions.records.append(raw)
                    missions.traces.append(_kept(trace))
                    outputs, missing = reader.take(trace.records, raw)
                except SiftrigError:
                    raise
                except Exception as error:
                    if driver is None:
                        raise
                    raise _RigFailure(str(error)) from error
                self._calls += 1
            if driver is not None:
                given = self._given = driver.step(outputs, missing)
                if plotted:
                    self._plot(driver, signals, row + 1, len(rows))
            if pacer:
                pacer.end()
            if driver is not None and driver.lost is not None:
                return Flight(row + 1 - rows.start, driver.lost, signals)
        return Flight(len(rows), None, signals)

    def _plot(self, driver: PlantDriver, signals: dict[str, NDArray[np.float64]], row: int, frames: int) -> None:
        for label, value in (driver.track() or {}).items():
            if label not in signals and len(signals) < MOST_SIGNALS:
                signals[label] = np.full(frames + 1, np.nan)
            if label in signals:
                signals[label][row] = value

    def _alongside(self, missions: _MissionBatch, done: int, shadow: Session) -> Callable[[int], Trace]:
        """Gives the golden run of a frame, for later and later frames of one mission. `done` is its first row."""

        def alongside(row: int) -> Trace:
            nonlocal done
            behind, done = slice(done, row + 1), row + 1
            batch = self.runner.batch(
                missions.first + behind.start, missions.inputs[behind], _part(missions.plan, behind)
            )
            trace, activity = shadow.run(batch), None
            if trace.activity is not None:
                activity = trace.activity[trace.activity["row"] == len(batch) - 1]
                activity["row"] = 0
            return Trace(trace.records[-1:], trace.tick_ns, activity=activity)

        return alongside

    def _beforehand(self, missions: _MissionBatch, rows: range) -> Callable[[int], Trace]:
        """Flies the start of a mission without its upsets, and gives the golden run of any frame in it."""
        ahead = _MissionBatch(missions.first, missions.inputs.copy(), missions.plan)
        self._mission(ahead, rows, {}, None, None)

        def beforehand(row: int) -> Trace:
            at = min(row - rows.start, len(ahead.rows) - 1)  # if the golden run was lost, its last frame stands in
            return replace(ahead.traces[at], records=np.frombuffer(ahead.records[at], self._layout.record)[None])

        return beforehand

    def _joined(self, missions: _MissionBatch, drawn: Drawn) -> LoopEvidence:
        layout, flights = self._layout, tuple(missions.flights)
        count, frames = len(flights) * min(self._length, len(drawn.inputs)), sum(flight.frames for flight in flights)
        rows, traces = np.array(missions.rows[:frames]), missions.traces[:frames]
        flown = np.zeros(count, np.bool_)
        flown[rows] = True
        records = np.zeros((count, layout.experiment.cluster.nodes * layout.record.itemsize), np.uint8)
        records[rows] = np.frombuffer(b"".join(missions.records[:frames]), np.uint8).reshape(frames, -1)
        hit = [trace for trace in traces if len(trace.landed)]
        landed = np.concatenate([np.zeros(0, np.bool_), *(trace.landed for trace in hit)])
        trace = Trace(records.view(layout.record), traces[0].tick_ns, landed, tuple(w for t in hit for w in t.struck))
        trace = replace(trace, retries=traces[-1].retries)
        if activities := [each.activity for each in traces if each.activity is not None]:
            activity = np.frombuffer(bytearray().join(each.tobytes() for each in activities), activities[0].dtype)
            activity["row"] = np.repeat(rows, [len(each) for each in activities])
            trace = replace(trace, activity=activity)
        if skews := [each.skew_ns for each in traces if each.skew_ns is not None]:
            skew_ns = np.zeros(count)
            skew_ns[rows] = np.concatenate(skews)
            trace = replace(trace, skew_ns=skew_ns)
        truth = {name: values[:count] for name, values in drawn.truth.items()}
        drawn = Drawn(drawn.inputs[:count], None if drawn.strata is None else drawn.strata[:count], truth)
        pace = self._pacer.pace(frames) if self._pacer else None
        judged = self.runner.judged(missions.first, drawn, _flown_only(missions.plan, flown), trace, flown)
        judged = replace(judged, ends=judged.ends or flights[-1].lost is not None)
        return LoopEvidence(**vars(judged), flights=flights if self._driver else (), pace=pace)


@dataclass(frozen=True)
class Flights(Missions):
    """The work of running missions in a closed loop."""

    realtime: bool = False

    @property
    def can_shadow(self) -> bool:
        return not self.realtime and super().can_shadow

    @contextmanager
    def loop(self, options: SessionOptions) -> Iterator[ClosedLoop]:
        with self.rig.open(options) as runner, ExitStack() as stack:
            shadowed = self.rig.has_upsets and self.can_shadow
            shadow = stack.enter_context(self.rig.shadow(options.workdir)) if shadowed else None
            yield ClosedLoop(runner, shadow, Pacer(self.rig.experiment.rate_hz) if self.realtime else None)


def _part(plan: Plan, rows: slice) -> Plan:
    """The commands and the clocks of some frames."""
    ppm, faulty = plan.clock_ppm, plan.clock_faulty
    if ppm is None or faulty is None:
        return Plan(plan.commands[rows], [], plan.upsets)
    return Plan(plan.commands[rows], [], plan.upsets, ppm[rows], faulty[rows])


def _kept(trace: Trace) -> Trace:
    if trace.activity is None and trace.skew_ns is None and not len(trace.landed):
        return trace
    activity, skew_ns = (None if array is None else array.copy() for array in (trace.activity, trace.skew_ns))
    return replace(trace, landed=trace.landed.copy(), activity=activity, skew_ns=skew_ns)  # type: ignore[arg-type]


def _flown_only(plan: Plan, flown: Mask) -> Plan:
    """A fault that was due in a frame that never flew was neither injected nor missed."""
    due = np.zeros(len(plan.commands), np.bool_)
    due[: len(flown)] = flown
    activations = [replace(each, rows=each.rows[due[each.rows]]) for each in plan.activations]
    kept = due[plan.upsets["row"]]
    part = _part(plan, slice(len(flown)))
    return replace(part, activations=activations, upsets=plan.upsets[kept])
