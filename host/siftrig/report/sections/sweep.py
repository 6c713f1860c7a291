"""A sweep's outcomes, its field rates, and the map of what is vulnerable."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from siftrig.measure.stats.intervals import EstimateEntry
from siftrig.measure.summary.sweep_types import (
    RegisterEntry,
    SweepEntry,
    SweepEventEntry,
    SweepStageEntry,
    VulnerableEntry,
)
from siftrig.measure.summary.sweep_words import is_of_skips, tried_words
from siftrig.measure.summary.types import Summary
from siftrig.report.numbers import about, count, estimate, interval_head, share
from siftrig.report.parts import Figure, Part, Row, Section, Tone, Words, table
from siftrig.report.plotting.svg import BLUE, INK, PALE, RED, SKY, WIDE, Axis, Plot, Shape, room_for
from siftrig.report.sections.run import replay_command
from siftrig.wording import counted, duration, exactly

_TITLES = {"registers": "Registers", "variables": "Variables", "functions": "Functions", "flops": "Flip-flops"}
_SHADES = ("#c3daf0", SKY, "#5c94c9", BLUE)
_NO_EFFECT = "#f3f4f6"
_TONES: dict[str, Tone] = {"masked": "", "detected": "warn", "undetected": "bad"}
_CELL, _ROW = 20, 14


def _cells(found: EstimateEntry, whole: bool = False) -> tuple[str, str]:
    """An exhaustive sweep's figures are exact, and have no interval."""
    if found["low"] == found["high"]:
        return count(round(found["low"])) if whole else about(found["value"]) if found["value"] else "none", ""
    return estimate(found)


def _columns(summary: Summary, *heads: str) -> list[tuple[str, str]]:
    return [column for head in heads for column in ((head, "n"), (interval_head(summary["confidence"]), "i"))]


def _unit(summary: Summary) -> str:
    return "skips" if is_of_skips(summary["sweep"]) else "flips"


def _outcomes(summary: Summary) -> list[Part]:
    sweep = summary["sweep"]
    rows = [
        Row([name.replace("_", " "), count(entry["trials"]), *_cells(entry["p"]), *_cells(entry["absolute"], True)])
        for name, entry in sweep["outcomes"].items()
    ]
    space = f"{sweep['bits']:,} bits × {sweep['busy_cycles']:,} busy cycles"
    note = (
        f"The fault space is {counted(sweep['space'], 'instruction') if is_of_skips(sweep) else space}, over "
        f"{counted(sweep['nodes'], 'node')} and {counted(sweep['frames'], 'frame')}. Compare programs by its "
        f"{_unit(summary)}: a share flatters the slower one. Masked: a node erred, and every stage still delivered."
    )
    parts = table(
        "",
        [("outcome", "t"), ("trials", "n"), *_columns(summary, "share", f"{_unit(summary)} in the space")],
        rows,
        note,
    )
    rows = [
        Row(
            [
                site["name"],
                count(site["bits"]),
                count(site["trials"]),
                *_cells(site["outcomes"]["masked"]["absolute"], True),
                *_cells(site["failures"]["absolute"], True),
            ]
        )
        for site in sweep["sites"]
    ]
    columns = [("site", "t"), ("bits", "n"), ("trials", "n"), *_columns(summary, "flips masked", "flips that fail")]
    return parts + (table("", columns, rows) if len(rows) > 1 else [])


def _stage(stage: SweepStageEntry, summary: Summary) -> Section:
    def row(name: str, entry: SweepEventEntry, strong: bool = False) -> Row:
        rate = _cells(entry["lambda"]) if entry["lambda"] else ("", "")
        return Row([name, count(entry["trials"]), *_cells(entry["absolute"], True), *rate], "strong" if strong else "")

    rows = [*(row(pair["name"], pair) for pair in stage["pairs"]), row("the stage", stage["failed"], True)]
    rows += [row("of that, undetected", stage["undetected"])] if stage["undetected"] else []
    columns = [
        ("errors of", "t"),
        ("trials", "n"),
        *_columns(summary, f"{_unit(summary)} in the space", "field λ per hour"),
    ]
    note = "" if stage["undetected"] else "No oracle: a wrong result that wins the vote is not counted."
    return Section(f"Stage {stage['name']}", table("", columns, rows, note))


