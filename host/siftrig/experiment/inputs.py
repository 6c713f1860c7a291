"""The experiment file's inputs, their distributions and the strata."""

from __future__ import annotations

import math
from typing import Any

from siftrig.experiment import limits, schema, values
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Distribution, Field, Input, Stratum, dtype_of
from siftrig.formats import scalars
from siftrig.formats.text import choices, listed, shown

_SUM_SLACK = 1e-6


def constant(field: Field, value: Any, at: SourceLocation, *, finite: bool = False) -> Any:
    """A value from the file. One number stands for every element of an array."""
    try:
        if isinstance(value, list):
            return values.convert(field, value, finite=finite)
        return scalars.scalar(field.name, field.type, value, finite=finite)
    except scalars.Unfit as error:
        raise at.refuse(str(error)) from None


def read_field(name: str, given: schema.Input | schema.Output, at: SourceLocation) -> Field:
    """Its name, type and shape."""
    dimensions = given.count if isinstance(given.count, list) else []
    count = math.prod(dimensions) if isinstance(given.count, list) else given.count
    if count is not None and count > limits.STAGE_BYTES:
        raise at["count"].refuse(f"{name} has {count:,} elements, over the limit of {limits.STAGE_BYTES}")
    return Field(name, given.type, count, dimensions=tuple(dimensions) if len(dimensions) > 1 else ())


def by_element(field: Field, given: list[Any], at: SourceLocation) -> list[Any]:
    """The entries of a setting that is given for each element."""
    if field.count is None:
        raise at.refuse(f"{field.name} is no array, so `{at.keys[-1]}` can't be given by element", "Give it a `count`.")
    try:
        return list(values.flattened(field, given))
    except scalars.Unfit as error:
        raise at.refuse(f"`{at.keys[-1]}` needs an entry for each element: {error}") from None


def _uniform(field: Field, pair: list[Any], at: SourceLocation) -> tuple[Any, Any]:
    low, high = (constant(Field(field.name, field.type), end, at, finite=True) for end in pair)
    if low > high:
        raise at.refuse(f"{field.name}: uniform is [low, high], but {low} is above {high}")
    return low, high


def _normal(field: Field, pair: list[Any], at: SourceLocation) -> tuple[Any, Any]:
    mean, deviation = (constant(Field(field.name, "f64"), n, at, finite=True) for n in pair)
    low, high = scalars.bounds(field.type)
    if deviation < 0:
        raise at.refuse(f"{field.name}: normal is [mean, standard deviation], and {deviation} is negative")
    if not low <= mean <= high:
        raise at.refuse(f"{field.name}: the mean {mean:g} is out of the range of {field.type}")
    return mean, deviation


def _pairs(field: Field, given: list[Any], at: SourceLocation) -> tuple[Any, ...]:
    """The two arguments of `uniform` or `normal`."""
    checked = _uniform if at.keys[-1] == "uniform" else _normal
    if given and not isinstance(given[0], list):
        return checked(field, given, at)
    pairs = by_element(field, given, at)
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise at.refuse(f"{field.name}: `{at.keys[-1]}` needs two numbers for each element", "Write [[0, 1], [5, 9]].")
    return tuple(zip(*(checked(field, pair, at) for pair in pairs), strict=True))


def _distribution(field: Field, given: schema.Distribution, at: SourceLocation) -> Distribution | None:
    kinds = [kind for kind in schema.Distribution.model_fields if getattr(given, kind) is not None]
    if len(kinds) > 1:
        raise at[kinds[1]].refuse(f"{field.name} has more than one distribution: {listed(kinds)}", "Keep one.")
    if given.uniform is not None:
        return Distribution("uniform", _pairs(field, given.uniform, at["uniform"]))
    if given.normal is not None:
        return Distribution("normal", _pairs(field, given.normal, at["normal"]))
    if given.choice is not None:
        if len({isinstance(option, list) for option in given.choice}) > 1:
            raise at["choice"].refuse(f"{field.name}: the choices must be all numbers or all whole arrays")
        return Distribution("choice", tuple(constant(field, v, at["choice"][n]) for n, v in enumerate(given.choice)))
    if given.constant is not None:
        return Distribution("constant", (constant(field, given.constant, at["constant"]),))
    return None


def read_inputs(file: schema.ExperimentFile, at: SourceLocation) -> tuple[Input, ...]:
    inputs = []
    for name, entry in file.inputs.items():
        given = schema.Input(type=entry) if isinstance(entry, str) else entry
        field = read_field(at[name].identifier(name, "an input"), given, at[name])
        distribution = _distribution(field, given, at[name])
        if distribution is None and not (file.vectors or file.profile or file.plant or file.strata):
            hint = "Give it uniform, normal, choice or constant; or give the experiment vectors, a profile or a plant."
            raise at[name].refuse(f"nothing gives the input {name} a value", hint)
        inputs.append(Input(field, distribution, given.node))
    if (size := dtype_of(entry.field for entry in inputs).itemsize) > limits.INPUT_BYTES:
        raise at.refuse(f"the inputs take {size:,} bytes, over the limit of {limits.INPUT_BYTES:,}")
    return tuple(inputs)


def read_strata(file: schema.ExperimentFile, inputs: tuple[Input, ...], at: SourceLocation) -> tuple[Stratum, ...]:
    if not file.strata:
        return ()
    if abs((total := math.fsum(given.weight for given in file.strata)) - 1) > _SUM_SLACK:
        raise at.refuse(f"the strata's weights sum to {total:.9g}, not to 1", "A weight is a share of real use.")
    fields = {entry.field.name: entry.field for entry in inputs}
    strata: list[Stratum] = []
    for n, (given, share) in enumerate(zip(file.strata, _shares(file.strata, at), strict=True)):
        if any(other.name == given.name for other in strata):
            raise at[n]["name"].refuse(f"two strata are named {shown(given.name)}")
        distributions = {}
        for name, entry in given.inputs.items():
            location = at[n]["inputs"][name]
            if name not in fields:
                raise location.refuse(f"there is no input {shown(name)}", choices(name, fields, "inputs"))
            if (distribution := _distribution(fields[name], entry, location)) is None:
                raise location.refuse(f"{name} has no distribution", "Give it uniform, normal, choice or constant.")
            distributions[name] = distribution
        lacking = [i.field.name for i in inputs if i.distribution is None and i.field.name not in distributions]
        if lacking and not (given.profile or file.profile):
            raise at[n].refuse(f"in the stratum {shown(given.name)}, nothing gives a value to {listed(lacking)}")
        profile = None if given.profile is None else at[n]["profile"].python(given.profile)
        name = at[n]["name"].label(given.name, "a stratum")
        strata.append(Stratum(name, given.weight / total, share, tuple(distributions.items()), profile))
    return tuple(strata)


def _shares(strata: list[schema.Stratum], at: SourceLocation) -> list[float]:
    """Strata without a share split what the others leave."""
    taken, rest = math.fsum(given.share or 0 for given in strata), sum(given.share is None for given in strata)
    if not rest:
        if abs(taken - 1) > _SUM_SLACK:
            raise at.refuse(
                f"the strata's shares sum to {taken:.9g}, not to 1", "Leave one out, and it takes the rest."
            )
        return [(given.share or 0) / taken for given in strata]
    if taken > 1 - _SUM_SLACK:
        raise at.refuse(f"the shares given sum to {taken:.9g}, which leaves nothing for the other strata")
    return [given.share or (1 - taken) / rest for given in strata]
