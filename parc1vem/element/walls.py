"""The space on the edges of a wall, where a function is the cubic that the edge's two ends determine."""

import numpy as np

from parc1vem.arrays import Array, turned_right
from parc1vem.element.element import Points, in_frames
from parc1vem.element.geometry import hermite_cubics
from parc1vem.element.kinks import edge_slopes
from parc1vem.element.operators import CellMatrices
from parc1vem.element.quadrature import gauss_rule


class WallElement:
    """The edges with these `ends` (c, 2, 2), which have `frames` (c, 2, 2, 2) and may be `free` (c, 2).

    Attributes:
        lengths, normals: (c,), and the outward unit normals' two components, (2, c).
        along: points to integrate at.
        anchors: the two points of each edge at which a value can be held. With more, the corners of a
            polygon that stands for a curve would lose their whole gradient.
    """

    def __init__(self, ends: Array, frames: Array, free: Array, *, axisymmetric: bool) -> None:
        edges = ends[:, 1] - ends[:, 0]
        self.lengths = np.hypot(*edges.T)
        self.normals = turned_right(edges).T / self.lengths
        slopes = edge_slopes(edges, free)

        def points(count: int) -> Points:
            nodes, weights = gauss_rule(count)
            shapes = hermite_cubics(nodes).reshape(count, 2, 2)
            traces = np.einsum("qe,cevd->cqvd", shapes[..., 1], slopes)
            traces[..., 0] += shapes[..., 0]
            places = {name: ends[:, 0, i] + nodes[:, None] * edges[:, i] for i, name in enumerate("xy")}
            density = 2 * np.pi * places["x"] if axisymmetric else 1.0
            values = CellMatrices(in_frames(traces.reshape(len(ends), count, -1), frames))
            return Points(values, weights[:, None] * self.lengths * density, lambda: places)

        self.along, self.anchors = points(4), points(2)
