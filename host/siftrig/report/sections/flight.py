"""The picture of a run's first flight, with its faults and reconfigurations, beside the baseline's if there is one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from siftrig.errors import BadInput
from siftrig.measure.tally import keys
from siftrig.measure.tally.keys import RetirementSample, Track
from siftrig.report.parts import Figure, Part
from siftrig.report.plotting.raster import RasterPlot
from siftrig.report.plotting.svg import AMBER, BLUE, GREY, INK, PURPLE, RED, WIDE, Axis, Plot, Point
from siftrig.store.run import StoredRun
from siftrig.wording import counted

_LEFT, _RIGHT = 120, WIDE - 14
_FIRST_PANEL, _PANEL, _GAP, _ROW = 190, 84, 38, 20
_MOST_FAULT_ROWS = 8
_MOST_RULES = 6  # events of one sort that get a line through the panels
_LETTER = 6.9
_FAINT_RED = "#e9aaa5"


@dataclass(frozen=True)
class _Flight:
    name: str
    about: str
    colour: str
    track: Track


@dataclass
class _Row:
    """A line of events under the panels. Spans are in frames."""

    name: str
    bars: list[tuple[str, Sequence[Sequence[int]]]] = field(default_factory=list)  # by colour
    words: str = ""
    colour: str = GREY


def figures(run: StoredRun) -> list[Part]:
    if not run.tally.sampled(keys.TRACK):
        return []
    note = "Only faults that landed are marked."
    if run.baseline:
        note += (
            " The simplex is one node that runs each stage's first version and takes every node's faults, under the "
            "same seed. It is one flight, to look at, and none of the run's counts include it."
        )
    return [Figure("Mission 0", _drawn(run, Plot).svg(), note)]


def write_flight(run: StoredRun, file: Path) -> None:
    """As PNG or SVG, by the file's name."""
    if run.experiment.plant is None or not run.tally.sampled(keys.TRACK):
        why = "its experiment has no plant" if run.experiment.plant is None else "it has finished no mission"
        raise BadInput(f"the run in {run.folder} has no flight to draw: {why}")
    if file.suffix.lower() not in (".png", ".svg"):
        raise BadInput(f"{file} is not the name of a picture", "End it in .png or .svg.")
    plot = _drawn(run, RasterPlot)
    assert isinstance(plot, RasterPlot)
    try:
        file.write_bytes(plot.png() if file.suffix.lower() == ".png" else plot.svg().encode())
    except OSError as error:
        raise BadInput(f"{file} can't be written: {error.strerror}") from None


def _flights(run: StoredRun) -> list[_Flight]:
    experiment = run.experiment
    most, spares = max(len(s.block.versions) for s in experiment.stages), experiment.cluster.nodes - experiment.width
    about = f"{counted(most, 'version')} on {counted(experiment.width, 'node')}"
    about += f", {counted(spares, 'spare')}" if spares else ""
    flights = [_Flight("cluster", about, BLUE, run.tally.sampled(keys.TRACK)[0])]
    return flights + ([_Flight("simplex", "1 version on 1 node", RED, run.baseline)] if run.baseline else [])


def _drawn(run: StoredRun, kind: Callable[[str, float], Plot]) -> Plot:
    flights, rate = _flights(run), run.experiment.rate_hz
    frames = max(flight.track["frames"] for flight in flights)
    x = Axis.linear(0, frames / rate, _LEFT, _RIGHT)

    def at(frame: float) -> float:
        return x(frame / rate)

    labels = list(flights[0].track["signals"])
    changes = [event for event in run.tally.sampled(keys.RETIREMENTS) if event["mission"] == 0]
    rows = [*_fault_rows(flights[0].track), *_change_rows(changes), *(_outcome_row(f) for f in flights)]
    tops = [58.0]
    for n in range(len(labels)):
        tops.append(tops[-1] + (_PANEL if n else _FIRST_PANEL) + _GAP)
    floor = tops[-1] - _GAP + 14
    bottom = floor + _ROW * len(rows) + 4
    plot = kind("The first mission's signals against time, with its faults and reconfigurations", bottom + 42)
    _legend(plot, flights)
    plot.across(x, bottom, bottom, "seconds", grid=False)
    onsets = [span[0] for fault in flights[0].track["faults"] for span in fault["spans"]]
    rules = [(AMBER, onsets), (PURPLE, [event["at"] + 1 for event in changes])]
    for n, label in enumerate(labels):
        top, base = tops[n], tops[n + 1] - _GAP
        for colour, moments in rules:
            if len(moments) <= _MOST_RULES:
                plot.lines(([(at(m), top), (at(m), base + 10)] for m in moments), colour, dashed=True)
        _panel(plot, label, flights, _limits(run, label), at, top, base, rate if n == 0 else None)
    for n, row in enumerate(rows):
        _events(plot, row, at, floor + _ROW * (n + 0.5))
    return plot


def _legend(plot: Plot, flights: list[_Flight]) -> None:
    left = float(_LEFT)
    for flight in flights:
        words = f"{flight.name}: {flight.about}"
        plot.curve([(left, 14), (left + 22, 14)], flight.colour, 2.2 if flight is flights[0] else 1.4)
        plot.text(left + 28, 14, words, colour=INK)
        left += 44 + _LETTER * len(words)


