"""A simulator as a child process. A request is answered, or else the process is reported as dead or stuck."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from siftrig import children
from siftrig.errors import BadInput, Place, RigTrouble
from siftrig_sim import wire
from siftrig_sim.wire import MessageKind

#: A working simulator sends a heartbeat every second or so, however long a frame takes.
SILENCE_SECONDS = 60.0


class Simulator:
    def __init__(self, process: subprocess.Popen[bytes], link: socket.socket, log: Path, blame: Place) -> None:
        self.process = process
        self._link = link
        self._log = log
        self._blame = blame
        self.idle = True  # no request is outstanding

    def ask(self, kind: MessageKind, *arrays: NDArray[Any]) -> list[bytearray]:
        self.idle = False
        self._link.settimeout(SILENCE_SECONDS)
        try:
            wire.send(self._link, kind, arrays)
            while (answer := wire.receive(self._link))[0] == MessageKind.ALIVE:
                pass
        except TimeoutError:
            raise RigTrouble(
                f"the simulator is stuck: no sign of life for {SILENCE_SECONDS:g} s{self._tail()}"
            ) from None
        except (EOFError, OSError):
            raise RigTrouble(f"the simulator has died{self._exit_reason()}{self._tail()}") from None
        self.idle = True
        kind, parts = answer
        if kind == MessageKind.REFUSED:
            raise BadInput(parts[0].decode(errors="replace"), place=self._blame)
        if kind != MessageKind.DONE:
            raise RigTrouble(f"the simulator failed: {parts[0].decode(errors='replace')}")
        return parts

    def _exit_reason(self) -> str:
        try:
            status = self.process.wait(5)
        except subprocess.TimeoutExpired:
            return ""
        return f" ({signal.strsignal(-status)})" if status < 0 else f" (exit status {status})"

    def _tail(self) -> str:
        with suppress(OSError):
            if lines := self._log.read_text(errors="replace").splitlines()[-12:]:
                return f". The end of {self._log}:\n" + "\n".join(lines)
        return ""


def _remove_if_empty(file: Path) -> None:
    with suppress(OSError):
        if not file.stat().st_size:
            file.unlink()


@contextmanager
def start(
    command: Sequence[str | os.PathLike[str]], log: Path, blame: Place, *, linger: bool = False, **options: Any
) -> Iterator[Simulator]:
    """Starts a simulator. If it refuses the user's input, the error points at `blame`.

    With `linger`, it is given time to exit by itself at the end, so that it can close its files.
    """
    ours, theirs = socket.socketpair()
    with ours, theirs, ExitStack() as stack:
        stack.callback(_remove_if_empty, log)
        try:
            with log.open("wb") as output:
                streams = {"stdin": theirs, "stdout": output, "stderr": subprocess.STDOUT}
                process = stack.enter_context(children.child(command, **streams, **options))
        except OSError as error:
            raise RigTrouble(f"the simulator could not be started: {error}") from None
        theirs.close()
        simulator = Simulator(process, ours, log, blame)
        try:
            yield simulator
        finally:
            if linger and simulator.idle:
                ours.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(SILENCE_SECONDS)
