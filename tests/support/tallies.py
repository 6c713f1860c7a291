"""Experiments and tallies made by hand, for testing the statistics without running anything."""

from collections import Counter
from pathlib import Path

import numpy as np

from siftrig.errors import Place
from siftrig.experiment.model import Block, Cluster, Experiment, Field, Program, Stage, Stratum
from siftrig.measure.tally.counts import Tally

HERE = Place(Path("experiment.yaml"), 1)


def program(name):
    return Program(name, (), HERE)


def block(name="s", scheme="nvp", members="abc", **settings):
    return Block(name, scheme, tuple(program(m) if isinstance(m, str) else m for m in members), **settings)


def experiment(top=None, oracle="vectors", **settings):
    """One stage, named s, at 10 Hz."""
    stage = Stage("s", (), (Field("y", "i32"),), top or block(), oracle, 100, HERE)
    return Experiment(HERE.file, 10, (), (stage,), Cluster(stage.width), **settings)


def strata(*weights_and_shares):
    return tuple(Stratum(f"part{j}", weight, share) for j, (weight, share) in enumerate(weights_and_shares))


def frames_tally(patterns, names="abc", stratum=0):
    """Independent frames under a majority vote, from {mask of the versions that erred: frames}."""
    tally = Tally(sum(patterns.values()), sum(patterns.values()))
    for erred, count in patterns.items():
        failed = int(2 * erred.bit_count() >= len(names))
        tally.counts["s/pattern"][stratum, 2 ** len(names) - 1, erred, 0] += count
        for name, event in (("failed", failed), ("detected", failed), ("undetected", 0)):
            tally.ratios[f"s/{name}"][stratum, event, 1] += count
        for i, name in enumerate(names):
            for kind, event in (("errors", erred >> i & 1), ("program", erred >> i & 1), ("voter", 0)):
                tally.ratios[f"s/pair/{name}/{kind}"][stratum, event, 1] += count
    return tally


def missions_tally(errors, names="abc"):
    """Missions under a majority vote, from booleans indexed [mission, frame, version]."""
    missions, frames, versions = errors.shape
    tally = Tally(missions * frames, missions)
    everyone, bits = 2**versions - 1, 1 << np.arange(versions)

    def ratio(events):
        return Counter((0, int(k), frames) for k in events.sum(axis=1))

    tally.counts["s/pattern"].update((0, everyone, int(mask), 0) for mask in (errors @ bits).ravel())
    tally.counts["s/mission_pattern"].update((0, everyone, int(mask)) for mask in errors.any(axis=1) @ bits)
    tally.ratios["s/failed"] = tally.ratios["s/detected"] = ratio(2 * errors.sum(axis=2) >= versions)
    tally.ratios["s/undetected"][0, 0, frames] = missions
    for i, name in enumerate(names):
        tally.ratios[f"s/pair/{name}/errors"] = ratio(errors[:, :, i])
        for j in range(i + 1, versions):
            tally.ratios[f"s/both/{name}/{names[j]}"] = ratio(errors[:, :, i] & errors[:, :, j])
    return tally


def independent_patterns(rng, frames, rates):
    """{mask: frames} for versions that err independently."""
    masks = range(2 ** len(rates))
    chances = [np.prod([q if mask >> i & 1 else 1 - q for i, q in enumerate(rates)]) for mask in masks]
    return {mask: int(n) for mask, n in zip(masks, rng.multinomial(frames, chances), strict=True) if n}
