"""Takes one board through a batch, and decides whose fault it is when the board is lost.

    an upset was under way      its effect: the node is out for the rest of the frame, and rejoins
    twice within the same call  the code's own doing, on a chip with no guard: that call counts as a memory fault
    anything else               the rig's: start the board again, and redo what it had not finished

In a mission, a board that starts again has lost its state. It gets that back by running its part of the mission so far
once more, from the requests that were kept, and must send what it sent the first time.
"""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import dataclass

from siftrig.frame.layout import Layout
from siftrig.targets.bench import wire
from siftrig.targets.bench.connection import Connection
from siftrig.targets.bench.ports import Lost, PortLost
from siftrig.targets.bench.relay import Job, Relay, StepPlan
from siftrig.targets.bench.wire import Reply, Task
from siftrig.toolchain import schedule

_log = logging.getLogger("siftrig")

_MOST_LOSSES = 5  # running, with nothing learnt
_MOST_WARNINGS = 5
_MOST_KEPT = 200_000  # jobs of one mission
_SLOWEST_HZ = 4e6  # to turn the executive's budget of cycles into time
_QEMU_SLOWNESS = 50  # seconds of a busy host's time, for a second of users' code


@dataclass(frozen=True)
class _Kept:
    step: int
    request: bytes
    sent: tuple[bytes, ...]


