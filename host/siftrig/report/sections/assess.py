"""What an assessment found: the loss, the paths to it, the states, and what limits the claim."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.assess_types import AssessSummary, FlowEntry, HandlingEntry, StateEntry
from siftrig.report.numbers import about, count, estimate, share
from siftrig.report.parts import Figure, Heading, Part, Row, Section, Words, table
from siftrig.report.plotting.svg import (
    BLUE,
    GRID,
    HALF,
    INK,
    PALE,
    RED,
    SKY,
    WIDE,
    Axis,
    Plot,
    Point,
    Shape,
    room_for_ticks,
)
from siftrig.wording import counted, exactly, figure, listed, percent

_BRIEF_PATHS, _SHOWN_STATES, _DRAWN_STATES = 3, 6, 12
_BOX = 236, 26


def size(summary: AssessSummary) -> str:
    rates = listed([f"{figure(rate)} {origin}" for origin, rate in summary["faults_per_hour"].items()])
    trials = f"{counted(summary['trials'], 'trial')} on {summary['target']}, seed {summary['seed']}"
    return f"{counted(summary['nodes'], 'node')}, with {rates or 'no'} faults an hour among them; {trials}"


def _spares(summary: AssessSummary) -> list[Part]:
    rows = [
        Row([str(each["spares"]), *estimate(each["loss"])], "strong" if each is summary["by_spares"][-1] else "")
        for each in summary["by_spares"]
    ]
    columns = [
        ("spares", "n"),
        (f"chance of a loss in {exactly(summary['hours'])} h", "n"),
        (f"{percent(summary['confidence'])} bounds", "i"),
    ]
    values = [each["loss"]["value"] or 0 for each in summary["by_spares"]]
    note = "" if len(rows) > 1 else "To see what spares would buy, raise `cluster.nodes`."
    if values != sorted(values, reverse=True):
        note = "Rows with fewer spares rest on fewer trials, which may have missed a rare path. Compare the bounds."
    return table("", columns, rows, note)


def _paths(summary: AssessSummary, most: int | None) -> list[Part]:
    rows = [Row([share(each["share"], 1), "; then ".join(each["faults"])]) for each in summary["paths"][:most]]
    return table("", [("share", "n"), ("sequence of faults", "t")], rows)


def _curves(
    title: str, across: str, places: Sequence[float], losses: list[EstimateEntry], limit: float | None
) -> list[Part]:
    """Against time, which is drawn on a logarithmic scale; or against a whole number."""
    shown = [end for each in losses for end in (each["value"] or 0, each["high"]) if end > 1e-30] + [limit or 0]
    y = Axis.log(shown, 210, 30)
    left, whole = room_for_ticks(y) + 4, all(isinstance(place, int) for place in places)
    x = (
        Axis.linear(-0.3, max(places) + 0.3, left, HALF - 12, whole=True)
        if whole
        else Axis.log(places, left, HALF - 12)
    )
    plot = Plot(title, y.start + 42, HALF)
    plot.upright(y, x.start, x.end, "chance of a loss")
    plot.across(x, y.end, y.start, across, grid=False)
    for end, colour, width in (("low", SKY, 1.2), ("high", SKY, 1.2), ("value", BLUE, 2)):
        values = [
            each["low"] if end == "low" else each["high"] if end == "high" else each["value"] or 0 for each in losses
        ]
        points = [(x(place), y(value)) for place, value in zip(places, values, strict=True)]
        plot.curve(points, colour, width)
        plot.marks(points if whole else [], "dot" if end == "value" else "speck", colour)
    plot.lines([[(x.start, y(limit)), (x.end, y(limit))]] if limit else [], RED, 1.5, dashed=True)
    entries: list[tuple[Shape, str, str]] = [("square", BLUE, "estimate"), ("square", SKY, "bounds")]
    plot.legend([*entries, ("dash", RED, "required")] if limit else entries)
    return [Figure(title, plot.svg(), wide=False)]


def _plots(summary: AssessSummary) -> list[Part]:
    limit = next((each["loss_below"] for each in summary["requirements"]), None)
    times, spares = summary["by_time"], summary["by_spares"]
    return [
        *_curves("Against flight time", "hours", [t["hours"] for t in times], [t["loss"] for t in times], limit),
        *_curves(
            "Against the number of spares", "spares", [s["spares"] for s in spares], [s["loss"] for s in spares], limit
        ),
    ]


def _rows_of_states(first: str, flows: list[FlowEntry]) -> list[list[str]]:
    """The states that most flights pass through, each in the row after that of the state that it mostly comes from."""
    depths = {first: 0}
    while len(depths) < _DRAWN_STATES:
        onwards = (f for f in flows if f["source"] in depths and f["target"] is not None and f["target"] not in depths)
        if (flow := next(onwards, None)) is None:
            break
        depth = depths[flow["source"]] + 1
        while list(depths.values()).count(depth) == 2:
            depth += 1
        depths[str(flow["target"])] = depth
    rows = defaultdict(list)
    for name, depth in depths.items():
        rows[depth].append(name)
    return [rows[depth] for depth in sorted(rows)]


def _arrow(plot: Plot, start: Point, end: Point, colour: str, width: float) -> None:
    angle = math.atan2(end[1] - start[1], end[0] - start[0])
    barbs = [(end[0] - 8 * math.cos(angle + turn), end[1] - 8 * math.sin(angle + turn)) for turn in (-0.4, 0.4)]
    plot.lines([[start, end], [barbs[0], end, barbs[1]]], colour, width)


def _diagram(summary: AssessSummary) -> list[Part]:
    if not summary["states"] or not summary["flows"]:
        return []
    flows, (width, height) = summary["flows"], _BOX
    rows = _rows_of_states(summary["states"][0]["name"], flows)
    corners = {
        name: (4 + 270.0 * n, 8 + 74.0 * depth + 30 * n) for depth, row in enumerate(rows) for n, name in enumerate(row)
    }
    plot = Plot("The states, and the ways between them", 74 * len(rows))
    lost, wall = sum(flow["per_flight"] for flow in flows if flow["target"] is None), WIDE - 70
    for flow in (each for each in flows if each["source"] in corners):
        x, y = corners[flow["source"]]
        if flow["target"] is None:
            _arrow(plot, (x + width, y + height / 2), (wall, y + height / 2), RED, 0.7 + 4 * flow["per_flight"] / lost)
            plot.text(
                wall - 14,
                y + 2,
                share(float(f"{flow['per_flight'] / lost:.2g}"), 1) if flow["per_flight"] > lost / 1000 else "< 0.1%",
                "end",
                RED,
            )
        elif flow["target"] in corners:
            to_x, to_y = corners[flow["target"]]
            down, shift = to_y > y, width / 2 + 14 * (abs(to_y - y) // 100)
            start, end = (x + shift, y + height * down), (to_x + shift, to_y + height * (not down))
            _arrow(plot, start, end, BLUE if abs(to_y - y) < 120 else PALE, 1.2)
    plot.boxes([(x, y, width, height) for x, y in corners.values()], GRID)
    plot.boxes([(wall, 4, 66, plot.height - 8)], RED)
    plot.text(wall + 33, plot.height / 2, "lost", "middle", "#fff")
    for name, (x, y) in corners.items():
        plot.text(x + width / 2, y + height / 2, name, "middle", INK)
    note = "The red arrows show about what share of the losses leaves from each state. The rarest states are not drawn."
    return [Figure("The states, and the paths to loss", plot.svg(), note)]


def _handling(state: StateEntry) -> list[Part]:
    def row(each: HandlingEntry) -> Row:
        shares = [
            share(part, bool(each["trials"]))
            for part in (each["fails"], each["recovered"], each["passes"], each["hidden"])
        ]
        latency = (
            ""
            if each["mean_recovery_frames"] is None
            else f"{about(each['mean_recovery_frames'])}, at most {each['longest_recovery_frames']}"
        )
        return Row(
            [each["fault"], count(each["trials"]), "enumerated" if each["enumerated"] else "sampled", *shares, latency]
        )

    columns = [("one more fault", "t"), ("trials", "n"), ("cases", "t")]
    columns += [
        *((head, "n") for head in ("fails the system", "is recovered from", "passes", "lies hidden")),
        ("frames to recover", "t"),
    ]
    title = f"Roles: {'; '.join(state['roles'])}." + (
        f" Spares: {'; '.join(state['spares'])}." if state["spares"] else ""
    )
    note = f"Of {state['overlaps']:,} pairs of faults close together, "
    note += f"{state['fatal_overlaps']:,} failed the system only for that."
    return [
        Heading(f"{state['name']}: a chance of {about(state['p'])} at the end"),
        *table(title, columns, map(row, state["faults"]), note),
    ]


def sections(summary: AssessSummary, *, brief: bool = False) -> list[Section]:
    said = {sentence for each in summary["requirements"] for sentence in each["obstacles"]}
    limit = (
        [Words(summary["limit"]["sentence"])] if summary["limit"] and summary["limit"]["sentence"] not in said else []
    )
    design = Words(summary["design"]["sentence"], "warn" if summary["design"]["failed"] else "")
    if brief:
        return [
            Section("Loss to hardware faults", [*_spares(summary), *limit, design]),
            Section("The likeliest paths to loss", _paths(summary, _BRIEF_PATHS)),
        ]
    return [
        Section("Loss to hardware faults", [*_spares(summary), *limit, *_plots(summary)]),
        Section("Design faults", [design]),
        Section("Paths to loss", [*_diagram(summary), *_paths(summary, None)]),
        Section(
            "What each fault does", [part for state in summary["states"][:_SHOWN_STATES] for part in _handling(state)]
        ),
        Section("Assumptions", [Words(each, "item") for each in summary["assumptions"]]),
    ]
