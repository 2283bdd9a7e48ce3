"""A domain in the units in which it is meshed: the cell size is 1 and the lower left corner is the origin."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.generators.curves import Curves, Polyline
from parc1vem.mesh.generators.plan import Plan
from parc1vem.mesh.generators.sizing import Resolution, size_field


class UnsoundMesh(Exception):
    """This attempt did not give a valid mesh; one from other random points may."""


class Region:
    """The normalised domain, and what the generators ask about it.

    Normalised coordinates are rounded, so that a shifted or scaled domain gives the same random mesh.

    Attributes:
        count: the number of unit cells asked for.
        arc_angle: in radians, the longest arc that one edge may stand for.
        seams: the pairs of pieces that are opposite periodic sides.
        size: the local cell size.
        samples: the boundary, in segments of at most half the local size.
        outline: the boundary, with each straight side as one segment.
        polygon: the region inside `outline`.
        frame: points that surround the region, so far off that their Voronoi cells miss it, (4, 2).
        guards: the frame and the centres of circular holes, whose many cocircular nodes slow Qhull, (m, 2).
    """

    def __init__(self, domain: Plan, resolution: Resolution) -> None:
        self._exact = Curves(domain.rings)
        self._origin, extent = domain.rings[0].bounds[0], domain.rings[0].extent
        rings = [
            replace(ring, points=_round((ring.points - self._origin) / extent), radius=float(radius))
            for ring in domain.rings
            for radius in _round(np.array([ring.radius / extent]))
        ]
        rounded = replace(domain, rings=tuple(rings), h=domain.h and float(f"{domain.h / extent:.9g}"))
        h = min(rounded.cell_size, math.sqrt(rounded.area))
        self._scale = h * extent
        self.count = max(1, round(rounded.area / h**2))
        self.curves = Curves([replace(r, points=r.points / h, radius=r.radius / h) for r in rings])

        if self.curves.radius.any() and domain.corner_angle < 0.01:
            raise InputError("mesh.corner_angle: it must be at least 0.01 for a circle to count as a curve")
        self.arc_angle = 0.95 * math.radians(min(domain.corner_angle, 30))
        self.seams = [self._opposite_sides(axis) for axis in domain.periodic]
        self.size, self.samples = size_field(self.curves, self.arc_angle, resolution, self.seams)
        needed = (self.samples.t == 0) | (self.curves.radius[self.samples.piece] > 0)
        self.outline = Polyline(self.curves, self.samples.piece[needed], self.samples.t[needed])
        self.polygon = self.outline.polygon()

        self.frame = (0.5 + np.array([[-2.0, -2.1], [2.2, -2.0], [2.0, 2.3], [-2.1, 2.0]])) / h
        self.guards = np.concatenate(
            [self.frame, self.curves.start[(self.curves.radius > 0) & (self.curves.ring > 0)]]
        )
        self._dense = cKDTree(np.concatenate([self.samples.points, self.samples.middles]))
        self._segments = shapely.STRtree(self.samples.segments())

    def contains(self, points: Array) -> Array:
        """Whether each of the points (m, 2) is inside."""
        return shapely.contains_xy(self.polygon, *points.T)

    def depth(self, points: Array, limit: float) -> Array:
        """Roughly the distance of the points (m, 2) from the boundary, or infinity beyond `limit`."""
        return self._dense.query(points, eps=0.02, distance_upper_bound=limit)[0]

    def nearest_piece(self, points: Array) -> Array:
        """The piece of the boundary that is closest to each of the points (m, 2)."""
        return self.samples.piece[self._segments.nearest(shapely.points(points))]

    def corner_at(self, points: Array) -> Array:
        """The side that starts at each of the points (m, 2), or -1."""
        distance, piece = cKDTree(self.curves.start).query(points)
        return np.where((distance < 1e-8) & (self.curves.radius[piece] == 0), piece, -1)

    def restore(self, points: Array, rim: Array) -> Array:
        """The points (m, 2) in the user's coordinates, with those numbered `rim` exactly on the boundary."""
        piece, corner = self.nearest_piece(points[rim]), self.corner_at(points[rim])
        points = self._origin + self._scale * points
        projected = self._exact.project(piece, points[rim])
        points[rim] = np.where(corner[:, None] >= 0, self._exact.start[corner], projected)
        return points

    def _opposite_sides(self, axis: int) -> tuple[int, int]:
        middles = (self.curves.start + self.curves.end)[:4, axis]
        return int(middles.argmin()), int(middles.argmax())


def _round(values: Array) -> Array:
    return np.round(values * 2.0**30) / 2.0**30
