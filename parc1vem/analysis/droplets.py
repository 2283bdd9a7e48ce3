"""The connected pieces of the higher phase, measured by integrals around them."""

from collections.abc import Callable

import numpy as np

from parc1vem.analysis.contour import Contour
from parc1vem.arrays import Array, cross
from parc1vem.expressions.variables import VELOCITY
from parc1vem.mesh.boundary import on_axis
from parc1vem.mesh.periodic import periodic_half_edges, periodic_images
from parc1vem.mesh.polygons import Mesh, linked_sets, next_half_edges, twin_half_edges

Stream = Callable[[Array], Array]


def droplets(
    mesh: Mesh, rows: Array, level: float, axisymmetric: bool = False, stream: Stream | None = None
) -> dict[str, Array]:
    """The pieces in which the field is above `level`, the largest first. `Result.droplets` lists the keys.

    A *part* is what hangs together without crossing a periodic side. A droplet is one or more parts. The
    `stream` function of any flow gives the velocities, since their integrals are its own around the rim.
    """
    contour = Contour.of(mesh, rows, level)
    high = rows[:, 0] > level
    edges = np.column_stack([mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]])
    inside = high[edges]
    part_of = linked_sets(mesh.n_points, *np.concatenate([edges[inside.all(axis=1)], contour.above]).T)
    n_parts = part_of.max() + 1
    # Positions are taken from a vertex of each part, so that a small droplet far away keeps its digits.
    origins = np.zeros((n_parts, 2))
    origins[part_of] = mesh.points

    rim = np.flatnonzero((twin_half_edges(mesh) < 0) & inside.any(axis=1))
    shore = _shore(mesh, contour, rim, edges[rim], high)
    arc_parts, shore_parts = part_of[contour.above[:, 0]], part_of[shore.above[:, 0]]
    sums, shore_sums = (
        _integrals(arcs, parts, origins) for arcs, parts in ((contour, arc_parts), (shore, shore_parts))
    )
    area, *moments = (
        np.bincount(arc_parts, on_arcs, n_parts) + np.bincount(shore_parts, on_shore, n_parts)
        for on_arcs, on_shore in zip(sums[:3], shore_sums[:3], strict=True)
    )
    is_wall = ~np.isin(rim, periodic_half_edges(mesh))
    if axisymmetric:
        is_wall &= ~on_axis(shore.controls[:, :, 0], mesh.points[:, 0].max())

    droplet_of, shifts, endless = _joined(mesh, high, n_parts, part_of)

    def total(values: Array, parts: Array | slice = slice(None)) -> Array:
        return np.bincount(droplet_of[parts], values, len(endless)).astype(float)

    areas = total(area)
    kept = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas > 0)]
    table = {"area": areas[kept]}
    for axis, name in enumerate("xy"):
        centre = total(moments[axis] + area * (origins + shifts)[:, axis])[kept] / areas[kept]
        low, width = mesh.points[:, axis].min(), np.ptp(mesh.points[:, axis])
        table[name] = low + (centre - low) % width if name in mesh.periodic else centre
    table["perimeter"] = total(sums[3], arc_parts)[kept]
    table["contact"] = total(shore_sums[3] * is_wall, shore_parts)[kept]
    table["endless"] = endless[kept]
    if axisymmetric:
        table["volume"] = 2 * np.pi * table["x"] * table["area"]
        table["surface"] = 2 * np.pi * total(sums[4], arc_parts)[kept]
        rim_size = table["surface"] + 2 * np.pi * total(shore_sums[4] * is_wall, shore_parts)[kept]
        least = np.cbrt(36 * np.pi * table["volume"] ** 2)
    else:
        rim_size, least = table["perimeter"] + table["contact"], 2 * np.sqrt(np.pi * table["area"])
    table["circularity"] = least / np.where(table["endless"], np.nan, rim_size)
    if stream:
        on_arcs, on_shore = (_circulations(arcs, stream) for arcs in (contour, shore))
        size = table["area"] * (table["x"] if axisymmetric else 1.0)
        for name, inner, outer in zip(VELOCITY, on_arcs, on_shore, strict=True):
            table[name] = -(total(inner, arc_parts) + total(outer, shore_parts))[kept] / size
    return table


def _circulations(arcs: Contour, stream: Stream) -> Array:
    """∫ ψ dx and ∫ ψ dy along each arc, (2, n)."""
    points, steps = arcs.rule()
    return np.einsum("nq,nqx->xn", stream(points), steps)


def _shore(mesh: Mesh, contour: Contour, rim: Array, ends: Array, high: Array) -> Contour:
    """The stretches above the level of the half-edges `rim`, between `ends` (m, 2), as straight arcs."""
    places = mesh.points[ends]
    _, cut, crossing = np.intersect1d(rim, contour.half_edges, assume_unique=True, return_indices=True)
    places[cut, high[ends[cut, 0]].astype(int)] = contour.controls[:, ::3].reshape(-1, 2)[crossing]
    controls = places[:, :1] + np.linspace(0, 1, 4)[:, None] * np.diff(places, axis=1)
    above = np.where(high[ends], ends, ends[:, ::-1])
    return Contour(controls, np.column_stack([rim, rim]), above, above)


def _integrals(arcs: Contour, parts: Array, origins: Array) -> Array:
    """Each arc's share in the area of its part and in the two moments; its length; and ∫ x ds: (5, n)."""
    points, steps = arcs.rule()
    relative, lengths = points - origins[parts, None], np.linalg.norm(steps, axis=2)
    swept = cross(relative, steps)
    shares = swept / 2, swept * relative[..., 0] / 3, swept * relative[..., 1] / 3
    return np.array([each.sum(axis=1) for each in (*shares, lengths, lengths * points[..., 0])])


def _joined(mesh: Mesh, high: Array, n_parts: int, part_of: Array) -> tuple[Array, Array, Array]:
    """Join the parts across the periodic sides.

    Returns the droplet of each part, the shifts (n_parts, 2) that put a droplet's parts
    side by side, and whether each droplet meets its own image. In such a direction nothing is shifted.
    """
    images = periodic_images(mesh)
    copies = np.flatnonzero((images != np.arange(mesh.n_points)) & high & high[images])
    links = np.column_stack([part_of[images[copies]], part_of[copies]])
    box = np.ptp(mesh.points, axis=0)
    jumps = np.rint((mesh.points[images[copies]] - mesh.points[copies]) / box)
    droplet_of = linked_sets(n_parts, *links.T)

    (near, far), jumps = np.concatenate([links, links[:, ::-1]]).T, np.concatenate([jumps, -jumps])
    periods, placed = np.zeros((n_parts, 2)), np.zeros(n_parts, dtype=bool)
    placed[np.unique(droplet_of, return_index=True)[1]] = True
    while (new := placed[near] & ~placed[far]).any():
        periods[far[new]], placed[far[new]] = periods[near[new]] + jumps[new], True
    endless = np.zeros((droplet_of.max() + 1, 2), dtype=bool)
    np.logical_or.at(endless, droplet_of[near], periods[far] != periods[near] + jumps)
    return droplet_of, periods * box * ~endless[droplet_of], endless.any(axis=1)
