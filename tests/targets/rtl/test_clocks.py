"""Drifting timers, and interactive convergence."""

import numpy as np
import pytest

from support.rtl import batch_of, blend, opened

FRAMES, PERIOD_NS, PPM = 40, 10e6, 100
APART = 2 * PPM * 1e-6 * PERIOD_NS  # how far the fastest clock gets from the slowest in a frame
THRESHOLD = 3 * APART + 256 * 20  # beyond which a clock is ignored; also the slots' guard band


def mission(folder, synchronise, faults=()):
    cluster = {"nodes": 4, "drift_ppm": PPM, "synchronise": synchronise}
    with opened(blend(folder, rate_hz=100, mission_frames=FRAMES, cluster=cluster, faults=list(faults))) as runner:
        return runner.missions(0, FRAMES)


def test_skew_grows_without_synchronisation(tmp_path):
    skew = mission(tmp_path, False).trace.skew_ns
    np.testing.assert_allclose(skew, APART * np.arange(1, FRAMES + 1), rtol=0.005)


@pytest.mark.parametrize("ppm", [None, 600, -600, 50_000, -50_000, 500_000, -500_000])
def test_skew_is_bounded_with_one_faulty_clock_among_four(tmp_path, ppm):
    faults = [{"kind": "clock", "node": 1, "frame": 3, "duration": "permanent", "ppm": ppm}] if ppm else []
    evidence = mission(tmp_path, True, faults)
    # Each frame adds its drift. A quarter of the skew is left, and a clock at the threshold can add a quarter of that.
    bound = (APART + THRESHOLD / 4) * 4 / 3 if ppm else APART + 100
    assert evidence.trace.skew_ns.min() > 0.9 * APART and evidence.trace.skew_ns.max() < bound < THRESHOLD
    assert not evidence.verdicts[0].failed.any()


@pytest.mark.parametrize("ppm", [200_000, -200_000])
def test_a_clock_comes_back_after_a_passing_fault(tmp_path, ppm):
    cluster, faults = {"nodes": 4, "drift_ppm": PPM}, [{"kind": "clock", "node": 1, "frame": 2, "ppm": ppm}]
    with opened(blend(tmp_path, rate_hz=100, mission_frames=8, cluster=cluster, faults=faults)) as runner:
        times = runner.session.play(batch_of(runner, 8)).end_states["time"] / 2**24 * 20
    off = abs(times[:, 1] - times[:, 0])
    assert off[2] > 0.19 * PERIOD_NS and (off[4:] < 2 * APART).all()
