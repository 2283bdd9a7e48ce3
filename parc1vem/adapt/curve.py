"""An order of points in which each stretch is a compact part of the domain."""

import numpy as np

from parc1vem.arrays import Array

_BITS = 20


def hilbert_order(points: Array, lower: Array, upper: Array) -> Array:
    """The numbers of `points` (n, 2), along Hilbert's curve through a square around the given box."""
    x, y = ((points - lower) / np.max(upper - lower) * (2**_BITS - 1)).astype(np.int64).T
    distances = np.zeros(len(points), dtype=np.int64)
    for bit in reversed(range(_BITS)):
        right, up = x >> bit & 1, y >> bit & 1
        distances = 4 * distances + (3 * right ^ up)
        mirror = -(right & ~up)
        x, y = np.where(up, x, y ^ mirror), np.where(up, y, x ^ mirror)
    return np.argsort(distances, kind="stable")
