"""A small experiment whose right answers are obvious, for tests of everything around the versions."""

from support.rig import version, write_experiment

DOUBLE = "out->y = 2 * in->x;"
HALVE = "out->z = in->y / 2;"


def versions(stage, names="abc"):
    return [{"name": name, "sources": [f"{stage}.c"]} for name in names]


def toy(folder, *, chained=False, stage=None, files=None, **keys):
    """Three right versions of y = 2x, and if `chained` three of z = y / 2. `stage` changes the first stage's keys."""
    first = {"name": "twice", "in": ["x"], "out": {"y": {"type": "i32"}}, "versions": versions("twice")}
    stages = [{**first, "oracle": "twice.c", "deadline_us": 100, **(stage or {})}]
    if chained:
        second = {"name": "half", "in": ["y"], "out": {"z": {"type": "i32"}}, "versions": versions("half")}
        stages.append({**second, "oracle": "half.c", "deadline_us": 100})
    stages = [{key: value for key, value in entry.items() if value is not None} for entry in stages]
    experiment = {"rate_hz": 50, "inputs": {"x": {"type": "i32", "uniform": [0, 999]}}, "stages": stages, **keys}
    sources = {"twice.c": version("twice", DOUBLE), "half.c": version("half", HALVE), **(files or {})}
    return write_experiment(folder, experiment, sources)


def counting(folder, count, **keys):
    """The same, with x = 0, 1, 2… from vectors."""
    files = {"x.csv": "x\n" + "".join(f"{x}\n" for x in range(count)), **keys.pop("files", {})}
    return toy(folder, inputs={"x": {"type": "i32"}}, vectors="x.csv", files=files, **keys)


def outcomes(stage):
    return tuple(stage[key] for key in ("correct", "detected", "undetected", "inherited"))


def errors(stage, kind="errors"):
    return [pair[kind] for pair in stage["pairs"]]
