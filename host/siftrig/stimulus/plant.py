"""Calls a plant, and checks all that it gives. docs/plant.md has the protocol, which is promised for ever."""

from __future__ import annotations

import inspect
import math
import random
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from siftrig import seeds
from siftrig.errors import BadInput, Place
from siftrig.experiment import values
from siftrig.experiment.model import Experiment, PythonName
from siftrig.formats import scalars
from siftrig.formats.text import choices, listed, shown
from siftrig.stimulus import python
from siftrig.stimulus.aircraft import AircraftLoader, FlightModel
from siftrig.stimulus.deadline import call_each

Result = TypeVar("Result")

_LONGEST_REASON = 200
_ABSENT = object()


class PlantDriver:
    """One experiment's plant, a mission at a time. `reset`, `step` and `track` are called from within `guarded`."""

    def __init__(self, experiment: Experiment) -> None:
        plant = experiment.plant
        assert plant is not None
        self.lost: str | None = None  # why, once the mission is lost
        self._fields = {entry.field.name: entry.field for entry in experiment.inputs}
        self._needed = {entry.field.name for entry in experiment.inputs if entry.distribution is None}
        self._dt = 1 / experiment.rate_hz
        self._mission, self._frame = 0, -1
        self._plant: Any = None
        self._make: Callable[[], Any]
        if plant.aircraft is not None:
            loader = AircraftLoader(plant.aircraft, experiment)
            self._name = PythonName(experiment.file, f"JSBSim's {plant.aircraft.name}", plant.place)
            self._make, kind = partial(FlightModel, loader), FlightModel
            self.guarded(loader.inspect, what="loading")
        else:
            assert plant.source is not None
            self._name, kind = plant.source, python.resolve(plant.source)
            self._make = lambda: kind(**deepcopy(dict(plant.settings)))
            _check_settings(self._name, kind, plant.settings)
        self._own = plant.aircraft is None
        self._resets = _wanted(self._name, kind, "reset", 0, ("seed", "rng", "mission"))
        self._steps = _wanted(self._name, kind, "step", 1, ("missing", "dt"))
        self._places = {
            method: _definition(getattr(kind, method), self._name) if self._own else plant.place
            for method in ("reset", "step")
        }

    def guarded(
        self, work: Callable[[], Result], progress: Callable[[], object] | None = None, what: str | None = None
    ) -> Result:
        """Runs `work`, with a deadline on each call that it makes of the plant. `progress` is as for `call_each`."""

        def describe(_: int) -> str:
            return self._subject() if what is None else f"{what} {self._name.name}"

        try:
            return call_each(self._name, lambda _: work(), [0], describe, progress=progress)[0]
        except BadInput as error:
            if error.place == Place(self._name.place.file):
                raise BadInput(error.cause, error.hint, self._name.place) from None
            raise

    def reset(self, seed: int, mission: int) -> dict[str, Any]:
        """Makes a new plant, so that nothing is left of the last mission, and gives frame 0's inputs."""
        self._mission, self._frame = mission, -1
        own = int(seeds.words(seed, "plant/seed", mission, 1)[0]) >> 32
        # A plant that draws from the global generators is repeatable too.
        random.seed(own ^ 0x5EED)
        np.random.seed(own ^ 0xD1CE)
        self._plant = self._make()
        offered = {"seed": own, "rng": seeds.generator(seed, "plant", mission), "mission": mission}
        inputs = self._plant.reset(**{name: offered[name] for name in self._resets})
        self.lost = self._why_lost()
        if self.lost is not None:
            raise self._refuse(f"was lost before its first frame ({self.lost})", "Start it within its limits.")
        return self._checked(inputs)

    def step(self, outputs: python.Values, missing: frozenset[str]) -> dict[str, Any]:
        """Hands over a frame's outputs. Gives the next frame's inputs, or none if the mission is now lost."""
        self._frame += 1
        offered = {"missing": missing, "dt": self._dt}
        inputs = self._plant.step(outputs, **{name: offered[name] for name in self._steps})
        self.lost = self._why_lost()
        return self._checked(inputs) if self.lost is None else {}

    def track(self) -> dict[str, float] | None:
        """What the plant wants plotted, if it says. A value that is not finite is left out."""
        given = _value_of(getattr(self._plant, "track", None))
        if given is None:
            return None
        if not isinstance(given, Mapping) or not all(isinstance(value, Real | np.bool_) for value in given.values()):
            raise self._refuse(f"has {shown(given)} as its `track`", "It must be a dict of numbers by their labels.")
        return {str(label): float(value) for label, value in given.items() if math.isfinite(value)}

    def _why_lost(self) -> str | None:
        lost = getattr(self._plant, "lost", _ABSENT)
        if lost is False or lost is None:
            return None
        if lost is _ABSENT:
            if hasattr(type(self._plant), "lost"):
                _ = self._plant.lost  # a property that raised AttributeError: this time it is reported
            # `lost` is required: were it optional, a misspelling would look like a plant that never loses a mission.
            raise self._refuse("has no `lost`", "Give it one. If it can't lose a mission, write `lost = False`.")
        lost = _value_of(lost)
        if isinstance(lost, str):
            return " ".join(lost.split())[:_LONGEST_REASON] if lost else None
        if lost is not None and not isinstance(lost, int | np.bool_):
            raise self._refuse(f"has {shown(lost)} as its `lost`", "It must be True, False, or the reason as text.")
        return "lost" if lost else None

    def _checked(self, inputs: Any) -> dict[str, Any]:
        fields = self._fields
        if type(inputs) is not dict and not isinstance(inputs, Mapping):
            raise self._refuse(f"returned {shown(inputs)}", f"Return a dict of the inputs: {listed(fields)}.")
        if inputs.keys() != fields.keys():
            for key in inputs.keys() - fields.keys():
                raise self._refuse(f"gave {shown(key)}, which is not an input", choices(str(key), fields, "inputs"))
            if lacking := self._needed - inputs.keys():
                raise self._refuse(f"gave no {listed(sorted(lacking))}", "Return it, or give the input a distribution.")
        try:
            return {
                key: values.convert(fields[key], value, rounding=True, finite=True) for key, value in inputs.items()
            }
        except scalars.Unfit as error:
            raise self._refuse(f"gave a bad value: {error}") from None

    def _subject(self) -> str:
        when = "at its reset, before frame 0" if self._frame < 0 else f"frame {self._frame}"
        return f"the plant {self._name.name}, in mission {self._mission}, {when},"

    def _refuse(self, what: str, hint: str | None = None) -> BadInput:
        return BadInput(f"{self._subject()} {what}", hint, self._places["reset" if self._frame < 0 else "step"])


