"""Measuring and editing the cells of a mesh under construction."""

import numpy as np
import shapely

from parc1vem.arrays import Array, cross, offsets_from, ranges
from parc1vem.mesh.polygons import Mesh, corner_counts, half_edge_cells, next_half_edges, twin_half_edges


def centroids(mesh: Mesh) -> Array:
    """The centre of mass of each cell, (n_cells, 2)."""
    first = mesh.points[mesh.connectivity[mesh.offsets[:-1]]]
    tail = mesh.points[mesh.connectivity] - np.repeat(first, corner_counts(mesh), axis=0)
    head = tail[next_half_edges(mesh)]
    weight = cross(tail, head)[:, None]
    moments = np.add.reduceat(weight * (tail + head), mesh.offsets[:-1])
    return first + moments / (3 * np.add.reduceat(weight, mesh.offsets[:-1]))


def shapes(mesh: Mesh, cells: Array) -> Array:
    """The cells numbered `cells` (m,) as shapely polygons."""
    sizes = corner_counts(mesh)[cells]
    corners = mesh.points[mesh.connectivity[ranges(mesh.offsets[cells], sizes)]]
    return shapely.polygons(shapely.linearrings(corners, indices=np.repeat(np.arange(len(cells)), sizes)))


def rim_edges(mesh: Mesh) -> tuple[Array, Array, Array]:
    """The half-edges on the boundary, with the vertices at their tails and at their heads."""
    rim = np.flatnonzero(twin_half_edges(mesh) < 0)
    return rim, mesh.connectivity[rim], mesh.connectivity[next_half_edges(mesh)[rim]]


def keep_half_edges(mesh: Mesh, keep: Array) -> Mesh:
    """The mesh without the entries of its connectivity where `keep` is false, nor cells left empty."""
    sizes = np.bincount(half_edge_cells(mesh)[keep])
    return Mesh(mesh.points, offsets_from(sizes[sizes > 0]), mesh.connectivity[keep])


def insert_points(mesh: Mesh, half_edges: Array, points: Array) -> Mesh:
    """The mesh with new vertices (m, 2) on boundary half-edges (m,), in order along each."""
    order = np.argsort(half_edges, kind="stable")
    connectivity = np.insert(mesh.connectivity, half_edges[order] + 1, mesh.n_points + order)
    offsets = mesh.offsets + np.searchsorted(half_edges[order], mesh.offsets)
    return Mesh(np.concatenate([mesh.points, points]), offsets, connectivity)


def renumbered(mesh: Mesh) -> Mesh:
    """The mesh without unused points, with points and cells in rows of unit height, for locality."""

    def in_rows(points: Array) -> Array:
        return np.argsort(np.floor(points[:, 1]) * (np.ptp(points[:, 0]) + 1) + points[:, 0], kind="stable")

    used = np.flatnonzero(np.bincount(mesh.connectivity))
    used = used[in_rows(mesh.points[used])]
    numbers = np.empty(mesh.n_points, dtype=np.int64)
    numbers[used] = np.arange(len(used))
    cells = in_rows(mesh.points[mesh.connectivity[mesh.offsets[:-1]]])
    sizes = corner_counts(mesh)[cells]
    connectivity = numbers[mesh.connectivity[ranges(mesh.offsets[cells], sizes)]]
    return Mesh(mesh.points[used], offsets_from(sizes), connectivity)
