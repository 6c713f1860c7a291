"""The `cocotb` target's one test, which serves the host's messages until the host closes the socket."""

from __future__ import annotations

import ctypes
import json
import os
import runpy
import signal
import socket
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import Timer

from siftrig_sim import wire
from siftrig_sim.driver import ClusterDriver, Results
from siftrig_sim.wire import MessageKind

_PR_SET_PDEATHSIG = 1


def _die_with_launcher() -> None:
    """Has the kernel kill the simulator, even a stopped or stuck one, when the launcher dies with the host."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    try:
        os.kill(int(os.environ["SIFTRIG_LAUNCHER"]), 0)
    except ProcessLookupError:
        os._exit(1)


_die_with_launcher()


async def _heartbeat(link: socket.socket, period_ps: int) -> None:
    last = time.monotonic()
    while True:
        await Timer(1000 * period_ps, "ps")
        if time.monotonic() > last + 0.5:
            wire.send(link, MessageKind.ALIVE)
            last = time.monotonic()


async def _probe(dut: Any, file: str, name: str, failures: list[str]) -> None:
    try:
        sys.path.append(str(Path(file).parent))
        first, *rest = name.split(".")
        function = runpy.run_path(file)[first]
        for part in rest:
            function = getattr(function, part)
        await function(dut)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        where = f" at {Path(file).name}:{lines[-1]}" if lines else ""
        failures.append(f"the probe {name} failed{where}: {traceback.format_exception_only(error)[-1].strip()}")


async def _frames(driver: ClusterDriver, arrays: list[bytearray], failures: list[str]) -> list[Any]:
    frames, injections = np.frombuffer(arrays[0], wire.FRAME), np.frombuffer(arrays[2], wire.INJECTION)
    inboxes = np.frombuffer(arrays[1], "<u4").reshape(len(frames), len(driver.nodes), driver.setup["inbox"])
    results = Results()
    for row, frame in enumerate(frames):
        if not failures:
            await driver.frame(row, frame, inboxes[row], list(injections[injections["row"] == row]), results)
    return [
        np.array(results.records, "<u4"),
        np.array(results.end_states, wire.END_STATE),
        np.array(results.landed, np.bool_),
        np.array(sorted(results.changes, key=lambda change: (change[0], change[2])), wire.STATE_CHANGE),
    ]


@cocotb.test()
async def serve(dut: Any) -> None:
    settings = json.loads(os.environ["SIFTRIG_BENCH"])
    failures: list[str] = []
    with socket.socket(fileno=os.dup(0)) as link:
        _, (setup, code) = wire.receive(link)
        cocotb.start_soon(_heartbeat(link, settings["period_ps"]))
        driver = ClusterDriver(dut, settings, np.frombuffer(setup, wire.SETUP)[0])
        if not await driver.boot(np.frombuffer(code, "<u4")):
            wire.send(link, MessageKind.FAILED, [b"the nodes did not boot"])
            return
        if settings["probe"]:
            file, name = settings["probe"]
            cocotb.start_soon(_probe(dut, file, name, failures))
        wire.send(link, MessageKind.DONE)
        while not failures:
            try:
                _, arrays = wire.receive(link)
            except EOFError:
                return
            answer = await _frames(driver, arrays, failures)
            wire.send(
                link, *((MessageKind.REFUSED, [failures[0].encode()]) if failures else (MessageKind.DONE, answer))
            )
