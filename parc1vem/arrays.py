"""Array types and the index idioms that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_from(counts: Array) -> Array:
    """Where each of the consecutive runs of lengths `counts` (n,) starts, and the total: (n + 1,)."""
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of `arange(start, start + count)` over all pairs."""
    offsets = offsets_from(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def cross(a: Array, b: Array) -> Array:
    """The scalar cross product of plane vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def turned_right(vectors: Array) -> Array:
    """Plane vectors (..., 2) turned clockwise by a right angle: a cell's edge gives its outward normal."""
    return vectors[..., ::-1] * [1, -1]


def noise(seed: int, numbers: Array) -> Array:
    """Uniform numbers in (−1, 1) that depend only on the seed and on each of the `numbers`."""
    start = _scrambled(np.array([seed % 2**64], dtype=np.uint64))
    bits = _scrambled(start + (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15))
    return ((bits >> np.uint64(12)) + 0.5) / 2**51 - 1


def _scrambled(bits: Array) -> Array:
    """The output function of the SplitMix64 generator (Steele, Lea and Flood)."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits
