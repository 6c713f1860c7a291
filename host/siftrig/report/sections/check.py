"""A check's findings, coverage and limits."""

from __future__ import annotations

from siftrig.frame.formatting import show
from siftrig.measure.summary.check_types import CheckedProgram, CheckSummary, Finding, Unreached
from siftrig.report.parts import Part, Row, Section, Tone, Words, table
from siftrig.wording import at_most, counted, exactly, listed

_KINDS = {"version": "", "accept": " (acceptance test)", "voter": " (voter)", "oracle": " (oracle)"}
_MOST_UNREACHED = 300  # rows for one program; the LCOV file has them all


def verdict(findings: list[Finding], programs: list[CheckedProgram], frames: int) -> str:
    faults, covered = (
        sum(each["fault"] for each in findings),
        [p["coverage"] for p in programs if p["kind"] != "oracle"],
    )
    text = f"No fault was found in {counted(frames, 'frame')}"
    if faults:
        text = f"{counted(faults, 'fault')} must be put right before this experiment's figures can be trusted"
    lines = sum(each["lines"] - each["lines_reached"] for each in covered if each)
    branches = sum(each["branches"] - each["branches_reached"] for each in covered if each)
    if lines or branches:
        missed = [counted(lines, "line")] * bool(lines) + [f"{branches:,} branch{'es' * (branches != 1)}"] * bool(
            branches
        )
        text += f". The inputs never reach {' and '.join(missed)}"
        text += ", of which λ says nothing"
    if unchecked := sum(each["coverage"] is None for each in programs):
        text += f". {counted(unchecked, 'program')} could not be checked: see the notes"
    return f"{text}."


def tone(summary: CheckSummary) -> Tone:
    return (
        "bad" if not summary["passed"] else "good" if all(each["coverage"] for each in summary["programs"]) else "warn"
    )


def place(finding: Finding) -> str:
    return finding["file"] + (f":{finding['line']}" if finding["line"] else "")


def witness(finding: Finding) -> str:
    who = f"in {listed(finding['programs'])}" if finding["programs"] else ""
    return who if finding["inputs"] is None else f"{who}, at frame {finding['frame']}, given {show(finding['inputs'])}"


def findings(summary: CheckSummary) -> list[Part]:
    rows = [
        Row([place(each), each["message"]], "bad" if each["fault"] else "", witness(each))
        for each in summary["findings"]
    ]
    note = "Those in black are counted in a run as the programs' own errors, or are settled. They fail no check."
    return table("", [("where", "t"), ("what", "t")], rows, note if any(not row.tone for row in rows) else "")


def _name(program: CheckedProgram) -> str:
    return f"{program['stage']}/{program['name']}{_KINDS[program['kind']]}"


def coverage(summary: CheckSummary, *, brief: bool = False) -> list[Part]:
    def row(program: CheckedProgram) -> Row:
        if (entry := program["coverage"]) is None:
            return Row([_name(program), "", "not checked", "", ""], "warn")
        places = [
            f"{each['file'].rpartition('/')[2]}:{_lines(each)}" for each in entry["unreached"] if each["never"] == "ran"
        ]
        reached = (
            f"{entry['lines_reached']:,} of {entry['lines']:,}",
            f"{entry['branches_reached']:,} of {entry['branches']:,}",
        )
        never = ", ".join(places[:3]) + ", …" * (len(places) > 3)
        return Row([_name(program), f"{program['calls']:,}", *reached, never * brief])

    columns = [("program", "t"), ("calls", "n"), ("lines", "n"), ("branches", "n"), ("never run", "t")]
    return table("", columns, map(row, summary["programs"]))


def _lines(unreached: Unreached) -> str:
    return str(unreached["line"]) + (f"-{unreached['last_line']}" if unreached["last_line"] > unreached["line"] else "")


def unreached(program: CheckedProgram) -> list[Part]:
    found = program["coverage"]["unreached"] if program["coverage"] else []
    rows = [
        Row(
            [
                f"{each['file']}:{_lines(each)}",
                "never ran"
                if each["never"] == "ran"
                else f"the condition at column {each['column']} was never {each['never']}",
            ],
            "warn" if each["never"] == "ran" else "",
            each["text"],
        )
        for each in found[:_MOST_UNREACHED]
    ]
    note = f"These are the first {_MOST_UNREACHED}. The LCOV file has them all." if len(found) > len(rows) else ""
    return table(_name(program), [("", "t"), ("", "t")], rows, note)


def limits(summary: CheckSummary) -> list[Part]:
    rows = []
    for program in summary["programs"]:
        if used := program["usage"]:
            over = any(each["kind"] == "limit" and _name(program) in each["programs"] for each in summary["findings"])
            heap = "" if used["heap_limit"] is None else f"{used['heap_bytes']:,} of {used['heap_limit']:,}"
            stack = f"{used['stack_bytes']:,} of {used['stack_limit']:,}"
            time = f"{at_most(used['time_us'])} of {exactly(round(used['deadline_us'], 1))}"
            rows.append(Row([_name(program), f"{used['executions']:,}", stack, heap, time], "bad" if over else ""))
    columns = [("version", "t"), ("executions", "n"), ("stack, bytes", "n"), ("heap, bytes", "n"), ("time, µs", "n")]
    return table("", columns, rows, "These are the most that was seen, and no worst-case bounds.")


def sections(summary: CheckSummary, *, brief: bool = False) -> list[Section]:
    """`brief` leaves out the findings, which the terminal prints as a compiler would, and the unreached lines."""
    detail = [] if brief else [part for program in summary["programs"] for part in unreached(program)]
    return [
        Section("Findings", [] if brief else findings(summary)),
        Section("Coverage", coverage(summary, brief=brief), "what the inputs reach"),
        Section("Never reached", detail),
        Section("Limits", limits(summary), f"on {summary['target']}"),
        Section("Notes", [Words(note, "item") for note in summary["notes"]]),
    ]
