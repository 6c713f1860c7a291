"""Every way in which a plant can go wrong ends in one message, with the mission, the frame and the cause."""

import pytest

from siftrig.errors import BadInput
from siftrig.measure.tally.keys import LOST, StageKeys
from siftrig.store.run import read
from support.plants import fly, tank
from support.rig import cli

FAILING = """\
class Tank:
    lost = False

    def reset(self, mission):
        self.mission, self.frame = mission, -1
        return {{"level": 1}}

    def step(self, outputs):
        self.frame += 1
        if (self.mission, self.frame) == (2, {frame}):
            {what}
        return {{"level": 1}}
"""


def failing(folder, what, frame=5):
    return tank(folder, files={"tank.py": FAILING.format(what=what, frame=frame)})


@pytest.mark.parametrize(
    ("what", "cause", "line"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero", 11),
        ("raise SystemExit(0)", "raised SystemExit", 11),
        ("outputs.darin", "raised AttributeError", 11),
        ("return {'level': float('nan')}", "level must be a finite number, not NaN", 8),
        ("return {'level': 2**31}", "out of the range of i32", 8),
        ("return {'level': '3'}", "level must be a number", 8),
        ("return {}", "gave no level", 8),
        ("return {'levle': 1}", "Did you mean 'level'", 8),
        ("return None", "returned None", 8),
        ("self.lost = float('nan')", "has nan as its `lost`", 8),
    ],
)
def test_a_bad_step(tmp_path, what, cause, line):
    with pytest.raises(BadInput) as caught:
        fly(failing(tmp_path, what), 3)
    assert f"tank.py:{line}: the plant Tank, in mission 2, frame 5, " in str(caught.value)
    assert cause in str(caught.value)


def test_a_nan_after_the_last_frame_is_no_safe_arrival(tmp_path):
    with pytest.raises(BadInput, match=r"frame 11, .*NaN"):
        fly(failing(tmp_path, "return {'level': float('nan')}", 11), 3)


def test_a_lost_plant_need_give_no_inputs(tmp_path):
    flights = fly(failing(tmp_path, "self.lost = True; return None"), 4).flights
    assert [(flight.frames, flight.lost) for flight in flights] == [(12, None), (12, None), (6, "lost"), (12, None)]


def test_a_hang(tmp_path, monkeypatch):
    file = failing(tmp_path, "while True: pass")
    fly(file)  # imported, with the usual patience
    monkeypatch.setenv("SIFTRIG_PYTHON_TIMEOUT", "1")
    with pytest.raises(BadInput, match=r"tank.py:11: the plant Tank, in mission 2, frame 5, did not return within 1 s"):
        fly(file, 3)


GOOD = FAILING.format(what="pass", frame=0)


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (GOOD.replace("def step", "def advance"), {}, "has no method `step`"),
        (GOOD.replace("self, mission", "self, mision"), {}, "Tank.reset can't be called.*\n.*seed, rng, mission"),
        (GOOD.replace("self, outputs", "self"), {}, "Tank.step can't be called"),
        (GOOD, {"gain": 2}, "can't be made.*'gain'"),
        (GOOD.replace("lost = False", "is_lost = False"), {}, "has no `lost`"),
        (GOOD.replace("lost = False", "lost = property(lambda self: self.hieght)"), {}, "AttributeError.*hieght"),
        (GOOD.replace("lost = False", "lost = 'too low'"), {}, r"lost before its first frame \(too low\)"),
        (GOOD.replace("lost = False", "lost, track = False, [1]"), {}, "as its `track`"),
        (GOOD.replace("mission, -1", "mission, {}[0]"), {}, "tank.py:5: .* mission 0, at its reset, .* KeyError"),
    ],
)
def test_a_class_that_is_no_plant(tmp_path, source, settings, cause):
    with pytest.raises(BadInput, match=cause):
        fly(tank(tmp_path, settings, {"tank.py": source}))


def test_finished_missions_are_kept_and_printing_stays_off_stdout(tmp_path):
    file, out = failing(tmp_path, "print('mayday'); 1 / 0"), tmp_path / "out"
    done = cli("run", file, "--target", "native", "--frames", 120, "--jobs", 1, "--out", out, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert (
        "mayday" in done.stderr and "mission 2, frame 5" in done.stderr and "24 of 120 frames are kept" in done.stderr
    )
    tally = read(out).tally
    assert (tally.missions, tally.totals(StageKeys("control").failed), tally.totals(LOST)) == (2, (0, 24), (0, 2))
