"""Upsets that are followed past their own frames."""

from dataclasses import replace

import numpy as np
import pytest

import siftrig
from siftrig.campaign.sweep.field import two_phase
from siftrig.campaign.sweep.space import FLIP, injections_of
from siftrig_sim.wire import FaultSite
from support.rig import version
from support.rtl import BLEND, batch_of, blend, swept

LENGTH = 12
#: `bias` is used from a mission's seventh frame on.
KEEPS = version(
    "blend", "out->y = weigh(in->x) / gain + (++calls > 6 ? bias : 0);", f"{BLEND}static volatile int calls, bias = 5;"
)


def keeping(folder, **keys):
    kept = {"sources": ["blend.c"], "persistent": True}
    stage = {"versions": [{"name": f"v{n}", **kept} for n in range(3)], "oracle": kept}
    return blend(folder, files={"blend.c": KEEPS}, stage=stage, mission_frames=LENGTH, **keys)


def sweep(file, **options):
    return siftrig.sweep(file, out=file.parent / "out", jobs=1, html=False, **options)


@pytest.mark.parametrize("site", ["registers", "ram", "code", "datafile", "pc"])
def test_every_later_frame_is_as_on_the_rtl(tmp_path, site):
    with swept(keeping(tmp_path), 2, [FaultSite[site.upper()]]) as frames:
        drawn = np.concatenate(
            [frames.space.draw(0, range(1500), asleep=asleep) for asleep in (False, True)], dtype=FLIP
        )
        drawn, mission = drawn[np.argsort(drawn["frame"], kind="stable")], batch_of(frames.runner, LENGTH)
        followed = np.repeat(frames.model.play(mission).records[None], len(drawn), axis=0)
        followed[np.arange(len(drawn)), drawn["frame"]] = frames.with_shortcuts(drawn)
        frames.server.follow(injections_of(drawn), np.full(len(drawn), LENGTH))
        changed = np.zeros(len(drawn), bool)
        for exposures in frames.server.fly(mission):
            upsets, when = exposures.found["upset"], exposures.found["frame"]
            followed[upsets, when], changed[upsets] = exposures.records, True
            assert (followed[upsets, when - 1] == exposures.records_before).all()
        assert changed.any() or site == "datafile"
        for n in [*np.flatnonzero(changed)[:: max(1, changed.sum() // 15)], *range(0, len(drawn), 200)]:
            on_rtl = frames.runner.session.run(replace(mission, injections=injections_of(drawn[[n]]))).records
            assert (on_rtl == followed[n]).all(), drawn[n]


def test_a_flip_in_kept_state_lies_hidden_and_then_gets_its_node_retired(tmp_path):
    lasting = sweep(keeping(tmp_path), variable="bias", faults=400, frames=2, follow=LENGTH - 2)["sweep"]["lasting"]
    assert (lasting["at_once"]["value"], lasting["never"]["value"]) == (0, 0)
    assert [each["p"]["value"] for each in lasting["hidden"]] == [0, 1, 0]  # for five or six frames
    assert lasting["noticed"]["value"] == lasting["retired"]["value"] == 1


def test_a_lone_version_s_wrong_result_is_not_noticed(tmp_path):
    found = sweep(blend(tmp_path, 1, cluster={"nodes": 1}), variable="weights", faults=400, follow=50)["sweep"]
    assert found["lasting"]["later"]["value"] > 0.5 and found["lasting"]["noticed"]["value"] == 0


def test_a_lasting_flip_fails_the_stage_when_another_version_s_design_fault_comes(tmp_path):
    """v0 is wrong for one input in 400, which is seldom among an upset's first few frames."""
    files = {
        "blend.c": version(
            "blend", "out->y = in->x ^ *(const volatile int *)&key ^ (RARE && in->x % 400 == 7);", "const int key = 99;"
        )
    }
    stage = {
        "versions": [{"name": f"v{n}", "sources": ["blend.c"], "defines": {"RARE": int(n == 0)}} for n in range(3)]
    }
    stage["oracle"] = {"sources": ["blend.c"], "defines": {"RARE": 0}}
    summary = sweep(
        blend(tmp_path, files=files, stage=stage, upset_rate=1), variable="v1: key", faults=1000, follow=3000
    )
    rate = summary["sweep"]["stages"][0]["failed"]["lambda"]
    assert rate["low"] < 32 < rate["high"] < 40 and rate["value"] == pytest.approx(32, rel=0.1)
    assert any("3,000 more frames" in note and "too low" in note for note in summary["notes"])


def test_vectors_start_again_when_they_run_out(tmp_path):
    files = {
        "x.csv": "x\n1\n2\n3\n",
        "blend.c": version("blend", "out->y = table[in->x];", "const int table[4] = {5, 6, 9, 8};"),
    }
    file = blend(tmp_path, 1, files, inputs={"x": "i32"}, vectors="x.csv", cluster={"nodes": 1}, upset_rate=1)
    found = sweep(file, variable="table", faults=2000)["sweep"]
    assert found["lasting"]["never"]["low"] < 1 / 4 < found["lasting"]["never"]["high"]


@pytest.mark.parametrize(("early", "undecided", "late"), [(0.1, 0.3, 0.5), (0, 0.2, 0.02), (0.01, 0.01, 0.9)])
def test_the_interval_covers_what_the_undecided_would_have_come_to(early, undecided, late):
    rng, covered = np.random.default_rng(0), 0
    for hits, left, _ in rng.multinomial(2000, [early, undecided, 1 - early - undecided], 500):
        followed = rng.binomial(left, 0.1)
        found = two_phase(hits, 2000, left, followed, rng.binomial(followed, late), 0.95)
        covered += found.low <= early + undecided * late <= found.high
    assert covered >= 0.95 * 500
