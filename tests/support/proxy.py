"""A board as a bench sees it: its emulator, behind a serial line of our own that can be slow, noisy or unplugged."""

import fcntl
import os
import random
import select
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

from siftrig.targets.bench.boards import find_board
from siftrig_sim.emulator import Emulator


class _Direction:
    def __init__(self):
        self.queue, self.free_at, self.total = bytearray(), 0.0, 0

    def put(self, data):
        if not self.queue:
            self.free_at = max(self.free_at, time.monotonic())
        self.queue += data
        self.total += len(data)

    def due(self, baud):
        """The bytes that have had their time on the line."""
        count = len(self.queue)
        if baud:
            count = max(0, min(count, int((time.monotonic() - self.free_at) * baud / 10)))
            self.free_at += count * 10 / baud
        data, self.queue = bytes(self.queue[:count]), self.queue[count:]
        return data


class Proxy:
    """Its attributes may be changed at any time. `entry` is its part of a bench file, with a runner and a reset."""

    def __init__(self, folder, name, board, flash=None, **settings):
        self.board, self.path = board, Path(folder) / name
        self.baud = None  # the pace; None is as fast as can be
        self.drop = self.corrupt = 0.0  # the share of bytes, each way
        self.noise = b""  # the host hears this at each power-up
        self.mute = False
        self.scramble = False  # only garbage comes back, as at a wrong baud rate
        self.plugged = True
        self.boot_seconds = 0  # that it is deaf for after each power-up, as in a boot loader
        self.held_seconds = 0  # that another program has the port for, once it is plugged in
        self.failing_flashes = 0  # how many more will fail
        self._stalled_until = self._deaf_until = 0
        self.flashes = self.resets = self.boots = 0
        self.to_board, self.to_host = _Direction(), _Direction()
        self._triggers = []
        for key, value in settings.items():
            assert hasattr(self, key)
            setattr(self, key, value)
        self._flash, self._random = flash, random.Random(name)
        self._emulator = self._uart = self._master = self._slave = None
        self._done, self._ready = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    @property
    def entry(self):
        # Each leaves a file for `_serve`, and waits until that has acted on it.
        wait = 'while [ -e "$0" ]; do sleep 0.01; done'
        flash = [
            "sh",
            "-c",
            f'cp "$1" "$0.part" && mv "$0.part" "$0" && {wait} && ! rm "$0.failed" 2>&-',
            f"{self.path}.flash",
            "{bin}",
        ]
        reset = ["sh", "-c", f'touch "$0" && {wait}', f"{self.path}.reset"]
        return {"board": self.board, "port": str(self.path), "runner": {"command": flash}, "reset": {"command": reset}}

    def after(self, count, action):
        """Calls `action` once the board has sent `count` more bytes."""
        self._triggers.append((self.to_host.total + count, action))

    def unplug(self, seconds=None):
        self.plugged = False
        if seconds is not None:
            threading.Timer(seconds, setattr, (self, "plugged", True)).start()

    def stall(self, seconds):
        """Nothing is lost, but nothing moves."""
        self._stalled_until = time.monotonic() + seconds

    def brown_out(self):
        self._power(True)

    def freeze(self):
        """Until it is reset."""
        self._power(False)

    def __enter__(self):
        self._thread.start()
        assert self._ready.wait(60)
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join(60)

    def _power(self, on):
        if self._emulator:
            os.close(self._uart)
            self._emulator.close()
            self._emulator = self._uart = None
        if on and self._flash:
            model = find_board(self.board, Path()).model(self.baud or 115200)
            self._emulator = Emulator(model, self._flash, self.path)
            self._uart = os.open(self._emulator.port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self._emulator.start()
            self.boots += 1
            self._deaf_until = time.monotonic() + self.boot_seconds
            self.to_host.put(self.noise)

    def _plug(self, on):
        if on:
            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            if self.held_seconds:
                fcntl.flock(self._slave, fcntl.LOCK_EX)
                threading.Timer(self.held_seconds, fcntl.flock, (self._slave, fcntl.LOCK_UN)).start()
            self.path.symlink_to(os.ttyname(self._slave))
        else:
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)
            self._master = None
        self._power(on)

    def _corrupt(self, data):
        if self.mute or time.monotonic() < self._deaf_until:
            return b""
        if not self.drop and not self.corrupt:
            return data
        draw = self._random.random
        kept = (byte for byte in data if draw() >= self.drop)
        return bytes(byte ^ self._random.randrange(1, 256) if draw() < self.corrupt else byte for byte in kept)

    def _obey(self):
        if (flash := self.path.with_suffix(".flash")).exists():
            self._flash, self.flashes = flash.read_bytes(), self.flashes + 1
            if self.failing_flashes:
                self._flash, self.failing_flashes = None, self.failing_flashes - 1
                self.path.with_suffix(".flash.failed").touch()
            self._power(self.plugged)
            flash.unlink()
        if (reset := self.path.with_suffix(".reset")).exists():
            self.resets += 1
            self._power(self.plugged)
            reset.unlink()

    def _serve(self):
        try:
            while not self._done.is_set():
                for trigger in [each for each in self._triggers if self.to_host.total >= each[0]]:
                    self._triggers.remove(trigger)
                    trigger[1]()
                if self.plugged != (self._master is not None):
                    self._plug(self.plugged)
                self._ready.set()
                self._carry()
        finally:
            if self._master is not None:
                self._plug(False)

    def _carry(self):
        ends = [end for end in (self._master, self._uart) if end is not None]
        waiting = self.to_board.queue or self.to_host.queue
        readable = select.select(ends, [], [], 0.001 if waiting else 0.02)[0]
        for end in readable:
            with suppress(BlockingIOError):
                data = self._corrupt(os.read(end, 4096))
                if self.scramble:
                    self.to_host.put(self._random.randbytes(len(data)))
                else:
                    (self.to_board if end == self._master else self.to_host).put(data)
        for direction, end in ((self.to_board, self._uart), (self.to_host, self._master)):
            if time.monotonic() > self._stalled_until and (data := direction.due(self.baud)) and end is not None:
                with suppress(BlockingIOError):
                    os.write(end, data)
        if readable:
            time.sleep(0.0005)  # QEMU writes a byte at a time
        else:
            self._obey()
