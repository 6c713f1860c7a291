"""Plots of the summary's figures. Each has a table beside it with the numbers, and none draws a rate of zero."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.types import StageEntry, Summary
from siftrig.report.numbers import count, interval_head
from siftrig.report.parts import Figure, Part
from siftrig.report.plotting.svg import (
    AMBER,
    BLUE,
    GREY,
    HALF,
    INK,
    PALE,
    PURPLE,
    RED,
    SKY,
    WIDE,
    Axis,
    Plot,
    Shape,
    room_for,
    room_for_ticks,
)
from siftrig.report.sections import run
from siftrig.report.sections.stages import has_model, rates_label
from siftrig.wording import exactly

_ROW = 22
_MOST_ROWS = 36  # that fit on a printed page
_RIGHT = WIDE - 12
_Outcome = Literal["no_effect", "masked", "detected", "undetected"]
_FAULT_COLOURS: dict[_Outcome, str] = {"no_effect": PALE, "masked": SKY, "detected": AMBER, "undetected": RED}


@dataclass(frozen=True)
class _Rate:
    name: str
    estimate: EstimateEntry | None  # None: it never ran
    colour: str = BLUE
    limits: Sequence[float] = ()  # of requirements


def _draw_rate(plot: Plot, x: Axis, y: float, rate: _Rate) -> None:
    plot.name(x.start, y, rate.name, bold=rate.colour == INK, colour=PURPLE if rate.colour == PURPLE else INK)
    plot.lines(([(x(limit), y - _ROW / 2), (x(limit), y + _ROW / 2)] for limit in rate.limits), RED, 2, dashed=True)
    if rate.estimate is None:
        plot.text(x.start + 6, y, "never ran")
        return
    value, low, high = rate.estimate["value"], rate.estimate["low"], rate.estimate["high"]
    if not low:
        plot.curve([(x.start, y), (x(high), y)], rate.colour, 0.8, dashed=True)
        plot.marks([(x(high), y)], "bound", rate.colour)
    else:
        plot.curve([(x(low), y), (x(high), y)], rate.colour, 1.6)
        plot.marks([(x(low), y), (x(high), y)], "tick", rate.colour)
    if value:
        plot.marks([(x(value), y)], "diamond" if rate.colour == PURPLE else "dot", rate.colour)


def _scale(rates: Sequence[_Rate]) -> Axis:
    estimates = [rate.estimate for rate in rates if rate.estimate]
    values = [value for each in estimates for value in (each["value"], each["low"], each["high"]) if value]
    values += [limit for rate in rates for limit in rate.limits]
    return Axis.log(values, room_for(rate.name for rate in rates), _RIGHT, below=1.6)


def _forest(title: str, rates: Sequence[_Rate], x: Axis, summary: Summary) -> Figure:
    estimates = [rate.estimate for rate in rates if rate.estimate]
    limits = [limit for rate in rates for limit in rate.limits]
    bottom, title = 6 + _ROW * len(rates), title + rates_label(summary)
    plot = Plot(title, bottom + 42)
    plot.across(x, 2, bottom, "λ, errors per hour")
    for at, rate in enumerate(rates):
        _draw_rate(plot, x, 3 + _ROW * (at + 0.5), rate)
    seen = {rate.colour for rate in rates if rate.estimate and rate.estimate["value"]}
    keys: list[tuple[object, Shape, str, str]] = [
        (seen - {PURPLE}, "dot", INK, f"measured, with its {interval_head(summary['confidence'])}"),
        (PURPLE in seen, "diamond", PURPLE, "predicted"),
        (not all(estimate["low"] for estimate in estimates), "bound", GREY, "only an upper bound is known"),
        (limits, "dash", RED, "required: below this"),
    ]
    plot.legend(key[1:] for key in keys if key[0])
    return Figure(title, plot.svg())


def _of_stage(name: str, stage: StageEntry, summary: Summary) -> list[_Rate]:
    limits = [r["lambda_below"] for r in summary["requirements"] if r["stage"] == stage["name"] and r["lambda_below"]]
    if not stage["executions"]:
        return [_Rate(name, None, INK, limits)]
    model = [_Rate("the model", stage["predicted"]["lambda"], PURPLE)] if has_model(stage) else []
    return [_Rate(name, stage["lambda"], INK, limits), *model]


def stage_rates(summary: Summary) -> list[Part]:
    """Many stages take several plots, on one scale."""
    stages = [_of_stage(stage["name"], stage, summary) for stage in summary["stages"]]
    if summary["system"] and len(stages) > 1:
        limits = [
            entry["lambda_below"] for entry in summary["requirements"] if entry["system"] and entry["lambda_below"]
        ]
        stages.insert(0, [_Rate("the system", summary["system"]["lambda"], INK, limits)])
    x, each = _scale(list(chain(*stages))), _MOST_ROWS // 2
    pages = [list(chain(*stages[first : first + each])) for first in range(0, len(stages), each)]
    return [_forest("λ of each stage, against its model", rates, x, summary) for rates in pages if len(stages) > 1]


def pair_rates(stage: StageEntry, summary: Summary) -> list[Part]:
    if not stage["executions"]:
        return []
    rates = [_Rate(pair["name"], pair["lambda"] if pair["executions"] else None) for pair in stage["pairs"]]
    rates += _of_stage("the stage", stage, summary)
    return [_forest("λ of each pair and of the stage, against the model", rates, _scale(rates), summary)]


def by_chance(rates: Sequence[float]) -> list[float]:
    """At j: the chance that just j of these versions err, if they do so independently."""
    chances = [1.0]
    for q in rates:
        chances = [(1 - q) * same + q * fewer for same, fewer in zip([*chances, 0], [0, *chances], strict=True)]
    return chances


def _columns(title: str, across: str, numbers: Sequence[int], upright: str, y: Axis) -> tuple[Plot, Axis]:
    """A half-width plot with a column for each of some evenly spaced numbers."""
    pad = (numbers[1] - numbers[0]) / 2
    x = Axis(numbers[0] - pad, numbers[-1] + pad, room_for_ticks(y), HALF - 4, [(n, str(n)) for n in numbers])
    plot = Plot(title, y.start + 42, HALF)
    plot.upright(y, x.start, x.end, upright)
    plot.across(x, y.end, y.start, across, grid=False)
    return plot, x


def coincidence(stage: StageEntry, summary: Summary) -> list[Part]:
    found = stage["analysis"]["coincidence"]
    if not found or not found["mean"] or found["versions"] < 2:
        return []
    seen, expected = found["histogram"], []
    if found["expected_multiple"] is not None:
        expected = [found["cases"] * p for p in by_chance([p["errors"] / p["executions"] for p in stage["pairs"]])]
    y = Axis.log([0.1, *seen, *(frames for frames in expected if frames > 1e-3)], 200, 28)
    title = "How many pairs erred at once"
    plot, x = _columns(title, "pairs in error in the frame", range(len(seen)), "frames", y)
    width = min(44, 0.7 * (x(1) - x(0)))
    plot.boxes(((x(j) - width / 2, y(n), width, y.start - y(n)) for j, n in enumerate(seen) if n), SKY)
    plot.marks(((x(j), y(n)) for j, n in enumerate(expected) if n >= y.low), "diamond", PURPLE)
    keys: list[tuple[Shape, str, str]] = [("square", SKY, "seen"), ("diamond", PURPLE, "if independent")]
    plot.legend(keys if expected else keys[:1])
    note = "Frames as sampled, not weighted by real use." if summary["strata"] else ""
    return [Figure(title, plot.svg(), note, wide=False)]


def against_n(stage: StageEntry, summary: Summary) -> list[Part]:
    found, models = stage["analysis"]["coincidence"], stage["analysis"]["projection"]
    if not found or not models or not found["mean"] or found["versions"] < 2:
        return []
    curves: list[tuple[Literal["p_independent", "p_related"], Shape, str, str]] = [
        ("p_independent", "diamond", PURPLE, "if independent")
    ]
    if stage["analysis"]["related"]:
        curves.append(("p_related", "triangle", AMBER, "related faults"))
    values = [row[key] or 0 for row in found["stages"] for key in ("p", "low", "high")]
    y = Axis.log([*values, *(row[key] or 0 for row in models for key, *_ in curves)], 200, 28)
    title = "Failure against N"
    plot, x = _columns(title, "N, versions in the vote", [row["n"] for row in models], "chance of failure a frame", y)
    for key, shape, colour, _ in curves:
        points = [(x(row["n"]), y(chance)) for row in models if (chance := row[key])]
        plot.curve(points, colour, 1, dashed=True)
        plot.marks(points, shape, colour)
    for row in found["stages"]:
        low, high = row["low"], row["high"]
        if low is None or high is None:
            continue
        at, ends = x(row["n"]), [y(end) for end in (high, low) if end]
        plot.curve([(at, y(high)), (at, y(low))], INK, 1.4, dashed=not low)
        plot.lines(([(at - 6, end), (at + 6, end)] for end in ends), INK, 1.4)
    plot.marks(((x(row["n"]), y(row["p"])) for row in found["stages"] if row["p"]), "dot", INK)
    plot.legend([("dot", INK, "measured"), *(curve[1:] for curve in curves)])
    unseen = any(row["high"] and not row["p"] for row in found["stages"])
    note = "A bar with no dot is an upper bound: no such vote was seen to fail." if unseen else ""
    label = f"Rates{rates_label(summary)[1:]}. " if rates_label(summary) else ""
    return [Figure(title, plot.svg(), (label + note).strip(), wide=False)]


def times(stage: StageEntry) -> list[Part]:
    rows = [(pair["name"], pair["time"]) for pair in stage["pairs"] if pair["time"]]
    rows += [("the stage", stage["time"])] if stage["time"] else []
    if not rows:
        return []
    deadline, bottom, title = stage["deadline_us"], 4 + 28 * len(rows), "Execution times"
    edges = [edge for _, time in rows for edge in (time["histogram"][0]["from_us"], time["histogram"][-1]["to_us"])]
    x = Axis.log([*edges, deadline], room_for(name for name, _ in rows), _RIGHT)
    plot = Plot(title, bottom + 42)
    plot.across(x, 2, bottom, "µs of the target's own time")
    for at, (name, time) in enumerate(rows, 1):
        base, whole = 4 + 28 * at, time is stage["time"]
        plot.name(x.start, base - 9, name, bold=whole)
        plot.curve([(x.start, base), (x.end, base)], PALE, 0.6)
        tallest, bars = math.log(max(bucket["count"] for bucket in time["histogram"])), []
        for bucket in time["histogram"]:
            left, height = x(bucket["from_us"]), 4 + 18 * (math.log(bucket["count"]) / tallest if tallest else 1)
            bars.append((left, base - height, max(1.5, x(bucket["to_us"]) - left), height))
        plot.boxes(bars, INK if whole else BLUE)
    plot.curve([(x(deadline), 2), (x(deadline), bottom - (28 if stage["time"] else 0))], RED, 2, dashed=True)
    plot.legend([("dash", RED, f"an execution's deadline, {exactly(deadline)} µs")])
    return [Figure(title, plot.svg(), "Heights are logarithmic, so that a single slow execution shows.")]


def faults(summary: Summary) -> list[Part]:
    rows = [row for row in zip(run.fault_names(summary), summary["by_fault"], strict=True) if row[1]["injected"]]
    if not rows:
        return []
    note = "An outcome that was seen at all gets a sliver, however rare it was."
    if len(rows) > _MOST_ROWS:
        rows, note = rows[:_MOST_ROWS], f"{note} These are the first {_MOST_ROWS} faults; the table has them all."
    totals = [f"of {count(fault['injected'])}" for _, fault in rows]
    left, right = room_for(name for name, _ in rows), _RIGHT - 7.7 * max(map(len, totals))
    x = Axis(0, 1, left, right, [(k / 4, f"{25 * k}%") for k in range(5)])
    bottom, title = 6 + _ROW * len(rows), "What came of the faults that landed"
    plot = Plot(title, bottom + 42)
    plot.across(x, 2, bottom, "share of the faults injected")
    for at, ((name, fault), total) in enumerate(zip(rows, totals, strict=True)):
        y, start = 3 + _ROW * (at + 0.5), left
        plot.name(left, y, name)
        plot.text(right + 8, y, total)
        seen = [outcome for outcome in _FAULT_COLOURS if fault[outcome]]
        for outcome in seen:
            width = 3 + (right - left - 3 * len(seen)) * fault[outcome] / fault["injected"]
            plot.boxes([(start, y - 8, width - 1, 16)], _FAULT_COLOURS[outcome])
            start += width
    plot.legend(("square", colour, outcome.replace("_", " ")) for outcome, colour in _FAULT_COLOURS.items())
    return [Figure(title, plot.svg(), note)]
