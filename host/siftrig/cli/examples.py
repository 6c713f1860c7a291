"""The shipped examples."""

from pathlib import Path

from siftrig.assets import asset
from siftrig.errors import BadInput

DEFAULT = "air-data"


def names() -> list[str]:
    return sorted(file.parent.name for file in asset("firmware", "examples").glob("*/experiment.yaml"))


def folder(name: str) -> Path:
    if name not in names():
        raise BadInput(f"there is no example {name!r}", f"The examples are: {', '.join(names())}.")
    return asset("firmware", "examples", name)
