"""Searches in arrays and in the plane, done by compiled libraries."""

from collections.abc import Iterator

import numpy as np

from parc1vem.arrays import Array, ranges
from parc1vem.mesh.cleaning.draft import Draft

BATCH = 20_000  # shapely geometries made or queried at a time
_PAIRS = 1_000_000


class Index:
    """Finds all the places at which values stand in an array of keys (n,)."""

    def __init__(self, keys: Array) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._sorted = keys[self._order]

    def find(self, values: Array) -> tuple[Array, Array]:
        """The places of the values (m,), one value after another, and how many each has, (m,)."""
        starts = np.searchsorted(self._sorted, values)
        counts = np.searchsorted(self._sorted, values, side="right") - starts
        return self._order[ranges(starts, counts)], counts


def meeting_boxes(first: Array, second: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of positions (i, j) of boxes that meet. A box is two opposite corners: (n, 2, 2)."""
    import shapely

    tree = shapely.STRtree(shapely.linestrings(second))
    start, size = 0, 64
    while start < len(first):
        i, j = tree.query(shapely.linestrings(first[start : start + size]))
        yield i + start, j
        # In a tangle every box meets most others: keep the batches small there.
        start, size = start + size, int(np.clip(size * _PAIRS // (len(i) + 1), 1, min(4 * size, BATCH)))


def rings(draft: Draft, cells: Array) -> Array:
    """The given cells as shapely rings, (n,)."""
    import shapely

    sizes = draft.offsets[cells + 1] - draft.offsets[cells]
    corners = draft.points[draft.connectivity[ranges(draft.offsets[cells], sizes)]]
    return shapely.linearrings(corners, indices=np.repeat(np.arange(len(cells)), sizes))


def cells_near(draft: Draft, points: Array) -> Array:
    """A superset of the cells that hold any of the points (n, 2), from a table of counts on a grid."""
    n_bins = int(np.clip(np.sqrt(len(draft.offsets)), 2, 2048))
    low, high, bins = [], [], []
    for axis in range(2):
        walls = np.sort(points[:, axis])[:: len(points) // n_bins + 1]
        corners = np.ascontiguousarray(draft.points[:, axis])[draft.connectivity]
        low.append(np.searchsorted(walls, np.minimum.reduceat(corners, draft.offsets[:-1])))
        high.append(np.searchsorted(walls, np.maximum.reduceat(corners, draft.offsets[:-1])) + 1)
        bins.append(np.searchsorted(walls, points[:, axis]) + 1)
    below = np.zeros((n_bins + 3, n_bins + 3), dtype=np.int64)
    below[bins[0], bins[1]] = 1
    below = below.cumsum(axis=0).cumsum(axis=1)
    return np.flatnonzero(
        below[high[0], high[1]] - below[low[0], high[1]] - below[high[0], low[1]] + below[low[0], low[1]]
    )
