"""What was measured of the run as a whole: faults, reconfigurations, the cluster and the plant."""

from __future__ import annotations

import os
import shlex
from collections import defaultdict
from pathlib import Path
from typing import Final, cast

from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.types import FaultCounts, FaultEntry, RequirementEntry, RunFigures, Summary
from siftrig.measure.tally import keys
from siftrig.measure.tally.counts import sample_limit
from siftrig.report.numbers import count, estimate, inline, interval_head, share
from siftrig.report.parts import Part, Row, Tone, Words, table
from siftrig.wording import at_most, counted, exactly, listed

_MOST_EVENTS = 8
_FAULT_COUNTS: Final = ("injected", "no_effect", "masked", "detected", "undetected", "missed")


def size(summary: Summary | RunFigures) -> str:
    """How the run was made, in a line."""
    frames = counted(summary["frames"], "frame")
    if "sweep" in summary:
        sweep = cast(Summary, summary)["sweep"]
        frames = f"{counted(sweep['trials'], 'trial')} over {counted(sweep['frames'], 'frame')}"
    elif summary["mission_frames"] > 1:
        even = summary.get("shortest_mission_frames") in (None, summary["mission_frames"])
        frames += (
            f" in {counted(summary['missions'], 'mission')} of {'' if even else 'up to '}{summary['mission_frames']:,}"
        )
    return f"{frames} at {exactly(summary['rate_hz'])} Hz, on {summary['target']}, seed {summary['seed']}"


