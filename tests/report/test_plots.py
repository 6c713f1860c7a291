import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from siftrig.experiment.model import Cluster, Requirement
from siftrig.report.plotting.svg import BLUE, INK, PURPLE, RED, Axis, Plot
from siftrig.report.sections.plots import by_chance
from siftrig.report.sections.samples import telling_inputs
from support.reports import page, stored
from support.tallies import experiment, frames_tally

finite = st.floats(allow_nan=False, allow_infinity=False)


def starts(plot, colour, outline=""):
    """Where the strokes or boxes of a colour begin."""
    paths = [p.attributes for p in plot.all("path") if colour in (p.attributes.get("stroke"), p.attributes["fill"])]
    return [float(x) for path in paths for x in re.findall(rf"M([\d.]+) [\d.]+{outline}", path["d"])]


def tick(plot, label):
    return next(float(text.attributes["x"]) for text in plot.all("text") if text.text == label)


@given(st.lists(finite, min_size=2, max_size=2).map(sorted), st.booleans())
def test_a_linear_axis_takes_any_inputs(ends, whole):
    axis = Axis.linear(*ends, 50, 700, whole=whole)
    assert all(50 <= axis(value) <= 700 for value in [*ends, *(value for value, _ in axis.ticks)])
    assert all(float(label.replace(",", "")) == pytest.approx(value, rel=1e-14) for value, label in axis.ticks)


@given(st.lists(st.floats(0, 1e15), max_size=4))
def test_a_log_axis_holds_every_rate(values):
    axis = Axis.log(values, 200, 28)
    assert all(axis.low * (1 - 1e-12) <= value <= axis.high * (1 + 1e-12) for value in values if value > 1e-300)
    assert 2 <= len(axis.ticks) <= 9


def test_a_plot_is_a_whole_svg_file_whose_text_is_text():
    plot = Plot('"<label>"', 40)
    plot.text(0, 0, "</text><script>$x$&\x01")
    root = ElementTree.fromstring(plot.svg())
    assert root.get("aria-label") == '"<label>"'
    assert "".join(root.itertext()) == r"</text><script>$x$&\x01"


def test_rates_are_drawn_where_the_axis_says_and_zero_is_not(tmp_path):
    required = experiment(requirements=(Requirement("s", 200),))
    plot = page(stored(tmp_path, required, frames_tally({0: 900, 0b011: 100}))).figure("λ of each pair")

    def at(rate):
        hundred, thousand = tick(plot, "100"), tick(plot, "1,000")
        return pytest.approx(hundred + (thousand - hundred) * math.log10(rate / 100), abs=0.3)

    assert starts(plot, BLUE, "h0") == [at(3600), at(3600)]  # and no dot for c
    assert starts(plot, BLUE, "m0-5v10m") == [at(132.56)]
    assert starts(plot, INK, "h0")[0] == at(3600)
    assert starts(plot, PURPLE, "m0-5 ")[0] == at(360)
    assert starts(plot, RED)[0] == at(200)


def test_the_timeline_puts_events_at_their_frames(tmp_path):
    tally = frames_tally({0: 100})
    tally.missions = 1
    tally.samples["timeline"] = [
        {"frame": frame, "faults": [{"kind": "silent", "node": 1}], "erred": [1], "failed": ["s"] * (frame == 60)}
        for frame in (*range(20, 40), 60)
    ]
    change = {"frame": 39, "mission": 0, "at": 39, "retired": 1, "spare": 3, "latency_frames": 20}
    tally.samples["reconfigurations"] = [change]
    run = stored(tmp_path, replace(experiment(mission_frames=100), cluster=Cluster(4)), tally)
    plot = page(run).figure("The first mission")
    assert starts(plot, BLUE, "h") == [tick(plot, "20")]  # once retired, its errors no longer count
    assert starts(plot, RED, "h") == [tick(plot, "60")]
    assert starts(plot, INK, "h0")[0] == tick(plot, "40")


def test_errors_at_once_by_chance():
    assert by_chance([0.2] * 5) == pytest.approx(binom.pmf(range(6), 5, 0.2))
    assert by_chance([0.5, 0.1]) == pytest.approx([0.45, 0.5, 0.05])


def test_the_input_that_sets_errors_apart_is_plotted_first():
    samples = [{"inputs": {"fixed": 1, "noise": n * 37 % 100, "cause": n, "nan": None}} for n in range(100)]
    assert telling_inputs(samples[40:60], samples[:40] + samples[60:]) == ["cause", "noise"]
