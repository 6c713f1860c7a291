"""The experiment file's `plant`. Aircraft and property names need JSBSim, so they are checked when it is loaded."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

from siftrig.experiment import schema
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Aircraft, Field, Input, Limit, Plant, PropertyMap, Setting, Stage
from siftrig.formats.text import choices, listed, shown

#: The severity and the wind at 20 ft (ft/s) that JSBSim's manual gives for MIL-F-8785C's three intensities.
_INTENSITIES = {"none": (0, 0.0), "light": (3, 25.0), "moderate": (4, 50.0), "severe": (6, 75.0)}
_MAX_STEPS = 100_000  # in a frame

log = logging.getLogger("siftrig")


def read_plant(
    file: schema.ExperimentFile, inputs: tuple[Input, ...], stages: tuple[Stage, ...], at: SourceLocation
) -> Plant | None:
    given = file.plant
    if given is None:
        return None
    if file.mission_frames == 1:
        log.warning("%s: mission_frames is 1, so the plant is reset in every frame", at.place)
    if isinstance(given, str):
        return Plant(at.python(given, "Class"), {}, at.place)
    if given.class_ is not None and given.jsbsim is None:
        source = at["class"].python(given.class_, "Class")
        return Plant(source, given.settings or {}, at.place, baseline=given.baseline)
    if given.jsbsim is not None and given.class_ is None and given.settings is None:
        aircraft = _aircraft(given.jsbsim, file.rate_hz, inputs, stages, at["jsbsim"])
        return Plant(None, {}, at["jsbsim"].place, aircraft, given.baseline)
    raise at.refuse("a plant has either `class` (with any `settings`) or `jsbsim`")


def _aircraft(
    given: schema.Jsbsim, rate_hz: float, inputs: tuple[Input, ...], stages: tuple[Stage, ...], at: SourceLocation
) -> Aircraft:
    sensors = _property_maps(given.inputs, {entry.field.name: entry.field for entry in inputs}, "input", at["inputs"])
    if lacking := [i.field.name for i in inputs if i.distribution is None and i.field.name not in given.inputs]:
        raise at["inputs"].refuse(f"no property gives {listed(lacking)}", "Name one, or give the input a distribution.")
    actuators = _property_maps(
        given.outputs, {f.name: f for stage in stages for f in stage.outputs}, "output", at["outputs"]
    )
    steps = max(1, math.ceil(given.step_hz / rate_hz - 1e-9))
    if steps > _MAX_STEPS:
        raise at["step_hz"].refuse(f"a frame would take {steps:,} of JSBSim's steps", "Raise rate_hz or lower step_hz.")
    turbulence = given.turbulence
    severity, wind = (
        _INTENSITIES[turbulence] if isinstance(turbulence, str) else (turbulence.severity, turbulence.wind_20ft_fps)
    )
    return Aircraft(
        name=given.aircraft,
        place=at["aircraft"].place,
        steps=steps,
        initial=tuple(_setting(path, value, at["initial"][path]) for path, value in given.initial.items()),
        engines_running=given.engines == "running",
        trim=given.trim,
        trimmed=tuple(_setting(path, value, at["set"][path]) for path, value in given.set.items()),
        severity=severity,
        wind_20ft_fps=wind,
        inputs=sensors,
        outputs=actuators,
        limits=tuple(_limit(path, limit, at["limits"][path]) for path, limit in given.limits.items()),
        plots=tuple(PropertyMap(label, (path,), at["plot"][label].place) for label, path in given.plot.items()),
    )


def _property_maps(
    given: Mapping[str, str | schema.Sensor | schema.Actuator],
    fields: Mapping[str, Field],
    what: str,
    at: SourceLocation,
) -> tuple[PropertyMap, ...]:
    mappings = []
    for name, entry in given.items():
        if name not in fields:
            raise at[name].refuse(f"there is no {what} {shown(name)}", choices(name, fields, f"{what}s"))
        entry = schema.Sensor(property=entry) if isinstance(entry, str) else entry
        count, paths = fields[name].count or 1, [entry.property] if isinstance(entry.property, str) else entry.property
        if what == "input" and len(paths) == 1:
            paths = paths * count
        if len(paths) != count:
            raise at[name].refuse(f"{name} has {count} element(s), and {len(paths)} properties are named for it")
        noise = entry.noise if isinstance(entry, schema.Sensor) else 0
        offset = None if entry.offset == "trim" else entry.offset
        mappings.append(PropertyMap(name, tuple(paths), at[name]["property"].place, entry.scale, offset, noise))
    return tuple(mappings)


def _setting(path: str, given: float | schema.Scatter, at: SourceLocation) -> Setting:
    low, high = given.uniform if isinstance(given, schema.Scatter) else (given, given)
    if low > high:
        raise at.refuse(f"{path}: uniform is [low, high], but {low:g} is above {high:g}")
    return Setting(path, low, high, at.place)


def _limit(path: str, given: schema.Limit, at: SourceLocation) -> Limit:
    if given.min is None and given.max is None:
        raise at.refuse(f"the limit on {path} has neither `min` nor `max`")
    if given.min is not None and given.max is not None and given.min > given.max:
        raise at.refuse(f"{path}: min, {given.min:g}, is above max, {given.max:g}")
    return Limit(path, given.min, given.max, at.place)
