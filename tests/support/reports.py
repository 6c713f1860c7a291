"""Stored runs made by hand, and reports read back as a terminal or a browser would show them."""

import io
from dataclasses import dataclass, field
from html.parser import HTMLParser

from rich.console import Console

from siftrig.campaign.summary import summary_of
from siftrig.report.html.page import write_html
from siftrig.report.terminal.summary import render
from siftrig.store.run import StoredRun

_VOID = ("meta", "link")


def stored(folder, experiment, tally, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"kind": "run", "target": "native", "seed": 0, "planned": tally.frames, "sequential": False} | settings
    settings = {"first_planned": None if settings["sequential"] else settings["planned"], "rows": None} | settings
    provenance = {
        "started": "2030-01-02T03:04:05+00:00",
        "siftrig": "1.2.3",
        "experiment_sha256": "e" * 64,
        "sources": {"a.c": "a" * 64},
        "images": {"native": "1" * 64},
        "tools": {"zig": "0.17.1"},
        "notes": [],
        "warnings": [],
    }
    return StoredRun(folder, experiment, settings, provenance, tally, tally.frames)


def printed(run, width=80, *, verbose=True):
    console = Console(file=io.StringIO(), width=width)
    console.print(render(summary_of(run), verbose=verbose))
    return console.file.getvalue()


def flowed(text):
    return " ".join(text.split())


@dataclass
class Node:
    tag: str
    attributes: dict = field(default_factory=dict)
    children: list = field(default_factory=list)

    def all(self, tag=None):
        found = []
        for child in self.children:
            if isinstance(child, Node):
                found += [child] * (tag in (None, child.tag)) + child.all(tag)
        return found

    @property
    def text(self):
        return "".join(child if isinstance(child, str) else child.text for child in self.children)

    def figure(self, caption):
        """The first table or plot whose caption starts so, or None."""
        captioned = (f for f in self.all("figure") if any(c.text.startswith(caption) for c in f.all("figcaption")))
        return next(captioned, None)

    @property
    def rows(self):
        return [[cell.text for cell in row.all("td")] for row in self.all("tr") if row.all("td")]


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Node("")]

    def handle_starttag(self, tag, attrs):
        node = Node(tag, dict(attrs))
        self.open[-1].children.append(node)
        self.open += [] if tag in _VOID else [node]

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parsed(text):
    """The tree of a page or a plot, every element of which must be closed."""
    parser = _Parser()
    parser.feed(text)
    (root,) = parser.open
    return root


def page(run):
    write_html(run, summary_of(run), run.folder / "report.html")
    return parsed((run.folder / "report.html").read_text(encoding="utf-8"))
