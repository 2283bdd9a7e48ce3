"""The check that an outline and its holes bound one region, with no detail too fine to mesh."""

import numpy as np
import shapely

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.generators.curves import Curves
from parc1vem.mesh.generators.plan import Ring, position

FINEST = 1e-6
"""The least side, radius or gap, relative to the extent: Delaunay's test squares it, in double precision."""


def check_contacts(rings: tuple[Ring, ...]) -> None:
    """Refuse rings that touch or cross themselves or each other, and holes that are not in the domain."""
    curves = Curves(rings)
    finest = FINEST * rings[0].extent
    for piece in np.flatnonzero(np.where(curves.radius > 0, curves.radius, curves.length) < finest)[:1]:
        raise InputError(
            f"{rings[curves.ring[piece]].name}: the side or radius at {position(curves.start[piece])} "
            f"is less than {FINEST:g} of the domain's extent, too small to mesh"
        )
    _refuse_contact(rings, curves, finest)

    # No rings meet, so one point of a hole tells which rings it is in.
    firsts = np.flatnonzero(np.diff(curves.ring, prepend=-1))
    probes = curves.at(firsts, np.zeros(len(rings)))
    for number, ring in enumerate(rings):
        misplaced = _encloses(ring, probes) != (number == 0)
        misplaced[[0, number]] = False
        for hole in np.flatnonzero(misplaced)[:1]:
            where = f"inside {ring.name}" if number else "not inside the outline"
            raise InputError(f"{rings[hole].name}: it is {where}")


def _refuse_contact(rings: tuple[Ring, ...], curves: Curves, finest: float) -> None:
    # A side stands for itself and a circle for its centre, with the radius added to distances.
    radius = curves.radius
    sides = shapely.linestrings(np.stack([curves.start, curves.end], axis=1))
    cores = np.where(radius > 0, shapely.points(curves.start), sides)
    reach = (radius + finest)[:, None]
    low, high = np.minimum(curves.start, curves.end) - reach, np.maximum(curves.start, curves.end) + reach
    boxes = shapely.box(*low.T, *high.T)
    a, b = shapely.STRtree(boxes).query(boxes)
    keep = (a != b) & (curves.following[a] != b) & (curves.following[b] != a) & (radius[a] >= radius[b])
    a, b = a[keep], b[keep]

    farthest = np.maximum(*(np.hypot(*(ends[b] - curves.start[a]).T) for ends in (curves.start, curves.end)))
    apart = shapely.distance(cores[a], cores[b]) - radius[a] - radius[b]
    within = radius[a] - radius[b] - farthest
    for pair in np.flatnonzero(np.maximum(apart, within) < finest)[:1]:
        first, second = sorted(curves.ring[[a[pair], b[pair]]])
        other = "itself" if first == second else rings[first].name
        where = ""
        if not radius[a[pair]]:
            contact = shapely.get_coordinates(shapely.shortest_line(cores[a[pair]], cores[b[pair]]))
            where = f" at {position(contact[0])}"
        raise InputError(f"{rings[second].name}: it touches or crosses {other}{where}")


def _encloses(ring: Ring, points: Array) -> Array:
    if ring.radius:
        return np.hypot(*(points - ring.points).T) < ring.radius
    return shapely.contains_xy(shapely.Polygon(ring.points), *points.T)
