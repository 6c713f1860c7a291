"""JUnit XML: a test case a requirement. Only one that was shown to be met passes.

It keeps to the schema that Jenkins uses, which has no properties in a test case. Jenkins also fails an empty report.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from siftrig.frame.formatting import show
from siftrig.measure.summary.kinds import AnySummary
from siftrig.measure.summary.types import RequirementEntry
from siftrig.report.parts import printable
from siftrig.wording import listed, percent


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: printable(str(value)) for name, value in attributes.items()})
    element.text = None if text is None else "\n".join(map(printable, text.split("\n")))
    return element


def _properties(parent: Element, values: Mapping[str, object]) -> None:
    properties = _add(parent, "properties")
    for name, value in values.items():
        if value is not None:
            _add(properties, "property", name=name, value=str(value).lower() if isinstance(value, bool) else value)


class _Case(NamedTuple):
    group: str
    name: str
    text: str
    failure: str | None = None  # its type


def _requirement(requirement: RequirementEntry) -> _Case:
    if "loss_below" in requirement:
        name = f"loss below {requirement['loss_below']:.15g}"
    elif requirement["lambda_below"] is None:
        name = f"mission failure below {requirement['mission_failure_below']:.15g}"
    else:
        name = f"lambda below {requirement['lambda_below']:.15g} per hour"
    name += f" at {percent(requirement['confidence'])}"
    failure = None if requirement["passed"] else requirement["status"]
    return _Case(f"siftrig.{requirement['stage']}", name, requirement["sentence"], failure)


def _cases(summary: AnySummary) -> list[_Case]:
    """A search has one for each stage, and one for each requirement that it refutes."""
    if summary["kind"] != "search":
        required = list(map(_requirement, summary["requirements"]))
        return required or [_Case("siftrig", "ran, with no requirement to meet", summary["verdict"])]
    cases = []
    for stage in (each["name"] for each in summary["stages"]):
        own = [f for f in summary["findings"] if f["stage"] == stage and f["outcome"] != "masked"]
        text = "\n".join(f"{f['outcome']}: {listed(f['pairs'])} erred, given {show(f['inputs'])}" for f in own)
        cases.append(
            _Case(
                f"siftrig.{stage}",
                "no failing input is found",
                text or "None was found, which bounds nothing.",
                own[0]["outcome"] if own else None,
            )
        )
    return cases + [_requirement(each) for each in summary["requirements"] if each["status"] == "failed"]


def write_junit(summary: AnySummary, path: Path) -> None:
    requirements, provenance, cases = summary["requirements"], summary["provenance"], _cases(summary)
    totals = {
        "tests": len(cases),
        "failures": sum(each.failure is not None for each in cases),
        "errors": 0,
        "time": f"{summary['seconds']['build'] + summary['seconds']['run']:.3f}",
    }
    root = Element("testsuites", {name: str(value) for name, value in totals.items()})
    started = provenance["started"].removesuffix("+00:00")  # JUnit's time stamps have no zone
    suite = _add(root, "testsuite", None, name="siftrig", **totals, skipped=0, timestamp=started)
    properties = {key: summary.get(key) for key in ("target", "seed", "frames", "complete", "under_injected_faults")}
    properties |= {key: provenance[key] for key in ("experiment", "experiment_sha256", "siftrig")}
    for kind, named in (
        ("image", provenance["images"]),
        ("source", provenance["sources"]),
        ("tool", provenance["tools"]),
    ):
        properties |= {f"{kind}.{name}": value for name, value in named.items()}
    for number, requirement in enumerate(requirements):
        keys = ("stage", "status", "lambda", "mission_failure", "lower", "upper", "frames_needed")
        properties |= {f"requirement.{number}.{key}": requirement.get(key) for key in keys}
    _properties(suite, properties | {"folder": summary["folder"]})
    for each in cases:
        case = _add(suite, "testcase", classname=each.group, name=each.name, time=0)
        if each.failure:
            _add(case, "failure", each.text, type=each.failure, message=each.text.partition("\n")[0])
        _add(case, "system-out", each.text)
    _add(suite, "system-out", "\n".join([summary["verdict"], *summary["notes"]]))
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
