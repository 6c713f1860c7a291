"""The first mission, frame by frame: who served, where faults were injected, who erred, and what failed."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise

from siftrig.measure.summary.types import Summary
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import sample_limit
from siftrig.report.parts import Figure, Part
from siftrig.report.plotting.svg import AMBER, BLUE, GREY, INK, RED, WIDE, Axis, Plot, Shape, room_for
from siftrig.store.run import StoredRun

_LANE = 24
_SERVING = "#d5e4f2"
Box = tuple[float, float, float, float]


def _bands(frames: Iterable[int], x: Axis, top: float, height: float) -> Iterator[Box]:
    """Frames that touch on the page are one box, and none is too thin to see."""
    spans: list[list[float]] = []
    for frame in frames:
        left, right = x(frame), max(x(frame + 1), x(frame) + 2)
        if spans and left <= spans[-1][1]:
            spans[-1][1] = right
        else:
            spans.append([left, right])
    return ((left, top, right - left, height) for left, right in spans)


def _duties(node: int, width: int, summary: Summary, length: int) -> list[tuple[int, int, str]]:
    """A node's (first frame, end, duty). The nodes decide at the end of a frame, so a change holds from the next."""
    changes = [(0, "in service" if node < width else "spare")]
    changes += [(e["frame"] + 1, "spare") for e in summary["exonerations"] if (e["mission"], e["node"]) == (0, node)]
    for event in (event for event in summary["reconfigurations"] if event["mission"] == 0):
        duty = {event["retired"]: "retired", event["spare"]: "in service"}.get(node)
        changes += [(event["frame"] + 1, duty)] if duty else []
    changes = [change for change in sorted(changes, key=lambda change: change[0]) if change[0] < length]
    return [(first, end, duty) for (first, duty), (end, _) in pairwise([*changes, (length, "")])]


def timeline(run: StoredRun, summary: Summary) -> list[Part]:
    events, experiment = run.tally.sampled(keys.TIMELINE), run.experiment
    if not events:
        return []
    cut = len(events) == sample_limit(keys.TIMELINE.name) and events[-1]["frame"] + 1 < experiment.mission_length(0)
    length = events[-1]["frame"] + 1 if cut else experiment.mission_length(0)
    nodes = range(experiment.cluster.nodes)
    others = [event["frame"] for event in events if any(fault["node"] is None for fault in event["faults"])]
    failing = [stage.name for stage in experiment.stages if any(stage.name in event["failed"] for event in events)]
    lanes = [*(f"node {node}" for node in nodes), *["other faults"] * bool(others), *(failing or ["stages"])]
    x, bottom = Axis.linear(0, length, room_for(lanes), WIDE - 12, whole=True), 4 + _LANE * len(lanes)
    title = "The first mission, frame by frame"
    plot, tops = Plot(title, bottom + 42), [4 + _LANE * at for at in range(len(lanes))]
    plot.across(x, 2, bottom, f"frame, of {1000 / experiment.rate_hz:.4g} ms each")
    for name, top in zip(lanes, tops, strict=True):
        plot.name(x.start, top + 10, name)
    for node, top in zip(nodes, tops, strict=False):
        erred = [event["frame"] for event in events if node in event["erred"]]
        for first, end, duty in _duties(node, experiment.width, summary, length):
            if duty == "in service":
                plot.boxes([(x(first), top, x(end) - x(first), 20)], _SERVING)
                plot.boxes(_bands(erred[bisect_left(erred, first) : bisect_left(erred, end)], x, top + 8, 12), BLUE)
            elif x(end) - x(first) > 60:
                plot.text(x(first) + 10, top + 13, duty)
        injected = (event["frame"] for event in events if any(fault["node"] == node for fault in event["faults"]))
        plot.boxes(_bands(injected, x, top, 5), AMBER)
    plot.boxes(_bands(others, x, tops[len(nodes)] + 7, 5), AMBER)
    for stage, top in zip(failing, tops[len(lanes) - len(failing) :], strict=True):
        plot.boxes(_bands((event["frame"] for event in events if stage in event["failed"]), x, top + 2, 16), RED)
    if not failing:
        plot.text(x.start + 8, tops[-1] + 10, "none failed", colour=GREY)
    changes = [e for e in summary["reconfigurations"] if e["mission"] == 0 and e["frame"] < length]
    for event in changes:
        ends = [(x(event["frame"] + 1), tops[n] + 10) for n in (event["retired"], event["spare"]) if n is not None]
        plot.curve(ends, INK, 1.2)
        plot.marks(ends[:1], "cross", INK)
        plot.marks(ends[1:], "dot", INK)
    legend: list[tuple[object, Shape, str, str]] = [
        (True, "square", _SERVING, "in service"),
        (any(event["faults"] for event in events), "square", AMBER, "fault"),
        (any(event["erred"] for event in events), "square", BLUE, "erred in service"),
        (failing, "square", RED, "stage failed"),
        (changes, "cross", INK, "retired"),
        (any(event["spare"] is not None for event in changes), "dot", INK, "takes over"),
    ]
    plot.legend(key[1:] for key in legend if key[0])
    note = f"Only its first {length:,} frames of {experiment.mission_length(0):,} were recorded." if cut else ""
    if others:
        note += " Other faults are those injected into a version, an adjudicator or a sensor, and not at a node."
    return [Figure(title, plot.svg(), note.strip())]
