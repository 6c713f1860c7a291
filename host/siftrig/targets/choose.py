"""From `--target` to a back end. Each is imported only when it is chosen."""

from __future__ import annotations

import difflib
from pathlib import Path

from siftrig.errors import BadInput
from siftrig.targets.base import Target

DEFAULT = "hdl"
_NAMES = ("hdl", "iss", "cocotb", "native")
_EMULATED = ("emulated:", "qemu:")


def choose(spec: str) -> Target:
    if spec == "native":
        from siftrig.targets.native import NativeTarget

        return NativeTarget()
    if spec in ("hdl", "iss", "cocotb"):
        from siftrig.targets import rtl

        targets: list[Target] = [rtl.HdlTarget(), rtl.IssTarget(), rtl.CocotbTarget()]
        return next(target for target in targets if target.name == spec)
    if spec.startswith(_EMULATED):
        from siftrig.targets.bench import emulated_target

        prefix, _, names = spec.partition(":")
        return emulated_target([name.strip() for name in names.split(",")], f"{prefix}:")
    if _is_bench(spec):
        from siftrig.targets.bench import bench_target

        return bench_target(Path(spec))
    guess = "".join(f"Did you mean {name}? " for name in difflib.get_close_matches(spec, _NAMES, 1))
    raise BadInput(
        f"there is no target {spec!r}",
        f"{guess}The targets are hdl, iss, cocotb, native, emulated:BOARD and BENCH.yaml.",
    )


def _is_bench(spec: str) -> bool:
    """Whether it names a bench file."""
    named = spec in _NAMES or spec.startswith(_EMULATED)
    return not named and (spec.lower().endswith((".yaml", ".yml")) or Path(spec).is_file())
