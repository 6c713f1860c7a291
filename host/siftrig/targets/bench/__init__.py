"""Microcontroller boards over serial lines, whether on a bench or in QEMU."""

from siftrig.targets.bench.target import bench_target, qemu_target

__all__ = ["bench_target", "qemu_target"]
