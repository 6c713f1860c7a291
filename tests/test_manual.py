"""The README and the tutorial do what they say, and the manual's links lead somewhere."""

import re

import pytest

from support.manual import ROOT, follow, matches

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.qemu
@pytest.mark.parametrize(("page", "commands"), [("README.md", 5), ("docs/tutorial.md", 18)])
def test_each_command_prints_what_is_shown(tmp_path, page, commands):
    done = list(follow(page, tmp_path))
    assert [(command, printed) for command, shown, printed in done if not matches(shown, printed)] == []
    assert len(done) == commands


def test_a_wrong_figure_would_be_noticed():
    assert matches("λ is\n3.1 ...\n", "λ  is 3.1 an hour")
    assert not matches("λ is 3.1 ...", "λ is 3.2 an hour") and not matches("", "anything")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
