"""A plot that can also be saved as PNG, for where SVG is not taken. It has text, lines and boxes, but no marks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from siftrig.errors import BadInput
from siftrig.report.parts import printable
from siftrig.report.plotting.svg import GREY, WIDE, Plot, Point

_SCALE = 2  # pixels to one of the plot's
_MARGIN = 8
_FONT_SIZE = 11.2  # matplotlib's font is wider than a browser's
_ALIGNMENTS = {"start": "left", "middle": "center", "end": "right"}


class RasterPlot(Plot):
    def __init__(self, label: str, height: float, width: float = WIDE) -> None:
        super().__init__(label, height, width)
        self._strokes: list[Callable[[Any], object]] = []  # each draws on matplotlib's axes

    def text(self, x: float, y: float, words: str, anchor: str = "start", colour: str = GREY) -> None:
        super().text(x, y, words, anchor, colour)
        style = {"ha": _ALIGNMENTS[anchor], "color": colour, "size": _FONT_SIZE, "parse_math": False, "usetex": False}
        self._strokes.append(lambda axes: axes.text(x, y + 4, printable(words), **style))

    def lines(self, lines: Iterable[Sequence[Point]], colour: str, width: float = 1, *, dashed: bool = False) -> None:
        lines = [line for line in lines if line]
        super().lines(lines, colour, width, dashed=dashed)
        style = {"color": colour, "linewidth": width, "linestyle": (0, (4, 3)) if dashed else "-", "zorder": 1}
        self._strokes.append(lambda axes: [axes.plot(*zip(*line, strict=True), **style) for line in lines])

    def boxes(self, boxes: Iterable[tuple[float, float, float, float]], colour: str) -> None:
        boxes = list(boxes)
        super().boxes(boxes, colour)
        corners = [([x, x + w, x + w, x], [y, y, y + h, y + h]) for x, y, w, h in boxes]
        self._strokes.append(lambda axes: [axes.fill(*box, color=colour, linewidth=0) for box in corners])

    def png(self) -> bytes:
        try:
            from matplotlib.figure import Figure
        except ImportError:
            hint = "Name a .svg file, or in siftrig's folder run: pip install '.[png]'"
            raise BadInput("a PNG needs matplotlib, which is not installed", hint) from None

        # At 72 units an inch, matplotlib's points are the plot's pixels.
        figure = Figure(figsize=((self.width + 2 * _MARGIN) / 72, (self.height + 2 * _MARGIN) / 72))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        for stroke in self._strokes:
            stroke(axes)
        axes.set(xlim=(-_MARGIN, self.width + _MARGIN), ylim=(self.height + _MARGIN, -_MARGIN))
        file = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
            figure.savefig(file, format="png", dpi=72 * _SCALE, facecolor="white", metadata={"Software": None})
        return file.getvalue()
