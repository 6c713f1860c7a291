"""Experiments in which two of three versions share a planted fault, whose chance is known."""

from support.rig import version, write_experiment

U32 = {"type": "u32", "uniform": [0, 2**32 - 1]}

#: 4,000 by 5,000 of the 2^64 inputs.
WINDOW = "in->a - 1234567890u < 4000 && in->b > 3141592653u && in->b <= 3141597653u"
WINDOW_CHANCE = 4000 * 5000 / 2**64

#: The slope of x² from `a` to `b` is a + b. As a quotient it loses its digits when the two are within about 1e-9.
SLOPE_INPUTS = {name: {"type": "f64", "uniform": [1000, 2000]} for name in "ab"}
SLOPE_AS_A_QUOTIENT = "out->y = in->a == in->b ? 2 * in->a : (in->b * in->b - in->a * in->a) / (in->b - in->a);"


def shared_fault(folder, inputs, wrong, right="out->y = 0;", *, out=None, stage=None, top="", **more):
    """`wrong` is the body of two versions, and `right` that of the third and of the oracle."""
    entry = {"name": "f", "in": list(inputs), "out": {"y": out or {"type": "i32"}}, "oracle": "right.c"}
    entry |= {"versions": ["right.c", "one.c", "two.c"], "deadline_us": 2000, **(stage or {})}
    stages = [{key: value for key, value in entry.items() if value is not None}]
    files = {
        f"{name}.c": version("f", body, top) for name, body in {"right": right, "one": wrong, "two": wrong}.items()
    }
    return write_experiment(folder, {"rate_hz": 50, "inputs": inputs, "stages": stages, **more}, files)


def wrong_where(folder, inputs, condition, **more):
    return shared_fault(folder, inputs, f"out->y = 0;\nif ({condition})\n    out->y = 1;", **more)


def window(folder, **more):
    return wrong_where(folder, {"a": U32, "b": U32}, WINDOW, **more)


def lost_precision(folder):
    out = {"type": "f64", "tolerance": 0.5}
    return shared_fault(folder, SLOPE_INPUTS, SLOPE_AS_A_QUOTIENT, "out->y = in->a + in->b;", out=out)
