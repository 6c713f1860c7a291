import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from siftrig.campaign.summary import summary_of
from siftrig.experiment.model import Field, Input, Read
from siftrig.measure.tally.counts import Tally
from siftrig.report.html.page import write_html
from siftrig.report.sections.run import replay_command
from support.reports import page, stored
from support.tallies import block, experiment, frames_tally, independent_patterns, strata

DEPENDENT = {0: 900, 0b011: 100}


def reading(base, *names):
    stage = replace(base.stages[0], reads=tuple(Read(Field(name, "f64")) for name in names))
    return replace(base, stages=(stage,), inputs=tuple(Input(read.field) for read in stage.reads))


def sample(frame, outcome, erred, **inputs):
    return {"frame": frame, "outcome": outcome, "erred": erred, "inputs": inputs}


def test_the_verdict_is_first_and_nothing_is_fetched(tmp_path):
    run = stored(tmp_path, experiment(), frames_tally(DEPENDENT))
    root = page(run)
    assert root.all("p")[0].text == summary_of(run)["verdict"]
    assert not root.all("script")
    assert not any(word in root.all("style")[0].text for word in ("url(", "@import"))
    anchors = {f"#{section.attributes['id']}" for section in root.all("section")}
    links = {node.attributes[key] for node in root.all() for key in ("href", "src") if key in node.attributes}
    assert links == anchors | {"data:,"}
    assert ["a.c", "a" * 64] in root.figure("Sources").rows
    assert ["native", "1" * 64] in root.figure("Images").rows


def test_users_text_stays_text(tmp_path):
    names = ["<script>x</script>", '"&amp; <!--', "{{ 7 * 7 }} $x^$"]
    tally = frames_tally(DEPENDENT, names)
    tally.samples["s/failures"] = [sample(n, "detected", names[:2], x=n) for n in range(3)]
    root = page(stored(tmp_path / "<i>", reading(experiment(block(members=names)), "x"), tally, target="<u>\udcff\x00"))
    assert not [node for node in root.all() if node.tag in ("script", "i", "u")]
    assert [row[0] for row in root.figure("Error rates").rows[:3]] == names
    assert set(names) <= {text.text for text in root.figure("λ of each pair").all("text")}


@pytest.mark.parametrize("name", ["plain", "it's $HOME; `a`  b", "-x", "new\nline'\\7\udcff"])
def test_a_shell_reads_a_replay_command_as_it_was_meant(tmp_path, name):
    command = replay_command(tmp_path / name, "--frame 7")
    assert command.isprintable()
    script = f"siftrig() {{ printf '%s\\0' \"$@\"; }}; {command}"
    words = subprocess.run(["bash", "-c", script], capture_output=True, check=True, timeout=60).stdout.split(b"\0")
    assert words == [b"replay", os.fsencode(tmp_path.resolve() / name), b"--frame", b"7", b""]


def test_a_rare_wrong_result_is_listed_among_many_detected_ones(tmp_path):
    tally = frames_tally(DEPENDENT)
    tally.samples["s/failures"] = [sample(n, "detected", ["a", "b"], x=n, y=1e308 * (-1) ** n) for n in range(99)]
    tally.samples["s/failures"].append(sample(500, "undetected", ["a", "b"], x=None, y=0.5))
    root = page(stored(tmp_path, reading(experiment(), "x", "y"), tally))
    assert ["500", "wrong result", "a, b", "x=not finite, y=0.5"] in root.figure("Frames to replay").rows
    assert "Not to scale" in root.text
    assert "Not drawn: 1 frame with a NaN" in root.text


def test_the_analysis_tables(tmp_path):
    root = page(stored(tmp_path, experiment(mission_hours=0.001), frames_tally(DEPENDENT)))
    assert root.figure("Pairs that erred together").rows[0][:4] == ["a and b", "100", "10", "0.1"]
    # Two of the three err in a tenth of the frames: one picked at random errs in 1/15, and 3p² − 2p³ = 0.01274.
    table = [figure for figure in root.all("figure") if "Failure against N" in figure.text][-1]
    assert [(row[0], row[1], row[3]) for row in table.rows[:2]] == [("1", "0.0667", "0.0667"), ("3", "0.1", "0.0127")]
    # 36 frames, each of which may give a wrong result with a chance of up to 0.0036821.
    assert root.figure("A mission of").rows[0][1:] == ["≥ 0.875", "lower bound"]
    assert root.figure("A mission of").rows[3][2] == "lower bound"  # of the reward, too


def test_strata_are_shown_as_sampled_and_as_weighted(tmp_path):
    tally = frames_tally({0: 1000})
    tally.add(frames_tally(DEPENDENT, stratum=1))
    root = page(stored(tmp_path, experiment(strata=strata((0.99, 0.5), (0.01, 0.5))), tally))
    rows = root.figure("Nelson's estimate, weighted by real use").rows
    assert [row[:5] for row in rows[1:]] == [
        ["part1", "0.01", "1,000", "100", "0.1"],
        ["real use", "1", "", "", "0.001"],
    ]


@pytest.mark.parametrize("oracle", ["vectors", None])
@pytest.mark.parametrize("names", ["a", "abc", "abcdefghi"])
@pytest.mark.parametrize("rate", [None, 0, 1e-9, 0.3, 1])
def test_every_extreme_has_a_page_without_a_broken_number(tmp_path, oracle, names, rate):
    patterns = {} if rate is None else independent_patterns(np.random.default_rng(0), 10**10, [rate] * len(names))
    tally = frames_tally(patterns, names) if patterns else Tally()
    root = page(stored(tmp_path, experiment(block(members=names), oracle), tally))
    assert (root.figure("λ of each pair") is None) == (rate is None)
    assert not {"None", "nan", "inf"} & {word for node in root.all("td") + root.all("p") for word in node.text.split()}
    assert not any(word in path.attributes["d"] for path in root.all("path") for word in ("nan", "inf"))


def test_a_failed_write_leaves_no_draft(tmp_path):
    run = stored(tmp_path, experiment(), frames_tally(DEPENDENT))
    (tmp_path / "report.html").mkdir()
    with pytest.raises(IsADirectoryError):
        write_html(run, summary_of(run), tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
