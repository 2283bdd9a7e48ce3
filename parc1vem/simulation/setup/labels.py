"""Finds the cells of each region and the edges of each named wall."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from parc1vem.arrays import Array
from parc1vem.case import Case
from parc1vem.errors import InputError
from parc1vem.expressions import Function
from parc1vem.mesh.boundary import ON_AXIS, Boundary, on_axis
from parc1vem.mesh.groups import boundary_groups, find_group, within_group
from parc1vem.mesh.polygons import Mesh, cell_centres, next_half_edges

# A contact angle that is nowhere above this may be in radians.
_HALF_TURN = 3.2


@dataclass(frozen=True, eq=False)
class Labels:
    """The parts of a case on its mesh.

    Attributes:
        regions: the number of each cell's material.
        walls: that of each half-edge's named wall, or -1.
        narrowed: a sentence for each `where` that also holds outside the group of its name.
    """

    regions: Array
    walls: Array
    narrowed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def label_mesh(mesh: Mesh, boundary: Boundary, case: Case) -> Labels:
    """A part is the group of its name, what its `where` selects, or with both what they have in common."""
    if case.physics.axisymmetric:
        _check_radii(mesh)
    labels = Labels(np.zeros(mesh.n_cells, np.int16), np.full(len(mesh.connectivity), -1, np.int16))
    names = [f"regions.{material.name}" for material in case.physics.materials]
    for number, material in enumerate(case.physics.materials[1:], start=1):
        if material.where is None:
            cells = find_group(mesh.cell_groups, material.name, "cell", names[number])
        else:
            every = np.arange(mesh.n_cells)
            cells = _selected(
                labels, material.where, every, cell_centres(mesh), mesh.cell_groups, material.name
            )
        _claim(labels.regions, cells, number, 0, names, "cells")
    if case.walls:
        _label_walls(labels, mesh, boundary, case)
    return labels


def _label_walls(labels: Labels, mesh: Mesh, boundary: Boundary, case: Case) -> None:
    groups, names = boundary_groups(mesh), [f"walls.{name}" for name in case.walls]
    every = np.flatnonzero(boundary.walls)
    ends = mesh.points[mesh.connectivity[[every, next_half_edges(mesh)[every]]]]
    middles, is_on_axis = ends.mean(axis=0), on_axis(ends[..., 0].T, np.ptp(mesh.points[:, 0]))
    for number, (name, wall) in enumerate(case.walls.items()):
        if wall.where is None:
            edges = find_group(groups, name, "boundary", names[number])
            edges = edges[boundary.walls[edges]]
            if not len(edges):
                raise InputError(f"{names[number]} is on a periodic side, which is no wall.")
        else:
            edges = _selected(labels, wall.where, every, middles, groups, name)
        _claim(labels.walls, edges, number, -1, names, "edges")
        own = np.searchsorted(every, edges)
        conditions = [
            key for key, value in vars(wall).items() if value is not None and key not in ("where", "slip")
        ]
        if case.physics.axisymmetric and conditions and is_on_axis[own].all():
            labels.warnings.append(
                f"{names[number]} lies on the axis and has no area, so its {conditions[0]} has no effect."
            )
        if wall.contact_angle is not None:
            labels.warnings.extend(_doubt_of_angle(wall.contact_angle, middles[own], case.time.end))


def _selected(
    labels: Labels, where: Function, numbers: Array, places: Array, groups: Mapping[str, Array], name: str
) -> Array:
    """Those of the `numbers` at whose `places` it holds, and that are in the group `name` if there is one."""
    noun, place = ("cell", "centre") if where.key.startswith("regions") else ("wall edge", "middle")
    values = where(x=places[:, 0], y=places[:, 1])
    holds, is_member = values > 0, within_group(groups, name, numbers)
    count, part = np.count_nonzero(holds & is_member), where.key.removesuffix(".where")
    rename = f'To select beyond the mesh\'s group "{name}", give {part} another name.'
    if not count:
        within = f' in the group "{name}"' * (name in groups)
        span = f" {rename}" * bool(holds.any())
        if len(candidates := places[is_member]):
            (x0, y0), (x1, y1) = candidates.min(axis=0), candidates.max(axis=0)
            span = f" They have x from {x0:.6g} to {x1:.6g}, and y from {y0:.6g} to {y1:.6g}.{span}"
        raise InputError(f"{where.key} holds at no {noun}'s {place}{within}.{span}")
    if not np.isin(values, (0, 1)).all():
        labels.warnings.append(
            f"{where.key} is a number, and no condition. It counts where it is positive, which is at "
            f"{count:,} {noun}s. Write a comparison, such as x > 0."
        )
    if (holds & ~is_member).any():
        total = np.count_nonzero(is_member)
        if count == total:
            labels.warnings.append(f'{where.key} has no effect: it holds on all of "{name}". {rename}')
        else:
            labels.narrowed.append(
                f'{part} is the part of the group "{name}" on which its `where` holds: {count:,} of '
                f"{total:,} {noun}s."
            )
    return numbers[holds & is_member]


def _doubt_of_angle(angle: Function, places: Array, end: float) -> list[str]:
    largest = max(angle(x=places[:, 0], y=places[:, 1], t=t).max() for t in (0.0, end / 2, end))
    if not 0 < largest < _HALF_TURN:
        return []
    return [
        f"{angle.key} is in degrees, and reaches only {largest:.4g}. If that is in radians, write "
        f"{np.degrees(largest):.4g}."
    ]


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
    if x.min() < -ON_AXIS * np.ptp(x):
        raise InputError(f"mesh.axisymmetric makes x the radius, but the mesh reaches x = {x.min():.6g}.")
