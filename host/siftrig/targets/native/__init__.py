"""The executive and users' C compiled for the host: the `native` target, and what runs C oracles for every target."""

from siftrig.targets.native.target import NativeTarget

__all__ = ["NativeTarget"]
