"""Just enough of a plotting library, which writes SVG.

A report has several plots a stage and is written after every run. matplotlib takes half a second for each; these take a
millisecond, and a tenth of the bytes. Text is only ever text, and kinds of mark differ in shape, for printing in grey.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from typing import Literal

from siftrig.report.parts import printable
from siftrig.wording import figure

WIDE, HALF = 760, 370
INK, GREY, PALE, GRID = "#1d2733", "#5d6875", "#b9c2cc", "#e6eaee"
BLUE, SKY, AMBER, RED, PURPLE = "#1c5d9f", "#8db7de", "#d98a00", "#b3261e", "#7a4fa3"

Shape = Literal["dot", "speck", "ring", "diamond", "cross", "triangle", "square", "tick", "dash", "bound"]
Point = tuple[float, float]

#: Each shape's path from its centre, whether it is filled, and its line's width.
_SHAPES: dict[Shape, tuple[str, bool, float]] = {
    "dot": ("h0", False, 8),
    "speck": ("h0", False, 4.5),
    "ring": ("m-3 0a3 3 0 106 0a3 3 0 10-6 0", False, 1.3),
    "diamond": ("m0-5 5 5-5 5-5-5z", False, 1.6),
    "cross": ("m-3-3 6 6m0-6-6 6", False, 1.5),
    "triangle": ("m0-3 3 6h-6z", True, 1),
    "square": ("m-4-4h8v8h-8z", True, 1),
    "tick": ("m0-5v10", False, 1.2),
    "dash": ("m0-6v2m0 3v2m0 3v2", False, 1.5),
    "bound": ("m0-5v10m0-5h-16m4-4-4 4 4 4", False, 1.6),
}
_FONT_SIZE = 12
_NAME_LETTER, _WORD_LETTER = 7.25, 6.9  # widths: names are monospaced, and words get room for the widest common font
_LONGEST_NAME = 30


def _n(coordinate: float) -> str:
    return f"{coordinate:.1f}".removesuffix(".0")


def _shortened(name: str) -> str:
    """Names that are alike mostly differ at one end, so the middle goes."""
    keep = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: keep - 1]}…{name[-keep:]}"


def room_for(names: Iterable[str]) -> float:
    """The left margin that holds these names of rows."""
    return 14 + _NAME_LETTER * max(len(_shortened(name)) for name in names)


def _tick_label(value: Decimal) -> str:
    value = value.normalize()
    return f"{value:,f}" if not value or -5 < value.adjusted() < 7 else f"{value:e}".replace("e+", "e")


@dataclass(frozen=True)
class Axis:
    """Places values from `low` to `high` between the coordinates `start` and `end`, and others at the nearer end."""

    low: float
    high: float
    start: float
    end: float
    ticks: Sequence[tuple[float, str]]
    logarithmic: bool = False

    def __call__(self, value: float) -> float:
        ends = self.low, min(max(value, self.low), self.high), self.high
        low, at, high = (math.log(end) if self.logarithmic else end / 2 for end in ends)  # halves can't overflow
        return self.start + (self.end - self.start) * ((at - low) / (high - low) if high > low else 0.5)

    @classmethod
    def linear(cls, low: float, high: float, start: float, end: float, *, whole: bool = False) -> Axis:
        """`whole` keeps the ticks to integers."""
        least, most = Decimal(low), Decimal(high)
        if least == most:
            return cls(low, high, start, end, [(low, f"{low:,}")])
        across = end > start
        rough = (most - least) / max(2, int(abs(end - start) / (80 if across else 40)))
        step = next(s for s in (Decimal(m).scaleb(rough.adjusted()) for m in (1, 2, 5, 10)) if s >= rough)
        step = max(step, Decimal(1)) if whole else step
        values = [k * step for k in range(math.ceil(least / step), math.floor(most / step) + 1)]
        ticks = [(float(value), _tick_label(value)) for value in values]
        crowding = _WORD_LETTER * sum(len(label) + 5 for _, label in ticks) / abs(end - start) if across else 1
        return cls(low, high, start, end, ticks[:: max(1, math.ceil(crowding))])

    @classmethod
    def log(cls, values: Iterable[float], start: float, end: float, *, below: float = 1) -> Axis:
        """Whole decades that hold the positive values, with room under the least for it to shrink by `below`."""
        positive = [max(value, 1e-300) for value in values if value > 0] or [1.0]
        first, last = math.floor(math.log10(min(positive) / below)), math.ceil(math.log10(max(positive)))
        last = max(last, first + 1)
        room = abs(end - start) / (last - first) / (60 if end > start else 24)
        steps = (1, 2, 5) if room >= 3.3 else (1,)
        marked = [float(f"{m}e{k}") for k in range(last, first - 1, -math.ceil(1 / room)) for m in steps]
        low, high = float(f"1e{first}"), float(f"1e{last}")
        return cls(low, high, start, end, [(value, figure(value)) for value in marked if value <= high], True)


class Plot:
    """A picture, in pixels from its top left corner. `label` stands in for it with those who can't see it."""

    def __init__(self, label: str, height: float, width: float = WIDE) -> None:
        self.label, self.width, self.height = label, width, height
        self._elements: list[str] = []

    def text(self, x: float, y: float, words: str, anchor: str = "start", colour: str = GREY) -> None:
        """`y` is the middle of the line."""
        self._text(x, y, words, f'text-anchor="{anchor}" fill="{colour}"')

    def name(self, x: float, y: float, name: str, *, bold: bool = False, colour: str = INK) -> None:
        """A row's name, which ends just short of `x`."""
        style = f'text-anchor="end" fill="{colour}" font-family="ui-monospace,Menlo,Consolas,monospace"'
        self._text(x - 10, y, _shortened(name), style + (' font-weight="bold"' if bold else ""))

    def _text(self, x: float, y: float, words: str, attributes: str) -> None:
        self._elements.append(f'<text x="{_n(x)}" y="{_n(y + 4)}" {attributes}>{escape(printable(words))}</text>')

    def _stroke(self, path: str, colour: str, width: float, more: str = 'fill="none"') -> None:
        if path:
            self._elements.append(f'<path d="{path}" stroke="{colour}" stroke-width="{width:g}" {more}/>')

    def lines(self, lines: Iterable[Sequence[Point]], colour: str, width: float = 1, *, dashed: bool = False) -> None:
        path = "".join("M" + " ".join(f"{_n(x)} {_n(y)}" for x, y in line) for line in lines if line)
        self._stroke(path, colour, width, 'fill="none" stroke-dasharray="4 3"' if dashed else 'fill="none"')

    def curve(self, points: Sequence[Point], colour: str, width: float = 1.5, *, dashed: bool = False) -> None:
        self.lines([points], colour, width, dashed=dashed)

    def boxes(self, boxes: Iterable[tuple[float, float, float, float]], colour: str) -> None:
        """Each is (left, top, width, height)."""
        if path := "".join(f"M{_n(x)} {_n(y)}h{_n(w)}v{_n(h)}h{_n(-w)}z" for x, y, w, h in boxes):
            self._elements.append(f'<path d="{path}" fill="{colour}"/>')

    def marks(self, points: Iterable[Point], shape: Shape, colour: str) -> None:
        outline, filled, width = _SHAPES[shape]
        path = "".join(f"M{at}{outline}" for at in dict.fromkeys(f"{_n(x)} {_n(y)}" for x, y in points))
        self._stroke(path, colour, width, f'fill="{colour if filled else "none"}" stroke-linecap="round"')

    def across(self, x: Axis, top: float, bottom: float, title: str, *, grid: bool = True) -> None:
        """A horizontal axis, which takes 42 pixels under `bottom`."""
        if grid:
            self.lines(([(x(value), top), (x(value), bottom)] for value, _ in x.ticks), GRID)
        self.curve([(x.start, bottom), (x.end, bottom)], PALE, 1)
        for value, label in x.ticks:
            half = _WORD_LETTER * len(label) / 2
            self.text(min(max(x(value), half), self.width - half), bottom + 12, label, "middle")
        self.text((x.start + x.end) / 2, bottom + 31, title, "middle", INK)

    def upright(self, y: Axis, left: float, right: float, title: str) -> None:
        """A vertical axis, whose title takes 24 pixels over its top."""
        self.lines(([(left, y(value)), (right, y(value))] for value, _ in y.ticks), GRID)
        for value, label in y.ticks:
            self.text(left - 7, y(value), label, "end")
        self.text(0, y.end - 17, title, colour=INK)

    def legend(self, entries: Iterable[tuple[Shape, str, str]]) -> None:
        """Each is (shape, colour, words). It goes under all else, and the picture grows to hold it."""
        x = math.inf
        for shape, colour, words in entries:
            sign = 18 if shape == "bound" else 6
            length = sign + 10 + _WORD_LETTER * len(words)
            if x + length > self.width:
                x, self.height = 0, self.height + 19
            self.marks([(x + sign, self.height - 9)], shape, colour)
            self.text(x + sign + 10, self.height - 9, words)
            x += length + 14

    def svg(self) -> str:
        """An element for a page, which is also a whole SVG file."""
        width, height = _n(self.width), _n(self.height)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" role="img" '
            f'aria-label="{escape(printable(self.label))}" font-family="system-ui,sans-serif" font-size="{_FONT_SIZE}">'
            f'<path d="M0 0h{width}v{height}H0z" fill="#fff"/>{"".join(self._elements)}</svg>'
        )


def room_for_ticks(y: Axis) -> float:
    """The left margin that holds a vertical axis's labels."""
    return 12 + 7.7 * max((len(label) for _, label in y.ticks), default=0)
