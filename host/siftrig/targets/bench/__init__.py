"""Microcontroller boards over serial lines, whether on a bench or emulated."""

from siftrig.targets.bench.target import bench_target, emulated_target

__all__ = ["bench_target", "emulated_target"]
