"""The host's end of the reliable byte streams to one board. firmware/link/link.c is the other end.

The protocol is go-back-N, with all the timers on this side:
- After a loss the host increments the *turn*, a number that the board echoes. Reports of a gap from an earlier turn are
  ignored, so one loss causes only one retransmission.
- After a silence the host only asks what the board has received, so a slow board is never sent anything twice.
- Packets shrink while the line is bad, since a long one would seldom get through.
"""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

from siftrig.targets.bench import wire
from siftrig.targets.bench.ports import Line, SessionLost
from siftrig.targets.bench.wire import Identity, Packet, PacketKind

_SMALLEST_PAYLOAD = 24
_GROW_AFTER = 24  # consecutive good packets
_HANDSHAKE_SECONDS = 0.05
_WAIT_SECONDS = 0.005
_WRAP = 0xFFFF


@dataclass
class Counters:
    bytes_out: int = 0
    bytes_in: int = 0
    packets_out: int = 0
    packets_in: int = 0
    damaged_in: int = 0  # packets that failed the host's check
    damaged_out: int = 0  # times that the board missed one


class SerialLink:
    """One session with one board.

    `tap` is called with each packet. `heartbeat` is called after each wait, with whether any bytes arrived; it may
    raise to end the wait. `padding` zeros go before each packet, for a board that misses a fast line's first bytes.
    """

    def __init__(
        self,
        line: Line,
        tap: Callable[[str, Packet | None], None] | None,
        heartbeat: Callable[[bool], None],
        padding: int = 0,
    ) -> None:
        self.counters = Counters()
        self.inbox = bytearray()  # delivered, in order; the caller removes what it has read
        self._line, self._tap, self._heartbeat = line, tap, heartbeat
        self._padding = bytes(padding)
        self._deframer = wire.Deframer()
        self._session = 1 + secrets.randbelow(2**32 - 1)
        self._outbox = bytearray()  # not yet acknowledged
        self._acked = 0  # the stream offset of the outbox's first byte
        self._in_flight = 0  # how much of the outbox has been sent
        self._room = wire.RING_BYTES  # how many bytes the board can take after `_acked`
        self._received = self._ack_sent = 0
        self._missing = False  # in this turn, the board is to send again what is unacknowledged
        self._turn, self._turned_at, self._in_turn = 0, 0.0, True
        self._payload, self._good = wire.PAYLOAD_BYTES, 0
        self._round_trip, self._backoff = 0.05, 1.0
        self._active_at = self._progress_at = time.monotonic()

    def handshake(self, seconds: float) -> Identity | None:
        """Opens the session, which restarts a board that had another. None if the board does not answer in time."""
        give_up = time.monotonic() + seconds
        hello = Packet(PacketKind.OPEN, seq=self._session & _WRAP, ack=self._session >> 16)
        again, pause = 0.0, _HANDSHAKE_SECONDS + self._line_seconds(3 * wire.FRAMING_BYTES)
        while (now := time.monotonic()) < give_up:
            if now >= again:
                self._write([hello], after_noise=True)
                again, pause = now + pause, pause * 1.1 if pause < 0.25 else pause
            for packet in self._read():
                if packet is not None and packet.kind == PacketKind.IDENTITY:
                    if packet.session == self._session:
                        self.counters = Counters()
                        return Identity.decode(packet.payload)
                    again = 0
        return None

    @property
    def backlog(self) -> int:
        """Bytes that have not been sent yet."""
        return len(self._outbox) - self._in_flight

    def send(self, data: bytes) -> None:
        """Queues bytes for `pump`."""
        self._outbox += data

    def make_noise(self, zeros: int) -> None:
        """Sends what is queued, followed by zeros. Those interrupt the board, and mean nothing."""
        self._transmit(prompt=False)
        self._line.write(bytes(zeros))

    def expect(self) -> None:
        """Restarts `pump`'s time-out. Call it when the board has had nothing to answer until now."""
        self._active_at = self._progress_at = time.monotonic()

    def pump(self, timeout_s: float, prompt: bool = False) -> None:
        """Sends what it can, and waits briefly for more bytes in `inbox`.

        Raises `SessionLost` once neither stream has advanced for `timeout_s`. With `prompt`, each byte is acknowledged
        at once.
        """
        self._transmit(prompt)
        packets = self._read()
        for packet in packets:
            self._take(packet)
        now = time.monotonic()
        if now - self._progress_at > timeout_s:
            quiet = now - self._active_at > timeout_s / 2 or not self._in_turn
            raise SessionLost(f"{'it has not answered' if quiet else 'nothing has got through'} for {timeout_s:.3g} s")
        under_way = self._line_seconds(self._in_flight + self._payload + 2 * wire.FRAMING_BYTES)
        if not packets and now - self._active_at > min(0.5, (2 * self._round_trip + 0.005) * self._backoff) + under_way:
            self._backoff = min(self._backoff * 1.5, 64)
            self._new_turn(missing=False)

    def _line_seconds(self, size: int) -> float:
        return size * 10 / self._line.baud

    def _data(self, payload: bytes = b"") -> Packet:
        self._ack_sent = self._received
        seq = (self._acked + self._in_flight) & _WRAP
        self._in_flight += len(payload)
        return Packet(PacketKind.DATA, self._missing, self._turn, self._payload, seq, self._received & _WRAP, payload)

    def _sendable(self) -> list[Packet]:
        packets = []
        limit = min(len(self._outbox), self._room, wire.WINDOW_PACKETS * self._payload)
        # As in Nagle's algorithm, a partial packet is sent only when nothing else is in flight.
        while (size := min(self._payload, limit - self._in_flight)) > 0 and (
            size == self._payload or not self._in_flight
        ):
            packets.append(self._data(bytes(self._outbox[self._in_flight : self._in_flight + size])))
        return packets

    def _transmit(self, prompt: bool) -> None:
        packets = self._sendable()
        if self._received - self._ack_sent >= (1 if prompt else 2 * self._payload):
            packets.append(self._data())
        if packets:
            self._write(packets)

    def _new_turn(self, missing: bool) -> None:
        self._missing = missing
        self._turn, self._turned_at, self._in_turn = (self._turn + 1) & 0xFF, time.monotonic(), False
        self._write(self._sendable() or [self._data()], after_noise=True)

    def _recover(self, missing: bool) -> None:
        self._payload, self._good = max(_SMALLEST_PAYLOAD, self._payload * 2 // 3), 0
        self._new_turn(missing)

    def _take(self, packet: Packet | None) -> None:
        if packet is None:
            self.counters.damaged_in += 1
            if self._in_turn:
                self._recover(missing=True)
            return
        if packet.kind == PacketKind.IDENTITY and packet.session != self._session:
            raise SessionLost("it restarted")
        if packet.kind != PacketKind.DATA:
            return
        now = self._active_at = time.monotonic()
        if (acked := (packet.ack - self._acked) & _WRAP) <= len(self._outbox):
            del self._outbox[:acked]
            self._acked += acked
            self._in_flight = max(0, self._in_flight - acked)
            self._room = packet.room * wire.ROOM_UNIT
            self._progress_at = now if acked else self._progress_at
        known = (self._received - packet.seq) & _WRAP
        if fresh := packet.payload[known:]:
            self.inbox += fresh
            self._received += len(fresh)
            self._progress_at = now
        if packet.turn != self._turn:
            return
        if not self._in_turn:
            self._round_trip += (now - self._turned_at - self._round_trip) / 4
            self._in_turn, self._backoff = True, 1
        if packet.gap:
            self.counters.damaged_out += 1
            self._in_flight = 0
        if packet.gap or known > _WRAP // 2:
            self._recover(missing=known > _WRAP // 2)
        elif (good := self._good + 1) < _GROW_AFTER:
            self._good = good
        else:
            self._payload, self._good = min(wire.PAYLOAD_BYTES, self._payload * 3 // 2), 0

    def _write(self, packets: list[Packet], after_noise: bool = False) -> None:
        data = b"\0" * after_noise + b"".join(self._padding + packet.encode() for packet in packets)
        self._line.write(data)
        self._active_at = time.monotonic()
        self.counters.bytes_out += len(data)
        self.counters.packets_out += len(packets)
        if self._tap:
            for packet in packets:
                self._tap(">", packet)

    def _read(self) -> list[Packet | None]:
        data = self._line.read(_WAIT_SECONDS)
        packets = self._deframer.feed(data)
        self.counters.bytes_in += len(data)
        self.counters.packets_in += len(packets)
        if self._tap:
            for packet in packets:
                self._tap("<", packet)
        self._heartbeat(bool(data))
        return packets
