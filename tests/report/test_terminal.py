import re
from dataclasses import replace

import pytest
from rich.cells import cell_len

from siftrig.experiment.model import Fault, Requirement
from siftrig.measure.tally.counts import Tally
from support.reports import flowed, printed, stored
from support.tallies import HERE, block, experiment, frames_tally

DEPENDENT = {0: 900, 0b011: 100}


def row(text, name):
    return next(flowed(line) for line in text.splitlines() if line.startswith(f"  {name} "))


def test_rates_stand_beside_the_model(tmp_path):
    text = printed(stored(tmp_path, experiment(), frames_tally(DEPENDENT)))
    # Clopper and Pearson's bounds for 100 of 1,000 are 0.082105 and 0.120288, and λ is 36,000 times q.
    assert row(text, "a") == "a 100 0.1 0.0821 to 0.121 3,600 2,950 to 4,340"
    assert row(text, "the stage") == "the stage 100 0.1 0.0821 to 0.121 3,600 2,950 to 4,340"
    assert re.fullmatch(r"the model 0\.01 \S+ to \S+ 360 \S+ to \S+", row(text, "the model"))
    assert "The pairs did not err independently" in flowed(text)
    assert "about 10 times as often as the model predicts" in flowed(text)


def test_no_errors_give_an_upper_bound(tmp_path):
    text = printed(stored(tmp_path, experiment(), frames_tally({0: 1000})))
    # 1 - 0.025 ** (1 / 1000) = 0.0036821
    assert row(text, "the stage") == "the stage 0 < 0.00369 upper bound < 133 upper bound"
    assert row(text, "the model").count("upper bound") == 2


@pytest.mark.parametrize("width", [24, 40, 60, 79, 80])
def test_no_number_is_cut_or_broken_at_any_width(tmp_path, width):
    names = ["a_long_name" * 9, "高度" * 20, "c"]
    tally = frames_tally({0: 10**11, 1: 123_456_789, 3: 7}, names)
    run = stored(tmp_path, experiment(block(members=names)), tally)
    narrow = printed(run, width)

    def numbers(text):
        return set(re.findall(r"\d[\d,.e-]*\d", text))

    assert {"123,456,796", "100,123,456,796"} <= numbers(printed(run, 400)) == numbers(narrow)
    assert max(map(cell_len, narrow.splitlines())) <= width


def test_users_text_is_neither_markup_nor_a_terminal_code(tmp_path):
    names = ["[red]x[/]", ":smile:", "[/bold]"]
    run = stored(tmp_path, experiment(block(members=names)), frames_tally(DEPENDENT, names), target="b\x1b[2J.yaml")
    text = printed(run)
    assert all(row(text, name) for name in names)
    assert "\x1b" not in text
    assert r"b\x1b[2J.yaml" in text


def test_injected_faults_and_a_missing_oracle_are_said(tmp_path):
    tally = frames_tally(DEPENDENT)
    tally.counts["faults"].update({(0, 0): 4, (0, 2): 30, (0, 3): 5})
    text = printed(stored(tmp_path, experiment(oracle=None, faults=(Fault("corrupt", HERE),)), tally))
    assert "Error rates, under injected faults" in text
    assert "900 delivered, 100 detected (no result). No oracle" in flowed(text)
    assert row(text, "corrupt") == "corrupt 35 0 30 5 – 4"


def test_a_recovery_block_shows_its_test_its_phases_and_a_version_never_run(tmp_path):
    tally = Tally(100, 100)
    for name, events, trials in [
        ("failed", 2, 100),
        ("undetected", 2, 100),
        ("detected", 0, 100),
        ("pair/a/errors", 20, 100),
        ("pair/b/errors", 0, 25),
        ("block/s/accept_wrong", 2, 20),
        ("block/s/reject_right", 7, 105),
    ]:
        tally.ratios[f"s/{name}"].update({(0, 1, 1): events, (0, 0, 1): trials - events})
    tally.counts["s/block/s/phase"].update({(1,): 75, (2,): 25})
    tally.counts["s/block/s/type"][1,] = 2
    text = printed(stored(tmp_path, experiment(block(scheme="rb")), tally), 120)
    assert row(text, "c") == "c 0 0 never ran never ran"
    assert row(text, "test passed").startswith("test passed a wrong result 2 20 0.1 ")
    assert row(text, "type 1:").startswith("type 1: wrong result delivered 2 100 0.02 ")
    assert (row(text, "1"), row(text, "2")) == ("1 100 100% 75", "2 25 25% 25")


def test_many_reconfigurations_are_summarised(tmp_path):
    def text(missions):
        tally = frames_tally({0: 10 * missions})
        tally.samples["reconfigurations"] = [
            {"frame": 10 * m + 3, "mission": m, "at": 3 + m % 2, "retired": 1, "spare": None, "latency_frames": 3}
            for m in range(missions)
        ]
        tally.counts["reconfigurations"][3,] = missions
        return flowed(printed(stored(tmp_path, experiment(), tally)))

    assert "0 1 none left 3 3 1 1 none left 4 3" in text(2)
    assert "500 reconfigurations, in 500 missions" in text(500)
    assert "500 1 none left 3 to 4 3" in text(500)


def test_a_run_of_no_frames_shows_no_rate(tmp_path):
    required = replace(experiment(), requirements=(Requirement("s", 36),))
    text = flowed(printed(stored(tmp_path, required, Tally(), planned=50)))
    assert "Error rates" not in text
    assert "not demonstrated" in text
    assert "The run is unfinished" in text
