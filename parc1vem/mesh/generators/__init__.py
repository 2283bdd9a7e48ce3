"""Meshes of squares, triangles or Voronoi polygons, in a rectangle, a disc or a polygon, with holes."""

from dataclasses import replace

from parc1vem.case.settings import MeshSettings
from parc1vem.errors import InputError
from parc1vem.mesh.generators.domain import read_domain
from parc1vem.mesh.generators.grid import tensor_grid
from parc1vem.mesh.polygons import Mesh

__all__ = ["generate"]


def generate(settings: MeshSettings) -> Mesh:
    """The mesh that `settings` describe: always the same one, wherever the domain lies and in any units.

    Raises:
        InputError: if the domain or the cell size cannot be meshed.
    """
    if settings.kind is None:
        raise InputError("mesh.kind: it is needed to generate a mesh")
    domain = read_domain(settings)
    if settings.kind == "quad":
        mesh = tensor_grid(domain)
    else:
        # Imported here because SciPy and shapely take longer to load than squares take to make.
        from parc1vem.mesh.generators.unstructured import unstructured_mesh

        mesh = unstructured_mesh(domain, settings.kind, settings.seed)
    return replace(mesh, periodic=tuple(settings.periodic), corner_angle=settings.corner_angle)
