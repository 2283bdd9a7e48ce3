"""Interfaces as curves."""

from dataclasses import dataclass

import numpy as np

from parc1vem.analysis.contour import Contour
from parc1vem.arrays import Array
from parc1vem.mesh.polygons import Mesh, linked_sets

_POINTS_PER_ARC = 4
"""The polyline then strays from the arcs by a sixteenth of what their chords do."""


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The curves on which a field has one value.

    Attributes:
        level: that value.
        curves: the points of each, (n, 2), with the higher values on the left. A closed curve ends with its
            first point. The others end on a wall or on a periodic side.
        lengths: that of each curve, (len(curves),).
    """

    level: float
    curves: list[Array]
    lengths: Array

    @property
    def length(self) -> float:
        """The length of all curves together."""
        return float(self.lengths.sum())


def interfaces(mesh: Mesh, rows: Array, level: float) -> Interfaces:
    """The curves on which the field equals `level`, the longest first."""
    contour = Contour.of(mesh, rows, level)
    count = len(contour.controls)
    edges = contour.above.astype(np.int64) * mesh.n_points + contour.below
    _, earlier, later = np.intersect1d(edges[:, 1], edges[:, 0], assume_unique=True, return_indices=True)
    curve_of = linked_sets(count, earlier, later)
    # A closed curve may start anywhere, and an open one starts with the arc that follows no other.
    starts = np.unique(curve_of, return_index=True)[1]
    n_curves = len(starts)
    loose = np.setdiff1d(np.arange(count), later, assume_unique=True)
    starts[curve_of[loose]] = loose
    order = _walk(count, earlier, later, starts)
    order = order[np.argsort(curve_of[order], kind="stable")]

    lengths = np.bincount(curve_of, np.linalg.norm(contour.rule()[1], axis=2).sum(axis=1), n_curves)
    points = contour.at(np.arange(_POINTS_PER_ARC) / _POINTS_PER_ARC)[0][order].reshape(-1, 2)
    stops = np.cumsum(np.bincount(curve_of))
    points = np.insert(points, _POINTS_PER_ARC * stops, contour.controls[order[stops - 1], 3], axis=0)
    curves = np.split(points, _POINTS_PER_ARC * stops + np.arange(1, n_curves + 1))
    ranked = np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths)]
    return Interfaces(level, [curves[curve] for curve in ranked], lengths[ranked])


def _walk(count: int, earlier: Array, later: Array, starts: Array) -> Array:
    """All `count` arcs as they are reached from the `starts`, by steps from `earlier` to `later`."""
    from scipy.sparse import csgraph, csr_matrix

    links = np.append(earlier, np.full(len(starts), count)), np.append(later, starts)
    graph = csr_matrix((np.ones(len(links[0])), links), shape=(count + 1, count + 1))
    return csgraph.breadth_first_order(graph, count, return_predecessors=False)[1:]
