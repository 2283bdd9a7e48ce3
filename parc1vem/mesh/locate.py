"""Finding the cell that holds a point."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from, ranges
from parc1vem.mesh.polygons import Mesh, corner_counts, half_edge_cells, next_half_edges, twin_half_edges

_CHUNK = 1 << 15
"""The most pairs of a point and a box, or about the most of a point and an edge, handled at once."""
_ROUND_OFF = 1e-13
"""Relative to the largest coordinate, how far outside a cell a point may be and still count as in it."""


class CellLocator:
    """Locates points in a mesh of any simple polygons."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        if not mesh.n_cells:
            return
        self._sizes = corner_counts(mesh)
        self._heads = mesh.connectivity[next_half_edges(mesh)]
        self._tolerance = _ROUND_OFF * float(np.abs(mesh.points).max())
        corners = mesh.points[mesh.connectivity]
        low, high = (extreme.reduceat(corners, mesh.offsets[:-1]) for extreme in (np.minimum, np.maximum))
        self._cells = _BoxTree(low - self._tolerance, high + self._tolerance)

    def find(self, points: Array) -> Array:
        """The cell that holds each of the points (m, 2), or -1 outside the mesh.

        A point on an edge or a vertex, to round-off, gets one of the cells there.
        """
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        found = np.full(len(points), -1)
        if not self.mesh.n_cells:
            return found
        for test in (self._encloses, self._touches):
            lost = np.flatnonzero(found < 0)
            for point, cell in self._cells.near(points[lost]):
                point = lost[point]
                for part in np.array_split(np.arange(len(cell)), self._sizes[cell].sum() // _CHUNK + 1):
                    hit = part[test(points[point[part]], cell[part])]
                    np.maximum.at(found, point[hit], cell[hit])
        return found

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """The cell nearest to each of the points (m, 2), and the distance to it, which is 0 inside.

        Where there is none, for a mesh without cells or a point that is not finite: -1 and infinity.
        """
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        cells = self.find(points)
        distances = np.where(cells < 0, np.inf, 0)
        outside = np.flatnonzero((cells < 0) & np.isfinite(points).all(axis=1))
        if not len(outside) or not self.mesh.n_cells:
            return cells, distances

        from scipy.spatial import cKDTree

        owners, tails, heads, tree = self._rim
        reach = cKDTree((tails + heads) / 2).query(points[outside], eps=0.001)[0] * (1 + _ROUND_OFF)
        for point, edge in tree.near(points[outside], reach + self._tolerance):
            point = outside[point]
            distance = _segment_distances(tails[edge] - points[point], heads[edge] - points[point])
            np.minimum.at(distances, point, distance)
            best = distance == distances[point]
            cells[point[best]] = owners[edge[best]]
        return cells, distances

    @cached_property
    def _rim(self) -> tuple[Array, Array, Array, "_BoxTree"]:
        """The cell, the tail (k, 2) and the head (k, 2) of each boundary edge, and a tree of the edges."""
        mesh = self.mesh
        rim = np.flatnonzero(twin_half_edges(mesh) < 0)
        tails, heads = mesh.points[mesh.connectivity[rim]], mesh.points[self._heads[rim]]
        tree = _BoxTree(np.minimum(tails, heads), np.maximum(tails, heads))
        return half_edge_cells(mesh)[rim], tails, heads, tree

    def _edges_from(self, points: Array, cells: Array) -> tuple[Array, Array, Array]:
        """The tails and heads of the cells' edges as seen from their points, and where each cell starts."""
        mesh, sizes = self.mesh, self._sizes[cells]
        edges, origins = ranges(mesh.offsets[cells], sizes), np.repeat(points, sizes, axis=0)
        tails, heads = (mesh.points.take(ends[edges], axis=0) for ends in (mesh.connectivity, self._heads))
        return tails - origins, heads - origins, offsets_from(sizes)[:-1]

    def _encloses(self, points: Array, cells: Array) -> Array:
        """Whether a ray along x from each of the points (m, 2) crosses an odd number of its cell's edges."""
        tails, heads, starts = self._edges_from(points, cells)
        rises = heads[:, 1] > 0
        crosses = ((tails[:, 1] > 0) != rises) & ((cross(tails, heads) > 0) == rises)
        return np.logical_xor.reduceat(crosses, starts)

    def _touches(self, points: Array, cells: Array) -> Array:
        """Whether each of the points (m, 2) is on an edge of its cell."""
        tails, heads, starts = self._edges_from(points, cells)
        return np.logical_or.reduceat(_segment_distances(tails, heads) <= self._tolerance, starts)


class _BoxTree:
    """A complete binary tree over boxes with the corners `low` and `high` (n, 2), split at medians."""

    def __init__(self, low: Array, high: Array) -> None:
        depth = (len(low) - 1).bit_length()
        # Absent leaves are NaN, which sorts last and fails every comparison.
        boxes = np.full((4, 1 << depth), np.nan)
        boxes[:, : len(low)] = np.concatenate([low.T, high.T])
        centres, widths = boxes[:2] + boxes[2:], np.nan_to_num(boxes[2:] - boxes[:2])
        self._order = np.arange(1 << depth)
        for level in range(depth):
            order = self._order.reshape(1 << level, -1)
            sample = order[:, :: max(1, order.shape[1] // 64)]
            spread = np.fmax.reduce(centres[:, sample], axis=2) - np.fmin.reduce(centres[:, sample], axis=2)
            width = widths[:, sample].sum(axis=2)
            # Split the way in which more boxes lie side by side, which suits stretched cells.
            axis = (spread[1] * width[0] > spread[0] * width[1]) | (spread[0] == 0)
            halves = np.argpartition(centres[axis.astype(int)[:, None], order], order.shape[1] // 2, axis=1)
            self._order = np.take_along_axis(order, halves, axis=1).ravel()

        self._levels = [boxes.take(self._order, axis=1)]
        for _ in range(depth):
            left, right = self._levels[0][:, ::2], self._levels[0][:, 1::2]
            self._levels.insert(
                0, np.concatenate([np.fmin(left[:2], right[:2]), np.fmax(left[2:], right[2:])])
            )

    def near(self, points: Array, reach: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """In batches, the numbers of points (m, 2) and of boxes around them or within `reach` (m,)."""
        xs, ys = np.ascontiguousarray(points.T)
        pending = [(0, np.arange(len(points)), np.zeros(len(points), dtype=np.int64))]
        while pending:
            level, point, node = pending.pop()
            if len(point) > _CHUNK:
                half = len(point) // 2
                pending += [(level, point[:half], node[:half]), (level, point[half:], node[half:])]
                continue
            left, bottom, right, top = (side[node] for side in self._levels[level])
            x, y = xs[point], ys[point]
            if reach is None:
                hit = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
            else:
                hit = np.hypot(x - np.clip(x, left, right), y - np.clip(y, bottom, top)) <= reach[point]
            kept = np.flatnonzero(hit)
            point, node = point[kept], node[kept]
            if len(kept) and level + 1 == len(self._levels):
                yield point, self._order[node]
            elif len(kept):
                pending.append((level + 1, np.tile(point, 2), np.append(2 * node, 2 * node + 1)))


def _segment_distances(tails: Array, heads: Array) -> Array:
    """The distance from the origin to each of the segments with these ends (m, 2)."""
    sides = heads - tails
    squares = np.maximum((sides * sides).sum(axis=1), np.finfo(float).tiny)
    fraction = np.clip(-(tails * sides).sum(axis=1), 0, squares) / squares
    return np.hypot(*(tails + fraction[:, None] * sides).T)
