"""A stage's outputs: their tolerances, when two values agree, and whether they wrap."""

from __future__ import annotations

from dataclasses import replace

from siftrig.experiment import schema
from siftrig.experiment.inputs import by_element, constant, read_field
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import ByElement, Field, Margins
from siftrig.formats import scalars

_MARGINS = ("tolerance", "rel_tolerance", "agree", "rel_agree", "system_tolerance", "system_rel_tolerance", "period")
_EXACT_IN_A_DOUBLE = 2**53


def read_output(name: str, entry: schema.Output | str, at: SourceLocation) -> Field:
    given = schema.Output(type=entry) if isinstance(entry, str) else entry
    field = read_field(at.identifier(name, "an output"), given, at)
    margins = {key: _margin(field, value, at[key]) for key in _MARGINS if (value := getattr(given, key)) is not None}
    if given.type == "bool" and any(margins.values()):
        raise at.refuse(f"{name} is a bool, which is either right or wrong: it takes no tolerance")
    field = replace(
        field,
        tolerance=margins["tolerance"],
        rel_tolerance=margins["rel_tolerance"],
        agree=margins.get("agree", _twice(margins["tolerance"])),
        rel_agree=margins.get("rel_agree", _twice(margins["rel_tolerance"])),
        initial=constant(field, given.initial, at["initial"], finite=True),
        system_tolerance=margins.get("system_tolerance"),
        system_rel_tolerance=margins.get("system_rel_tolerance"),
        period=margins["period"],
    )
    for each in (*field.margins, *field.for_system.margins):
        if each.period:
            _check_period(field, each, at["period"])
    return field


def _margin(field: Field, given: float | list[object], at: SourceLocation) -> ByElement:
    if not isinstance(given, list):
        return given
    entries = by_element(field, given, at)
    if any(isinstance(entry, list) for entry in entries):
        raise at.refuse(f"{field.name}: `{at.keys[-1]}` needs one number for each element")
    return tuple(entries)


def _twice(margin: ByElement) -> ByElement:
    return tuple(2 * each for each in margin) if isinstance(margin, tuple) else 2 * margin


def _check_period(field: Field, margins: Margins, at: SourceLocation) -> None:
    name, period = field.name, margins.period
    if margins.rel_tolerance or margins.rel_agree:
        raise at.refuse(f"{name} wraps, so a share of its value means nothing", "Give it only absolute tolerances.")
    if 2 * margins.tolerance >= period:
        cause = (
            f"{name} could never be wrong: a tolerance of {margins.tolerance:g} reaches round its period, {period:g}"
        )
        raise at.refuse(cause, "Narrow the tolerance.")
    if not scalars.is_float(field.type):
        most = min(256**field.dtype.base.itemsize, _EXACT_IN_A_DOUBLE)
        if period != int(period) or not 2 <= period <= most:
            raise at.refuse(f"{name} is {field.type}, so its period must be a whole number from 2 to {most}")
