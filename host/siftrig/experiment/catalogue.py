"""The kinds of fault, and the keys that each takes."""

from dataclasses import dataclass
from typing import Literal

Layer = Literal["version", "adjudicator", "node", "bus", "sensor", "clock", "physical"]

#: The keys that every kind takes.
COMMON_KEYS = ("probability", "frame", "duration")


@dataclass(frozen=True)
class Kind:
    layer: Layer
    keys: tuple[str, ...]  # besides COMMON_KEYS


_OF_VERSIONS = ("stage", "versions", "common", "node")
_PHYSICAL = ("site", "bits", "node", "stage", "versions")

KINDS: dict[str, Kind] = {
    **dict.fromkeys(("corrupt", "hang", "crash"), Kind("version", _OF_VERSIONS)),
    **dict.fromkeys(("voter", "accept_wrong", "reject_right", "recovery"), Kind("adjudicator", _OF_VERSIONS)),
    **dict.fromkeys(("silent", "babble", "two_faced", "reset"), Kind("node", ("node",))),
    **dict.fromkeys(("drop", "garble", "late"), Kind("bus", ("node", "stage"))),
    "sensor": Kind("sensor", ("node", "sensor", "common")),
    "clock": Kind("clock", ("node", "ppm")),
    "bitflip": Kind("physical", _PHYSICAL),
    "stuck": Kind("physical", (*_PHYSICAL, "value")),
}
