"""A plant with a closed-form answer: a level that gains `inflow` a frame, under a controller that drains what it sees.

With the loop closed, frame 0 sees the start and every later frame sees `inflow`. With the drain stuck at d, the level
moves by `inflow - d` a frame. The plant can write all that it is handed to a file.
"""

import json

import siftrig
from siftrig.campaign.closed_loop.loop import Flights
from siftrig.campaign.rig import Rig
from siftrig.targets.base import SessionOptions
from support.rig import version, write_experiment

TANK = """
import json

class Tank:
    def __init__(self, start=100, inflow=7, spread=0, limit=10**9, log=None):
        self.start, self.inflow, self.spread, self.limit, self.log = start, inflow, spread, limit, log

    def reset(self, rng, mission):
        self.level, self.rng, self.mission = self.start, rng, mission
        return {"level": self.level}

    def step(self, outputs, missing):
        if self.log:
            with open(self.log, "a") as log:
                print(json.dumps([self.mission, self.level, outputs, sorted(missing)]), file=log)
        self.level += self.inflow + int(self.rng.integers(self.spread + 1)) - outputs.drain
        return {"level": self.level}

    @property
    def lost(self):
        return abs(self.level) > self.limit and "overflow"
"""

FILES = {
    "tank.py": TANK,
    "a.c": version("control", "out->drain = in->level;"),
    "b.c": version("control", "out->drain = 2 * (in->level / 2) + in->level % 2;"),
    "c.c": version("control", "volatile int32_t n = -in->level; out->drain = -n;"),
    "truth.py": "def control(level):\n    return level\n",
}
STAGE = {
    "name": "control",
    "in": ["level"],
    "out": {"drain": "i32"},
    "versions": ["a.c", "b.c", "c.c"],
    "oracle": "truth.py:control",
    "deadline_us": 200,
}


def tank(folder, settings=None, files=None, baseline=None, **keys):
    """The experiment's file. A key of None is left out."""
    plant = {"class": "tank.py:Tank", "settings": settings or {}} | ({"baseline": baseline} if baseline else {})
    experiment = {
        "rate_hz": 50,
        "mission_frames": 12,
        "inputs": {"level": "i32"},
        "plant": plant,
        "stages": [STAGE],
        "cluster": {"nodes": 4},
    }
    given = {key: value for key, value in (experiment | keys).items() if value is not None}
    return write_experiment(folder, given, FILES | (files or {}))


def logged(file):
    """(mission, level, outputs, missing) for each of the plant's steps."""
    return [tuple(json.loads(line)) for line in file.read_text().splitlines()]


def fly(file, missions=1, first=0, target="native", seed=0):
    """The evidence of some missions, flown in this process."""
    experiment = siftrig.load(file)
    length = experiment.mission_frames
    with Flights(Rig.prepare(experiment, target, seed, file.parent)).loop(SessionOptions(file.parent)) as loop:
        (evidence,) = loop.batch(first * length, missions * length)
        return evidence
