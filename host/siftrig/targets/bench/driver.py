"""Takes one board through a batch, and decides what is to blame when its session is lost.

    Lost twice at the same point, after an upset   The upset. The node is out for the rest of the frame, and rejoins.
    Lost twice in the same call, with no guard     Users' code. That call counts as a memory fault.
    Anything else                                  The rig. The board is restarted, and its jobs are run again.

A board that restarts in a mission has lost its state. To restore it, the mission's requests so far are replayed from a
history, and the board must broadcast exactly what it did the first time.
"""

from __future__ import annotations

import logging
import re
from collections import deque
from dataclasses import dataclass

from siftrig.frame.layout import Layout
from siftrig.targets.bench import wire
from siftrig.targets.bench.connection import Connection
from siftrig.targets.bench.ports import PortLost, SessionLost
from siftrig.targets.bench.relay import Job, Relay, StepPlan
from siftrig.targets.bench.wire import Reply, Task
from siftrig.targets.trace import Retries
from siftrig.toolchain import schedule

_log = logging.getLogger("siftrig")

MAX_LOSSES = 5  # consecutive lost sessions without progress
_MAX_WARNINGS = 5
_MAX_HISTORY = 200_000  # requests of one mission that are kept for replay
_SLOWEST_HZ = 4e6  # to turn the executive's budget of cycles into time
_EMULATOR_SLOWNESS = 100  # a busy host may take this many seconds to emulate one second of users' code


@dataclass(frozen=True)
class _LoggedRequest:
    step: int
    request: bytes
    sent: tuple[bytes, ...]


