"""A run whose plain frames are screened has the tally of one in which the judge sees them all."""

import pytest

import siftrig
from siftrig.assets import asset
from siftrig.campaign.missions import Missions
from siftrig.campaign.rig import Rig
from siftrig.campaign.run import screening
from siftrig.campaign.run.work import work_for
from siftrig.measure.tally.counts import Tally
from support.rig import version
from support.toy import counting, toy

FRAMES = 60_000


@pytest.fixture
def tallies(tmp_path, monkeypatch):
    def both(file, **loading):
        rig, found, judged = Rig.prepare(siftrig.load(file, **loading), "native", 3, tmp_path), [], []
        run = screening._Screener.run
        monkeypatch.setattr(screening._Screener, "run", lambda *given: judged.append(run(*given)) or judged[-1])
        for work in (Missions(rig), work_for(rig)):
            with work.open(tmp_path) as run_shard:
                found.append(Tally())
                assert sum(run_shard(range(FRAMES), found[-1], None)) == FRAMES
        assert sum(done - odd for done, odd in judged) > FRAMES / 3
        return [tally.to_json() for tally in found]

    return both


@pytest.mark.parametrize(
    ("name", "scheme"), [("air-data", None), ("air-data", "scop"), ("solver", None), ("solver", "crb")]
)
def test_the_examples(tallies, name, scheme):
    judged, screened = tallies(asset("firmware", "examples", name, "experiment.yaml"), scheme=scheme)
    assert screened == judged


@pytest.mark.parametrize("oracle", ["reference.c", "model.py:twice", None])
def test_every_way_in_which_a_frame_can_differ(tmp_path, tallies, oracle):
    """Errors within and past the tolerance, alone and together; traps; printing; and errors that add up."""
    body = """int x = in->x;
    if (x == 10 + K) __builtin_trap();
    if (x == 20) putchar('!');
    out->y = 2 * x + 9 * (x == 30 + K || x == 40 || (x == 50 && K))
        + (x % 7 == K) + 2 * (x == 60) + 2 * (K - 1) * (x == 70);"""
    files = {
        "twice.c": version("twice", body, "#include <stdio.h>"),
        "reference.c": version("twice", "out->y = 2 * in->x;"),
        "model.py": "def twice(x):\n    return 2 * x\n",
    }
    stage = {"versions": [{"name": f"v{k}", "sources": ["twice.c"], "defines": {"K": k}} for k in range(3)]}
    stage |= {"out": {"y": {"type": "i32", "tolerance": 2, "agree": 1}}, "oracle": oracle}
    judged, screened = tallies(toy(tmp_path, chained=True, stage=stage, files=files, cluster={"nodes": 4}))
    assert screened == judged


def test_few_distinct_inputs_and_an_oracle_that_traps_late(tmp_path):
    files = {
        "x.csv": "x\n" + "".join(f"{n // 500}\n" for n in range(FRAMES)),
        "ref.c": version("twice", "out->y = 2 * in->x; if (in->x == LAST) __builtin_trap();"),
    }

    def run(last):
        file = counting(tmp_path, 0, files=files, stage={"oracle": {"sources": ["ref.c"], "defines": {"LAST": last}}})
        return siftrig.run(file, target="native", jobs=1, out=tmp_path / str(last), html=False)

    assert run(-1)["stages"][0]["distinct_inputs"] == FRAMES // 500
    with pytest.raises(siftrig.BadInput, match="x=110"):
        run(110)
