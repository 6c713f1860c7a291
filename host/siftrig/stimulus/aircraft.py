"""JSBSim as a plant.

Four things in JSBSim shape this module:
- `reset_to_initial_conditions` leaves state behind, so each mission loads the aircraft anew.
- Files and sockets are opened when a model is initialised, whether or not its outputs are disabled. So the `<input>`
  and `<output>` elements are taken out of the aircraft before JSBSim sees it.
- A malformed property name aborts the process, and setting an unknown one makes it. So only names in the aircraft's
  catalogue are ever passed on.
- Filters and actuators take their time step when they are loaded, so it is set before that.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Aircraft, Experiment, PropertyMap, Setting
from siftrig.formats.text import choices, shown, suggestion
from siftrig.scratch import temporary_folder

_TRIMS = {"longitudinal": 0, "full": 1, "ground": 2}
_TUSTIN_DRYDEN = 4  # of `atmosphere/turb-type`
_SEEDS = 2**31 - 1  # the modulus of JSBSim's generator, to which 0 and itself are the same seed as 1
#: Properties that write files, reset or pause the model, or take the seed or the time out of siftrig's hands.
_RESERVED = re.compile(r"simulation/(?!integrator/|gravit).*|.*/randomseed")


@cache
def _error_log() -> Any:
    """A logger that keeps JSBSim's last errors, and drops the rest of what it says."""
    import jsbsim

    class ErrorLog(jsbsim.FGLogger):
        text = ""

        def message(self, message: str) -> None:
            if self.log_level in (jsbsim.LogLevel.ERROR, jsbsim.LogLevel.FATAL):
                self.text = (self.text + message)[-400:]

    return ErrorLog()


def _error_text(error: Exception | None = None) -> str:
    return " ".join(f"{_error_log().text} {error or ''}".split()) or "it gives no reason"


def _plain(path: str) -> str:
    """A property's name as the catalogue has it."""
    return path.removeprefix("/fdm/jsbsim/").replace("[0]", "")


class AircraftLoader:
    """Checks the experiment's aircraft, and loads a fresh JSBSim model of it for each mission."""

    def __init__(self, aircraft: Aircraft, experiment: Experiment) -> None:
        try:
            import jsbsim
        except ImportError:
            cause = "this plant needs JSBSim, which is not installed"
            raise BadInput(cause, "In siftrig's folder, run: pip install '.[jsbsim]'", aircraft.place) from None
        self.jsbsim: Any = jsbsim
        self.aircraft = aircraft
        self.dt = 1 / (experiment.rate_hz * aircraft.steps)
        self.arrays = {entry.field.name for entry in experiment.inputs if entry.field.count is not None}
        self._root = Path(jsbsim.get_default_root_dir())
        shipped = sorted(f.name for f in (self._root / "aircraft").iterdir() if (f / f"{f.name}.xml").is_file())
        if aircraft.name not in shipped:
            hint = suggestion(aircraft.name, shipped) or f"Its aircraft are: {', '.join(shipped)}."
            raise BadInput(f"JSBSim has no aircraft {shown(aircraft.name)}", hint, aircraft.place)
        self._file = self._root / "aircraft" / aircraft.name / f"{aircraft.name}.xml"
        self._xml_without_io = _without_io(self._file)

    def load(self, seed: int) -> Any:
        aircraft, error_log = self.aircraft, _error_log()
        error_log.text = ""
        self.jsbsim.set_logger(error_log)  # for this thread
        fdm = self.jsbsim.FGFDMExec(str(self._root))
        fdm.set_debug_level(0)
        fdm.set_dt(self.dt)
        fdm["simulation/randomseed"] = seed
        try:
            loaded = (
                fdm.load_model(aircraft.name)
                if self._xml_without_io is None
                else self._load_xml(fdm, self._xml_without_io)
            )
        except self.jsbsim.BaseError as error:
            raise BadInput(f"JSBSim can't load {aircraft.name}: {_error_text(error)}", None, aircraft.place) from None
        if not loaded:
            raise BadInput(f"JSBSim can't load {aircraft.name}: {_error_text()}", None, aircraft.place)
        return fdm

    def _load_xml(self, fdm: Any, text: bytes) -> bool:
        with temporary_folder() as folder:
            for entry in self._file.parent.iterdir():
                if entry != self._file:
                    Path(folder, entry.name).symlink_to(entry)
            Path(folder, self._file.name).write_bytes(text)
            fdm.set_aircraft_path(str(folder))
            return bool(fdm.load_model(self.aircraft.name, False))

    def inspect(self) -> None:
        """Checks every property that the experiment names."""
        aircraft = self.aircraft
        entries = (entry.rpartition(" ") for entry in self.load(1).get_property_catalog())
        catalogue = {_plain(path): access for path, _, access in entries}

        def check(path: str, access: str, place: Place) -> None:
            if _plain(path) not in catalogue:
                hint = choices(path, catalogue, f"properties of {aircraft.name}")
                raise BadInput(f"{aircraft.name} has no property {shown(path)}", hint, place)
            if access not in catalogue[_plain(path)]:
                raise BadInput(f"the property {path} can't be {'read' if access == 'R' else 'set'}", None, place)
            if access == "W" and _RESERVED.fullmatch(_plain(path)):
                raise BadInput(f"the property {path} is siftrig's to set", None, place)

        for setting in (*aircraft.initial, *aircraft.trimmed):
            check(setting.path, "W", setting.place)
        for setting in aircraft.trimmed:
            if _plain(setting.path).startswith("ic/"):
                raise BadInput(f"{setting.path} has no effect after the start", "Put it in `initial`.", setting.place)
        for mappings, access in ((aircraft.inputs, "R"), (aircraft.outputs, "W"), (aircraft.plots, "R")):
            for mapping in mappings:
                for path in mapping.paths:
                    check(path, access, mapping.place)
        for limit in aircraft.limits:
            check(limit.path, "R", limit.place)
        driven: dict[str, str] = {}
        for mapping in aircraft.outputs:
            for path in map(_plain, mapping.paths):
                if path in driven:
                    raise BadInput(f"both {driven[path]} and {mapping.name} would set {path}", None, mapping.place)
                driven[path] = mapping.name


