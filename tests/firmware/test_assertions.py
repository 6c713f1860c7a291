"""The executive's assertions, which every native test runs with."""

import pytest

import siftrig
from siftrig.campaign.rig import Rig
from siftrig.targets.base import SessionOptions
from support.toy import toy


def test_a_broken_invariant_is_rig_trouble_with_its_place(tmp_path):
    with Rig.prepare(siftrig.load(toy(tmp_path)), "native", 0, tmp_path).open(SessionOptions(tmp_path)) as runner:
        drawn, plan = runner.draw(0, 1)
        plan.commands["head"]["tag"] = 0  # frames are numbered from 1
        with pytest.raises(siftrig.RigTrouble, match=r"sift_step \(.*executive\.h:\d+\)"):
            runner.session.run(runner.batch(0, drawn.inputs, plan))
