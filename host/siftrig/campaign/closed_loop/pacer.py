"""Starts frames at `rate_hz` by the host's clock, and notes how well that went. It changes no count."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from siftrig.campaign.closed_loop.flights import Pace


class Pacer:
    """After an overrun the next frame starts at once, and the schedule starts again from it: no frame is hurried."""

    def __init__(
        self,
        rate_hz: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period, self._clock, self._sleep = 1 / rate_hz, clock, sleep
        self._due = self._started = clock()
        self._late: list[float] = []
        self._took: list[float] = []

    def clear(self, *, restart: bool) -> None:
        """Forgets the frames so far. Within a mission the schedule stands, so a pause to judge shows as jitter."""
        self._late, self._took = [], []
        if restart:
            self.restart()

    def restart(self) -> None:
        """After work that is no part of a frame, such as judging or a plant's reset."""
        self._due = max(self._due, self._clock())

    def begin(self) -> None:
        if (early := self._due - self._clock()) > 0:
            self._sleep(early)
        self._started = self._clock()

    def end(self) -> None:
        now = self._clock()
        self._late.append(max(0.0, self._started - self._due))
        self._took.append(now - self._started)
        self._due = max(self._due + self._period, now)

    def pace(self, frames: int) -> Pace:
        """Of the first so many since `clear`."""
        return Pace(np.array(self._late[:frames]) * 1e9, np.array(self._took[:frames]) * 1e9)
