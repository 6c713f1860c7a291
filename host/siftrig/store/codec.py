"""An `Experiment` as JSON, so that a run opens without the user's files.

The members of the model's dataclasses are thereby part of the stored format: a new one needs a default, and a renamed
or removed one needs a migration.
"""

from __future__ import annotations

import json
from functools import cache
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter

from siftrig.experiment.model import Experiment


@cache
def _adapter() -> TypeAdapter[Experiment]:
    return TypeAdapter(Experiment)


def _plain(value: object) -> object:
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"{value!r} can't be stored")


def encode(experiment: Experiment) -> Any:
    # Not pydantic's own JSON, which would turn NaN and the infinities into null.
    return json.loads(json.dumps(_adapter().dump_python(experiment, warnings=False), default=_plain))


def decode(stored: Any) -> Experiment:
    return _adapter().validate_python(stored)
