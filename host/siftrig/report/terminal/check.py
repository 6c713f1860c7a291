"""A check, for the terminal."""

from __future__ import annotations

from rich.console import Console

from siftrig.measure.summary.check_types import CheckSummary
from siftrig.report.parts import Section, Words, printable
from siftrig.report.sections import check
from siftrig.report.terminal.layout import Page


def show_check(console: Console, summary: CheckSummary) -> None:
    """Each finding is one line that starts with its place, as a compiler's is, so that editors and CI can follow it."""
    for finding in summary["findings"]:
        witness = check.witness(finding)
        text = f"{check.place(finding)}: {'error' if finding['fault'] else 'note'}: {finding['message']}"
        console.out(printable(f"{text} ({witness})" if witness else text), highlight=False)
    if summary["findings"]:
        console.out()
    console.print(
        Page([*check.sections(summary, brief=True), Section("", [Words(summary["verdict"], check.tone(summary))])])
    )