def _without_io(file: Path) -> bytes | None:
    """An aircraft's file without its inputs and outputs, if it has any."""
    root = ElementTree.parse(file).getroot()
    ports = [element for element in root if element.tag in ("input", "output")]
    for element in ports:
        root.remove(element)
    return ElementTree.tostring(root) if ports else None


class FlightModel:
    """One mission of an aircraft. It is a plant like any user's."""

    def __init__(self, loader: AircraftLoader) -> None:
        self._loader, self._aircraft = loader, loader.aircraft
        self.lost: str | None = None

    def reset(self, rng: np.random.Generator) -> dict[str, Any]:
        aircraft = self._aircraft
        self._rng = rng
        self._fdm = self._loader.load(int(rng.integers(1, _SEEDS)))
        self._start()
        self._sensors = [(mapping, [self._reader(path) for path in mapping.paths]) for mapping in aircraft.inputs]
        self._actuators = [
            (mapping, [self._actuator(mapping, path) for path in mapping.paths]) for mapping in aircraft.outputs
        ]
        self._limits = [(limit, self._reader(limit.path)) for limit in aircraft.limits]
        plots = [(mapping.name, mapping.paths[0]) for mapping in aircraft.plots] or [
            (x.path, x.path) for x in aircraft.limits
        ]
        self._plots = [(label, self._reader(path)) for label, path in plots]
        return self._observe()

    def _start(self) -> None:
        """Initialises and trims the aircraft. Turbulence is switched on only after the trim."""
        aircraft, fdm = self._aircraft, self._fdm
        self._set(aircraft.initial)
        if not fdm.run_ic():
            raise RuntimeError(f"it can't start from `initial`: {_error_text()}")
        if aircraft.engines_running and fdm.get_propulsion().get_num_engines():
            fdm["propulsion/set-running"] = -1  # all of them
        if aircraft.trim != "none":
            try:
                fdm.do_trim(_TRIMS[aircraft.trim])
            except self._loader.jsbsim.TrimFailureError:
                hint = "give `initial` a height and a speed that it can hold, or set `trim: none`"
                raise RuntimeError(f"it can't be trimmed ({_error_text()}); {hint}") from None
        fdm["atmosphere/turb-type"] = _TUSTIN_DRYDEN if aircraft.severity else 0
        fdm["atmosphere/turbulence/milspec/severity"] = aircraft.severity
        fdm["atmosphere/turbulence/milspec/windspeed_at_20ft_AGL-fps"] = aircraft.wind_20ft_fps
        self._set(aircraft.trimmed)

    def _set(self, settings: tuple[Setting, ...]) -> None:
        for setting in settings:
            fixed = setting.low == setting.high
            self._fdm[_plain(setting.path)] = setting.low if fixed else self._rng.uniform(setting.low, setting.high)

    def _node(self, path: str) -> Any:
        return self._fdm.get_property_manager().get_node(_plain(path))

    def _reader(self, path: str) -> Callable[[], float]:
        read: Callable[[], float] = self._node(path).get_double_value
        return read

    def _actuator(self, mapping: PropertyMap, path: str) -> tuple[Callable[[float], object], float]:
        return self._node(path).set_double_value, self._reader(path)() if mapping.offset is None else mapping.offset

    def step(self, outputs: Mapping[str, Any], missing: frozenset[str]) -> dict[str, Any]:
        """Runs one frame. A control whose output is missing keeps its last value, which at first is the trim's."""
        for mapping, actuators in self._actuators:
            if mapping.name not in missing:
                given = outputs[mapping.name]
                for (write, offset), value in zip(actuators, given if type(given) is list else [given], strict=True):
                    write(value * mapping.scale + offset)
        run = self._fdm.run
        for _ in range(self._aircraft.steps):
            if not run():
                self.lost = "JSBSim ended the flight"
                return {}
        return self._observe()

    def _observe(self) -> dict[str, Any]:
        for limit, read in self._limits:
            value = read()
            if math.isnan(value):
                raise ArithmeticError(f"{limit.path} is NaN")
            if limit.low is not None and value < limit.low:
                self.lost = self.lost or f"{limit.path} below {limit.low:g}"
            elif limit.high is not None and value > limit.high:
                self.lost = self.lost or f"{limit.path} above {limit.high:g}"
        inputs, normal = {}, self._rng.standard_normal
        for mapping, readers in self._sensors:
            found = [read() * mapping.scale + (mapping.offset or 0) for read in readers]
            if mapping.noise:
                found = [value + mapping.noise * normal() for value in found]
            inputs[mapping.name] = found if mapping.name in self._loader.arrays else found[0]
        return inputs

    def track(self) -> dict[str, float]:
        return {label: read() for label, read in self._plots}
