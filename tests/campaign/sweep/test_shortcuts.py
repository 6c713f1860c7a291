"""Every shortcut is exact: each trial comes out as its full simulation does."""

from itertools import pairwise

import numpy as np
import pytest

from siftrig.campaign.sweep.space import FLIP, injections_of
from siftrig.faults.upsets import SITES
from siftrig_sim.wire import FaultSite
from support.rig import version
from support.rtl import blend, swept

ACCEPT = '#include "blend.h"\nbool blend_accept(const blend_in *in, const blend_out *out) { return out->y > in->x; }\n'
SECOND = {
    "name": "hold",
    "in": ["y", "previous.z"],
    "out": {"z": {"type": "u8", "count": 3}},
    "versions": [{"name": f"h{n}", "sources": ["hold.c"]} for n in range(3)],
    "oracle": "hold.c",
    "deadline_us": 30,
}


def plain(folder):
    return blend(folder)


def alone(folder):
    """One node, whose own timer ends the frame."""
    return blend(folder, 2, {"ok.c": ACCEPT}, {"scheme": "rb", "accept": "ok.c"}, cluster={"nodes": 1})


def mission(folder):
    """Two stages, bytes for outputs, state carried from frame to frame, and clocks to synchronise."""
    files = {"hold.c": version("hold", "for (int i = 0; i < 3; i++) out->z[i] = in->previous.z[i] + (in->y >> i);")}
    return blend(folder, files=files, more=[SECOND], mission_frames=2, cluster={"nodes": 4, "drift_ppm": 50})


def likely_to_matter(frames, frame, count):
    """Draws, busy and asleep, of which two thirds are of bits that will be read."""
    busy, asleep = frames.space.draw(1, range(100_000)), frames.space.draw(1, range(count // 3), asleep=True)
    busy, asleep = busy[busy["frame"] == frame], asleep[asleep["frame"] == frame]
    live = busy[count:][frames.golden(frame).first_use(busy[count:]) >= 0]
    return np.concatenate([busy[: count // 6], asleep, live[: 2 * count // 3]])


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(("experiment", "count"), [(plain, 600), (alone, 600), (mission, 120)])
def test_every_trial_is_as_without_shortcuts(tmp_path, experiment, count, site):
    with swept(experiment(tmp_path), 2, [FaultSite[site.upper()]]) as frames:
        flips = likely_to_matter(frames, 1, count)
        differs, different = frames.harness.trials(injections_of(flips))
        records = np.repeat(frames.trace.records[1:], len(flips), axis=0)
        records[differs] = different
        in_full = frames.in_full(1, flips)[1]
        assert differs.any() and flips[(records != in_full).any(axis=1)].tolist() == []
        effects = frames.effect(1, flips, shortcuts=True)
        assert effects.tolist() == frames.judge(1, in_full).tolist()


@pytest.mark.parametrize("site", ["registers", "datafile"])
def test_a_class_stands_for_each_of_its_flips(tmp_path, site):
    with swept(blend(tmp_path, 1, cluster={"nodes": 1}), 1, [FaultSite[site.upper()]]) as frames:
        space, trials = frames.space, range(1234, 7000)
        classes = np.concatenate(list(space.enumerate(trials, frames.golden)))
        singles = np.concatenate(list(space.enumerate(trials, None)))
        assert singles["trial"].tolist() == list(trials) and len(classes) < len(singles) / 10
        effects = np.repeat(frames.effect(0, classes, shortcuts=True), classes["weight"])
        assert effects.any() and effects.tolist() == frames.effect(0, singles, shortcuts=False).tolist()


def test_the_space_is_each_bit_at_each_busy_cycle_once(tmp_path):
    with swept(blend(tmp_path, 1, cluster={"nodes": 2}), 2, [FaultSite.PC, FaultSite.DATAFILE]) as frames:
        activity, space = frames.trace.activity.tolist(), frames.space
        every = np.concatenate(list(space.enumerate(range(space.size), None)), dtype=FLIP)
        drawn = space.draw(0, range(40_000))
    busy = {
        (frame, node, cycle)
        for (frame, start, node, state), (_, end, _, _) in pairwise(activity)
        for cycle in range(start, end if state else 0)
    }
    times, bits = every[["frame", "node", "cycle"]].tolist(), every[["store", "index", "bit"]].tolist()
    assert set(times) == busy and len(set(bits)) == 32 + 2 * 3 * 32
    assert len(set(zip(times, bits, strict=True))) == len(every) == len(busy) * len(set(bits))
    for key in ("frame", "node", "store"):
        share = (every[key] == every[key][0]).mean()
        assert abs((drawn[key] == every[key][0]).mean() - share) < 0.01
