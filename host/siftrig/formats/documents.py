"""The one reader of YAML files: experiments, benches and boards.

What a scalar means is decided by the type that the pydantic model expects there. So `007` stays a name where text is
expected, `1e3` is an integer where one is, and `no` is false only where a truth value is.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Generic, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from siftrig.errors import BadInput, Place
from siftrig.formats import text
from siftrig.formats.yaml_tree import Node, read_tree

#: The newest `format:` that this siftrig reads.
FORMAT = 1

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]

_SPECIAL = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_SHAPES = {
    "string": "text",
    "path": "a path",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
}


@dataclass(frozen=True)
class Document(Generic[Model]):
    """A validated file, and the line of everything in it."""

    file: Path
    value: Model
    lines: Mapping[Keys, int]

    def place(self, *keys: str | int) -> Place:
        """The line of the entry with these keys and indexes. If it is absent, the line of its nearest parent."""
        return _place(self.file, self.lines, keys)


def read_document(path: str | os.PathLike[str], model: type[Model]) -> Document[Model]:
    """Reads a YAML file as a model. Every fault is one `BadInput`, with its line."""
    reader = _Reader(Path(path))
    root = read_tree(reader.file)
    if root.entries is None:
        hint = f"Its keys are: {text.listed(_fields(model))}."
        raise BadInput("the file must be a mapping, with lines like `key: value`", hint, Place(reader.file, root.line))
    for key, (line, node) in list(root.entries.items()):
        if text.folded(key) == "format":
            _check_format(node, Place(reader.file, line))
            if "format" not in model.model_fields:
                del root.entries[key]
    return Document(reader.file, reader.validate(model, reader.record(root, model, ()), ()), reader.lines)


def _check_format(node: Node, place: Place) -> None:
    version = text.number(node.text or "")
    if version is not None and version > FORMAT:
        cause = f"this file is in format {node.text}, and this siftrig reads only up to format {FORMAT}"
        raise BadInput(cause, "Upgrade siftrig.", place)
    if version != FORMAT:
        raise BadInput(f"`format` must be {FORMAT}", None, place)


def _place(file: Path, lines: Mapping[Keys, int], keys: Keys) -> Place:
    return Place(file, next((lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in lines), None))


def _path(keys: Keys) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    model.model_rebuild()  # resolves forward references; it does nothing to a model that is complete
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _options(annotation: Any) -> list[Any]:
    """The alternatives of a type, without their constraints."""
    if get_origin(annotation) is Annotated:
        return _options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [] if annotation is NoneType else [annotation]


def _is(option: Any, kind: type | tuple[type, ...]) -> bool:
    origin = get_origin(option) or option
    return isinstance(origin, type) and issubclass(origin, kind)


class _Reader:
    def __init__(self, file: Path) -> None:
        self.file = file
        self.lines: dict[Keys, int] = {}

    def refuse(self, keys: Keys, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(cause, hint, _place(self.file, self.lines, keys))

    def value(self, node: Node, options: list[Any], keys: Keys) -> Any:
        self.lines.setdefault(keys, node.line)
        if node.items is not None:
            inner = [o for s in options if _is(s, Sequence) for a in get_args(s) if a is not ... for o in _options(a)]
            return [self.value(item, inner, (*keys, n)) for n, item in enumerate(node.items)]
        if node.entries is None:
            return None if node.empty else self.scalar(node, options, keys)
        if models := [option for option in options if _is(option, BaseModel)]:
            given = {text.folded(key) for key in node.entries}
            model = max(models, key=lambda option: len(given & set(_fields(option))))
            record = self.record(node, model, keys)
            return record if len(models) == 1 else self.validate(model, record, keys)
        inner = [o for option in options if _is(option, Mapping) for a in get_args(option)[1:] for o in _options(a)]
        self.lines.update({(*keys, key): line for key, (line, _) in node.entries.items()})
        return {key: self.value(child, inner, (*keys, key)) for key, (_, child) in node.entries.items()}

    def record(self, node: Node, model: type[BaseModel], keys: Keys) -> dict[str, Any]:
        fields, record = _fields(model), {}
        for given, (line, child) in (node.entries or {}).items():
            key = given if given in fields or text.folded(given) not in fields else text.folded(given)
            if (*keys, key) in self.lines:
                cause = f"duplicate key {text.shown(given)}: it is on line {self.lines[*keys, key]} too"
                raise BadInput(cause, "Keep one of them.", Place(self.file, line))
            self.lines[*keys, key] = line
            if key in fields:
                if not child.empty:
                    record[key] = self.value(child, _options(fields[key].annotation), (*keys, key))
                elif fields[key].is_required() or child.text == "":
                    record |= self.blank(fields[key], (*keys, key))
            elif model.model_config.get("extra") == "allow":
                record[key] = self.value(child, [], (*keys, key))
            else:
                hint = "Put a space after the colon." if ":" in key else text.choices(key, fields, "keys here")
                where = f" in {_path(keys)}" if keys else ""
                raise self.refuse((*keys, key), f"unknown key {text.shown(given)}{where}", hint)
        return record

    def blank(self, field: Any, keys: Keys) -> dict[str, Any]:
        """Handles a key with no value.

        A list with all its entries commented out is fine, but a forgotten number must not become its default.
        """
        options = _options(field.annotation)
        if field.is_required() or not all(_is(option, (list, tuple, Mapping, BaseModel)) for option in options):
            raise self.refuse(keys, f"{_path(keys)} has no value")
        return {}

    def scalar(self, node: Node, options: list[Any], keys: Keys) -> Any:
        given = node.text or ""
        word = text.tidy(given)
        literals = [value for option in options if get_origin(option) is Literal for value in get_args(option)]
        for literal in literals:
            if isinstance(literal, str) and text.folded(word) == text.folded(literal):
                return literal
        integer = int in options or any(isinstance(literal, int) for literal in literals)
        if not options or Any in options or object in options:
            return _untyped(given) if node.plain else given
        if bool in options and word.lower() in text.TRUTHS:
            return text.TRUTHS[word.lower()]
        textual = str in options or Path in options
        if (integer or float in options) and (node.plain or not textual):
            if not textual and re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", word):
                if text.may_be_thousands(word):
                    hint = f"Write {word.replace(',', '')} or {word.replace(',', '.')}."
                    raise self.refuse(keys, f"{_path(keys)}: the comma in {word} is ambiguous", hint)
                word = word.replace(",", ".")
            if (value := text.number(word)) is not None:
                exact = text.whole(value) if integer and not (value == 0 and word.startswith("-0.")) else None
                return float(str(value)) if exact is None else exact
            if word.lower() in _SPECIAL:
                return _SPECIAL[word.lower()]
        return word

    def validate(self, model: type[Model], record: dict[str, Any], keys: Keys) -> Model:
        try:
            return model.model_validate(record)
        except ValidationError as error:
            raise self.explain(error.errors(), keys) from None

    def explain(self, errors: Sequence[Any], base: Keys) -> BadInput:
        """Turns pydantic's first error into a message.

        A union gives an error for each of its alternatives. The most deeply nested one is the most useful.
        """
        located = [(self.locate(base, error["loc"]), error) for error in errors]
        keys = located[0][0]
        for other, _ in located:
            keys = other if other[: len(keys)] == keys else keys
        found = [error for other, error in located if other == keys]
        shapes = [re.sub(r"_(type|parsing|from_float|attributes_type)$", "", error["type"]) for error in found]
        name, got = _path(keys) or "the file", _described(found[0]["input"])
        for error, shape in zip(found, shapes, strict=True):
            if shape == "missing":
                return self.refuse(keys, f"{name} lacks the key {text.shown(error['loc'][-1])}")
            if shape in ("value_error", "assertion_error"):
                return self.refuse(keys, f"{name}: {error['ctx']['error']}")
            if shape not in _SHAPES and shape != "literal_error":
                wanted = re.sub(r"^\w+ should| after validation", "", error["msg"])
                if wanted == error["msg"]:
                    return self.refuse(keys, f"{name}: {wanted}")
                return self.refuse(keys, f"{name} must{wanted}" + ("" if ", not " in wanted else f", not {got}"))
        expected = [_SHAPES.get(shape) or error["ctx"]["expected"] for error, shape in zip(found, shapes, strict=True)]
        if "a number" in expected:
            expected = [shape for shape in expected if shape not in ("a whole number", "true or false")]
        known = re.findall(r"'([^']*)'", " ".join(expected))
        cause = f"{name} must be {' or '.join(dict.fromkeys(expected))}, not {got}"
        return self.refuse(keys, cause, text.suggestion(str(found[0]["input"]), known))

    def locate(self, keys: Keys, location: Keys) -> Keys:
        """Pydantic's location, without the names that it gives to a union's alternatives."""
        for key in location:
            if (*keys, key) in self.lines:
                keys = (*keys, key)
        return keys


def _untyped(word: str) -> Any:
    """A plain scalar where anything may stand, by YAML 1.2's rules."""
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    value = text.number(word)
    if value is None:
        return _SPECIAL.get(word.lower(), word)
    return value if isinstance(value, int) else float(value)


def _described(value: Any) -> str:
    if value is None:
        return "nothing"
    return "a list" if isinstance(value, list) else "a mapping" if isinstance(value, dict) else text.shown(value)
