"""Exact integer keys for the vertices of the trees' cells, so that neighbours agree on what they share."""

from typing import NamedTuple

import numpy as np

from parc1vem.adapt.trees import CORNERS, Trees, levels, side_vectors
from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.polygons import next_half_edges


class Outlines(NamedTuple):
    """The sides of cells, without hanging vertices. Cell c has those from `offsets[c]`.

    Attributes:
        tails, middles: the keys of the points at which each side starts and is halved.
        origins: the coarse half-edge of a side on the domain's outline, else −1.
    """

    offsets: Array
    tails: Array
    middles: Array
    origins: Array


class Vertices:
    """A key holds the lowest patch that a point is in, and integer coordinates (x, y) in it.

    The key of a *node* is the lowest key of the points that periodic sides join.
    """

    def __init__(self, trees: Trees) -> None:
        self._trees, self._patches = trees, trees.patches
        self._bits, self._width = trees.depth + 1, 1 << trees.depth
        mesh, sides = trees.patches.mesh, np.arange(len(trees.patches.twins))
        self._corner_points = np.full(mesh.n_points, np.iinfo(np.int64).max)
        np.minimum.at(self._corner_points, mesh.connectivity, self._on_sides(sides, np.zeros_like(sides)))
        self._corner_nodes = nodes = self._corner_points.copy()
        joined = np.flatnonzero(self._patches.neighbours != self._patches.twins)
        tails = mesh.connectivity[joined]
        facing = mesh.connectivity[next_half_edges(mesh)[self._patches.neighbours[joined]]]
        while (nodes[tails] != nodes[facing]).any():
            np.minimum.at(nodes, tails, nodes[facing])
            np.minimum.at(nodes, facing, nodes[tails])

    def outlines(self, cells: Array) -> Outlines:
        """The corners of the cells with these codes."""
        trees, patches, coarse = self._trees, self._patches, self._patches.coarse
        is_root = levels(cells) == 0
        roots = patches.cells[trees.address(cells[is_root]).patch]
        counts = trees.side_counts(cells)
        counts[is_root] = np.diff(coarse.offsets)[roots]
        of_root = is_root.repeat(counts)
        tails, middles, origins = np.empty((3, len(of_root)), dtype=np.int64)

        half_edges = ranges(coarse.offsets[roots], counts[is_root])
        tails[of_root] = self._corner_points[coarse.connectivity[half_edges]]
        middles[of_root] = self._corner_points[patches.middles[half_edges]]
        origins[of_root] = np.where(patches.halves[half_edges, 0] < 0, -1, half_edges)

        members, sides = trees.sides(cells[~is_root])
        at = trees.address(cells[~is_root][members])
        shapes, square, shift = trees.shapes(at), np.column_stack([at.i, at.j]), trees.depth - at.level
        tail, head = square + CORNERS[shapes, sides], square + CORNERS[shapes, (sides + 1) % 4]
        tails[~of_root] = self._lowest(self._keys(at.patch, *(2 * tail.T << shift)), periodic=False)
        halfway = self._keys(at.patch, *((tail + head).T << shift))
        middles[~of_root] = self._lowest(halfway, periodic=False)
        on_rim, patch_sides, _ = self._rim(halfway)
        outer = np.full(len(halfway), -1)
        outer[on_rim] = patches.origins[patch_sides]
        origins[~of_root] = outer
        return Outlines(offsets_from(counts), tails, middles, origins)

    def nodes(self, points: Array) -> Array:
        """The keys of the points' nodes."""
        return self._lowest(points, periodic=True) if self._patches.coarse.periodic else points

    def of_coarse(self, numbers: Array) -> Array:
        """The keys of the coarse mesh's points with these numbers."""
        return self._corner_points[numbers]

    def places(self, points: Array) -> Array:
        """The coordinates (n, 2), which are the same to the bit wherever they are computed."""
        patches, x, y = self._parts(points)
        return self._patches.places(patches, x / self._width, y / self._width)

    def _keys(self, patches: Array, x: Array, y: Array) -> Array:
        return (patches << self._bits | y) << self._bits | x

    def _parts(self, keys: Array) -> tuple[Array, Array, Array]:
        mask = (1 << self._bits) - 1
        return keys >> 2 * self._bits, keys & mask, keys >> self._bits & mask

    def _on_sides(self, sides: Array, along: Array) -> Array:
        patches = self._patches.side_patches[sides]
        numbers = sides - self._patches.mesh.offsets[patches]
        start, direction = side_vectors(self._patches.is_triangle[patches], numbers)
        return self._keys(patches, *(start * self._width + direction * along[:, None]).T)

    def _rim(self, keys: Array) -> tuple[Array, Array, Array]:
        """Which points are on a side of their patch, that side, and how far along it; 0 at a corner."""
        patches, x, y = self._parts(keys)
        triangle, width = self._patches.is_triangle[patches], self._width
        on_rim = np.flatnonzero((x == 0) | (y == 0) | (np.where(triangle, x + y, np.maximum(x, y)) == width))
        patches, x, y, triangle = patches[on_rim], x[on_rim], y[on_rim], triangle[on_rim]
        cases = [(y == 0) & (x < width), (x == 0) & (y > 0), (y == width)]
        sides = np.select(cases, [0, 3 - triangle, 2], 1)
        return (
            on_rim,
            self._patches.mesh.offsets[patches] + sides,
            np.select(cases, [x, width - y, width - x], y),
        )

    def _lowest(self, keys: Array, *, periodic: bool) -> Array:
        on_rim, sides, along = self._rim(keys)
        facing = (self._patches.neighbours if periodic else self._patches.twins)[sides]
        mirrored = np.where(facing < 0, keys[on_rim], self._on_sides(facing.clip(0), self._width - along))
        corners = (self._corner_nodes if periodic else self._corner_points)[
            self._patches.mesh.connectivity[sides]
        ]
        keys = keys.copy()
        keys[on_rim] = np.where(along == 0, corners, np.minimum(keys[on_rim], mirrored))
        return keys