def _lasting(summary: Summary) -> list[Part]:
    lasting = summary["sweep"]["lasting"]
    if lasting is None:
        return []
    rows = [
        Row(["in its own frame", *_cells(lasting["at_once"]), ""], "strong"),
        Row(["later", *_cells(lasting["later"]), ""], "strong"),
    ]
    rows += [
        Row([f"  after {_span(each['frames'])}", *_cells(each["p"]), duration(each["seconds"])])
        for each in lasting["hidden"]
    ]
    rows.append(Row(["  and the nodes notice", *_cells(lasting["noticed"]), ""]))
    rows += [Row(["  and retire a node", *_cells(lasting["retired"]), ""])] if lasting["retired"] else []
    rows.append(Row(["never", *_cells(lasting["never"]), duration(lasting["seconds"])], "strong"))
    note = (
        f"From {counted(lasting['upsets'], 'upset')}, weighted by the real time that they stand for. Each span of "
        "frames starts where the last ends. The nodes notice an error if a voter goes without a result or outvotes "
        "one, or a version is stopped or refused."
    )
    return table("", [("first error", "t"), *_columns(summary, "share"), ("within", "n")], rows, note)


def _span(frames: int) -> str:
    return "1 frame" if frames == 1 else f"up to {frames:,} frames"


def _field(sweep: SweepEntry) -> Words:
    if is_of_skips(sweep):
        return Words("A skip makes the CPU take a no-operation in place of one instruction.", "quiet")
    if not (field := sweep["field"]):
        return Words("Give the experiment an `upset_rate` for each pair's and stage's rate in the field.", "quiet")
    text, time = (
        f"Field rates are for {exactly(field['upset_rate'])} upsets per bit-hour.",
        share(field["busy_share"], 1),
    )
    if not field["draws_asleep"]:
        return Words(f"{text} The cycles that were swept are {time} of the nodes' time.", "quiet")
    rest = counted(field["draws_asleep"], "more flip")
    return Words(f"{text} The nodes are busy for {time} of the time; {rest} cover the rest.", "quiet")


def _bars(title: str, ranking: list[VulnerableEntry], unit: str) -> Figure:
    longest = max(entry["errors"]["high"] for entry in ranking)
    x = Axis.linear(0, longest, room_for(entry["name"] for entry in ranking), WIDE - 12)
    bottom, title = 6 + _CELL * len(ranking), f"{title}: the {unit} that cause an error"
    plot = Plot(title, bottom + 42)
    plot.across(x, 2, bottom, f"{unit} in the fault space")
    for at, entry in enumerate(ranking):
        top = 5 + _CELL * at
        plot.name(x.start, top + 7, entry["name"])
        for flips, colour in ((entry["errors"]["value"], SKY), (entry["failures"]["value"], RED)):
            plot.boxes([(x.start, top, x(flips) - x.start, 14)] if flips else [], colour)
        if (low := entry["errors"]["low"]) < (high := entry["errors"]["high"]):
            plot.curve([(x(low), top + 7), (x(high), top + 7)], INK, 1)
            plot.marks([(x(low), top + 7), (x(high), top + 7)], "tick", INK)
    keys: list[tuple[Shape, str, str]] = [("square", RED, "a stage fails"), ("square", SKY, "masked")]
    sampled = any(entry["errors"]["low"] < entry["errors"]["high"] for entry in ranking)
    plot.legend([*keys, ("tick", INK, "the interval of their sum")] if sampled else keys)
    return Figure(title, plot.svg())


