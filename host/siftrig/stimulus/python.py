"""Users' Python: importing it, and calling oracles and profiles."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siftrig import seeds
from siftrig.errors import BadInput, Place
from siftrig.experiment import values
from siftrig.experiment.model import Field, PythonName, Stage
from siftrig.formats import scalars
from siftrig.formats.text import choices, listed, open_file, shown
from siftrig.stimulus.deadline import call_each

_IMPORT_TIMEOUT_FACTOR = 3
_NAMED = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)

_modules: dict[str, ModuleType] = {}
_folders: list[str] = []


class Values(dict[str, Any]):
    """Fields by name: `values["x"]` or `values.x`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.__dict__ = self


def resolve(name: PythonName) -> Any:
    """The object that a user named. A file is run once, and again only if its text changes."""
    with open_file(name.file) as file:
        source = file.read()
    key = "siftrig_user_" + hashlib.sha256(bytes(name.file) + b"\0" + source).hexdigest()[:16]
    if key not in _modules:
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(name.file)
        _look_beside(name.file)
        call_each(
            name,
            lambda text: exec(compile(text, name.file, "exec", dont_inherit=True), vars(module)),
            [source],
            lambda _: f"importing {name.file.name}",
            timeout_factor=_IMPORT_TIMEOUT_FACTOR,
        )
        _modules[key] = module
    found: Any = _modules[key]
    for part in name.name.split("."):
        if not hasattr(found, part):
            known = [other for other in dir(found) if other[0] != "_" and callable(getattr(found, other, None))]
            hint = choices(part, known, "functions and classes")
            raise BadInput(f"{name.file.name} has no {shown(name.name)}", hint, name.place)
        found = getattr(found, part)
    if not callable(found):
        raise BadInput(f"{name.name} in {name.file.name} is not a function or a class", None, name.place)
    return found


def _look_beside(file: Path) -> None:
    """Lets a file import the modules beside it, and never another experiment's module of the same name.

    The folder comes after the installed packages, so that a user's `random.py` can't break siftrig.
    """
    folder = str(file.parent)
    if folder in sys.path and folder not in _folders:
        return
    for name, module in list(sys.modules.items()):
        root = name.partition(".")[0]
        origin = str(getattr(module, "__dict__", {}).get("__file__"))
        theirs = any(origin.startswith((f"{other}/{root}.py", f"{other}/{root}/")) for other in _folders)
        if theirs and ((file.parent / f"{root}.py").exists() or (file.parent / root).is_dir()):
            del sys.modules[name]
    sys.path[:] = [entry for entry in sys.path if entry not in _folders]
    _folders[:] = dict.fromkeys([folder, *_folders])
    sys.path += _folders
    importlib.invalidate_caches()


def definition(name: PythonName) -> Place:
    """Where the object is defined."""
    code = getattr(inspect.unwrap(resolve(name)), "__code__", None)
    return Place(name.file) if code is None else Place(Path(code.co_filename), code.co_firstlineno)


def _signature(name: PythonName, function: Any) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        raise BadInput(f"can't tell which arguments {name.name} takes", "Wrap it in a `def`.", name.place) from None


def unpack(records: NDArray[np.void], fields: Sequence[Field]) -> list[Values]:
    """Structs as Python's own numbers and lists, whose arithmetic does not overflow."""
    names = [field.name for field in fields]
    arrays = [records[f.name] != 0 if f.type == "bool" else records[f.name] for f in fields]
    columns = [array.reshape(len(array), *f.shape).tolist() for array, f in zip(arrays, fields, strict=True)]
    rows = zip(*columns, strict=True) if columns else [()] * len(records)
    return [Values(zip(names, row, strict=True)) for row in rows]


def oracle(stage: Stage) -> Callable[[NDArray[np.void]], NDArray[np.void]]:
    """A stage's Python oracle, from an array of its `in_dtype` to one of its `out_dtype`."""
    name = stage.oracle
    assert isinstance(name, PythonName)
    now = [read.field for read in stage.reads if not read.previous]
    previous = [read.field for read in stage.reads if read.previous]
    call, signature_hint = _caller(name, [field.name for field in now] + ["previous"] * bool(previous))

    def arguments(inputs: NDArray[np.void]) -> list[Values]:
        rows = unpack(inputs, now)
        if previous:
            for row, last in zip(rows, unpack(inputs["previous"], previous), strict=True):
                row["previous"] = last
        return rows

    def judge(inputs: NDArray[np.void]) -> NDArray[np.void]:
        def describe(n: int) -> str:
            given = listed((f"{key}={shown(value)}" for key, value in arguments(inputs[n : n + 1])[0].items()), 12)
            return f"{stage.name}'s oracle {name.name}, given {given},"

        def answer(n: int) -> list[Any]:
            try:
                return _outputs(stage.outputs, call(rows[n]))
            except scalars.Unfit as error:
                raise BadInput(f"{describe(n)} returned a bad result: {error}", None, definition_place) from None

        rows, outputs = arguments(inputs), np.zeros(len(inputs), stage.out_dtype)
        try:
            answers = call_each(name, answer, range(len(rows)), describe)
        except BadInput as error:
            hint = signature_hint if isinstance(error.__cause__, TypeError | KeyError | AttributeError) else error.hint
            raise BadInput(error.cause, hint, error.place) from error.__cause__
        for field, column in zip(stage.outputs, zip(*answers, strict=True), strict=False):
            outputs[field.name] = np.array(column, field.dtype.base)
        return outputs

    definition_place = definition(name)
    return judge


