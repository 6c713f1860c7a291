"""A YAML file as a tree of untyped text with line numbers.

The tree is made from the parser's events, not by a YAML loader. So nothing is constructed from a tag, limits hold
before anything large is built, and YAML 1.1's guesses (`no` is false, `010` is 8, `1e3` is text) are never made.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from siftrig.errors import BadInput, Place
from siftrig.formats.text import LEGACY_ENCODING, marked_encoding, open_file, shown, tidy

MAX_FILE_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_ALIASES = 1000
MAX_VALUES = 100_000  # with every alias written out

_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map"))}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")

log = logging.getLogger("siftrig")


@dataclass
class Node:
    """A scalar (`text`), a list (`items`) or a mapping (`entries`, with each key's line)."""

    line: int
    text: str | None = None
    plain: bool = False  # not in quotes
    items: list[Node] | None = None
    entries: dict[str, tuple[int, Node]] | None = None
    size: int = 1
    depth: int = 1
    columns: tuple[int, int] = field(default=(0, 0), repr=False)

    @property
    def empty(self) -> bool:
        return self.plain and self.text in ("", "~", "null", "Null", "NULL")


def read_tree(path: Path) -> Node:
    """The one document in a YAML file."""
    text, legacy = _decode(path)
    try:
        builder = _Builder(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
        root = builder.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise BadInput(f"this is not YAML: {error}", None, Place(path)) from None
    if legacy and builder.accented is not None:
        place, word = Place(path, builder.accented.line), shown(builder.accented.text)
        log.warning("%s: not UTF-8, so %s was read as Windows-1252. If that is wrong, save as UTF-8.", place, word)
    return root


def _decode(path: Path) -> tuple[str, bool]:
    with open_file(path) as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        hint = "Long lists of values belong in a `vectors` file."
        raise BadInput(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", hint, Place(path))
    if data.startswith(b"PK\x03\x04"):
        raise BadInput("this is a workbook or a zip archive, not YAML text", None, Place(path))
    encoding, legacy = marked_encoding(data), False
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise BadInput(f"the file is damaged: it starts as {encoding}, but is not", None, Place(path)) from None
        text, legacy = data.removeprefix(b"\xef\xbb\xbf").decode(LEGACY_ENCODING, "replace"), True
    text = re.sub(r"\r+\n|\r", "\n", text.rstrip("\x1a\x00")).replace("\ufeff", "")
    text = re.sub("[\xa0\u202f\x0c]", " ", text)  # as pasted from a web page or a PDF
    text = re.sub(r"(?m)^[ \t]+(?=#|$)", lambda blank: blank[0].replace("\t", " "), text)
    if not re.search(r"(?m)^ +[^ #\n]", text):  # where only tabs indent, their width does not matter
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    if found := _UNPRINTABLE.search(text):
        place = Place(path, text.count("\n", 0, found.start()) + 1)
        raise BadInput(f"this is not YAML text: it holds the control character {found[0]!r}", None, place)
    return text, legacy


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> BadInput:
    lines = text.split("\n")
    marks = [min(mark.line, len(lines) - 1) for mark in (error.problem_mark, error.context_mark) if mark is not None]
    for number in marks:
        if re.match(r"[ -]*\t", lines[number]):
            return BadInput(
                "this line is indented with a tab", "Others have spaces: use only those.", Place(path, number + 1)
            )
    first = next((n for n, line in enumerate(lines) if line.strip() and not line.startswith(("#", "%", "---"))), 0)
    if lines[first][:1] not in "{[-" and not re.search(r":(\s|$)", lines[first]):
        hint = "Write `key: value`, with a space after the colon. If this is a title, put # in front of it."
        return BadInput(f"{shown(lines[first].strip())} is not a key with a value", hint, Place(path, first + 1))
    context = f" ({error.context} that starts on line {marks[-1] + 1})" if error.context else ""
    hint = "Check the indentation, the brackets and the quotes here and just above."
    return BadInput(f"this is not valid YAML: {error.problem}{context}", hint, Place(path, marks[0] + 1))


class _Builder:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.path = path
        self.events = events
        self.anchors: dict[str, Node] = {}
        self.aliases = 0
        self.values = 0
        self.accented: Node | None = None

    def refuse(self, line: int | None, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(cause, hint, Place(self.path, line))

    def document(self) -> Node:
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and not (node := self.node(event, 1)).empty:
                if root is not None:
                    raise self.refuse(node.line, "a second document starts here", "Remove the `---` above it.")
                root = node
        if root is None:
            raise self.refuse(None, "the file is empty")
        return root

    def node(self, event: Any, depth: int) -> Node:
        line, before = event.start_mark.line + 1, self.values
        if isinstance(event, yaml.AliasEvent):
            return self.alias(str(event.anchor), line, depth)
        self.spend(line, 1, depth)
        if event.tag not in _TAGS:
            raise self.refuse(line, f"the YAML tag {shown(event.tag)} is not supported", "Put text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            plain = not event.style and not str(event.tag).endswith(":str")
            node = Node(line, event.value, plain, columns=(event.start_mark.column, event.end_mark.column))  # type: ignore[union-attr]
            if self.accented is None and not event.value.isascii():
                self.accented = node
        else:
            children = []
            while not isinstance(inner := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(inner, depth + 1))
            node = Node(line, size=self.values - before, depth=1 + max((c.depth for c in children), default=0))
            self.check_commas(children, isinstance(event, yaml.SequenceStartEvent))
            if isinstance(event, yaml.SequenceStartEvent):
                node.items = children
            else:
                node.entries = self.entries(children)
        if event.anchor is not None:
            self.anchors[event.anchor] = node
        return node

    def alias(self, anchor: str, line: int, depth: int) -> Node:
        if anchor not in self.anchors:
            hint = "An alias must come after the whole of its anchor. If this is text, put it in quotes."
            raise self.refuse(line, f"the alias *{anchor} has no anchor", hint)
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            raise self.refuse(line, f"more YAML aliases than the limit of {MAX_ALIASES:,}")
        node = self.anchors[anchor]
        self.spend(line, node.size, depth + node.depth - 1)
        return node

    def spend(self, line: int, values: int, depth: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.refuse(line, f"more values than the limit of {MAX_VALUES:,}, with any aliases written out")
        if depth > MAX_DEPTH:
            raise self.refuse(line, f"lists and mappings are nested deeper than the limit of {MAX_DEPTH}")

    def check_commas(self, children: list[Node], is_list: bool) -> None:
        """Refuses a likely decimal comma inside brackets.

        `[0,5, 1,5]` and `{tolerance: 0,5}` are valid YAML, but not what their writer meant. `[0,5]`, where no comma has
        a space after it, is accepted as two numbers.
        """
        pairs = [(a, b) for a, b in pairwise(children) if a.line == b.line and a.plain and b.plain]
        tight = [(a, b) for a, b in pairs if b.columns[0] == a.columns[1] + 1]
        if is_list and len(tight) == len(pairs):
            return
        for a, b in tight:
            if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", joined := f"{a.text},{b.text}"):
                hint = "Write numbers with a decimal point and no thousands separator, and a space after each comma."
                raise self.refuse(a.line, f"{joined} is ambiguous: inside brackets a comma parts two values", hint)

    def entries(self, children: list[Node]) -> dict[str, tuple[int, Node]]:
        own: dict[str, tuple[int, Node]] = {}
        merged: dict[str, tuple[int, Node]] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if key.text is None:
                raise self.refuse(key.line, "a key must be a name, not a list or a mapping")
            if key.plain and key.text == "<<":
                for source in [value] if value.items is None else value.items:
                    if source.entries is None:
                        raise self.refuse(key.line, "`<<` merges only mappings")
                    merged = source.entries | merged
            elif (name := tidy(key.text)) in own:
                cause = f"duplicate key {shown(name)}: it is on line {own[name][0]} too"
                raise self.refuse(key.line, cause, "Keep one of them.")
            else:
                own[name] = (key.line, value)
        return merged | own
