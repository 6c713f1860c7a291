"""The frames that a run kept as samples: where in the input its failures lie, and how to replay them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from siftrig.measure.summary.types import StageEntry
from siftrig.measure.tally.keys import FrameSample, StageKeys
from siftrig.report.parts import Figure, Part, Row, Tone, Words, table
from siftrig.report.plotting.svg import AMBER, BLUE, PALE, RED, WIDE, Axis, Plot, Shape, room_for, room_for_ticks
from siftrig.report.sections.run import replay_command
from siftrig.store.run import StoredRun
from siftrig.wording import counted

_MOST_FAILURES, _MOST_MASKED, _MOST_INPUTS = 6, 3, 4
_OUTCOMES: dict[str, tuple[str, Tone]] = {
    "undetected": ("wrong result", "bad"),
    "detected": ("no result", "warn"),
    "correct": ("masked", ""),
}


@dataclass(frozen=True)
class _Kind:
    words: str
    shape: Shape
    colour: str
    samples: list[FrameSample]


def _kept(run: StoredRun, stage: StageEntry) -> tuple[list[FrameSample], ...]:
    """The clean frames, the masked ones, and the failures."""
    keys = StageKeys(stage["name"])
    return tuple(map(run.tally.sampled, (keys.clean_frames, keys.masked_frames, keys.failing_frames)))


def _values(samples: Sequence[FrameSample], name: str) -> list[float]:
    """NaN and the infinities were stored as null."""
    return [value for sample in samples if (value := sample["inputs"].get(name)) is not None]


def telling_inputs(marked: Sequence[FrameSample], backdrop: Sequence[FrameSample]) -> list[str]:
    """The inputs that vary, led by those that best tell the marked frames from the others (Kuiper's statistic)."""

    def separation(name: str) -> float:
        ours, theirs = (np.sort(np.array(_values(samples, name), float)) for samples in (marked, backdrop))
        if not len(ours) or not len(theirs):
            return 0
        both = np.concatenate([ours, theirs])
        gaps = ours.searchsorted(both, "right") / len(ours) - theirs.searchsorted(both, "right") / len(theirs)
        return float(gaps.max() - gaps.min())

    varied = [name for name in marked[0]["inputs"] if len(set(_values([*marked, *backdrop], name))) > 1]
    return sorted(varied, key=separation, reverse=True)


def _own_inputs(run: StoredRun, stage: StageEntry, names: Sequence[str]) -> list[str]:
    """Those that the stage reads. A sample also has the experiment's inputs, which it may never see."""
    reads = {("previous." if r.previous else "") + r.field.name for r in run.experiment.stage(stage["name"]).reads}
    return [name for name in names if name.removesuffix("[0]") in reads]


def _axis(samples: Sequence[FrameSample], name: str, start: float, end: float) -> Axis:
    values = _values(samples, name)
    return Axis.linear(min(values), max(values), start, end, whole=all(isinstance(value, int) for value in values))


def _lanes(kinds: Sequence[_Kind], stage: StageEntry, name: str) -> str:
    """A lane for each pair that erred, along one input."""
    clean, _, *failures = kinds
    everything = [sample for kind in kinds for sample in kind.samples]
    lanes = [("no error", PALE, clean.samples)]
    lanes += [(p["name"], BLUE, [s for s in everything if p["name"] in s["erred"]]) for p in stage["pairs"]]
    lanes += [(kind.words, kind.colour, kind.samples) for kind in failures]
    lanes = [lane for lane in lanes if lane[2]]
    x, bottom = _axis(everything, name, room_for(lane[0] for lane in lanes), WIDE - 12), 6 + 18 * len(lanes)
    plot = Plot(f"Errors along {name}", bottom + 42)
    plot.across(x, 2, bottom, name)
    for at, (words, colour, samples) in enumerate(lanes):
        y = 12 + 18 * at
        plot.name(x.start, y, words, bold=colour in (AMBER, RED))
        plot.marks(((round(x(value)), y) for value in _values(samples, name)), "tick", colour)
    return plot.svg()


def _scatter(kinds: Sequence[_Kind], first: str, second: str) -> str:
    everything = [sample for kind in kinds for sample in kind.samples]
    y = _axis(everything, second, 250, 30)
    x = _axis(everything, first, room_for_ticks(y) + 4, WIDE - 12)
    plot = Plot(f"Errors by {first} and {second}", y.start + 48)
    plot.upright(y, x.start - 4, x.end, second)
    plot.across(x, y.end, y.start + 6, first)
    for kind in kinds:
        points = ((sample["inputs"].get(first), sample["inputs"].get(second)) for sample in kind.samples)
        plot.marks(
            ((round(x(a)), round(y(b))) for a, b in points if a is not None and b is not None), kind.shape, kind.colour
        )
    plot.legend((kind.shape, kind.colour, kind.words) for kind in kinds if kind.samples)
    return plot.svg()


def input_plots(run: StoredRun, stage: StageEntry) -> list[Part]:
    clean, masked, failures = _kept(run, stage)
    if not masked and not failures:
        return []
    if run.enumerated:
        why = "an exhaustive run takes the inputs in order, so the frames that it keeps are all from one end"
        return [Words(f"The errors are not plotted: {why}. A run without --exhaustive plots them.")]
    names = _own_inputs(run, stage, telling_inputs(failures or masked, clean + masked if failures else clean))
    if not names:
        return []
    kinds = [
        _Kind("no error", "speck", PALE, clean),
        _Kind("a pair erred, masked", "ring", BLUE, masked),
        _Kind("no result", "triangle", AMBER, [s for s in failures if s["outcome"] == "detected"]),
        _Kind("wrong result", "cross", RED, [s for s in failures if s["outcome"] == "undetected"]),
    ]
    note = (
        f"Not to scale: these are the earliest few frames of each kind, {len(clean):,} with no error, {len(masked):,} "
        f"with a masked one and {len(failures):,} in which the stage failed. They show where errors lie, not how often."
    )
    if len(names) > 2:
        note += f" Of the {len(names)} inputs recorded, these two set the errors furthest apart."
    if off := sum(any(s["inputs"].get(name) is None for name in names[:2]) for s in clean + masked + failures):
        note += f" Not drawn: {counted(off, 'frame')} with a NaN or an infinity."
    title = "Where in the input the errors lie"
    if len(names) == 1:
        return [Figure(title, _lanes(kinds, stage, names[0]), note)]
    return [Figure(title, _scatter(kinds, *names[:2])), Figure("", _lanes(kinds, stage, names[0]), note)]


def _varied(samples: Sequence[FrameSample], most: int) -> list[FrameSample]:
    """The first of each outcome, then of each set of pairs in error, then the earliest: so a rare kind is listed."""
    firsts = [
        {kind(sample): sample["frame"] for sample in reversed(samples)}.values()
        for kind in (lambda s: s["outcome"], lambda s: tuple(s["erred"]))
    ]
    ranked = sorted(samples, key=lambda sample: [sample["frame"] not in frames for frames in firsts])
    return sorted(ranked[:most], key=lambda sample: sample["frame"])


def failing_frames(run: StoredRun, stage: StageEntry) -> list[Part]:
    _, masked, failures = _kept(run, stage)
    failures = _varied(failures, _MOST_FAILURES)

    def row(sample: FrameSample) -> Row:
        words, tone = _OUTCOMES[sample["outcome"]]
        inputs = [(name, sample["inputs"][name]) for name in _own_inputs(run, stage, list(sample["inputs"]))]
        shown = [f"{name}={'not finite' if value is None else value}" for name, value in inputs[:_MOST_INPUTS]]
        cells = ", ".join(sample["erred"]) or "none", ", ".join(shown + ["…"] * (len(inputs) > _MOST_INPUTS))
        return Row(
            [str(sample["frame"]), words, *cells], tone, replay_command(run.folder, f"--frame {sample['frame']}")
        )

    failed = stage["executions"] - stage["correct"]
    note = (
        f"{len(failures)} of the stage's {counted(failed, 'failure')}" if failed else "The stage was not seen to fail"
    )
    note += "; masked frames are examples in which a pair erred and the stage delivered." if masked else "."
    columns = [("frame", "n"), ("outcome", "t"), ("pairs in error", "t"), ("inputs", "t")]
    return table("Frames to replay", columns, map(row, failures + _varied(masked, _MOST_MASKED)), note)
