"""A replayed frame, for the terminal."""

from __future__ import annotations

from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from siftrig.frame.formatting import show
from siftrig.report.accounts import FrameAccount, PairAccount, StageAccount

_OUTCOMES = {
    "correct": ("correct", "green"),
    "detected": ("detected: no result", "yellow"),
    "undetected": ("undetected: a wrong result was delivered", "red"),
    "inherited": ("inherited: a stage that it reads failed, so this frame is not counted", "dim"),
}


def _text(words: str, style: str = "") -> Text:
    """Users' text can't move the cursor."""
    return Text("".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in words), style)


def _shown(value: Any) -> Text:
    return _text("none" if value is None else show(value))


def _remarks(pair: PairAccount) -> list[str]:
    said = [] if pair["output"] is not None else [pair["ending"]]
    if pair["accepted"] is not None:
        said.append("passed the acceptance test" if pair["accepted"] else "was refused by the acceptance test")
    return [*said, f"had its message {pair['message']}"] if pair["message"] else said


def _stage(stage: StageAccount) -> list[RenderableType]:
    words, style = _OUTCOMES[stage["outcome"]]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("", "node", "input", "output", "µs", "error"):
        table.add_column(heading, overflow="fold", justify="right" if heading in ("node", "µs") else "left")
    below: list[RenderableType] = []
    for pair in stage["pairs"]:
        name = pair["name"] + (" (block)" if pair["kind"] == "block" else "")
        node, time = "none" if pair["node"] is None else str(pair["node"]), pair["time_us"]
        cells = _shown(pair["input"]), _shown(pair["output"]), "" if time is None else f"{time:.1f}"
        table.add_row(_text(name), node, *cells, Text(pair["error"] or "", "red"))
        below += [_text(f"{name} {remark}") for remark in _remarks(pair)]
        if pair["printed"]:
            below.append(_text(f"node {node} printed:\n  " + pair["printed"].rstrip("\n").replace("\n", "\n  ")))
    table.add_row(Text("delivered", "bold"), "", "", _shown(stage["delivered"]))
    if stage["oracle"] is not None:
        table.add_row(Text("oracle", "bold"), "", _shown(stage["input"]), _shown(stage["oracle"]))
    return ["", Text.assemble((f"{stage['name']} ({stage['scheme']}): ", "bold"), (words, style)), table, *below]


def render_frame(frame: FrameAccount) -> RenderableType:
    within = (
        "" if frame["mission_frames"] == 1 else f" (frame {frame['frame_in_mission']} of mission {frame['mission']})"
    )
    lines: list[RenderableType] = [
        _text(f"Frame {frame['frame']}{within}, on {frame['target']}, seed {frame['seed']}", "bold"),
        _text(f"inputs: {show(frame['inputs'])}"),
    ]
    for fault in frame["faults"]:
        where = "" if fault["node"] is None else f" on node {fault['node']}"
        what = f": {fault['struck']}" if fault["struck"] else ""
        lines.append(_text(f"fault: {fault['kind']}{where}{what}{'' if fault['landed'] else ' (missed)'}"))
    if "trial" in frame:
        lines.append(_text(f"trial {frame['trial']}: {frame['outcome'].replace('_', ' ')}"))
    lines += [part for stage in frame["stages"] for part in _stage(stage)]
    if system := frame["system"]:
        lines += ["", Text.assemble(("the system: ", "bold"), _OUTCOMES[system["outcome"]])]
        lines.append(_text(f"  delivered: {show(system['delivered']) or 'nothing'}"))
        lines.append(_text(f"  the oracles' own chain: {show(system['oracle'])}"))
    return Group(*lines)