def _caller(name: PythonName, inputs: list[str]) -> tuple[Callable[[Values], Any], str | None]:
    """A function that calls the oracle with a row of inputs, and a hint for a user who misread how it is called."""
    function = resolve(name)
    parameters = _signature(name, function).parameters.values()
    named = [p for p in parameters if p.kind in _NAMED]
    kinds = {p.kind for p in parameters}
    unknown = [p.name for p in named if p.name not in inputs and p.default is p.empty]
    wanted = [p for p in named if p.name in inputs]
    if len(unknown) == 1 and not wanted and named[0].kind != inspect.Parameter.KEYWORD_ONLY:
        return function, f"Its argument is a mapping of {listed(inputs)}. For bare values, name its parameters so."
    if unknown:
        cause = f"the oracle {name.name} takes {shown(unknown[0])}, which its stage does not read"
        raise BadInput(cause, choices(unknown[0], inputs, "stage's inputs"), definition(name))
    ordered = [p.name for p in wanted if p.kind == inspect.Parameter.POSITIONAL_ONLY]
    keywords = inputs if inspect.Parameter.VAR_KEYWORD in kinds else [p.name for p in wanted]
    if not keywords and inspect.Parameter.VAR_POSITIONAL in kinds:
        ordered = inputs
    keywords = [key for key in keywords if key not in ordered]
    if len(keywords) == len(inputs):
        return lambda row: function(**row), None
    return lambda row: function(*[row[key] for key in ordered], **{key: row[key] for key in keywords}), None


def _outputs(fields: tuple[Field, ...], result: Any) -> list[Any]:
    if type(result) is int or type(result) is float or result is None:
        given = [result]
    elif isinstance(result, Mapping):
        if lacking := [field.name for field in fields if field.name not in result]:
            raise scalars.Unfit(f"it has no {listed(lacking)}, only {listed(result) or 'nothing'}")
        given = [result[field.name] for field in fields]
    elif not isinstance(result, np.ndarray | np.generic) and all(_has(result, field.name) for field in fields):
        given = [getattr(result, field.name) for field in fields]  # a named tuple or a dataclass
    elif isinstance(result, tuple | list) or np.ndim(result):
        in_a_tuple = len(result) == 1 and np.ndim(result[0]) and fields[0].dimensions[:1] != (1,)
        whole_array = len(fields) == 1 and fields[0].count is not None and not in_a_tuple
        given = [result] if whole_array else list(result)
    else:
        given = [result]
    if len(given) != len(fields):
        raise scalars.Unfit(f"{shown(result)} is not one value for each of {listed(field.name for field in fields)}")
    stored = [values.convert(field, value, rounding=True) for field, value in zip(fields, given, strict=True)]
    for field, value in zip(fields, stored, strict=True):
        if value != value or (field.count and any(map(math.isnan, value))):
            raise scalars.Unfit(f"{field.name} is NaN, which no version could match")
    return stored


def _has(result: Any, name: str) -> bool:
    return hasattr(result, name) and not callable(getattr(result, name))


def profile(name: PythonName, fields: Sequence[Field], seed: int, frames: Sequence[int]) -> list[dict[str, Any]]:
    """What a profile gives for each of these frames, checked against the inputs."""
    function, by_name, place = resolve(name), {field.name: field for field in fields}, definition(name)
    signature, arity = _signature(name, function), 0
    for count in (1, 2) if "frame" in signature.parameters else (2, 1):  # the last that fits
        with suppress(TypeError):
            signature.bind(*range(count))
            arity = count
    if not arity:
        raise BadInput(f"the profile {name.name} must take (rng) or (rng, frame)", None, place)

    def draw(frame: int) -> dict[str, Any]:
        result = function(*(seeds.generator(seed, "profile", frame), frame)[:arity])
        start = f"the profile {name.name}, in frame {frame},"
        if not isinstance(result, Mapping):
            raise BadInput(f"{start} returned {shown(result)}", "Return a dict of inputs by name.", place)
        for key in result.keys() - by_name.keys():
            hint = choices(str(key), by_name, "inputs")
            raise BadInput(f"{start} gave {shown(key)}, which is not an input", hint, place)
        try:
            return {key: values.convert(by_name[key], value, rounding=True) for key, value in result.items()}
        except scalars.Unfit as error:
            raise BadInput(f"{start} gave a bad value: {error}", None, place) from None

    return call_each(name, draw, frames, lambda frame: f"the profile {name.name}, in frame {frame},")
