"""A stage's versions, voters and acceptance tests, as blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import get_args

from siftrig.experiment import limits, schema
from siftrig.experiment.location import SourceLocation
from siftrig.experiment.model import Block, Program, Rule, Scheme
from siftrig.experiment.programs import read_program
from siftrig.formats.text import listed, shown, suggestion

_RULES: tuple[Rule, ...] = get_args(Rule)
_TESTED = ("rb", "crb", "av")
_VOTED = ("nvp", "crb", "av")


def read_block(stage: schema.Stage, scheme: Scheme | None, at: SourceLocation) -> Block:
    """A stage's top-level block. `scheme`, if given, overrides the one in the file."""
    taken: set[str] = set()
    versions = 0
    for entry, location in _entries(stage, at, 1):
        versions += not isinstance(entry, schema.Block)
        if not isinstance(entry, str) and entry.name is not None:
            if entry.name in taken:
                raise location["name"].refuse(f"two versions of {stage.name} are named {shown(entry.name)}")
            taken.add(location["name"].label(entry.name, "a version"))
    if versions > limits.VERSIONS:
        cause = f"{stage.name} has {versions} versions, over the limit of {limits.VERSIONS} a stage"
        raise at["versions"].refuse(cause)
    block = _block(stage, stage.name, scheme or stage.scheme, taken, at)
    # A top-level recovery block is reported as its stage's only pair, so its name must differ from its versions'.
    return replace(block, name=f"{stage.name}/rb") if block.scheme == "rb" and stage.name in taken else block


def _entries(
    given: schema.Stage | schema.Block, at: SourceLocation, depth: int
) -> Iterator[tuple[str | schema.Program | schema.Block, SourceLocation]]:
    if depth > limits.NESTING:
        raise at.refuse(f"blocks are nested deeper than the limit of {limits.NESTING}, counting the stage's own")
    for n, entry in enumerate(given.versions):
        yield entry, at["versions"][n]
        if isinstance(entry, schema.Block):
            yield from _entries(entry, at["versions"][n], depth + 1)


def _unique_name(stem: str, taken: set[str]) -> str:
    name = next(name for n in count(1) if (name := stem if n == 1 else f"{stem}-{n}") not in taken)
    taken.add(name)
    return name


def _member(entry: str | schema.Program | schema.Block, taken: set[str], at: SourceLocation) -> Program | Block:
    if isinstance(entry, schema.Block):
        return _block(entry, entry.name or _unique_name(entry.scheme, taken), entry.scheme, taken, at)
    program = read_program(entry, at)
    named = not isinstance(entry, str) and entry.name is not None
    return program if named else replace(program, name=_unique_name(program.name, taken))


def _block(given: schema.Stage | schema.Block, name: str, scheme: Scheme, taken: set[str], at: SourceLocation) -> Block:
    members = tuple(_member(entry, taken, at["versions"][n]) for n, entry in enumerate(given.versions))
    n = len(members)
    accept = None if given.accept is None else read_program(given.accept, at["accept"])
    if accept is None and scheme in _TESTED:
        hint = "Add `accept:` with a C file that defines STAGE_accept()."
        raise at["scheme"].refuse(f"{name}: the scheme {scheme} needs an acceptance test", hint)
    voters = _voters(given, name, at["voter"]) or (("plurality",) if scheme == "crb" else ("majority",))
    if scheme not in _VOTED:
        voters = ("majority",)
    if n % 2 == 0 and scheme in ("nvp", "scop", "tiebreak") and "majority" in voters:
        hint = "Add or remove a version" + (", or use `voter: plurality`." if scheme == "nvp" else ".")
        cause = f"{name} has an even number of versions, {n}, but a majority vote ({scheme}) needs an odd number"
        raise at["versions"].refuse(cause, hint)
    if n % 2 and scheme == "nscp":
        cause = f"{name} has an odd number of versions, {n}, but nscp compares them in couples"
        raise at["versions"].refuse(cause, "Add or remove a version.")
    if given.weights is not None and len(given.weights) != n:
        raise at["weights"].refuse(f"{name} has {n} versions, but {len(given.weights)} weights")
    if given.weights is not None and "weighted" not in _voters(given, name, at["voter"]):
        raise at["weights"].refuse(f"{name} has weights, which only `voter: weighted` uses")
    enough = n - n // 2  # a majority first, and then one version a round
    return Block(
        name,
        scheme,
        members,
        voters,
        accept=accept if scheme in _TESTED else None,
        weights=tuple(given.weights) if given.weights and "weighted" in voters else None,
        rounds=min(given.rounds or enough, enough) if scheme == "scop" else 1,
    )


def _voters(given: schema.Stage | schema.Block, name: str, at: SourceLocation) -> tuple[Rule | Program, ...]:
    if not isinstance(given.voter, list):
        return () if given.voter is None else (_voter(given.voter, at),)
    if isinstance(given, schema.Block):
        raise at.refuse(f"{name} is a nested block, which votes once on one node, so it takes one voter and no list")
    if len(given.voter) != len(given.versions):
        cause = f"{name} has {len(given.versions)} versions, but a list of {len(given.voter)} voters"
        raise at.refuse(cause, "Give one voter for all, or one for each pair.")
    return tuple(_voter(entry, at[n]) for n, entry in enumerate(given.voter))


def _voter(entry: str | schema.Program, at: SourceLocation) -> Rule | Program:
    if isinstance(entry, str) and "." not in entry:
        for rule in _RULES:
            if entry.lower() == rule:
                return rule
        hint = suggestion(entry, _RULES) or f"A voter is {listed(_RULES)} or a C file."
        raise at.refuse(f"unknown voter {shown(entry)}", hint)
    return read_program(entry, at)
