"""Meshes of squares, triangles or Voronoi polygons, in a rectangle, a disc or a polygon, with holes."""

from dataclasses import replace

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case.settings import MeshSettings
from parc1vem.errors import InputError
from parc1vem.mesh.generators.grid import tensor_grid
from parc1vem.mesh.generators.plan import Ring, read_plan
from parc1vem.mesh.groups import boundary_loops
from parc1vem.mesh.polygons import Mesh

__all__ = ["generate"]


def generate(settings: MeshSettings) -> Mesh:
    """The mesh that `settings` describe: always the same one, wherever the domain lies and in any units.

    Raises:
        InputError: if the domain or the cell size cannot be meshed.
    """
    if settings.kind is None:
        raise InputError("mesh.kind: it is needed to generate a mesh")
    domain = read_plan(settings)
    if settings.kind == "quad":
        mesh = tensor_grid(domain)
    else:
        # Imported here because SciPy and shapely take longer to load than squares take to make.
        from parc1vem.mesh.generators.unstructured import unstructured_mesh

        mesh = unstructured_mesh(domain, settings.kind, settings.seed)
    if len(domain.rings) > 2:
        mesh = replace(mesh, edge_groups=_numbered_holes(mesh, domain.rings[1:]))
    return replace(mesh, periodic=tuple(settings.periodic), corner_angle=settings.corner_angle)


def _numbered_holes(mesh: Mesh, holes: tuple[Ring, ...]) -> dict[str, Array]:
    """The half-edges of "hole1", "hole2", ... in the order of the case, which the cells do not reveal."""
    loops = boundary_loops(mesh)[1]
    samples = mesh.points[mesh.connectivity[[loop[0] for loop in loops]]]
    return {f"hole{i}": loops[np.argmin(hole.distance(samples))] for i, hole in enumerate(holes, 1)}
