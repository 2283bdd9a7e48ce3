"""Removal of the very short edges of a polygon mesh, leaving its boundary where it is."""

import numpy as np
import shapely

from parc1vem.arrays import Array
from parc1vem.mesh.generators.cells import keep_half_edges, rim_edges, shapes
from parc1vem.mesh.generators.region import Region
from parc1vem.mesh.polygons import Mesh, cell_areas, half_edge_cells, next_half_edges

SHORT = 0.1
"""An edge is short below this fraction of the square root of its cell's area."""
_INNER, _SIDE, _CORNER = range(3)


def collapse_short_edges(mesh: Mesh, region: Region) -> Mesh:
    """Merge the ends of short edges: at the one that is less free to move, or else half way.

    An edge stays if a cell would fold without it, as can happen beside a re-entrant corner.
    """
    _, rim, ahead = rim_edges(mesh)
    rank = np.full(mesh.n_points, _INNER, dtype=np.int8)
    rank[rim] = np.where(region.corner_at(mesh.points[rim]) >= 0, _CORNER, _SIDE)
    next_on_rim = np.full(mesh.n_points, -1)
    next_on_rim[rim] = ahead
    limit = SHORT * np.sqrt(np.abs(cell_areas(mesh)))
    spared = np.zeros(0, dtype=np.int64)

    while True:
        a, b = _short_edges(mesh, limit)
        freer = np.minimum(rank[a], rank[b])
        allowed = (freer == _INNER) | ((freer == _SIDE) & (next_on_rim[a] == b))
        allowed &= ~np.isin(a * mesh.n_points + b, spared)
        if not allowed.any():
            return mesh
        a, b = _independent(mesh, a[allowed], b[allowed])
        stays, goes = np.where(rank[a] >= rank[b], (a, b), (b, a))
        points = mesh.points.copy()
        equal = rank[a] == rank[b]
        points[stays[equal]] = (points[a[equal]] + points[b[equal]]) / 2
        numbers = np.arange(mesh.n_points)
        numbers[goes] = stays
        merged = Mesh(points, mesh.offsets, numbers[mesh.connectivity])

        harmful = _in_folded_cell(merged, stays)
        if harmful.any():
            spared = np.append(spared, (a * mesh.n_points + b)[harmful])
            continue
        along = next_on_rim[a] == b
        next_on_rim[stays[along]] = next_on_rim[b[along]]
        next_on_rim = np.where(next_on_rim >= 0, numbers[next_on_rim], -1)
        mesh = keep_half_edges(merged, merged.connectivity != merged.connectivity[next_half_edges(merged)])


def _short_edges(mesh: Mesh, limit: Array) -> tuple[Array, Array]:
    """The tails and heads of the half-edges shorter than their cell's `limit`, shortest first."""
    tail, head = mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]
    x, y = mesh.points.T
    length = np.hypot(x[head] - x[tail], y[head] - y[tail])
    short = np.flatnonzero(length < limit[half_edge_cells(mesh)])
    short = short[np.argsort(length[short], kind="stable")]
    return tail[short], head[short]


def _independent(mesh: Mesh, a: Array, b: Array) -> tuple[Array, Array]:
    """Those of the edges from `a` to `b` that come first at every cell around both of their ends."""
    turn = np.arange(len(a))
    first = np.full(mesh.n_points, len(a))
    np.minimum.at(first, np.append(a, b), np.tile(turn, 2))
    involved = np.flatnonzero(first[mesh.connectivity] < len(a))
    cell, vertex = half_edge_cells(mesh)[involved], mesh.connectivity[involved]
    first_in_cell = np.full(mesh.n_cells, len(a))
    np.minimum.at(first_in_cell, cell, first[vertex])
    np.minimum.at(first, vertex, first_in_cell[cell])
    chosen = (first[a] == turn) & (first[b] == turn)
    return a[chosen], b[chosen]


def _in_folded_cell(mesh: Mesh, vertices: Array) -> Array:
    """Whether each of the vertices is in a cell that is not simple and counter-clockwise."""
    slots = np.flatnonzero(np.isin(mesh.connectivity, vertices))
    polygons = shapes(mesh, half_edge_cells(mesh)[slots])
    sound = shapely.is_valid(polygons) & shapely.is_ccw(shapely.get_exterior_ring(polygons))
    return np.isin(vertices, mesh.connectivity[slots[~sound]])
