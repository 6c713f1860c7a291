import math
from xml.etree import ElementTree

from siftrig.campaign.summary import summary_of
from siftrig.experiment.model import Requirement
from siftrig.report.junit import write_junit
from support.reports import stored
from support.tallies import experiment, frames_tally


def suite(folder, patterns, *limits, **settings):
    required = experiment(requirements=tuple(Requirement("s", limit) for limit in limits))
    write_junit(summary_of(stored(folder, required, frames_tally(patterns), **settings)), folder / "junit.xml")
    return ElementTree.parse(folder / "junit.xml").getroot().find("testsuite")


def properties(element):
    return {entry.get("name"): entry.get("value") for entry in element.find("properties")}


def test_only_a_requirement_that_is_shown_passes(tmp_path):
    found = suite(tmp_path, {0: 900, 3: 100}, 10_000, 3650, 100)
    assert (found.get("tests"), found.get("failures")) == ("3", "2")
    failures = [[failure.get("type") for failure in case.iter("failure")] for case in found.iter("testcase")]
    assert failures == [[], ["not demonstrated"], ["failed"]]


def test_not_demonstrated_names_the_frames_needed(tmp_path):
    case = (found := suite(tmp_path, {0: 100}, 36)).find("testcase")
    # A fixed length would need ln(0.05) / ln(1 - 36 / 36,000) = 2994.2. Extending costs at most a factor of 2 in risk.
    needed = int(properties(found)["requirement.0.frames_needed"])
    assert 2995 < needed <= math.log(0.025) / math.log(0.999)
    assert f"{needed:,} frames" in case.find("failure").get("message")


def test_the_set_up_is_recorded_whatever_its_text(tmp_path):
    found = properties(suite(tmp_path, {0: 100}, seed=7, target='<a&"\x00\udcff\ufffe.yaml'))
    assert found["target"] == r'<a&"\x00\udcff\ufffe.yaml'
    assert (found["seed"], found["image.native"], found["source.a.c"]) == ("7", "1" * 64, "a" * 64)


def test_it_has_only_what_the_schema_of_jenkins_allows_and_is_never_empty(tmp_path):
    for name, limits in (("none", ()), ("two", (10_000, 1))):
        (tmp_path / name).mkdir()
        found = suite(tmp_path / name, {0: 900, 3: 100}, *limits)
        assert int(found.get("tests")) == len(found.findall("testcase")) == max(1, len(limits))
        assert {child.tag for case in found.iter("testcase") for child in case} <= {"failure", "system-out"}
        assert set(found.attrib) <= {"name", "tests", "failures", "errors", "time", "skipped", "timestamp"}
