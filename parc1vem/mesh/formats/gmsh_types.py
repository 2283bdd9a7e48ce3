"""Gmsh's element types. Corners come first in all of them."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.cleaning.raw import LINE, SOLID

# For each corner count, the node count of each type: complete elements, then those without inner nodes.
_NODE_COUNTS = {
    LINE: {15: 1, 1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    3: {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
    | {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    4: {3: 4, 10: 9, 36: 16, 37: 25, 38: 36, 47: 49, 48: 64, 49: 81, 50: 100, 51: 121}
    | {16: 8, 39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    SOLID: dict.fromkeys(
        (*range(4, 8), *range(11, 15), 17, 18, 19, *range(29, 34), *range(71, 84), *range(90, 133)), 0
    ),
}
_TABLE = np.zeros((256, 2), dtype=np.int64)
for _corners, _types in _NODE_COUNTS.items():
    _TABLE[list(_types)] = [(size, _corners) for size in _types.values()]


def sizes_and_corners(types: Array) -> tuple[Array, Array]:
    """The node and corner counts of types (n,). The node count is 0 for 3D and unknown types."""
    rows = _TABLE[np.clip(types, 0, len(_TABLE) - 1).astype(np.int64)]
    return rows[:, 0], rows[:, 1]


def check_types(types: Array, labels: Array) -> None:
    """Refuse 3D and unknown types (n,) of the elements with the given numbers (n,)."""
    sizes, corners = sizes_and_corners(types)
    if not sizes.all():
        first = np.argmin(sizes)
        if corners[first] == SOLID:
            raise InputError(f"element {labels[first]:.15g} is a 3D cell; only flat 2D meshes can be used")
        raise InputError(f"element {labels[first]:.15g} has the unsupported type {types[first]:.15g}")
