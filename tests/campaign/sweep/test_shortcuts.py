"""Every shortcut is exact: each trial comes out as its full simulation does."""

from itertools import pairwise

import numpy as np
import pytest

import siftrig
from siftrig.campaign.sweep.effects import errors_in
from siftrig.campaign.sweep.space import FLIP
from siftrig.faults.upsets import SITES
from siftrig_sim.wire import FaultSite
from support.rig import version
from support.rtl import BLEND, blend, swept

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


def persistent(folder):
    """A stage whose oracle keeps state reads one whose versions differ, so that a flip can change its input."""
    files = {
        "blend.c": version("blend", "out->y = weigh(in->x) / gain + OFF;", BLEND),
        "sum.c": version("sum", "out->z = total += in->y;", "static int total;"),
    }
    kept = {"sources": ["sum.c"], "persistent": True}
    second = {"name": "sum", "in": ["y"], "out": {"z": "i32"}, "oracle": kept, "deadline_us": 30}
    second["versions"] = [{"name": name, **kept} for name in "abc"]
    first = {"out": {"y": {"type": "i32", "tolerance": 1}}, "oracle": {"sources": ["blend.c"], "defines": {"OFF": 0}}}
    first["versions"] = [{"name": f"v{n}", "sources": ["blend.c"], "defines": {"OFF": n - 1}} for n in range(3)]
    return blend(folder, files=files, stage=first, more=[second], mission_frames=3)


def likely_to_matter(frames, frame, count):
    """Draws, busy and asleep, of which half change the records."""
    busy, asleep = frames.space.draw(1, range(100 * count)), frames.space.draw(1, range(count // 3), asleep=True)
    busy, asleep = busy[busy["frame"] == frame], asleep[asleep["frame"] == frame]
    live = busy[count:][(frames.with_shortcuts(busy[count:]) != frames.trace.records[frame]).any(axis=1)]
    return np.concatenate([busy[: count // 3], asleep, live[: count // 2]], dtype=FLIP)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(("experiment", "count"), [(plain, 400), (alone, 400), (mission, 90)])
def test_every_trial_is_as_without_shortcuts(tmp_path, experiment, count, site):
    with swept(experiment(tmp_path), 2, [FaultSite[site.upper()]]) as frames:
        flips = likely_to_matter(frames, 1, count)
        in_full = frames.in_full(flips)
        assert flips[(frames.with_shortcuts(flips) != in_full).any(axis=1)].tolist() == []
        assert (in_full != frames.trace.records[1]).any()
        assert frames.tried(flips).effects.tolist() == frames.judge(np.ones(len(flips), int), in_full).tolist()


@pytest.mark.parametrize("experiment", [mission, persistent])
def test_a_trial_judged_alone_has_the_errors_of_its_whole_mission(tmp_path, experiment):
    file = experiment(tmp_path)
    last = siftrig.load(file).mission_frames - 1
    with swept(file, last + 1, [FaultSite.REGISTERS, FaultSite.DATAFILE]) as frames:
        records = frames.with_shortcuts(likely_to_matter(frames, last, 200))
        alone = errors_in(*frames.fault_free.judge(np.full(len(records), last), records))
        whole = (frames.evidence(last, each) for each in records)
        assert alone.any() and alone.tolist() == [errors_in(each.records, each.verdicts)[-1].tolist() for each in whole]


@pytest.mark.parametrize("site", ["registers", "datafile"])
def test_a_class_stands_for_each_of_its_flips(tmp_path, site):
    with swept(blend(tmp_path, 1, cluster={"nodes": 1}), 1, [FaultSite[site.upper()]]) as frames:
        space, trials = frames.space, range(1234, 7000)
        classes = np.concatenate(list(space.enumerate(trials, frames.accesses)))
        singles = np.concatenate(list(space.enumerate(trials, None)))
        assert singles["trial"].tolist() == list(trials) and len(classes) < len(singles) / 10
        effects = np.repeat(frames.tried(classes).effects, classes["weight"])
        assert effects.any() and effects.tolist() == frames.tried(singles, shortcuts=False).effects.tolist()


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