class Driver:
    def __init__(self, connection: Connection, layout: Layout, plans: list[StepPlan]) -> None:
        assert connection.image is not None
        self._connection, self._plans, self._missions = connection, plans, layout.missions
        self._station = connection.station
        self._budgets = [schedule.budget(layout, step, connection.image.programs) for step in layout.steps]
        self._kept: list[_Kept] = []  # what the board's state has come from
        self._upset = False  # one has landed since the board started
        self._warnings = 0

    def start(self) -> None:
        losses = 0
        while not self._connection.joined:
            try:
                self._connection.join()
            except Lost as lost:
                losses += 1
                self._lose(lost, losses)

    def work(self, relay: Relay) -> None:
        node, waiting = self._station.node, deque(relay.jobs)
        out: set[int] = set()  # rows
        while waiting:
            job = waiting[0]
            if job.row in out:
                relay.finish(waiting.popleft(), node, None)
                continue
            relay.await_ready(job)
            if self._missions or relay.strikes(job, node):
                if not self._alone(relay, waiting.popleft(), watch=False):
                    out.add(job.row)
            else:
                for job in self._stream(relay, waiting, out):
                    self._alone(relay, job, watch=not self._station.board.spec.guard)

    @property
    def _emulated(self) -> bool:
        return self._connection.timer is not None and self._connection.timer.emulated

    def _seconds(self, step: int) -> float:
        """The longest that a step can keep the board from answering."""
        budget, slowness = self._budgets[step], _QEMU_SLOWNESS if self._emulated else 2
        return slowness * budget.calls_us / 1e6 + budget.executive_cycles / _SLOWEST_HZ

    def _stream(self, relay: Relay, waiting: deque[Job], out: set[int]) -> deque[Job]:
        """Keeps the line full of ordinary jobs while there are any. Gives those that a lost board left unfinished."""
        self.start()
        connection, node = self._connection, self._station.node
        link = connection.link
        patience = connection.timeouts.answer + 2 * max(map(self._seconds, range(len(self._plans))))
        flying: deque[Job] = deque()
        link.expect()
        try:
            while True:
                while waiting and link.backlog < wire.RING_BYTES and relay.ready(job := waiting[0]):
                    if job.row in out or relay.strikes(job, node):
                        break
                    link.send(wire.request(Task.RUN, relay.areas(job, node), job.step))
                    flying.append(waiting.popleft())
                if not flying:
                    break
                link.pump(patience)
                while flying and (reply := connection.reply(self._plans[flying[0].step].sizes)):
                    relay.finish(flying.popleft(), node, reply)
        except Lost as lost:
            self._lose(lost, 1, expected=not self._station.board.spec.guard)
        return flying

    def _alone(self, relay: Relay, job: Job, watch: bool) -> bool:
        """Does one job with nothing else on the line. False if an upset locked the board up."""
        connection, node = self._connection, self._station.node
        if self._missions and relay.starts_mission(job, node):
            self._forget()
        areas, aimed = relay.areas(job, node), relay.strikes(job, node)
        times = [0, *(each.strike.ticks for each in aimed)]
        strikes = [each.strike._replace(ticks=times[n + 1] - times[n]) for n, each in enumerate(aimed)]
        refused, losses, last_marks = 0, 0, None
        while True:
            request = wire.request(Task.WATCH if watch or strikes else Task.RUN, areas, job.step, refused, strikes)
            asked = False
            try:
                self._restore()
                asked = True
                reply = connection.ask(request, self._plans[job.step].sizes, self._seconds(job.step))
                break
            except Lost as lost:
                marks = wire.count_marks(connection.link.inbox) if asked else None
                repeated, last_marks = marks is not None and marks == last_marks, marks
                # QEMU does the same again for the same upset, so there it can be proved. A chip need not.
                unplugged = isinstance(lost, PortLost)
                believed = repeated or not (self._emulated or unplugged)
                if asked and (self._upset or (strikes and marks)) and believed:
                    connection.leave(lost)
                    self._forget()
                    relay.land(aimed, "; the board locked up")
                    relay.finish(job, node, None)
                    return False
                unguarded = not self._station.board.spec.guard
                within_call = marks is not None and marks % 2 == 1 and marks // 2 < wire.MOST_REFUSED
                if marks and within_call and repeated and unguarded and not unplugged:
                    refused, losses, last_marks = refused | 1 << marks // 2, 0, None
                    self._warn(f"users' code wrecked the board ({lost}), again and again: it counts as a memory fault")
                losses, watch = losses + 1, unguarded
                self._lose(lost, losses, expected=asked and (unguarded or bool(strikes) or self._upset))
        relay.land(aimed[: reply.landed])
        relay.finish(job, node, reply)
        self._upset |= reply.landed > 0
        if not self._missions:
            self._forget()
        elif len(self._kept) <= _MOST_KEPT:
            self._kept.append(_Kept(job.step, request, self._sent(job.step, reply)))
        return True

    def _sent(self, step: int, reply: Reply) -> tuple[bytes, ...]:
        return reply.areas[: len(self._plans[step].step.sends)]

    def _forget(self) -> None:
        """The board's state is needed no more. If an upset may have left its mark there, the board starts again."""
        self._kept.clear()
        if self._upset:
            self._connection.leave()
        self._upset = False

    def _restore(self) -> None:
        connection = self._connection
        if connection.joined:
            return
        cause, hint = "the board was lost during a mission", "Run again with --resume."
        if len(self._kept) > _MOST_KEPT:
            raise connection.trouble(f"{cause} that is too long to go through again", hint)
        connection.join()
        for kept in self._kept:
            reply = connection.ask(kept.request, self._plans[kept.step].sizes, self._seconds(kept.step))
            if self._sent(kept.step, reply) != kept.sent:
                raise connection.trouble(f"{cause}, and did not get back to the same state", hint)

    def _lose(self, lost: Lost, losses: int, expected: bool = False) -> None:
        """`expected`: it may well turn out to be the experiment's doing, so it is not worth a warning yet."""
        self._connection.leave(lost)
        if losses >= _MOST_LOSSES:
            raise self._connection.trouble(f"the board was lost {losses} times running: {lost}")
        if expected and not isinstance(lost, PortLost):
            _log.debug("%s: %s", self._station, lost)
        else:
            self._warn(f"{lost}; reconnecting, and nothing is counted for it")

    def _warn(self, message: str) -> None:
        self._warnings += 1
        _log.log(
            logging.WARNING if self._warnings <= _MOST_WARNINGS else logging.DEBUG, "%s: %s", self._station, message
        )
