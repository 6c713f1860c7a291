"""Finds the firmware, the RTL and the board folders, in a checkout or in an installed wheel."""

from pathlib import Path


def asset(*parts: str) -> Path:
    """The path of a shipped file or folder, named from the project's root: `asset("firmware", "examples")`."""
    package = Path(__file__).resolve().parent
    installed = package / "_assets"
    return (installed if installed.is_dir() else package.parents[1]).joinpath(*parts)
