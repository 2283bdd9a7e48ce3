"""What the triangle and Voronoi generators share: normalise, generate, verify, and scale back."""

from dataclasses import replace

import numpy as np
import shapely

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.generators import triangles, voronoi
from parc1vem.mesh.generators.cells import renumbered, rim_edges, shapes
from parc1vem.mesh.generators.contacts import check_contacts
from parc1vem.mesh.generators.plan import Plan
from parc1vem.mesh.generators.region import Region, UnsoundMesh
from parc1vem.mesh.polygons import Mesh, cell_areas, corner_counts

_ATTEMPTS = 4
_KINDS = {
    "triangle": (triangles.triangle_mesh, triangles.RESOLUTION, 2),
    "voronoi": (voronoi.voronoi_mesh, voronoi.RESOLUTION, 1),
}


def unstructured_mesh(domain: Plan, kind: str, seed: int) -> Mesh:
    """A mesh of the kind "triangle" or "voronoi" that has been verified to fill the domain."""
    build, resolution, per_square = _KINDS[kind]
    check_contacts(domain.rings)
    domain.limit_cells(per_square)
    region = Region(domain, resolution)
    for attempt in range(_ATTEMPTS):
        try:
            mesh = renumbered(build(region, np.random.default_rng([seed, attempt])))
            rim = _verified_rim(mesh, region)
        except UnsoundMesh:
            continue
        points = region.restore(mesh.points, rim)
        _align_seams(points, mesh.points, rim, region)
        return replace(mesh, points=points)
    raise InputError(
        f'mesh.outline: no valid "{kind}" mesh of this domain was found; try smaller cells, another '
        "mesh.seed or mesh.kind, or widen its narrowest parts"
    )


def _verified_rim(mesh: Mesh, region: Region) -> Array:
    """The boundary vertices of a mesh whose cells are simple, positive and bounded by the region's curves.

    Such cells cover the region exactly once.
    """
    if corner_counts(mesh).min() < 3 or not (cell_areas(mesh) > 0).all():
        raise UnsoundMesh
    _, tails, heads = rim_edges(mesh)
    curves, tail, head = region.curves, mesh.points[tails], mesh.points[heads]
    corner = region.corner_at(tail)
    piece = np.where(corner >= 0, corner, region.nearest_piece(tail))
    span = curves.parameter(piece, head) - curves.parameter(piece, tail)
    span = np.where(curves.radius[piece] > 0, span % 1, span)
    astray = max(np.abs(curves.project(piece, ends) - ends).max() for ends in (tail, head))
    covered = np.bincount(piece, span, len(curves.length))
    if astray > 1e-7 or span.min() <= 0 or np.abs(covered - 1).max() > 1e-6:
        raise UnsoundMesh

    near = region.depth(mesh.points[mesh.connectivity[mesh.offsets[:-1]]], 4) < 4
    suspects = np.flatnonzero(near & (corner_counts(mesh) > 3))
    if len(suspects) and not shapely.is_valid(shapes(mesh, suspects)).all():
        raise UnsoundMesh
    return tails


def _align_seams(points: Array, normalised: Array, rim: Array, region: Region) -> None:
    """Remove, in place, the round-off between the matching points (m, 2) of periodic sides."""
    curves = region.curves
    for seam in region.seams:
        across = int(np.abs(curves.end[seam[0]] - curves.start[seam[0]]).argmin())
        sides = [rim[np.abs(normalised[rim, across] - curves.start[side, across]) < 1e-7] for side in seam]
        first, second = (side[np.argsort(normalised[side, 1 - across])] for side in sides)
        points[second, 1 - across] = points[first, 1 - across]
