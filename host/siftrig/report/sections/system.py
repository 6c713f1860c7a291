"""The system as a whole: its rate against the oracles' own chain, its missions, and their survival."""

from __future__ import annotations

from siftrig.measure.summary.scope import length_words
from siftrig.measure.summary.types import Summary
from siftrig.measure.tally import keys
from siftrig.report.numbers import count, estimate, interval_head, outlook
from siftrig.report.parts import Figure, Part, Row, Words, table
from siftrig.report.plotting.svg import BLUE, RED, SKY, WIDE, Axis, Plot, Point, Shape, room_for_ticks
from siftrig.report.sections.run import replay_command
from siftrig.report.sections.stages import rates_label
from siftrig.store.run import StoredRun
from siftrig.wording import counted, exactly, listed

_MOST_OUTPUTS = 6
_MOST_FRAMES = 5


def aside(summary: Summary) -> str:
    outputs = summary["system"]["outputs"] if summary["system"] else []
    named = listed(outputs) if len(outputs) <= _MOST_OUTPUTS else counted(len(outputs), "output")
    return f"{named}, against the oracles' own chain"


def rates(summary: Summary) -> list[Part]:
    system = summary["system"]
    if system is None:
        return []
    text = (
        f"Of {counted(system['executions'], 'frame')}: {system['correct']:,} correct, {system['detected']:,} detected "
        f"(no result), {system['undetected']:,} undetected (wrong)."
    )
    mission, flight, failed = system["mission"], system["flight"], system["executions"] - system["correct"]
    rows = [
        Row(
            [
                "a frame",
                count(failed),
                count(system["executions"]),
                *estimate(system["p"]),
                *estimate(system["lambda"]),
            ],
            "strong",
        )
    ]
    if summary["mission_frames"] > 1 or summary["plant"]:
        counts = count(mission["failed"]), count(mission["missions"])
        rows.append(Row([f"a mission of {length_words(summary)}", *counts, *estimate(mission["p"]), "", ""]))
    note = ""
    if (
        flight
        and abs(3600 * flight["hours"] - mission["seconds"]) * summary["rate_hz"] >= 1
        and flight["p"]["high"] < 1
    ):
        chance = outlook(flight["p"]) if flight["p"]["low"] == 1 else estimate(flight["p"])
        rows.append(
            Row(
                [f"a mission of {exactly(flight['hours'])} h", "", "", *chance, "", ""],
                "" if flight["measured"] else "quiet",
            )
        )
        note = (
            ""
            if flight["measured"]
            else "The last row is worked out from the others, since the frames are independent."
        )
    interval = (interval_head(summary["confidence"]), "i")
    columns = [
        ("any failure in", "t"),
        ("failed", "n"),
        ("of", "n"),
        ("chance", "n"),
        interval,
        ("λ per hour", "n"),
        interval,
    ]
    return [Words(text), *table(f"Failure rates{rates_label(summary)}", columns, rows, note)]


def _steps(times: list[float], chances: list[float], x: Axis, y: Axis) -> list[Point]:
    """From certainty at the start. Each chance is drawn back to the time before its own, so the curve is never high."""
    starts = [0.0, *times[:-1]]
    return [
        (x(time), y(chance))
        for span, chance in zip(zip(starts, times, strict=True), chances, strict=True)
        for time in span
    ]


def survival(summary: Summary) -> list[Part]:
    system = summary["system"]
    if system is None or not system["survival"]:
        return []
    unit, size = ("hours", 3600) if system["mission"]["seconds"] >= 7200 else ("seconds", 1)
    times, points = [each["seconds"] / size for each in system["survival"]], [each["p"] for each in system["survival"]]
    limits = [
        1 - r["mission_failure_below"] for r in summary["requirements"] if r["system"] and r["mission_failure_below"]
    ]
    lowest = min(points[-1]["low"], *limits, 1)
    y = Axis.linear(max(0.0, lowest - (1 - lowest) / 10), 1, 230, 30)
    x = Axis.linear(0, times[-1], room_for_ticks(y) + 4, WIDE - 12)
    title = f"Survival against time{rates_label(summary)}"
    plot = Plot(title, y.start + 42)
    plot.upright(y, x.start, x.end, "chance of no failure so far")
    plot.across(x, y.end, y.start, f"{unit} into the mission", grid=False)
    plot.lines((_steps(times, [point[end] for point in points], x, y) for end in ("low", "high")), SKY, 1.4)
    plot.curve([(x.start, y(1)), *_steps(times, [point["value"] or 0 for point in points], x, y)], BLUE, 2)
    plot.lines(([(x.start, y(limit)), (x.end, y(limit))] for limit in limits), RED, 1.5, dashed=True)
    legend: list[tuple[Shape, str, str]] = [
        ("square", BLUE, "measured"),
        ("square", SKY, interval_head(summary["confidence"])),
    ]
    plot.legend([*legend, ("dash", RED, "required at the end: above this")] if limits else legend)
    note = (
        f"From {counted(system['mission']['missions'], 'mission')}. Each interval holds for its own time, and the "
        "curve says nothing of what comes after its end."
    )
    return [Figure(title, plot.svg(), note)]


def failing_frames(run: StoredRun) -> list[Part]:
    """Those that no stage's section lists, since no stage failed in them."""
    samples = [sample for sample in run.tally.sampled(keys.SYSTEM_FAILURES) if not sample["failed"]][:_MOST_FRAMES]
    rows = [
        Row(
            [str(sample["frame"]), "wrong result" if sample["outcome"] == "undetected" else "no result"],
            "bad",
            replay_command(run.folder, f"--frame {sample['frame']}"),
        )
        for sample in samples
    ]
    return table("Frames in which the system failed, and no stage did", [("frame", "n"), ("outcome", "t")], rows)
