"""The ways to get a checked mesh: generated, from a file, or from arrays."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from parc1vem.arrays import Array
from parc1vem.case import MeshSettings, mesh_settings
from parc1vem.mesh.generators import generate
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh


def generate_mesh(kind: str = "quad", **keys: Any) -> Mesh:
    """A mesh of "quad", "triangle" or "voronoi" cells, with the other keys of a case's `[mesh]` table."""
    return build_mesh(mesh_settings({"kind": kind, **keys}))


def read_mesh(
    path: str | os.PathLike[str], *, periodic: Sequence[str] = (), corner_angle: float = 30, weld: bool = True
) -> Mesh:
    """Read, repair and check a mesh file. The keywords are those of a case's `[mesh]` table."""
    keys = {"file": os.fspath(path), "periodic": periodic, "corner_angle": corner_angle, "weld": weld}
    return build_mesh(mesh_settings(keys))


def make_mesh(
    points: ArrayLike,
    cells: Array | Iterable[Sequence[int] | Array],
    *,
    periodic: Sequence[str] = (),
    corner_angle: float = 30,
    weld: bool = True,
) -> Mesh:
    """Repair and check a mesh given by its points (n, 2) and each cell's vertex numbers, from zero."""
    from parc1vem.mesh.cleaning import clean_mesh

    settings = mesh_settings({"periodic": periodic, "corner_angle": corner_angle})
    return _with_boundary_settings(clean_mesh(points, cells, weld=weld), settings)


def build_mesh(settings: MeshSettings) -> Mesh:
    """The mesh that a case asks for."""
    if settings.file is None:
        return generate(settings)
    from parc1vem.mesh.formats import read_mesh_file

    return _with_boundary_settings(read_mesh_file(settings.file, weld=settings.weld), settings)


def _with_boundary_settings(mesh: Mesh, settings: MeshSettings) -> Mesh:
    mesh = replace(mesh, periodic=settings.periodic, corner_angle=settings.corner_angle)
    periodic_images(mesh)  # refuses sides that do not match
    return mesh
