"""Removal of the very short edges of a polygon mesh, leaving its boundary where it is."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.mesh.generators.cells import keep_half_edges, rim_edges
from parc1vem.mesh.generators.region import Region
from parc1vem.mesh.polygons import Mesh, cell_areas, cell_sizes, half_edge_cells, next_half_edges

SHORT = 0.1
"""An edge is short below this fraction of the square root of its cell's area."""
_INNER, _SIDE, _CORNER = range(3)


def collapse_short_edges(mesh: Mesh, region: Region) -> Mesh:
    """Merge the ends of short edges: at the one that is less free to move, or else half way."""
    _, rim, ahead = rim_edges(mesh)
    rank = np.full(mesh.n_points, _INNER, dtype=np.int8)
    rank[rim] = np.where(region.corner_at(mesh.points[rim]) >= 0, _CORNER, _SIDE)
    next_on_rim = np.full(mesh.n_points, -1)
    next_on_rim[rim] = ahead
    limit = SHORT * np.sqrt(np.abs(cell_areas(mesh)))

    while True:
        a, b = _independent_short_edges(mesh, limit, rank, next_on_rim)
        if not len(a):
            return mesh
        stays, goes = np.where(rank[a] >= rank[b], (a, b), (b, a))
        points = mesh.points.copy()
        equal = rank[a] == rank[b]
        points[stays[equal]] = (points[a[equal]] + points[b[equal]]) / 2
        numbers = np.arange(mesh.n_points)
        numbers[goes] = stays
        along = next_on_rim[a] == b
        next_on_rim[stays[along]] = next_on_rim[b[along]]
        next_on_rim = np.where(next_on_rim >= 0, numbers[next_on_rim], -1)
        mesh = Mesh(points, mesh.offsets, numbers[mesh.connectivity])
        mesh = keep_half_edges(mesh, mesh.connectivity != mesh.connectivity[next_half_edges(mesh)])


def _independent_short_edges(
    mesh: Mesh, limit: Array, rank: Array, next_on_rim: Array
) -> tuple[Array, Array]:
    """The ends of collapsible edges shorter than their cell's `limit`, no two of them at one cell."""
    cell, tail = half_edge_cells(mesh), mesh.connectivity
    head = tail[next_half_edges(mesh)]
    x, y = mesh.points.T
    length = np.hypot(x[head] - x[tail], y[head] - y[tail])
    short = np.flatnonzero(length < limit[cell])
    short = short[np.argsort(length[short], kind="stable")]
    a, b = tail[short], head[short]
    freer = np.minimum(rank[a], rank[b])
    allowed = (freer == _INNER) | ((freer == _SIDE) & (next_on_rim[a] == b))
    in_triangle = np.flatnonzero((cell_sizes(mesh) == 3)[cell])
    sides = np.minimum(tail[in_triangle], head[in_triangle]) * mesh.n_points
    sides += np.maximum(tail[in_triangle], head[in_triangle])
    allowed &= ~np.isin(np.minimum(a, b) * mesh.n_points + np.maximum(a, b), sides)
    a, b = a[allowed], b[allowed]

    # An edge goes ahead if it is the shortest candidate at every cell around both of its ends.
    turn = np.arange(len(a))
    first = np.full(mesh.n_points, len(a))
    np.minimum.at(first, np.append(a, b), np.tile(turn, 2))
    involved = np.flatnonzero(first[tail] < len(a))
    first_in_cell = np.full(mesh.n_cells, len(a))
    np.minimum.at(first_in_cell, cell[involved], first[tail[involved]])
    np.minimum.at(first, tail[involved], first_in_cell[cell[involved]])
    chosen = (first[a] == turn) & (first[b] == turn)
    return a[chosen], b[chosen]
