"""Delaunay triangulations and the Voronoi diagrams dual to them."""

import numpy as np
from scipy.spatial import Delaunay

from parc1vem.arrays import Array, cross, offsets_from, turned_right
from parc1vem.mesh.polygons import Mesh


def triangulate(points: Array) -> Array:
    """The counter-clockwise Delaunay triangles of the points (m, 2), as (triangles, 3)."""
    return Delaunay(points - points.mean(axis=0)).simplices.astype(np.int64)


def triangle_areas(corners: Array) -> Array:
    """The signed areas of triangles (m, 3, 2)."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def circumcentres(corners: Array) -> Array:
    """The centres (m, 2) of the circles through triangles (m, 3, 2)."""
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    chord = (a * a).sum(axis=1)[:, None] * b - (b * b).sum(axis=1)[:, None] * a
    twice_area = cross(a, b)
    return corners[:, 0] + turned_right(chord) / 2 / np.where(twice_area, twice_area, 1e-30)[:, None]


def voronoi_cells(seeds: Array, others: Array) -> Mesh:
    """The Voronoi cells of the seeds (m, 2), in order, among `others` (k, 2) that must surround them.

    Not every point of the result is in a cell.
    """
    points = np.concatenate([seeds, others])
    triangles = triangulate(points)
    corners = points[triangles]
    slots = np.flatnonzero(triangles.ravel() < len(seeds))
    seed, triangle = triangles.ravel()[slots], slots // 3
    # Centroids, unlike circumcentres, never coincide, so they give the order around a seed.
    x, y = (corners.mean(axis=1)[triangle] - points[seed]).T
    order = np.argsort(8 * seed + np.arctan2(y, x))
    offsets = offsets_from(np.bincount(seed, minlength=len(seeds)))
    return Mesh(circumcentres(corners), offsets, triangle[order])
