"""Finds the cells of each region and the edges of each named wall."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.expressions import Function
from parc1vem.mesh.boundary import Boundary
from parc1vem.mesh.groups import boundary_groups, find_group
from parc1vem.mesh.polygons import Mesh, cell_centres, next_half_edges
from parc1vem.model.physics import Physics

# A vertex may be this fraction of the mesh's width on the wrong side of the axis.
_ON_AXIS = 1e-9


def label_mesh(mesh: Mesh, boundary: Boundary, physics: Physics) -> tuple[Array, Array]:
    """The number of each cell's material, and that of each half-edge's named wall or -1."""
    if physics.axisymmetric:
        _check_radii(mesh)
    regions, names = np.zeros(mesh.n_cells, dtype=np.int16), [f"regions.{m.name}" for m in physics.materials]
    for number, material in enumerate(physics.materials[1:], start=1):
        if material.where is None:
            cells = find_group(mesh.cell_groups, material.name, "cell", names[number])
        else:
            cells = _selected(material.where, cell_centres(mesh), f"{names[number]}.where", "cell's centre")
        _claim(regions, cells, number, 0, names, "cells")

    labels, names = (
        np.full(len(mesh.connectivity), -1, dtype=np.int16),
        [f"walls.{w.name}" for w in physics.walls],
    )
    groups = boundary_groups(mesh) if any(wall.where is None for wall in physics.walls) else {}
    for number, wall in enumerate(physics.walls):
        if wall.where is None:
            edges = find_group(groups, wall.name, "boundary", names[number])
            edges = edges[boundary.walls[edges]]
            if not len(edges):
                raise InputError(f"{names[number]} is on a periodic side, which is no wall.")
        else:
            edges = np.flatnonzero(boundary.walls)
            middles = mesh.points[mesh.connectivity[[edges, next_half_edges(mesh)[edges]]]].mean(axis=0)
            edges = edges[_selected(wall.where, middles, f"{names[number]}.where", "wall edge's middle")]
        _claim(labels, edges, number, -1, names, "edges")
    return regions, labels


def _selected(where: Function, places: Array, key: str, what: str) -> Array:
    chosen = np.flatnonzero(where(x=places[:, 0], y=places[:, 1]) > 0)
    if not len(chosen):
        span = ""
        if len(places):
            (x0, y0), (x1, y1) = places.min(axis=0), places.max(axis=0)
            span = f" They have x from {x0:.6g} to {x1:.6g}, and y from {y0:.6g} to {y1:.6g}."
        raise InputError(f"{key} holds at no {what}.{span}")
    return chosen


def _claim(labels: Array, members: Array, number: int, free: int, names: list[str], what: str) -> None:
    if len(taken := members[labels[members] != free]):
        other = labels[taken[0]]
        raise InputError(
            f"{names[other]} and {names[number]} share {np.count_nonzero(labels[taken] == other)} {what}. "
            "Keep them apart with `where`."
        )
    labels[members] = number


def _check_radii(mesh: Mesh) -> None:
    x = mesh.points[:, 0]
    if "x" in mesh.periodic:
        raise InputError("mesh.axisymmetric makes x the radius, which cannot be periodic.")
    if x.min() < -_ON_AXIS * np.ptp(x):
        raise InputError(f"mesh.axisymmetric makes x the radius, but the mesh reaches x = {x.min():.6g}.")
