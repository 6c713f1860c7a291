"""JUnit XML: a test case a requirement. Only one that was shown to be met passes.

It keeps to the schema that Jenkins uses, which has no properties in a test case. Jenkins also fails an empty report.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from siftrig.measure.summary.types import RequirementEntry, Summary
from siftrig.report.parts import printable
from siftrig.wording import percent


def _add(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: printable(str(value)) for name, value in attributes.items()})
    element.text = None if text is None else "\n".join(map(printable, text.split("\n")))
    return element


def _properties(parent: Element, values: Mapping[str, object]) -> None:
    properties = _add(parent, "properties")
    for name, value in values.items():
        if value is not None:
            _add(properties, "property", name=name, value=str(value).lower() if isinstance(value, bool) else value)


def _case(suite: Element, requirement: RequirementEntry) -> None:
    if requirement["lambda_below"] is None:
        name = f"mission failure below {requirement['mission_failure_below']:.15g}"
    else:
        name = f"lambda below {requirement['lambda_below']:.15g} per hour"
    name += f" at {percent(requirement['confidence'])}"
    case = _add(suite, "testcase", classname=f"siftrig.{requirement['stage']}", name=name, time=0)
    if not requirement["passed"]:
        _add(case, "failure", requirement["sentence"], type=requirement["status"], message=requirement["sentence"])
    _add(case, "system-out", requirement["sentence"])


def write_junit(summary: Summary, path: Path) -> None:
    requirements, provenance = summary["requirements"], summary["provenance"]
    totals = {
        "tests": len(requirements) or 1,
        "failures": sum(not requirement["passed"] for requirement in requirements),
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
    if not requirements:
        case = _add(suite, "testcase", classname="siftrig", name="ran, with no requirement to meet", time=0)
        _add(case, "system-out", summary["verdict"])
    for requirement in requirements:
        _case(suite, requirement)
    _add(suite, "system-out", "\n".join([summary["verdict"], *summary["notes"]]))
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
