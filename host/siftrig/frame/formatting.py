"""Inputs and outputs as text, for messages and replays."""

from __future__ import annotations

from typing import Any

import numpy as np

from siftrig.experiment.model import Experiment
from siftrig.experiment.values import nested

_MOST_ELEMENTS = 8


def plain(value: Any) -> Any:
    """A struct, an array or a scalar as JSON can hold it. NaN and the infinities become strings."""
    if value.dtype.names is not None:
        return {name: plain(value[name]) for name in value.dtype.names}
    if value.ndim:
        return [plain(element) for element in value]
    if value.dtype.kind != "f":
        return value.item()
    return float(str(value)) if np.isfinite(value) else str(value)


def shaped(struct: np.void, experiment: Experiment) -> Any:
    """As `plain`, with lists within lists for a field of several dimensions."""
    fields = {
        f.name: f for f in (*(i.field for i in experiment.inputs), *(f for s in experiment.stages for f in s.outputs))
    }
    return {
        name: shaped(struct[name], experiment) if name == "previous" else nested(fields[name], plain(struct[name]))
        for name in struct.dtype.names or ()
    }


def show(value: Any) -> str:
    """What `plain` gave, on one line, with long arrays cut short."""
    if isinstance(value, dict):
        shown = {
            name: f"{{{show(inner)}}}" if isinstance(inner, dict) else show(inner) for name, inner in value.items()
        }
        return ", ".join(f"{name}={text}" for name, text in shown.items())
    if isinstance(value, list):
        more = f", … {len(value) - _MOST_ELEMENTS} more" if len(value) > _MOST_ELEMENTS else ""
        return f"[{', '.join(map(str, value[:_MOST_ELEMENTS]))}{more}]"
    return str(value)


def show_struct(row: np.void) -> str:
    return show(plain(row))
