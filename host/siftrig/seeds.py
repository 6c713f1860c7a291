"""Random numbers that are a pure function of (seed, purpose, index), so that any frame can be drawn alone."""

import hashlib

import numpy as np
from numpy.typing import NDArray


def _key(seed: int, purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{purpose}".encode()).digest()[:16], "little")


def words(seed: int, purpose: str, start: int, count: int) -> NDArray[np.uint64]:
    """Words `start` to `start + count` of the stream that `seed` and `purpose` name."""
    stream = np.random.PCG64DXSM(_key(seed, purpose))
    stream.advance(start)
    return stream.random_raw(count)


def uniforms(seed: int, purpose: str, start: int, count: int) -> NDArray[np.float64]:
    """The same words as numbers in [0, 1)."""
    return (words(seed, purpose, start, count) >> np.uint64(11)) * 2.0**-53


def generator(seed: int, purpose: str, index: int) -> np.random.Generator:
    """A generator for users' code, which may draw as much as it likes for one frame or one mission."""
    return np.random.Generator(np.random.PCG64DXSM(_key(seed, f"{purpose}/{index}")))