def replay_command(folder: Path, option: str) -> str:
    """For a POSIX shell, in any directory. Characters that a page can't show are spelt as bytes."""
    path = str(folder.resolve())
    if path.isprintable():
        return f"siftrig replay {shlex.quote(path)} {option}"
    spelt = "".join(chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\{b:03o}" for b in os.fsencode(path))
    return f"siftrig replay $'{spelt}' {option}"


def fault_name(fault: FaultEntry) -> str:
    words = [fault["kind"]]
    words += [f"in {fault[key]}" for key in ("site", "stage") if fault[key]]
    words += [] if fault["node"] is None else [f"on node {fault['node']}"]
    return " ".join(words)


def fault_names(summary: Summary) -> list[str]:
    """Entries that would read alike are told apart by their lines in the experiment."""
    names = [fault_name(fault) for fault in summary["by_fault"]]
    return [
        f"{name} (line {fault['line']})" if names.count(name) > 1 else name
        for name, fault in zip(names, summary["by_fault"], strict=True)
    ]


def faults(summary: Summary) -> list[Part]:
    blind = [stage["name"] for stage in summary["stages"] if not stage["oracle"]]

    def row(name: str, counts: FaultCounts, tone: Tone = "") -> Row:
        unseen = "undetected" if len(blind) == len(summary["stages"]) else None
        return Row([name, *(count(None if key == unseen else counts[key]) for key in _FAULT_COUNTS)], tone)

    rows = [row(name, fault) for name, fault in zip(fault_names(summary), summary["by_fault"], strict=True)]
    rows += [row("all", summary["faults"], "strong")] if len(rows) > 1 else []
    note = (
        "A fault counts in each frame that it lasts, and takes that frame's outcome, whatever caused it. Masked: a "
        "node erred, and every stage still delivered. Missed: did not land, and is not among the injected."
    )
    if blind:
        note += f" With no oracle for {listed(blind)}, a wrong result there is not seen as undetected."
    return table("", [("fault", "t"), *((key.replace("_", " "), "n") for key in _FAULT_COUNTS)], rows, note)


def _span(numbers: list[int]) -> str:
    least, most = min(numbers), max(numbers)
    return count(least) if least == most else f"{least:,} to {most:,}"


def _spare(node: int | None) -> str:
    return "none left" if node is None else str(node)


def reconfigurations(summary: Summary) -> list[Part]:
    """Each one or, of many, each kind."""
    events, parts = summary["reconfigurations"], list[Part]()
    columns = [("retired node", "n"), ("spare", "n"), ("at frame", "n"), ("latency in frames", "n")]
    if len(events) <= _MOST_EVENTS:
        rows = [
            Row(
                [
                    count(e["mission"]),
                    str(e["retired"]),
                    _spare(e["spare"]),
                    count(e["frame"]),
                    count(e["latency_frames"]),
                ]
            )
            for e in events
        ]
        parts += table("Reconfigurations", [("mission", "n"), *columns], rows)
    else:
        kinds = defaultdict(list)
        for event in events:
            kinds[event["retired"], _spare(event["spare"])].append(event)
        rows = [
            Row(
                [
                    count(len(alike)),
                    str(node),
                    spare,
                    *(_span([e[k] for e in alike]) for k in ("frame", "latency_frames")),
                ]
            )
            for (node, spare), alike in sorted(kinds.items(), key=lambda kind: (-len(kind[1]), kind[0]))
        ]
        missions = counted(len({event["mission"] for event in events}), "mission")
        more = f"And {counted(len(rows) - _MOST_EVENTS, 'rarer kind')}. " if len(rows) > _MOST_EVENTS else ""
        total = summary["cluster"]["reconfigurations"]
        which = f"The first {len(events):,} of {total:,}" if total > len(events) else f"{len(events):,}"
        title, note = f"{which} reconfigurations, in {missions}", f"{more}--json lists these one by one."
        parts += table(title, [("times", "n"), *columns], rows[:_MOST_EVENTS], note)
    if unfilled := sum(event["spare"] is None for event in events):
        parts.append(Words(f"In {unfilled:,} of these, no spare was left to take the node's place.", "warn"))
    if summary["cluster"]["reconfigurations"] > len(events):
        parts.append(
            Words(
                f"The longest latency of all was {counted(summary['cluster']['worst_latency_frames'] or 0, 'frame')}."
            )
        )
    if cleared := len(summary["exonerations"]):
        times = counted(cleared, "time") + (" or more" if cleared == sample_limit(keys.EXONERATIONS.name) else "")
        parts.append(Words(f"A retired node became a spare again {times}, as its version was to blame."))
    if not events and summary["mission_frames"] > 1 and summary["frames"]:
        parts.append(Words("No node was retired."))
    return parts


def cluster(summary: Summary) -> list[Part]:
    found, parts = summary["cluster"], reconfigurations(summary)
    if found["worst_skew_ns"] is not None:
        parts.append(Words(f"The worst skew between sound clocks was {at_most(found['worst_skew_ns'])} ns."))
    if consistency := found["consistency"]:
        split, frames = consistency["disagreements"], counted(consistency["frames"], "frame")
        text = f"Sound nodes disagreed on a single-source input in {count(split) if split else 'none'} of {frames}."
        parts.append(Words(text, "bad" if split else ""))
    if found["executive_share"] is not None:
        parts.append(Words(f"The executive took {share(found['executive_share'], 1)} of the busy cycles."))
    return parts


def plant(summary: Summary) -> list[Part]:
    found, confidence = summary["plant"], summary["confidence"]
    if not found or not found["missions"]:
        return []
    under = " under injected faults" if summary["under_injected_faults"] else ""
    lost = (
        f"{count(found['lost']) if found['lost'] else 'None'} of {counted(found['missions'], 'mission')} "
        f"{'were' if found['lost'] > 1 else 'was'} lost. "
        f"The chance of a loss{under} is {inline(found['p_lost'], confidence)}."
    )
    rows = [
        Row([stage["name"], count(stage["missions_with_failure"]), count(stage["lost"]), *estimate(stage["p_lost"])])
        for stage in found["stages"]
        if stage["missions_with_failure"]
    ]
    columns = [("stage", "t"), ("missions", "n"), ("lost", "n"), ("share", "n"), (interval_head(confidence), "i")]
    if baseline := found["baseline"]:
        after = f"{baseline['frames'] / summary['rate_hz']:,.4g} s"
        fate = f"was lost after {after} ({baseline['lost']})" if baseline["lost"] else "was not lost"
        lost += f" Flown again on a simplex, which is not counted, mission 0 {fate}."
    return [Words(lost, "bad" if found["lost"] else ""), *table("Missions in which a stage failed", columns, rows)]


def requirement_tone(requirement: RequirementEntry) -> Tone:
    return "good" if requirement["passed"] else "bad" if requirement["status"] == "failed" else "warn"


def requirements(summary: AnySummary) -> list[Part]:
    return [Words(entry["sentence"], requirement_tone(entry)) for entry in summary["requirements"]]


def notes(summary: AnySummary) -> list[Part]:
    return [Words(note, "item") for note in summary["notes"]]


def verdict_tone(summary: AnySummary) -> Tone:
    """Only a requirement can make a run good or bad: siftrig doesn't know what λ is acceptable."""
    tones = {requirement_tone(entry) for entry in summary["requirements"]}
    if "bad" in tones:
        return "bad"
    if "warn" in tones or not summary["complete"]:
        return "warn"
    return "good" if tones else "strong"