def _map(rows: list[RegisterEntry], exact: bool) -> list[Part]:
    most = max((n for row in rows for n in row["errors"]), default=0)
    if not most:
        return []
    title, left, bottom = "Vulnerability map of the registers", 60, 4 + _ROW * len(rows)
    plot = Plot(title, bottom + 42)
    for at, row in enumerate(rows):
        top = 2 + _ROW * at
        plot.name(left, top + _ROW / 2, row["name"])
        shades = [_SHADES[(len(_SHADES) * n - 1) // most] if n else _NO_EFFECT for n in row["errors"]]
        for shade in dict.fromkeys(shades):
            bits = [bit for bit in range(32) if shades[bit] == shade]
            plot.boxes([(left + _CELL * (31 - bit), top, _CELL - 1, _ROW - 1) for bit in bits], shade)
        failing = [bit for bit in range(32) if row["failures"][bit]]
        plot.marks([(left + _CELL * (31.5 - bit), top + _ROW / 2) for bit in failing], "cross", RED)
    plot.curve([(left, bottom), (left + 32 * _CELL, bottom)], PALE, 1)
    for bit in (31, 24, 16, 8, 0):
        plot.text(left + _CELL * (31.5 - bit), bottom + 12, str(bit), "middle")
    plot.text(left + 16 * _CELL, bottom + 31, "bit", "middle")
    ends = [most * n // len(_SHADES) for n in range(len(_SHADES) + 1)]
    steps: list[tuple[Shape, str, str]] = [
        ("square", shade, count(last) if last == before + 1 else f"{before + 1:,} to {last:,}")
        for shade, (before, last) in zip(_SHADES, pairwise(ends), strict=True)
        if last > before
    ]
    plot.legend([("square", _NO_EFFECT, "none"), *steps, ("cross", RED, "a stage failed")])
    note = "The shade is the number of trials in which a flip of that bit caused an error."
    if not exact:
        note += (
            " These are only the flips that were tried: a grey bit may never have been, and is not shown to be safe."
        )
    return [Figure(title, plot.svg(), note)]


def _vulnerable(summary: Summary, most: int) -> list[Part]:
    parts = _map(summary["sweep"]["map"], summary["sweep"]["exhaustive"] and summary["complete"])
    for kind, ranking in summary["sweep"]["vulnerable"].items():
        rows = [
            Row(
                [
                    entry["name"],
                    count(entry["detected"] + entry["undetected"]),
                    count(entry["masked"]),
                    *_cells(entry["errors"], True),
                ]
            )
            for entry in ranking[:most]
        ]
        columns = [(_TITLES[kind].lower(), "t"), ("failed a stage", "n"), ("masked", "n")]
        note = f"And {len(ranking) - most:,} more, which --json lists." if len(ranking) > most else ""
        parts += [_bars(_TITLES[kind], ranking[:most], _unit(summary))] if ranking else []
        parts += table("", [*columns, *_columns(summary, f"such {_unit(summary)} in the space")], rows, note)
    return parts


def _examples(summary: Summary, most: int, brief: bool) -> list[Part]:
    folder = Path(summary["folder"])
    rows = [
        Row(
            [str(example["trial"]), outcome, str(example["frame"]), example["struck"]],
            _TONES[outcome],
            "" if brief else replay_command(folder, f"--trial {example['trial']}"),
        )
        for outcome, examples in reversed(summary["sweep"]["examples"].items())
        for example in examples[:most]
    ]
    note = f"To see one: {replay_command(folder, '--trial K')}" if brief else "The earliest few of each outcome."
    columns = [
        ("trial", "n"),
        ("outcome", "t"),
        ("frame", "n"),
        ("skipped" if is_of_skips(summary["sweep"]) else "flipped", "t"),
    ]
    return table("", columns, rows, note if brief else f"{note} Add --waves for a waveform.")


def sections(summary: Summary, *, brief: bool = False, only: str | None = None) -> list[Section]:
    """`brief` shortens the lists, for a terminal. `only` leaves the other stages out."""
    sweep = summary["sweep"]
    size = f"{tried_words(sweep)}, on {summary['target']}, seed {summary['seed']}"
    if not sweep["trials"]:
        return [Section("Sweep", [Words(size)])]
    return [
        Section("Sweep", [*_outcomes(summary), _field(sweep)], size),
        *(_stage(stage, summary) for stage in sweep["stages"] if only in (None, stage["name"])),
        Section("Lasting upsets", _lasting(summary)),
        Section("Most vulnerable", _vulnerable(summary, 5 if brief else 20)),
        Section("Trials that caused an error", _examples(summary, 2 if brief else 5, brief)),
    ]