def _value_of(member: Any) -> Any:
    """The value of a plant's member, which may be an attribute, a property or a method."""
    return member() if callable(member) else member


def _definition(function: Any, name: PythonName) -> Place:
    code = getattr(inspect.unwrap(function), "__code__", None)
    return name.place if code is None else Place(name.file.parent / code.co_filename, code.co_firstlineno)


def _check_settings(name: PythonName, kind: Any, settings: Mapping[str, Any]) -> None:
    try:
        inspect.signature(kind).bind(**settings)
    except TypeError as error:
        hint = "Its arguments come from the file: plant: {class: file.py:Class, settings: {name: value}}"
        raise BadInput(f"the plant {name.name} can't be made: {error}", hint, name.place) from None
    except ValueError:
        pass  # a class from a C extension may have no signature


def _wanted(name: PythonName, kind: Any, method: str, given: int, offered: tuple[str, ...]) -> tuple[str, ...]:
    """Which of the `offered` arguments a method names, after the `given` ones that it always gets."""
    function = getattr(kind, method, None)
    if not callable(function):
        hint = "A plant is a class with reset(self, seed), step(self, outputs) and `lost`."
        raise BadInput(f"the plant {name.name} has no method `{method}`", hint, name.place)
    unbound = not isinstance(inspect.getattr_static(kind, method), staticmethod | classmethod)
    try:
        signature = inspect.signature(function)
    except ValueError:
        return offered[:1] if method == "reset" else ()
    wanted = tuple(key for key in list(signature.parameters)[unbound + given :] if key in offered)
    try:
        signature.bind(*range(unbound + given), **dict.fromkeys(wanted))
    except TypeError as error:
        hint = f"It takes {'the outputs, and then ' * given}any of these, by name: {listed(offered)}."
        raise BadInput(f"{name.name}.{method} can't be called: {error}", hint, _definition(function, name)) from None
    return wanted
