"""Drafts a bench file from the USB serial ports that are there. It opens none of them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from siftrig.targets.bench.boards import find_board, shipped


def draft(ports: Iterable[Any]) -> str | None:
    """`ports` are pyserial's. None if there is no USB port among them."""
    usb = sorted((port for port in ports if port.vid is not None), key=lambda port: (port.location or "", port.device))
    if not usb:
        return None
    boards = [find_board(name, Path()) for name in shipped()]
    lines = ["format: 1", "nodes:"]
    drafted = set()
    for port in usb:
        usb_id = f"{port.vid:04x}:{port.pid:04x}"
        device = (port.location or port.device).partition(":")[0]
        shared = sum(other.serial_number == port.serial_number for other in usb) > 1
        if port.serial_number and not shared:
            address = f"{{serial: {json.dumps(port.serial_number)}}}"
        else:
            address = f"{{location: {json.dumps(port.location)}}}" if port.location else json.dumps(port.device)
        alike = [board for board in boards if usb_id in map(str.lower, board.spec.usb)]
        known = [
            each.name for each in alike if (port.serial_number or "").startswith(tuple(each.spec.usb_serial_starts))
        ]
        entry = [f"- board: {known[0] if known else 'NAME'}", f"  port: {address}"]
        entry += [f"  probe: {json.dumps(port.serial_number)}"] if alike and port.serial_number else []
        remark = ascii(f"{port.device}, {usb_id}, {port.description}")[1:-1]
        if device in drafted and alike:
            remark, entry = f"{remark}: another port of the same board", []
        elif not known:
            advice = (
                "many boards have this probe, so fill in which it is" if alike else "if a board is wired to it, name it"
            )
            remark, entry = f"{remark}: {advice}", [f"# {line}" for line in entry]
        drafted.add(device)
        lines += [f"  {line}" for line in (f"# {remark}", *entry)]
    return "\n".join(lines) + "\n"