def _limits(run: StoredRun, label: str) -> list[float]:
    aircraft = run.experiment.plant and run.experiment.plant.aircraft
    if not aircraft:
        return []
    path = next((link.paths[0] for link in aircraft.plots if link.name == label), label)
    return [end for x in aircraft.limits if x.path == path for end in (x.low, x.high) if end is not None]


def _panel(
    plot: Plot,
    label: str,
    flights: list[_Flight],
    limits: list[float],
    at: Callable[[float], float],
    top: float,
    base: float,
    rate: float | None,
) -> None:
    """With a `rate`, a loss is put into words too."""
    signals = [(flight, flight.track["signals"][label]) for flight in flights if label in flight.track["signals"]]
    values = [value for _, signal in signals for value in signal["values"] if value is not None] or [0.0]
    low, high = min(values), max(values)
    reach = 2 * (high - low)
    limits = [limit for limit in limits if low - reach <= limit <= high + reach]  # a far one would flatten the curves
    low, high = min([low, *limits]), max([high, *limits])
    margin = high / 14 - low / 14
    # Ticks as for a taller panel, so that a low one still has two and shows its scale.
    y = Axis.linear(max(low - margin, -1e308), min(high + margin, 1e308), base + 130, top)
    y = replace(y, start=base)
    plot.upright(y, _LEFT, _RIGHT, "")
    plot.text(_LEFT, top - 12, label[:80], colour=INK)
    for limit in limits:
        plot.curve([(_LEFT, y(limit)), (_RIGHT, y(limit))], GREY, 1, dashed=True)
        plot.text(_RIGHT, y(limit) + (9 if y(limit) < (top + base) / 2 else -9), "limit", "end")
    for flight, signal in reversed(signals):
        points = [None if v is None else (at(f), y(v)) for f, v in zip(signal["frames"], signal["values"], strict=True)]
        pieces = list(_pieces(points))
        plot.lines(pieces, flight.colour, 1.7 if flight is flights[0] else 1.2)
        if flight.track["lost"] and pieces:
            end, level = pieces[-1][-1]
            plot.lines(([(end - 4, level - d), (end + 4, level + d)] for d in (4, -4)), flight.colour, 2)
            if rate is not None:
                right, words = end < (_LEFT + 3 * _RIGHT) / 4, f"lost at {flight.track['frames'] / rate:,.4g} s"
                level += 12 if level < (top + base) / 2 else -12
                plot.text(end + (10 if right else -10), level, words, "start" if right else "end", flight.colour)


def _pieces(points: list[Point | None]) -> Iterable[list[Point]]:
    """The unbroken stretches of a curve. A lone point gets a little length, so that it shows."""
    for _, group in groupby(points, key=bool):
        if piece := [point for point in group if point]:
            yield piece if len(piece) > 1 else [(piece[0][0] - 1, piece[0][1]), piece[0]]


def _fault_rows(track: Track) -> list[_Row]:
    faults = track["faults"]
    shown = faults if len(faults) <= _MOST_FAULT_ROWS else faults[: _MOST_FAULT_ROWS - 1]
    rows = [
        _Row(f"{f['kind']} fault" if f["node"] is None else f"node {f['node']} {f['kind']}", [(AMBER, f["spans"])])
        for f in shown
    ]
    others = [span for fault in faults[len(shown) :] for span in fault["spans"]]
    return rows + ([_Row("other faults", [(AMBER, others)])] if others else [])


def _change_rows(changes: list[RetirementSample]) -> list[_Row]:
    if not changes:
        return []
    words = "; ".join(
        f"node {c['retired']} is retired"
        + (", with no spare" if c["spare"] is None else f", spare {c['spare']} takes over")
        for c in changes
    )
    return [_Row("reconfiguration", [(PURPLE, [(c["at"] + 1, c["at"] + 1) for c in changes])], words, PURPLE)]


def _outcome_row(flight: _Flight) -> _Row:
    row, said = _Row(f"{flight.name} outputs", colour=flight.colour), []
    for outcome, colour, word in (("detected", _FAINT_RED, "missing"), ("undetected", RED, "wrong")):
        if found := [failure for failure in flight.track["failures"] if failure["outcome"] == outcome]:
            row.bars.append((colour, [span for failure in found for span in failure["spans"]]))
            said.append(f"{sum(failure['frames'] for failure in found):,} {word}")
    row.words = ", ".join(said) or ("none missing or wrong" if flight.track["judged"] else "none missing")
    return row


def _events(plot: Plot, row: _Row, at: Callable[[float], float], y: float) -> None:
    """The words go where the bars leave room, if they leave any."""
    plot.text(_LEFT - 7, y, row.name, "end", INK)
    for colour, spans in row.bars:
        plot.boxes(((at(start) - 1, y - 5, max(at(stop) - at(start), 1) + 2, 10) for start, stop in spans), colour)
    ends = [at(end) for _, spans in row.bars for span in spans for end in span]
    length = _LETTER * len(row.words)
    if not ends:
        plot.text(_LEFT, y, row.words, colour=row.colour)
    elif row.words and max(ends) + 8 + length <= WIDE:
        plot.text(max(ends) + 8, y, row.words, colour=row.colour)
    elif row.words and min(ends) - 8 - length >= _LEFT:
        plot.text(min(ends) - 8, y, row.words, "end", row.colour)
