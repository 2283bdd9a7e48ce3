"""Takes functions from one refined mesh to another."""

from dataclasses import replace

import numpy as np

from parc1vem.adapt.exchange import Register
from parc1vem.adapt.hierarchy import LeafMesh
from parc1vem.adapt.vertices import Vertices
from parc1vem.arrays import Array
from parc1vem.element.cubics import Cubics
from parc1vem.element.fit import Fit
from parc1vem.mesh.polygons import Mesh, groups_by_size, submesh


def carry(vertices: Vertices, old: LeafMesh, new: LeafMesh, rows: Array) -> Array:
    """Values and gradients of several functions, (n_points, m, 3), at the new points. Collective.

    A vertex that both meshes have keeps its unknowns, so nothing changes where the cells do not. A new one
    takes those of the old cell's cubic, or on an edge the mean of both cells'.
    """
    points = old.cells.register
    result = points.look_up(new.cells.point_keys, points.collect(rows, np.maximum), np.nan)

    keys, samples = _at_new_corners(vertices, old, new, rows)
    distinct, slots = np.unique(vertices.nodes(keys), return_inverse=True)
    sums = np.zeros((len(distinct), *rows.shape[1:]))
    np.add.at(sums, slots, samples)
    nodes = Register(old.forest.comm, distinct)
    means = nodes.collect(sums, np.add) / nodes.collect(np.bincount(slots), np.add)[:, None, None]
    is_new = np.isnan(result[:, 0, 0])
    result[is_new] = nodes.look_up(new.cells.node_keys[is_new], means, np.nan)
    return result


def _at_new_corners(vertices: Vertices, old: LeafMesh, new: LeafMesh, rows: Array) -> tuple[Array, Array]:
    """For each of this rank's old cells, the keys of the new points on it, and its cubics there."""
    inside, ancestors = old.forest.descendants_in(new.forest)
    outlines = vertices.outlines(inside)
    keys, cells = outlines.tails, ancestors.repeat(np.diff(outlines.offsets))
    order = np.lexsort((keys, cells))
    keys, cells = keys[order], cells[order]
    wanted = (np.diff(keys, prepend=-1) != 0) | (np.diff(cells, prepend=-1) != 0)
    wanted &= ~np.isin(keys, old.cells.point_keys)
    keys, (split, cells) = keys[wanted], np.unique(cells[wanted], return_inverse=True)

    mesh, points, _ = submesh(old.cells.mesh, split)
    return keys, _cubics_at(mesh, rows[points], cells, vertices.places(keys))


def _cubics_at(mesh: Mesh, rows: Array, cells: Array, places: Array) -> Array:
    """The values and gradients (n, m, 3) of the cubics of `cells` (n,) at `places` (n, 2)."""
    coefficients = np.empty((mesh.n_cells, rows.shape[1], 10))
    cubics = Cubics.zeros(mesh.n_cells)
    for members, half_edges in groups_by_size(mesh):
        points = mesh.connectivity[half_edges]
        fit = Fit(mesh.points[points])
        cubics.centroids[members], cubics.maps[members] = fit.centroids, fit.maps
        unknowns = rows[points].transpose(0, 2, 1, 3).reshape(len(members), rows.shape[1], -1)
        coefficients[members] = unknowns @ fit.cubic.transpose(0, 2, 1)
    each = (replace(cubics, coefficients=one) for one in coefficients.transpose(1, 0, 2))
    return np.stack([one.at(cells, places) for one in each], axis=1)
