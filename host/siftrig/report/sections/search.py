"""What a search found."""

from __future__ import annotations

from pathlib import Path

from siftrig.frame.formatting import show
from siftrig.measure.summary.search_types import FindingEntry, RegionEntry, SearchSummary, SideEntry
from siftrig.report.numbers import about
from siftrig.report.parts import Figure, Part, Row, Section, Tone, Words, table
from siftrig.report.plotting.svg import BLUE, PALE, RED, WIDE, Axis, Plot
from siftrig.report.sections.run import replay_command
from siftrig.wording import at_least, counted, listed, percent

_MOST_LINES = 8
_OUTCOMES = {
    "undetected": "delivered a wrong result",
    "detected": "gave no result",
    "masked": "still delivered",
}


def size(summary: SearchSummary) -> str:
    each = f" of {counted(summary['trial_frames'], 'frame')}" if summary["trial_frames"] > 1 else ""
    trials = counted(summary["trials"], "trial")
    return f"A search of {trials}{each}, confirmed on {summary['target']}, seed {summary['seed']}"


def tone(summary: SearchSummary) -> Tone:
    """Finding nothing is no pass."""
    return "warn" if not summary["complete"] else "strong" if summary["passed"] else "bad"


def _side_name(side: SideEntry, summary: SearchSummary) -> str:
    return side["input"] + (f" in frame {side['frame']}" if summary["trial_frames"] > 1 else "")


def _inputs(finding: FindingEntry) -> str:
    return show(finding["inputs"]) + (
        f", after {counted(len(finding['before']), 'frame')}" if finding["before"] else ""
    )


def _overview(summary: SearchSummary) -> list[Part]:
    rows = [
        Row(
            [
                str(number),
                each["stage"],
                each["outcome"],
                ", ".join(each["pairs"]),
                at_least(each["p_at_least"]),
                at_least(3600 * summary["rate_hz"] * each["p_at_least"]),
            ],
            "" if each["outcome"] == "masked" else "bad",
        )
        for number, each in enumerate(summary["findings"])
    ]
    heads = "finding", "stage", "outcome", "pairs that erred", "chance a frame, at least", "per hour, at least"
    ways = f"Of {counted(summary['comparisons'], 'comparison')} that it met, "
    ways += f"{summary['comparisons_both_ways']:,} went both ways."
    parts = table(
        "",
        list(zip(heads, "ntttnn", strict=True)),
        rows,
        f"The bounds hold together, at {percent(summary['confidence'])} confidence.",
    )
    if summary["vectors"]:
        parts.append(
            Words(
                f"To keep them as a regression test, run {Path(summary['folder']) / summary['vectors']} as `vectors`."
            )
        )
    return [*parts, Words(ways, "quiet")]


def _picture(region: RegionEntry, summary: SearchSummary) -> list[Part]:
    """The axes count from the box's corner, since a box may be a millionth as wide as it is far from 0."""
    sides, points = region["sides"][:2], region["failing"] + region["passing"]
    if not points or not all(isinstance(side[end], int | float) for side in sides for end in ("low", "high")):
        return []
    origins = [float(side["low"]) for side in sides]
    spans = [(min(p[n] for p in points) - at, max(p[n] for p in points) - at) for n, at in enumerate(origins)]
    shifts = [f" {'+' if side['low'] < 0 else '−'} {abs(side['low'])}" if side["low"] else "" for side in sides]
    titles = [_side_name(side, summary) + shift for side, shift in zip(sides, shifts, strict=True)]
    flat = len(sides) == 1
    y = Axis.linear(0, 1, 70, 10) if flat else Axis.linear(*spans[1], 230, 30)
    x = Axis.linear(*spans[0], 12 if flat else 90, WIDE - 12)
    plot = Plot("The region round the input", y.start + 42)
    if not flat:
        plot.upright(y, x.start, x.end, titles[1])
    plot.across(x, y.end, y.start, titles[0])
    for name, shape, colour in (("passing", "speck", PALE), ("failing", "cross", RED)):
        own = region["passing"] if name == "passing" else region["failing"]
        heights = [(n * 0.618) % 1 if flat else point[1] - origins[1] for n, point in enumerate(own)]
        marks = [(x(point[0] - origins[0]), y(height)) for point, height in zip(own, heights, strict=True)]
        plot.marks(marks, "speck" if shape == "speck" else "cross", colour)
    left, right = x(0), x(sides[0]["high"] - sides[0]["low"])
    bottom, top = (y.start, y.end) if flat else (y(0), y(sides[1]["high"] - sides[1]["low"]))
    plot.curve([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], BLUE)
    plot.legend([("cross", RED, "fails so"), ("speck", PALE, "does not"), ("square", BLUE, "the box")])
    return [Figure("The region round the input", plot.svg())]


def _finding(number: int, finding: FindingEntry, summary: SearchSummary, brief: bool) -> Section:
    region, erred = finding["region"], listed(finding["pairs"]) or "No pair"
    text = f"Given {_inputs(finding)}: {erred} erred, and the stage {_OUTCOMES[finding['outcome']]}."
    lines = [Row([each["pair"], f"{each['file']}:{each['line']}", each["text"]]) for each in finding["lines"]]
    parts: list[Part] = [
        Words(text, "" if finding["outcome"] == "masked" else "bad"),
        *table(
            "Lines that only failing inputs reach",
            [("pair", "t"), ("where", "t"), ("source", "c")],
            lines[: _MOST_LINES if brief else None],
        ),
    ]
    if not brief:
        rows = [
            Row([_side_name(s, summary), show(s["low"]), show(s["high"]), about(s["chance"])]) for s in region["sides"]
        ]
        note = f"Its weight is {about(region['weight'])}, and "
        note += f"{region['failed']:,} of {region['sampled']:,} fresh draws from it failed so."
        columns = [("input", "t"), ("from", "n"), ("to", "n"), ("chance", "n")]
        parts += [*table("The box", columns, rows, note if region["sampled"] else ""), *_picture(region, summary)]
    parts.append(Words(replay_command(Path(summary["folder"]), f"--finding {number}"), "quiet"))
    return Section(f"Finding {number}", parts, f"{finding['stage']}, {finding['outcome']}")


def sections(summary: SearchSummary, *, brief: bool = False) -> list[Section]:
    """In brief, only the worst finding has a section."""
    findings = summary["findings"][: 1 if brief else None]
    return [
        Section("Findings", _overview(summary)),
        *(_finding(n, each, summary, brief) for n, each in enumerate(findings)),
    ]
