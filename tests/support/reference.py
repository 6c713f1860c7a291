"""The published values and data, which live beside the repository."""

import os
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "reference"


def reference_file(name):
    """Skips the test where the folder is absent, except in CI."""
    if not FOLDER.is_dir() and os.environ.get("CI") != "true":
        pytest.skip(f"there is no {FOLDER}")
    return FOLDER / name
