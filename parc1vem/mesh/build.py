"""The ways to get a checked mesh: generated, from a file, or from arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parc1vem.arrays import Array
from parc1vem.case import MeshSettings, mesh_settings
from parc1vem.errors import InputError
from parc1vem.mesh.generators import generate
from parc1vem.mesh.periodic import periodic_images
from parc1vem.mesh.polygons import Mesh


def generate_mesh(kind: str = "quad", **keys: Any) -> Mesh:
    """A mesh of "quad", "triangle" or "voronoi" cells, with the other keys of a case's `[mesh]` table."""
    settings = mesh_settings({"kind": kind, **keys})
    for key in ("axisymmetric", "refine"):
        if value := getattr(settings, key):
            raise InputError(
                f"mesh.{key} belongs to a run, and a Mesh does not carry it: "
                f'use Simulation(mesh={{"object": mesh, "{key}": {value}}})'
            )
    return build_mesh(settings)


def read_mesh(
    path: str | os.PathLike[str],
    *,
    periodic: Sequence[str] = (),
    corner_angle: float = 30,
    weld: bool = True,
    scale: float = 1,
    without: Sequence[str] = (),
) -> Mesh:
    """Read, repair and check a mesh file. The keywords are those of a case's `[mesh]` table."""
    keys = {
        "periodic": periodic,
        "corner_angle": corner_angle,
        "weld": weld,
        "scale": scale,
        "without": without,
    }
    return build_mesh(mesh_settings({"file": os.fspath(path), **keys}))


def make_mesh(
    points: ArrayLike,
    cells: Array | Iterable[Sequence[int] | Array],
    *,
    periodic: Sequence[str] = (),
    corner_angle: float = 30,
    weld: bool = True,
    cell_groups: Mapping[str, ArrayLike] | None = None,
    edge_groups: Mapping[str, ArrayLike] | None = None,
) -> Mesh:
    """Repair and check a mesh given by its points (n, 2) and each cell's vertex numbers, from zero.

    Args:
        cell_groups: for the name of each region, its cells' numbers, or one boolean for every cell.
        edge_groups: for the name of each wall, the two vertex numbers of each of its edges, (m, 2).
    """
    from parc1vem.mesh.cleaning import clean_mesh

    settings = mesh_settings({"periodic": periodic, "corner_angle": corner_angle})
    mesh = clean_mesh(points, cells, weld=weld, cell_groups=cell_groups, edge_groups=edge_groups)
    return _with_boundary_settings(mesh, settings)


def build_mesh(settings: MeshSettings) -> Mesh:
    """The mesh that a case asks for."""
    if settings.file is None:
        return generate(settings)
    from parc1vem.mesh.formats import read_mesh_file

    mesh = read_mesh_file(settings.file, weld=settings.weld, without=settings.without)
    return _with_boundary_settings(_scaled(mesh, settings.scale), settings)


def _scaled(mesh: Mesh, scale: float) -> Mesh:
    from parc1vem.mesh.cleaning.limits import MAX_COORDINATE, MIN_EXTENT

    if scale == 1:
        return mesh
    largest, extent = float(np.abs(mesh.points).max()), float(np.ptp(mesh.points, axis=0).max())
    if largest * scale > MAX_COORDINATE or extent * scale < MIN_EXTENT:
        raise InputError(
            f"mesh.scale = {scale:g} makes the mesh {extent * scale:.3g} across, but it must be at least "
            f"{MIN_EXTENT:g}, with coordinates up to {MAX_COORDINATE:g}"
        )
    return replace(mesh, points=mesh.points * scale)


def _with_boundary_settings(mesh: Mesh, settings: MeshSettings) -> Mesh:
    mesh = replace(mesh, periodic=settings.periodic, corner_angle=settings.corner_angle)
    periodic_images(mesh)  # refuses sides that do not match
    return mesh
