"""The small experiments in `tests/cases`. Each has a known answer."""

import shutil
from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"


def copy_case(kind, name, into, changes=()):
    """The file of a case, with some text of it replaced. `name` is its folder, or folder/file."""
    folder, _, file = name.partition("/")
    path = shutil.copytree(CASES / kind / folder, into / folder, dirs_exist_ok=True) / (file or "experiment.yaml")
    for old, new in changes:
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    return path
