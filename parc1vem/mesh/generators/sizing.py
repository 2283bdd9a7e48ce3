"""The local cell size: 1 in the bulk, and smaller towards details of the boundary that are finer."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from parc1vem.arrays import Array
from parc1vem.errors import InputError
from parc1vem.mesh.generators.curves import Curves, Polyline

GROWTH = 0.3
"""How fast the size grows with the distance from a detail."""
MAX_SEGMENTS = 1_000_000


@dataclass(frozen=True)
class Resolution:
    """How many times larger than each kind of detail the cells next to it may be.

    Attributes:
        side: a side of a polygon.
        arc: the longest arc that one edge may stand for.
        gap: the width of a narrow passage.
        ring: the perimeter of a hole.
    """

    side: float
    arc: float
    gap: float
    ring: float


class SizeField:
    """The largest function of slope `GROWTH` that exceeds neither 1 nor `sizes` (m,) at `points` (m, 2)."""

    def __init__(self, points: Array, sizes: Array) -> None:
        # Among details of nearly one size, only the nearest matters.
        levels = np.floor(-3 * np.log2(sizes))
        groups = [(levels == level) & (sizes < 1) for level in np.unique(levels[sizes < 1])]
        self._groups = [(cKDTree(points[group]), np.append(sizes[group], 1)) for group in groups]
        self.is_uniform = not groups

    def __call__(self, points: Array) -> Array:
        """The size at each of the points (m, 2)."""
        size = np.ones(len(points))
        for tree, sizes in self._groups:
            distance, nearest = tree.query(points, eps=0.05, distance_upper_bound=1 / GROWTH)
            np.minimum(size, sizes[nearest] + GROWTH * distance, out=size)
        return size


def size_field(
    curves: Curves, arc_angle: float, resolution: Resolution, seams: list[tuple[int, int]]
) -> tuple[SizeField, Polyline]:
    """The size field of a boundary, and a polyline whose segments are at most half the local size.

    Args:
        arc_angle: in radians, the longest arc that one edge may stand for.
        seams: pairs of opposite sides that must have the same sizes.
    """
    circle = curves.radius > 0
    limit = np.where(circle, resolution.arc * arc_angle * curves.radius, resolution.side * curves.length)
    perimeter = np.bincount(curves.ring, curves.length)[curves.ring]
    limit = np.where(curves.ring > 0, np.minimum(limit, resolution.ring * perimeter), limit)
    counts = np.maximum(np.ceil(2 * curves.length / np.minimum(limit, 1)), np.where(circle, 64, 1))
    _limit_segments(counts.sum())
    line = curves.divide(counts.astype(np.int64))

    while True:
        sizes = np.minimum(limit[line.piece], resolution.gap * _gaps(line, 1 / resolution.gap))
        coarse = line.lengths > sizes
        if not coarse.any():
            break
        line = line.split(coarse)
        _limit_segments(len(line.t))

    field = SizeField(line.middles, sizes)
    if seams and not field.is_uniform:
        places, values = [line.middles], [sizes]
        for first, second in seams:
            shift = curves.end[second] - curves.start[first]
            places += [np.concatenate(places) + sign * shift for sign in (1, -1)]
            values += [np.concatenate(values)] * 2
        field = SizeField(np.concatenate(places), np.concatenate(values))
    while (coarse := line.lengths > 0.51 * field(line.middles)).any():
        line = line.split(coarse)
    return field, line


def _gaps(line: Polyline, widest: float) -> Array:
    """The distance across the domain from each segment to one that faces it, where that is small.

    Sides that meet do not count: no refinement widens the angle between them.
    """
    segments, middles, normals = line.segments(), line.middles, line.normals
    reach = np.minimum(widest, 8 * line.lengths)[:, None] + line.lengths[:, None] / 2
    a, b = shapely.STRtree(segments).query(shapely.box(*(middles - reach).T, *(middles + reach).T))
    across = middles[b] - middles[a]
    following, first, second = line.curves.following, line.piece[a], line.piece[b]
    facing = (first != second) & (following[first] != second) & (following[second] != first)
    facing &= (normals[a] * normals[b]).sum(axis=1) < -0.3
    facing &= ((across * normals[a]).sum(axis=1) > 0) & ((across * normals[b]).sum(axis=1) < 0)
    a, b = a[facing], b[facing]
    gaps = np.full(len(segments), np.inf)
    np.minimum.at(gaps, a, shapely.distance(segments[a], segments[b]))
    return np.maximum(gaps, line.lengths / 64)


def _limit_segments(count: float) -> None:
    if count > MAX_SEGMENTS:
        raise InputError(
            f"mesh.outline: the boundary needs more than {MAX_SEGMENTS:,} points; widen the narrowest "
            "passages (also between mesh.holes), give fewer points, or raise a very small mesh.corner_angle"
        )
