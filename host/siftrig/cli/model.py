"""`siftrig model`: any function of `siftrig.models`, with its docstring as its help."""

import inspect
import json
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from siftrig import models
from siftrig.errors import BadInput, Place
from siftrig.formats import text
from siftrig.formats.yaml_tree import MAX_FILE_BYTES, Node, read_tree
from siftrig.models.checks import BadValue, kinds

app = typer.Typer()

_USAGE = """\
Usage: siftrig model {name} [KEY=VALUE...] [--input FILE|-] [--json]

{body}

Write a list as fail=0.1,0.2 and a named value as q.qp=1e-4.

Options:
  --input FILE|-  Read inputs from a JSON or YAML mapping; KEY=VALUE overrides it.
  --json          Print the outputs as JSON, in full precision.
  -h, --help      Show this message and exit."""


def _overview() -> str:
    lines = [f"  {name:<21}{str(getattr(models, name).__doc__).splitlines()[0]}" for name in models.__all__]
    body = "Evaluate a reliability model. `siftrig model NAME --help` gives its inputs and outputs.\n\nModels:\n"
    return _USAGE.format(name="NAME", body=body + "\n".join(lines))


def _help(model: Callable[..., Any]) -> str:
    lines = []
    for name, parameter in inspect.signature(model).parameters.items():
        default = parameter.default
        need = "" if default is parameter.empty else "; optional" if default is None else f"; default {_shown(default)}"
        lines.append(f"    {name:<18}{kinds(model)[name].words}{need}")
    return _USAGE.format(name=model.__name__, body="\n".join([str(inspect.getdoc(model)), "Values:", *lines]))


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value))
    return value if isinstance(value, str) else json.dumps(value)


def _tree(data: bytes, source: str) -> Node:
    """Reads text that is in no file by the rules, and within the limits, of text that is."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        try:
            return read_tree(Path(file.name))
        except BadInput as error:
            line = error.place.line if error.place else None
            raise BadInput(error.cause, error.hint, Place(Path(source), line)) from None


def _scalar(word: str) -> object:
    number = text.number(word.strip())
    if number is None:
        return text.TRUTHS.get(word.lower(), word)
    return number if isinstance(number, int) else float(number)


def _value(node: Node, name: str, lines: dict[str, int]) -> Any:
    """A node as numbers, lists and mappings. `lines` gets the line of each part, by the name that an error has."""
    lines.setdefault(name, node.line)
    if node.items is not None:
        return [_value(item, f"{name}[{i}]", lines) for i, item in enumerate(node.items)]
    if node.entries is not None:
        names = {key: f"{name}.{key}" if name else key for key in node.entries}
        lines.update({names[key]: line for key, (line, _) in node.entries.items()})
        return {key: _value(child, names[key], lines) for key, (_, child) in node.entries.items()}
    return None if node.empty else _scalar(node.text or "")


def _from_file(source: str) -> tuple[dict[str, Any], dict[str, Place]]:
    file = Path("<stdin>" if source == "-" else source)
    root = _tree(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), str(file)) if source == "-" else read_tree(file)
    if root.entries is None:
        raise BadInput(
            "the inputs must be a mapping of names to values", 'Write {"n": 3, ...}.', Place(file, root.line)
        )
    lines: dict[str, int] = {}
    inputs = _value(root, "", lines)
    return inputs, {name: Place(file, line) for name, line in lines.items()}


def _assignments(arguments: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for argument in arguments:
        key, equals, word = (part.strip() for part in argument.partition("="))
        if not (key and equals and word):
            raise BadInput(f"{text.shown(argument)} is not KEY=VALUE", "Put no spaces round the =, or in a list.")
        if key in found:
            raise BadInput(f"{text.shown(key)} is given twice")
        if word[0] in "[{":
            spaced = re.sub(r"[,:]", r"\g<0> ", word)
            found[key] = _value(_tree(spaced.encode(errors="replace"), f"<{key}>"), key, {})
        else:
            found[key] = [_scalar(item) for item in word.split(",")] if "," in word else _scalar(word)
    return found


def _evaluate(model: Callable[..., Any], arguments: list[str], source: str | None) -> dict[str, Any]:
    inputs, places = ({}, {}) if source is None else _from_file(source)
    for key, value in _assignments(arguments).items():
        outer, dot, inner = key.partition(".")
        if dot and not isinstance(inputs.setdefault(outer, {}), dict):
            raise BadInput(f"{text.shown(key)} can't be set, as {outer} is not a mapping")
        (inputs[outer] if dot else inputs)[inner or key] = value
        places = {name: place for name, place in places.items() if not re.match(rf"{re.escape(key)}\b", name)}

    parameters, name = inspect.signature(model).parameters, model.__name__
    for key in inputs:
        if key not in parameters:
            raise BadInput(
                f"{name} has no input {text.shown(key)}", text.choices(key, parameters, "inputs"), places.get(key)
            )
    if missing := [key for key, p in parameters.items() if p.default is p.empty and key not in inputs]:
        raise BadInput(f"{name} needs {text.listed(missing)}", f"See `siftrig model {name} --help`.")
    try:
        return dict(model(**inputs)._asdict())
    except BadValue as error:
        raise BadInput(error.cause, error.hint, places.get(error.name)) from None


@app.command("model", add_help_option=False)
def model(
    name: Annotated[str | None, typer.Argument()] = None,
    arguments: Annotated[list[str] | None, typer.Argument()] = None,
    source: Annotated[str | None, typer.Option("--input")] = None,
    as_json: Annotated[bool, typer.Option("--json")] = False,
    show_help: Annotated[bool, typer.Option("--help", "-h")] = False,
) -> None:
    """Evaluate a reliability model."""
    if name is None:
        print(_overview())
        return
    if name.replace("-", "_") not in models.__all__:
        raise BadInput(f"there is no model {text.shown(name)}", text.choices(name, models.__all__, "models"))
    function = getattr(models, name.replace("-", "_"))
    if show_help:
        print(_help(function))
        return
    outputs = _evaluate(function, arguments or [], source)
    if as_json:
        print(json.dumps(outputs, allow_nan=False))
    else:
        width = max(map(len, outputs))
        print("\n".join(f"{key:<{width}}  {_shown(value)}" for key, value in outputs.items()))
