"""Unstructured triangles: a conforming Delaunay triangulation of relaxed points."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.generators.curves import Polyline
from parc1vem.mesh.generators.delaunay import circumcentres, triangle_areas, triangulate
from parc1vem.mesh.generators.region import Region, UnsoundMesh
from parc1vem.mesh.generators.seeds import boundary_band, relaxation_steps, scatter
from parc1vem.mesh.generators.sizing import Resolution
from parc1vem.mesh.polygons import Mesh

RESOLUTION = Resolution(side=1.3, arc=1.0, gap=1.4, ring=0.25)
_EDGE = (4 / 3) ** 0.25
"""The side of an equilateral triangle of area 1/2."""
_CLEARANCE = 0.4
"""How near the boundary, in local sizes, an inner vertex may come."""


def triangle_mesh(region: Region, rng: np.random.Generator) -> Mesh:
    """About twice `region.count` triangles, more if the size is graded. Not every point is in a cell."""
    line = _boundary_nodes(region)
    inner = _inner_points(region, len(line.t), rng)
    band, frame = boundary_band(inner, region)
    moving, fixed = inner[band], inner[frame]
    steps = relaxation_steps(len(band))
    for step in range(steps):
        line, points, triangles = _conform(region, line, np.concatenate([moving, fixed]))
        moving = _smooth(region, points, triangles, len(moving))
        if step % 2 and step < steps - 2:
            moving = _mend(region, points, triangles, len(moving))

    _, points, triangles = _conform(region, line, np.concatenate([moving, np.delete(inner, band, axis=0)]))
    return Mesh(points, 3 * np.arange(len(triangles) + 1), triangles.ravel())


def _boundary_nodes(region: Region) -> Polyline:
    """Nodes that divide each piece of the boundary evenly, as measured in the local size."""
    samples, curves = region.samples, region.curves
    spacing = _EDGE * region.size(samples.middles)
    radius = curves.radius[samples.piece]
    spacing = np.where(radius > 0, np.minimum(spacing, region.arc_angle * radius), spacing)
    weights = samples.lengths / spacing
    totals = np.bincount(samples.piece, weights)
    counts = np.where(curves.radius > 0, np.ceil(totals), np.maximum(np.round(totals), 1)).astype(np.int64)

    piece = np.repeat(np.arange(len(counts)), counts)
    rank = ranges(np.zeros_like(counts), counts)
    measure = np.append(0, np.cumsum(weights))
    wanted = measure[offsets_from(np.bincount(samples.piece))[piece]] + rank * (totals / counts)[piece]
    t = np.interp(wanted, measure, np.append(samples.piece + samples.t, len(counts))) - piece
    keep = (rank == 0) | ~np.isin(piece, [second for _, second in region.seams])
    return _match_seams(region, Polyline(curves, piece[keep], np.where(rank > 0, t, 0)[keep]))


def _match_seams(region: Region, line: Polyline) -> Polyline:
    """The polyline with the nodes of each periodic side on the opposite one too."""
    for seam in region.seams:
        for source, target in (seam, seam[::-1]):
            t = 1 - line.t[(line.piece == source) & (line.t > 0)]
            line = line.with_nodes(np.full(len(t), target), t)
    return line


def _inner_points(region: Region, n_nodes: int, rng: np.random.Generator) -> Array:
    """The inner vertices: in a uniform mesh, as many as Euler's formula gives for the count of cells."""
    points = scatter(region, rng)
    depth = region.depth(points, 2) / region.size(points)
    if not region.size.is_uniform:
        return points[depth > 0.5]
    wanted = max(region.count - n_nodes // 2 + 1 - int(region.curves.ring[-1]), 0)
    deepest = np.argsort(-depth, kind="stable")[:wanted]
    return points[deepest[depth[deepest] > 0.2]]


def _conform(region: Region, line: Polyline, inner: Array) -> tuple[Polyline, Array, Array]:
    """Triangulate the inner points (m, 2) and the nodes, splitting segments until each is an edge.

    Returns:
        The polyline, the points with `inner` first and the nodes next, and the triangles in the region.
    """
    for attempt in range(40):
        points = np.concatenate([inner, line.points, region.guards])
        triangles = triangulate(points)
        nodes = triangles - len(inner)
        touching = nodes[(nodes >= 0).sum(axis=1) > 1]
        tail, head = touching.ravel(), np.roll(touching, -1, axis=1).ravel()
        on_line = (tail >= 0) & (tail < len(line.t))
        tail, head = tail[on_line], head[on_line]
        missing = np.setdiff1d(np.arange(len(line.t)), tail[line.following[tail] == head])
        if not len(missing):
            triangles = triangles[nodes.max(axis=1) < len(line.t)]
            unsure = np.flatnonzero(triangles.min(axis=1) >= len(inner))
            inside = shapely.contains_xy(line.polygon(), *points[triangles[unsure]].mean(axis=1).T)
            return line, points, np.delete(triangles, unsure[~inside], axis=0)
        if len(line.t) > 8 * len(region.samples.t):
            break
        line = _match_seams(region, _face_intruders(line, missing, inner, may_slide=attempt < 3))
    raise UnsoundMesh


def _face_intruders(line: Polyline, segments: Array, inner: Array, may_slide: bool) -> Polyline:
    """The polyline with a node opposite the point that intrudes most on each of the `segments`.

    This lines up the nodes on the two banks of a slot, however thin it is. Where a new node would leave a
    short segment, an old one slides there instead, on the later bank only so that the two never chase.
    """
    points = np.concatenate([line.points, inner])
    tail, head = points[segments], points[line.following[segments]]
    intruder = cKDTree(points).query((tail + head) / 2)[1]
    fraction = ((points[intruder] - tail) * (head - tail)).sum(axis=1) / ((head - tail) ** 2).sum(axis=1)
    fraction = np.where(np.abs(fraction - 0.5) < 0.49999, fraction, 0.5)
    nearer = np.where(fraction < 0.5, segments, line.following[segments])
    slides = (np.abs(fraction - 0.5) > 0.15) & (line.t[nearer] > 0) & (intruder < segments)
    slides &= line.curves.radius[line.piece[segments]] == 0
    if not (may_slide and slides.any()):
        return line.split(segments, fraction)
    t = line.t.copy()
    t[nearer[slides]] = (line.t[segments] + fraction * line.spans[segments])[slides]
    return Polyline(line.curves, line.piece, t)


def _smooth(region: Region, points: Array, triangles: Array, count: int) -> Array:
    """Move the first `count` points, in place, to the weighted mean of their triangles' centres."""
    triangles = triangles[triangles.min(axis=1) < count]
    size = region.size(points)
    on_rim = (region.depth(points, 1) < 0.2 * size)[triangles].any(axis=1)
    for _ in range(2):
        corners = points[triangles]
        centres = np.where(on_rim[:, None], corners.mean(axis=1), circumcentres(corners))
        weights = np.abs(triangle_areas(corners)) / size[triangles].mean(axis=1) ** 3
        x, y, total = (
            np.bincount(triangles.ravel(), np.repeat(weights * factor, 3), count)[:count]
            for factor in (*centres.T, 1)
        )
        moved = np.column_stack([x, y]) / total[:, None]
        allowed = region.contains(moved) & (np.hypot(*(moved - points[:count]).T) < size[:count])
        points[:count][allowed] = moved[allowed]
    return points[:count]


def _mend(region: Region, points: Array, triangles: Array, count: int) -> Array:
    """The first `count` points, less those that crowd the boundary, plus centres of poor triangles.

    A triangle is poor if its circumradius exceeds its shortest side: it has an angle under 30 degrees.
    """
    moving = points[:count]
    triangles = triangles[
        (triangles.min(axis=1) < count) | (region.depth(points, 1) < 0.3)[triangles].all(axis=1)
    ]
    corners = points[triangles]
    centres = circumcentres(corners)
    radius = np.hypot(*(centres - corners[:, 0]).T)
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    poor = (radius > shortest) & region.contains(centres)
    centres, radius = centres[poor], radius[poor]
    clear = region.depth(centres, 2) > np.maximum(0.6 * radius, _CLEARANCE * region.size(centres))
    centres, radius = centres[clear], radius[clear]
    if len(centres) > 1:
        distance, other = cKDTree(centres).query(centres, k=min(len(centres), 6))
        earlier = other < np.arange(len(centres))[:, None]
        centres = centres[~(earlier & (distance < radius[:, None])).any(axis=1)]
    return np.concatenate([moving[region.depth(moving, 1) > _CLEARANCE * region.size(moving)], centres])
