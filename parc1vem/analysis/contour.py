"""The level set of a field, as one cubic arc for each passage through a cell.

Along an edge the field is the cubic that the element gives it, so a crossing is found to fourth order in the
cell size. The gradients give the direction in which the level set passes there. Neither needs the inside of a
cell, so its shape does not matter.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from parc1vem.arrays import Array, cross, offsets_from, turned_right
from parc1vem.mesh.polygons import Mesh, next_half_edges

_BISECTIONS = 48
"""They leave a crossing within 4e-15 of its edge's length."""
_GAUSS_POINTS = 5
"""Exact for the area within cubic arcs, and for its moments."""
_MOST_PASSAGES = 7
"""Through one cell, up to which all 429 ways of joining the crossings are compared."""
_SLOWEST = 1e-9
"""The relative speed that stands in for none, or for going backwards."""
_STEEPEST = np.radians(80)
"""The largest angle between an arc and its chord. More would be a feature that the mesh does not resolve."""


@dataclass(frozen=True, eq=False)
class Contour:
    """Arcs that have the higher values on their left.

    Attributes:
        controls: the Bézier points of each, (n, 4, 2).
        half_edges: those of the mesh on which each starts and ends, (n, 2).
        above, below: the ends of these half-edges that are above the level, and that are not, (n, 2).
    """

    controls: Array
    half_edges: Array
    above: Array
    below: Array

    @classmethod
    def of(cls, mesh: Mesh, rows: Array, level: float) -> "Contour":
        """The curves that part the vertices above `level` from the others."""
        tails, heads = mesh.connectivity, mesh.connectivity[next_half_edges(mesh)]
        high = rows[:, 0] > level
        cut = np.flatnonzero(high[tails] != high[heads])
        falls = high[tails[cut]]
        above, below = np.where(falls, [tails[cut], heads[cut]], [heads[cut], tails[cut]])
        places, fractions = _crossings(mesh.points, rows, level, below, above)
        tangents = turned_right(rows[np.stack([below, above]), 1:])
        velocities = (1 - fractions) * tangents[0] + fractions * tangents[1]
        cells = np.searchsorted(mesh.offsets, cut, side="right") - 1
        ends = _passages(cells, falls, places, velocities)
        # Across an interface the gradient changes its size within a cell, but hardly its direction.
        alike = (tangents[0] * tangents[1]).sum(axis=1, keepdims=True) > 0
        turning = (1 - fractions) * _unit(tangents[0]) + fractions * _unit(tangents[1])
        directions = _unit(np.where(alike, turning, velocities))
        return cls(_controls(places[ends], directions[ends]), cut[ends], above[ends], below[ends])

    def at(self, fractions: Array) -> tuple[Array, Array]:
        """The points at the `fractions` (q,) of each arc, and the derivatives there, both (n, q, 2)."""
        t, s = fractions[:, None], 1 - fractions[:, None]
        start, steps = self.controls[:, :1], np.diff(self.controls, axis=1)
        points = start + np.hstack([1 - s**3, t * t * (3 - 2 * t), t**3]) @ steps
        return points, 3 * np.hstack([s * s, 2 * s * t, t * t]) @ steps

    def rule(self) -> tuple[Array, Array]:
        """Gauss points on each arc, and the vectors ds that go with them, both (n, q, 2)."""
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        points, derivatives = self.at((nodes + 1) / 2)
        return points, derivatives * weights[:, None] / 2


def _crossings(points: Array, rows: Array, level: float, below: Array, above: Array) -> tuple[Array, Array]:
    """Where the edges from `below` to `above` (m,) reach the level, (m, 2), and how far along, (m, 1)."""
    edges, first, last = points[above] - points[below], rows[below], rows[above]
    slope, last_slope = (first[:, 1:] * edges).sum(axis=1), (last[:, 1:] * edges).sum(axis=1)
    rise, wanted = last[:, 0] - first[:, 0], level - first[:, 0]
    square, cube = 3 * rise - 2 * slope - last_slope, slope + last_slope - 2 * rise
    fraction = np.zeros(len(edges))
    for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
        t = fraction + step
        fraction += step * (t * (slope + t * (square + t * cube)) < wanted)
    return points[below] + fraction[:, None] * edges, fraction[:, None]


def _passages(cells: Array, falls: Array, places: Array, velocities: Array) -> Array:
    """The crossings (n, 2) at which each arc starts and ends. They come in order around their `cells`.

    An arc starts where the cell's outline `falls` below the level. Several may pass through a cell, at a
    saddle or if it is not convex. They are joined so that the chords take the least time at the `velocities`,
    which are the gradients turned right. For the saddle of a quadratic that is always the right choice.
    """
    counts = np.unique(cells, return_counts=True)[1]
    starts = offsets_from(counts)[:-1]
    slowest = _SLOWEST * np.abs(velocities).max(initial=0) or 1.0
    found = [np.zeros((0, 2), dtype=np.int64)]
    for count in np.unique(counts):
        options = starts[counts == count, None, None, None] + np.array(_pairings(int(count)))
        options = np.where(falls[options[..., :1]], options, options[..., ::-1])
        chords = places[options[..., 1]] - places[options[..., 0]]
        speeds = np.einsum("copx,copex->cop", _unit(chords), velocities[options])
        times = (np.linalg.norm(chords, axis=-1) / np.maximum(speeds, slowest)).sum(axis=-1)
        found.append(options[np.arange(len(options)), times.argmin(axis=1)].reshape(-1, 2))
    return np.concatenate(found)


@cache
def _pairings(count: int) -> list[list[tuple[int, int]]]:
    """The ways to join `count` points on a circle in pairs, by chords that do not cross."""
    if count == 0:
        return [[]]
    if count > 2 * _MOST_PASSAGES:
        return [[(i, (i + 1) % count) for i in range(first, count, 2)] for first in (0, 1)]
    return [
        [(0, k), *((i + 1, j + 1) for i, j in inner), *((i + k + 1, j + k + 1) for i, j in outer)]
        for k in range(1, count, 2)
        for inner in _pairings(k - 1)
        for outer in _pairings(count - k - 1)
    ]


def _controls(ends: Array, directions: Array) -> Array:
    """The Bézier points (n, 4, 2) of arcs with these `ends` and `directions`, both (n, 2, 2)."""
    chords = ends[:, 1:] - ends[:, :1]
    along = (chords * directions).sum(axis=-1)
    angles = np.where(along > 0, np.arctan2(cross(chords, directions), along), 0)
    angles = np.clip(angles, -_STEEPEST, _STEEPEST)[..., None]
    # This length of the handles makes an arc with equal angles a circle's, to sixth order.
    handles = (np.cos(angles) * chords - np.sin(angles) * turned_right(chords)) / (1.5 + 1.5 * np.cos(angles))
    return np.stack([ends[:, 0], ends[:, 0] + handles[:, 0], ends[:, 1] - handles[:, 1], ends[:, 1]], axis=1)


def _unit(vectors: Array) -> Array:
    """Plane vectors (..., 2) over their lengths. Zero stays zero."""
    lengths = np.hypot(vectors[..., :1], vectors[..., 1:])
    return vectors / np.where(lengths > 0, lengths, 1)
