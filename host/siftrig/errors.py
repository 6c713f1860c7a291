"""The errors that siftrig reports to its user, each with the exit status that it earns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Place:
    """Where in a user's file something stands."""

    file: Path
    line: int | None = None

    def __str__(self) -> str:
        return str(self.file) if self.line is None else f"{self.file}:{self.line}"


class SiftrigError(Exception):
    """The base of every error that siftrig raises on purpose. Its text is the whole message for the user."""

    exit_status = 3

    def __init__(
        self, cause: str, hint: str | None = None, place: Place | None = None, *, mend: str | None = None
    ) -> None:
        hint = mend if hint is None else hint
        super().__init__(cause, hint, place)
        self.cause = cause
        self.hint = hint
        self.place = place

    @property
    def mend(self) -> str | None:
        """Another name for `hint`, which released programs use."""
        return self.hint

    @mend.setter
    def mend(self, hint: str | None) -> None:
        self.hint = hint

    def __str__(self) -> str:
        text = self.cause if self.place is None else f"{self.place}: {self.cause}"
        return text if self.hint is None else f"{text}\n  {self.hint}"


class BadInput(SiftrigError):
    """Something that the user gave is wrong: a file, an option, their C or their Python."""

    exit_status = 2


class RigTrouble(SiftrigError):
    """The rig failed: a port, a flash, a simulator, a worker or the disk. It is never counted as a pair's error."""

    exit_status = 3
