"""After an upset, a board that is lost counts as its effect only if it is lost again when the mission is replayed."""

import pytest

from support.bench import experiment, proxies, write_bench
from support.rig import counts, run

pytestmark = pytest.mark.qemu

UPSETS = [{"kind": "bitflip", "site": "registers", "node": node, "frame": 0} for node in range(3)]


def test_stalls_all_through_missions_with_upsets_change_no_count(tmp_path):
    file = experiment(tmp_path, 3, mission_frames=12, faults=UPSETS)
    with proxies(tmp_path, ["nucleo-f401re", "microbit", "hifive1-revb"], file) as lines:
        bench = str(write_bench(tmp_path, [line.entry for line in lines], answer=0.5))
        smooth = run(file, bench, frames=24)
        assert smooth["faults"]["injected"] >= 4
        for node, line in enumerate(lines):
            # The first half of what a board sends is its self-test and the golden run.
            for share in (0.55 + node / 20, 0.9 + node / 20):
                line.after(share * line.to_host.total, lambda line=line: line.stall(0.9))
        stalled = run(file, bench, frames=24)
    assert counts(stalled) == counts(smooth)
    assert stalled["board_losses"]["retried"] >= 4
    assert stalled["board_losses"]["repeated"] == smooth["board_losses"]["repeated"]
    assert any("frames retried" in note for note in stalled["notes"])
    assert any("not when that was played again" in note for note in stalled["notes"])
