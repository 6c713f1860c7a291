"""Flashes a board through a UF2 boot loader, which shows it as a USB drive."""

from __future__ import annotations

import os
import re
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from siftrig.targets.bench.runners import Failed

_BLOCK = struct.Struct("<8I476sI")
_MAGIC_START, _MAGIC_END, _HAS_FAMILY = (0x0A324655, 0x9E5D5157), 0x0AB16F30, 0x2000
_PAGE_BYTES = 256
_INFORMATION = "INFO_UF2.TXT"
_MOUNTS = Path("/proc/self/mounts")


def encode(flash: bytes, start: int, family: int) -> bytes:
    offsets = range(0, len(flash), _PAGE_BYTES)
    return b"".join(
        _BLOCK.pack(
            *(*_MAGIC_START, _HAS_FAMILY, start + at, _PAGE_BYTES, number, len(offsets), family),
            *(flash[at : at + _PAGE_BYTES], _MAGIC_END),
        )
        for number, at in enumerate(offsets)
    )


def drives(probe: str | None) -> list[Path]:
    """The UF2 drives that are mounted. `probe` narrows them to one folder, or to one USB location."""
    if probe and "/" in probe:
        folders = [Path(probe)]
    else:
        mounts = [line.split()[:3] for line in os.fsdecode(_MOUNTS.read_bytes()).splitlines()]
        folders = [
            Path(re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), folder))
            for device, folder, kind in mounts
            if kind in ("vfat", "msdos")
            and probe in (None, *Path("/sys/class/block", Path(device).name).resolve().parts)
        ]
    return [folder for folder in folders if _is_drive(folder)]


def _is_drive(folder: Path) -> bool:
    with suppress(OSError):
        return (folder / _INFORMATION).is_file()
    return False


def write(contents: bytes, probe: str | None, seconds: float, heartbeat: Callable[[], None]) -> None:
    """Waits for the drive, and writes to it. The board then restarts by itself."""
    give_up = time.monotonic() + seconds
    while not (found := drives(probe)):
        if time.monotonic() > give_up:
            hint = "Hold BOOTSEL while you plug the board in, and see that its drive gets mounted: docs/bench.md."
            raise Failed(f"no UF2 drive{f' at {probe}' if probe else ''} came in {seconds:g} s", hint, final=True)
        heartbeat()
        time.sleep(0.1)
    if len(found) > 1:
        cause = f"there are {len(found)} UF2 drives: {', '.join(map(str, found))}"
        raise Failed(cause, "Give this node's as its `probe`.", final=True)
    try:
        with (found[0] / "siftrig.uf2").open("wb") as file:
            file.write(contents)
            file.flush()
            with suppress(OSError):  # the drive vanishes as soon as it has the last block
                os.fsync(file.fileno())
    except OSError as error:
        if _is_drive(found[0]):
            raise Failed(f"{found[0]} can't be written ({error.strerror})") from None