class BoardDriver:
    def __init__(self, connection: Connection, layout: Layout, plans: list[StepPlan]) -> None:
        assert connection.image is not None
        self._connection, self._plans, self._missions = connection, plans, layout.missions
        self._station = connection.station
        self._budgets = [schedule.budget(layout, step, connection.image.programs) for step in layout.steps]
        self._history: list[_LoggedRequest] = []  # replaying these restores the board's state
        self._tainted = False  # an upset has landed since the board started
        self._fresh = True  # it has run nothing since then
        self._warnings = 0
        self.retries = Retries()
        # An upset must meet the same instruction whenever bytes come, and so must the golden run that times it.
        connection.hold_uart = any(fault.is_upset for fault in layout.experiment.faults)
        self._deadlines = {stage.name: stage.deadline_us for stage in layout.experiment.stages}

    def start(self) -> None:
        losses = 0
        while not self._connection.joined:
            try:
                self._connection.join()
            except SessionLost as lost:
                losses += 1
                self._handle_loss(lost, losses)

    def introduce(self) -> None:
        """Says which chip the board is, and warns of what its self-test showed that bears on this experiment."""
        connection, station = self._connection, self._station
        chip, cold = connection.qualification.chip, connection.qualification.cold_us_per_byte
        assert chip is not None and connection.image is not None
        _log.log(logging.INFO if station.address else logging.DEBUG, "%s passed its self-test: %s", station, chip)
        if chip.cpu not in (None, re.split("[+-]", station.board.spec.cpu)[0]):
            self._warn(f"the chip is a {chip.core}, and the board file says {station.board.spec.cpu}")
        for linked in connection.image.programs:
            if (extra := cold * linked.code.size) > self._deadlines[linked.stage] / 2:
                self._warn(
                    f"waiting for flash may add up to {extra:.0f} us to a first call of {linked.program.name}, whose "
                    f"deadline is {self._deadlines[linked.stage]:g} us"
                )

    def work(self, relay: Relay) -> None:
        node, waiting = self._station.node, deque(relay.jobs)
        out: set[int] = set()  # the rows (frames) for which an upset has put this node out
        while waiting:
            job = waiting[0]
            if job.row in out:
                relay.finish(waiting.popleft(), node, None)
                continue
            relay.await_ready(job)
            deaf = self._connection.hold_uart and not self._connection.timer.uart_waits  # so nothing may be pipelined
            if self._missions or deaf or relay.pending_upsets(job, node):
                if not self._run_alone(relay, waiting.popleft(), watch=False):
                    out.add(job.row)
            else:
                for job in self._stream(relay, waiting, out):
                    self._run_alone(relay, job, watch=not self._station.board.spec.guard)

    def _seconds(self, step: int) -> float:
        """The longest that a step can keep the board from answering."""
        budget, slowness = self._budgets[step], _EMULATOR_SLOWNESS if self._connection.timer.emulated else 2
        return slowness * (budget.calls_us + budget.init_us) / 1e6 + budget.executive_cycles / _SLOWEST_HZ

    def _stream(self, relay: Relay, waiting: deque[Job], out: set[int]) -> deque[Job]:
        """Pipelines jobs that have no upsets, while any are ready. Returns those left unfinished by a lost session."""
        self.start()
        connection, node = self._connection, self._station.node
        link = connection.link
        timeout_s = connection.timeouts.answer + 2 * max(map(self._seconds, range(len(self._plans))))
        in_flight: deque[Job] = deque()
        link.expect()
        try:
            while True:
                while waiting and link.backlog < wire.RING_BYTES and relay.ready(job := waiting[0]):
                    if job.row in out or relay.pending_upsets(job, node):
                        break
                    link.send(wire.request(Task.RUN, relay.areas(job, node), job.step))
                    in_flight.append(waiting.popleft())
                if not in_flight:
                    break
                link.pump(timeout_s)
                while in_flight and (reply := connection.reply(self._plans[in_flight[0].step].sizes)):
                    relay.finish(in_flight.popleft(), node, reply)
        except SessionLost as lost:
            self.retries += Retries(losses=1)
            self._handle_loss(lost, 1, expected=not self._station.board.spec.guard)
        return in_flight

    def _run_alone(self, relay: Relay, job: Job, watch: bool) -> bool:
        """Runs one job with nothing else on the line. Returns False if an upset locked the board up.

        With `watch`, the board reports each call of users' code, so that a lock-up can be traced to one.
        """
        connection, node = self._connection, self._station.node
        if self._missions and relay.starts_mission(job, node):
            self._tainted |= relay.mission_has_upsets(job, node) and not self._fresh  # as a second try would start
            self._discard_state()
        areas, resolved = relay.areas(job, node), relay.pending_upsets(job, node)
        times = [0, *(each.injection.ticks for each in resolved)]
        injections = [each.injection._replace(ticks=times[n + 1] - times[n]) for n, each in enumerate(resolved)]
        skipped, losses = 0, 0
        lost_at: dict[int | None, SessionLost] = {}  # by the number of marks that had come
        while True:
            request = wire.request(
                Task.WATCH if watch or injections else Task.RUN, areas, job.step, skipped, injections
            )
            asked = False
            try:
                self._restore()
                asked = True
                reply = connection.ask(request, self._plans[job.step].sizes, self._seconds(job.step))
                break
            except SessionLost as lost:
                marks = wire.count_marks(connection.link.inbox) if asked else None
                # A line that stalls looks just like a board that has locked up, but it does not do so again.
                at_fault = marks is not None and not isinstance(lost, PortLost)
                repeated = at_fault and marks in lost_at
                if repeated and (self._tainted or (injections and marks)):
                    self.retries += Retries(repeated=1)
                    connection.leave(lost)
                    self._discard_state()
                    relay.mark_landed(resolved, "; the board locked up")
                    relay.finish(job, node, None)
                    return False
                unguarded = not self._station.board.spec.guard
                within_call = marks is not None and marks % 2 == 1 and marks // 2 < wire.MAX_SKIPPED_CALLS
                if marks and within_call and repeated and unguarded:
                    skipped, losses = skipped | 1 << marks // 2, 0
                    lost_at.clear()
                    self.retries += Retries(repeated=1)
                    self._warn(f"users' code wrecked the board ({lost}), again and again: it counts as a memory fault")
                else:
                    self.retries += Retries(losses=1)
                    lost_at |= {marks: lost} if at_fault else {}
                losses, watch = losses + 1, unguarded
                self._handle_loss(lost, losses, expected=at_fault and (unguarded or bool(injections) or self._tainted))
        for lost_once in lost_at.values():
            self._warn(f"{lost_once}, but not when that was played again, so nothing is counted for it")
        self._fresh = False
        relay.mark_landed(resolved[: reply.landed])
        relay.finish(job, node, reply)
        self._tainted |= reply.landed > 0
        if not self._missions:
            self._discard_state()
        elif len(self._history) <= _MAX_HISTORY:
            self._history.append(_LoggedRequest(job.step, request, self._sent(job.step, reply)))
        return True

    def _sent(self, step: int, reply: Reply) -> tuple[bytes, ...]:
        return reply.areas[: len(self._plans[step].step.sends)]

    def _discard_state(self) -> None:
        """Drops the history. If an upset may have corrupted the board's state, the board is restarted too."""
        self._history.clear()
        if self._tainted:
            self._connection.leave()
        self._tainted, self._fresh = False, self._fresh or not self._connection.joined

    def _restore(self) -> None:
        connection = self._connection
        if connection.joined:
            return
        if len(self._history) > _MAX_HISTORY:
            cause = "the board was lost during a mission that is too long to go through again"
            raise connection.trouble(cause, "Run again with --resume.")
        connection.join()
        for logged in self._history:
            reply = connection.ask(logged.request, self._plans[logged.step].sizes, self._seconds(logged.step))
            if self._sent(logged.step, reply) != logged.sent:
                raise SessionLost("it did not get back to the same state in its mission")

    def _handle_loss(self, lost: SessionLost, losses: int, expected: bool = False) -> None:
        """Ends the session, and gives up after too many losses.

        `expected` means that users' code or an upset may be the cause, so the loss is not worth a warning yet.
        """
        self._connection.leave(lost)
        if losses >= MAX_LOSSES:
            raise self._connection.trouble(f"the board was lost {losses} times in a row: {lost}")
        if expected and not isinstance(lost, PortLost):
            _log.debug("%s: %s", self._station, lost)
        else:
            self._warn(f"{lost}; reconnecting, and nothing is counted for it")

    def _warn(self, message: str) -> None:
        self._warnings += 1
        _log.log(
            logging.WARNING if self._warnings <= _MAX_WARNINGS else logging.DEBUG, "%s: %s", self._station, message
        )
