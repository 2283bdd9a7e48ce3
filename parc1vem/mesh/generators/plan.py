"""The region to be meshed, as closed rings, with the cell size asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array, cross
from parc1vem.case.settings import Circle, MeshSettings
from parc1vem.errors import InputError

MAX_CELLS = 50_000_000
ROUND_OFF = 1e-9
"""Coordinates closer than this fraction of the domain's extent are the same."""


@dataclass(frozen=True, eq=False)
class Ring:
    """A closed curve: a polygon's corners, counter-clockwise, (k, 2), or a circle's centre, (1, 2).

    Attributes:
        name: what messages call it.
        radius: zero for a polygon.
    """

    name: str
    points: Array
    radius: float = 0.0

    @property
    def area(self) -> float:
        """The enclosed area."""
        return math.pi * self.radius**2 if self.radius else _signed_area(self.points)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower left and upper right corners of the bounding box."""
        return self.points.min(axis=0) - self.radius, self.points.max(axis=0) + self.radius

    @property
    def extent(self) -> float:
        """The longer side of the bounding box."""
        low, high = self.bounds
        return float((high - low).max())

    @property
    def is_rectilinear(self) -> bool:
        """Whether every side is parallel to an axis."""
        sides = np.abs(np.roll(self.points, -1, axis=0) - self.points)
        return not self.radius and bool((sides.min(axis=1) <= ROUND_OFF * self.extent).all())

    def distance(self, places: Array) -> Array:
        """How far each of the places (m, 2) is from the curve, (m,)."""
        arms = places[:, None] - self.points
        if self.radius:
            return np.abs(np.hypot(*arms[:, 0].T) - self.radius)
        sides = np.roll(self.points, -1, axis=0) - self.points
        along = np.clip((arms * sides).sum(axis=2) / (sides * sides).sum(axis=1), 0, 1)
        return np.linalg.norm(arms - along[..., None] * sides, axis=2).min(axis=1)


@dataclass(frozen=True, eq=False)
class Plan:
    """An outline followed by its holes, and what is asked of the mesh in it.

    Attributes:
        periodic: the axes, of 0 and 1, along which opposite sides must match.
    """

    rings: tuple[Ring, ...]
    n: int | None
    h: float | None
    periodic: tuple[int, ...]
    corner_angle: float

    @property
    def area(self) -> float:
        """The area inside the outline and outside the holes, once these are known to lie within it."""
        return self.rings[0].area - sum(hole.area for hole in self.rings[1:])

    @property
    def cell_size(self) -> float:
        """The side of a square with the area of one cell, or of two triangles."""
        return self.h or math.sqrt(self.area) / (self.n or 1)

    def limit_cells(self, per_square: int) -> None:
        """Refuse more than `MAX_CELLS`, with `per_square` cells for each square of the cell size."""
        across = min(self.n, 10**100) if self.n else math.sqrt(self.area) / self.cell_size
        self.refuse_beyond_limit(per_square * float(across) * across)

    def refuse_beyond_limit(self, cells: float) -> None:
        """Refuse a count of cells above `MAX_CELLS`."""
        if cells > MAX_CELLS:
            key = "mesh.n" if self.n else "mesh.h"
            raise InputError(f"{key}: this asks for about {cells:.3g} cells, and the limit is {MAX_CELLS:,}")


def read_plan(settings: MeshSettings) -> Plan:
    """The domain of `settings`. How its rings lie relative to each other is for each generator to check."""
    if settings.outline is None:
        box = np.add(settings.origin, np.multiply(settings.size, [[0, 0], [1, 0], [1, 1], [0, 1]]))
        outline = _ring("mesh.size", box.tolist())
    else:
        outline = _ring("mesh.outline", settings.outline)
    holes = [_ring(f"mesh.holes[{i}]", hole) for i, hole in enumerate(settings.holes)]

    periodic = tuple(axis for axis, name in enumerate("xy") if name in settings.periodic)
    if periodic and not (len(outline.points) == 4 and outline.is_rectilinear):
        raise InputError("mesh.periodic: the outline must be a rectangle with sides along x and y")
    return Plan((outline, *holes), settings.n, settings.h, periodic, settings.corner_angle)


def position(point: Array) -> str:
    """A point as messages show it."""
    return f"({point[0]:.8g}, {point[1]:.8g})"


def _ring(name: str, shape: Circle | Sequence[Sequence[float]]) -> Ring:
    if isinstance(shape, Circle):
        ring = Ring(name, np.array([shape.centre], dtype=float), float(shape.radius))
    else:
        ring = Ring(name, np.array(shape, dtype=float))
    distance = float(np.abs(ring.points).max())
    if not 1e-100 < ring.extent < 1e100:
        raise InputError(f"{name}: it is {ring.extent:.3g} across, which is not between 1e-100 and 1e100")
    if ring.extent < 1e-10 * distance:
        raise InputError(f"{name}: it is lost in round-off at {distance:.3g} from the origin; move it closer")
    if ring.radius:
        return ring

    width, height = np.ptp(ring.points, axis=0)
    if min(width, height) <= ROUND_OFF * ring.extent:
        raise InputError(
            f"{name}: it is {width:.3g} by {height:.3g}; the aspect ratio must be below {1 / ROUND_OFF:.0e}"
        )
    corners = _corners(ring.points, ring.extent)
    if len(corners) < 3 or abs(_signed_area(corners)) < ROUND_OFF * ring.extent**2:
        raise InputError(
            f"{name}: it encloses no area, crosses itself, or has an aspect ratio above {1 / ROUND_OFF:.0e}"
        )
    return Ring(name, corners if _signed_area(corners) > 0 else corners[::-1])


def _corners(points: Array, extent: float) -> Array:
    """The points (k, 2) of a polygon, less repeated ones and those in the middle of a straight side."""
    points = points[np.hypot(*(points - np.roll(points, 1, axis=0)).T) > ROUND_OFF * extent]
    before = (points - np.roll(points, 1, axis=0)) / extent
    after = np.roll(before, -1, axis=0)
    return points[np.abs(cross(before, after)) > 1e-10 * (before * after).sum(axis=1)]


def _signed_area(points: Array) -> float:
    arms = points - points[0]
    return float(cross(arms, np.roll(arms, -1, axis=0)).sum() / 2)
