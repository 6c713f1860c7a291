"""The kinds of input that models take. A model's annotations are its checks, and its help on the command line."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from typing import Annotated, Any, ParamSpec, Protocol, TypeVar, get_type_hints

from siftrig.errors import BadInput

P = ParamSpec("P")
R = TypeVar("R", bound=tuple[Any, ...])


class BadValue(BadInput, ValueError):
    """A model's input is wrong. The cause starts with its name, such as `fail[2]` or `q.qp`."""

    def __init__(self, name: str, problem: str, hint: str | None = None) -> None:
        super().__init__(f"{name} {problem}", hint)
        self.args = (name, problem, hint)  # so that it can be pickled
        self.name = name


def suggest(name: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(name, known, 1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Known: {', '.join(known)}."


class Kind(Protocol):
    @property
    def words(self) -> str: ...

    def read(self, name: str, value: object) -> Any: ...


def _refuse(name: str, kind: Kind, value: object) -> BadValue:
    return BadValue(name, f"must be {kind.words}, not {reprlib.repr(value)}")


@dataclass(frozen=True)
class Number:
    words: str
    low: float = -math.inf
    high: float = math.inf
    open: bool = False  # the ends are left out
    whole: bool = False
    odd: bool = False

    def read(self, name: str, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise _refuse(name, self, value)
        try:
            number = float(value)
        except OverflowError:
            raise _refuse(name, self, value) from None
        inside = self.low < number < self.high if self.open else self.low <= number <= self.high
        if not inside or math.isinf(number) or (self.whole and number % 1) or (self.odd and number % 2 != 1):
            raise _refuse(name, self, value)
        if self.whole:
            return int(value) if isinstance(value, numbers.Integral) else int(number)
        return number + 0.0  # turns −0.0 into 0.0


@dataclass(frozen=True)
class ListOf:
    """A list; a lone number stands for a list of one."""

    item: Number
    plural: str
    least: int = 1

    @property
    def words(self) -> str:
        return f"a list of {f'{self.least} or more ' if self.least > 1 else ''}{self.plural}"

    def read(self, name: str, value: object) -> list[float]:
        items = [value] if isinstance(value, numbers.Real) else value
        if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
            raise _refuse(name, self, value)
        found = [self.item.read(f"{name}[{i}]", item) for i, item in enumerate(items)]
        if len(found) < self.least:
            raise _refuse(name, self, value)
        return found


@dataclass(frozen=True)
class Named:
    item: Number
    words: str

    def read(self, name: str, value: object) -> dict[str, float]:
        if not isinstance(value, Mapping):
            raise _refuse(name, self, value)
        return {str(key): self.item.read(f"{name}.{key}", item) for key, item in value.items()}


class OneOf:
    def __init__(self, *choices: str | bool) -> None:
        self.choices = choices
        *others, last = (str(choice).lower() for choice in choices)
        self.words = f"{', '.join(others)} or {last}"

    def read(self, name: str, value: object) -> object:
        if not isinstance(value, str | int) or value not in self.choices:
            raise _refuse(name, self, value)
        return value


def whole(low: int, high: int, *, odd: bool = False) -> Number:
    return Number(f"{'an odd' if odd else 'a whole'} number from {low:,} to {high:,}", low, high, whole=True, odd=odd)


PROBABILITY = Number("a probability from 0 to 1", 0, 1)
CONFIDENCE = Number("above 0 and below 1, such as 0.95", 0, 1, open=True)
POSITIVE = Number("a number above 0", 0, open=True)
NOT_NEGATIVE = Number("a number of 0 or more", 0)
COUNT = Number("a whole number of 0 or more", 0, whole=True)
PROBABILITIES = ListOf(PROBABILITY, "probabilities")

Probability = Annotated[float, PROBABILITY]
Positive = Annotated[float, POSITIVE]
NotNegative = Annotated[float, NOT_NEGATIVE]
Real = Annotated[float, Number("a finite number")]
Count = Annotated[int, COUNT]
Odd = Annotated[int, whole(1, 999_999, odd=True)]
MostVersions = Annotated[int, whole(1, 9999)]
Probabilities = Annotated[Sequence[float], PROBABILITIES]
TwoOrMore = Annotated[Sequence[float], replace(PROBABILITIES, least=2)]
Counts = Annotated[Sequence[int], ListOf(COUNT, "counts")]


@functools.cache
def kinds(function: Callable[..., Any]) -> dict[str, Kind]:
    """The kind of each of a model's inputs."""
    hints = get_type_hints(function, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items() if name != "return"}


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Makes a function a model: its inputs are checked, and it never returns an infinity or NaN."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def model(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            if value is not None or signature.parameters[name].default is not None:
                bound.arguments[name] = kinds(function)[name].read(name, value)
        try:
            result = function(*bound.args, **bound.kwargs)
            if all(math.isfinite(output) for output in result if isinstance(output, float)):
                return result
        except (OverflowError, ZeroDivisionError):
            pass
        raise BadInput(
            f"these inputs take {function.__name__} beyond the range of floating point", "Check their units."
        )

    return model


def same_length(**lists: Sized) -> None:
    (first, reference), *others = lists.items()
    for name, other in others:
        if len(other) != len(reference):
            raise BadValue(name, f"must be as long as {first}: it has {len(other)} entries, not {len(reference)}")


def sums_to_one(name: str, weights: Sequence[float]) -> None:
    if abs((total := math.fsum(weights)) - 1) > 1e-9:
        raise BadValue(name, f"must sum to 1, not {total:.12g}")


def within(name: str, counts: Sequence[int], totals: Sequence[int], noun: str) -> None:
    for i, (count, total) in enumerate(zip(counts, totals, strict=True)):
        if count > total:
            raise BadValue(f"{name}[{i}]", f"is {count}, more than its {total} {noun}")
