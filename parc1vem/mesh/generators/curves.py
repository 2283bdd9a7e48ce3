"""The boundary of a domain as straight and circular pieces, with the domain on their left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from parc1vem.arrays import Array, offsets_from, ranges
from parc1vem.mesh.generators.plan import Ring


class Curves:
    """The sides of the polygons and the whole circles among an outline and its holes.

    Attributes:
        start, end: the ends of a side, or twice the centre of a circle, (pieces, 2).
        radius: zero for a side, (pieces,).
        ring: the ring that each piece is part of; 0 is the outline.
        following: the next piece around the ring.
        sweep: the angle through which a circle is traced: 2 pi for the outline, -2 pi for a hole.
    """

    def __init__(self, rings: Sequence[Ring]) -> None:
        self.start = np.concatenate([rings[0].points, *(hole.points[::-1] for hole in rings[1:])])
        self.ring = np.repeat(np.arange(len(rings)), [len(ring.points) for ring in rings])
        self.radius = np.array([ring.radius for ring in rings])[self.ring]
        self.following = _following(self.ring)
        self.end = self.start[self.following]
        self.sweep = np.where(self.ring == 0, 2 * np.pi, -2 * np.pi)
        self.length = np.hypot(*(self.end - self.start).T) + 2 * np.pi * self.radius

    def at(self, piece: Array, t: Array) -> Array:
        """The points (m, 2) at the fractions `t` (m,) along the pieces (m,)."""
        angle = self.sweep[piece] * t
        arm = self.radius[piece, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return self.start[piece] + t[:, None] * (self.end[piece] - self.start[piece]) + arm

    def parameter(self, piece: Array, points: Array) -> Array:
        """The fractions along the pieces (m,) that are closest to the points (m, 2)."""
        arm, side = points - self.start[piece], self.end[piece] - self.start[piece]
        around = np.arctan2(arm[:, 1], arm[:, 0]) / self.sweep[piece] % 1
        return np.where(self.radius[piece] > 0, around, (arm * side).sum(axis=1) / self.length[piece] ** 2)

    def project(self, piece: Array, points: Array) -> Array:
        """The points (m, 2) moved onto the pieces (m,); along an axis-parallel side they do not move."""
        on_curve = self.at(piece, self.parameter(piece, points))
        level = self.start[piece] == self.end[piece]
        return np.where(level[:, ::-1] & ~level, points, on_curve)

    def divide(self, counts: Array) -> "Polyline":
        """Each piece in its count (pieces,) of equal segments."""
        piece = np.repeat(np.arange(len(counts)), counts)
        return Polyline(self, piece, ranges(np.zeros_like(counts), counts) / counts[piece])


@dataclass(frozen=True, eq=False)
class Polyline:
    """Nodes in order along the curves, the start of every piece among them. A segment leaves each.

    Attributes:
        piece: the piece of each node, (nodes,).
        t: the fraction along that piece, (nodes,).
    """

    curves: Curves
    piece: Array
    t: Array

    @property
    def points(self) -> Array:
        """Where the nodes are, (nodes, 2)."""
        return self.curves.at(self.piece, self.t)

    @property
    def following(self) -> Array:
        """The node at which each segment ends."""
        return _following(self.curves.ring[self.piece])

    @property
    def spans(self) -> Array:
        """The fraction of its piece that each segment covers."""
        ends = self.t[self.following]
        return np.where(ends > 0, ends, 1) - self.t

    @property
    def lengths(self) -> Array:
        """The length of the curve along each segment."""
        return self.spans * self.curves.length[self.piece]

    @property
    def middles(self) -> Array:
        """The point of the curve half way along each segment, (nodes, 2)."""
        return self.curves.at(self.piece, self.t + self.spans / 2)

    @property
    def normals(self) -> Array:
        """The unit normal of each segment that points into the domain, (nodes, 2)."""
        points = self.points
        x, y = (points[self.following] - points).T
        return np.column_stack([-y, x]) / np.hypot(x, y)[:, None]

    def with_nodes(self, piece: Array, t: Array) -> "Polyline":
        """This polyline with further nodes, except for those that it has already."""
        piece, t = np.append(self.piece, piece), np.append(self.t, t)
        order = np.lexsort((t, piece))
        piece, t = piece[order], t[order]
        new = (np.diff(piece, prepend=-1) > 0) | (np.diff(t, prepend=-1) > 1e-12)
        return Polyline(self.curves, piece[new], t[new])

    def split(self, segments: Array, fraction: Array | float = 0.5) -> "Polyline":
        """This polyline with a node at a fraction along each of the chosen segments."""
        return self.with_nodes(self.piece[segments], self.t[segments] + fraction * self.spans[segments])

    def segments(self) -> Array:
        """The segments as shapely lines, (nodes,)."""
        points = self.points
        return shapely.linestrings(np.stack([points, points[self.following]], axis=1))

    def polygon(self) -> shapely.Polygon:
        """The enclosed region, prepared for repeated queries."""
        rings = shapely.linearrings(self.points, indices=self.curves.ring[self.piece])
        polygon = shapely.Polygon(rings[0], list(rings[1:]))
        shapely.prepare(polygon)
        return polygon


def _following(ring: Array) -> Array:
    """The next item around each ring, for items sorted by their `ring`."""
    offsets = offsets_from(np.bincount(ring))
    following = np.arange(1, len(ring) + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    return following
