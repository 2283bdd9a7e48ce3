"""The cubic p(v) that is fitted to a cell's unknowns, and the projection Gv of the gradient."""

from functools import cached_property

import numpy as np

from parc1vem.arrays import Array, cross, turned_right
from parc1vem.element.geometry import EDGE_POINTS, ROTATION_INVARIANT, Polygons, hermite_cubics, transposed
from parc1vem.element.quadrature import gauss_rule

# The weight of a gradient in the fit, over the cell's diameter.
GRADIENT_WEIGHT = 0.2
# Cubics that the unknowns show less of than this, relative to a constant, are left out of the fit.
_CUTOFF = 1e-3


class Fit:
    """On the polygons `vertices` (c, k, 2), in the unknowns (u, ∂ₓu, ∂ᵧu) of each vertex.

    The work is done on an image of each cell that has the same area and no preferred direction. A thin cell
    is then treated as well as a round one.

    Attributes:
        centroids: (c, 2).
        stretch: a position from the centroid, times this, is that in the image, (c, 2, 2).
        image: the stretched cells.
        cubic: the coefficients of p(v) in the image's monomials, (c, 10, d).
        remainder: ρ₃(v), the weighted unknowns of v − p(v), (c, d, d).
    """

    def __init__(self, vertices: Array) -> None:
        self.centroids, self.stretch, inverse = _rounding(vertices)
        self.image = image = Polygons((vertices - self.centroids[:, None]) @ self.stretch)
        c, k = image.lengths.shape
        length = GRADIENT_WEIGHT * image.diameter
        weigh = np.zeros((c, k, 3, k, 3))
        for vertex in range(k):
            weigh[:, vertex, 0, vertex, 0] = 1.0
            weigh[:, vertex, 1:, vertex, 1:] = length[:, None, None] * inverse
        unknowns = image.monomial_unknowns(3) * ROTATION_INVARIANT
        unknowns.reshape(c, k, 3, -1)[:, :, 1:] *= length[:, None, None, None]
        fit, weigh = _least_squares(unknowns, k), weigh.reshape(c, 3 * k, 3 * k)
        coefficients = fit @ weigh
        self.cubic = coefficients * ROTATION_INVARIANT[:, None]
        self.remainder = weigh - unknowns @ coefficients
        self._edges = np.roll(vertices, -1, axis=1) - vertices

    @property
    def maps(self) -> Array:
        """A position from the centroid, times this, is the argument of the monomials, (c, 2, 2)."""
        return self.stretch / self.image.diameter[:, None, None]

    @cached_property
    def traces(self) -> Array:
        """v at the Gauss points of the edges, (c, k·g, d)."""
        c, k = self.image.lengths.shape
        shapes = hermite_cubics(gauss_rule(EDGE_POINTS)[0])
        traces = np.zeros((c, k, EDGE_POINTS, k, 3))
        for edge in range(k):
            for vertex, (value, slope) in ((edge, shapes.T[:2]), ((edge + 1) % k, shapes.T[2:])):
                traces[:, edge, :, vertex, 0] = value
                traces[:, edge, :, vertex, 1:] = slope[:, None] * self._edges[:, edge, None]
        return traces.reshape(c, k * EDGE_POINTS, 3 * k)

    @property
    def edge_normals(self) -> Array:
        """At the edges' Gauss points, the outward normal times the point's weight, (c, k·g, 2)."""
        normals = turned_right(self._edges)[:, :, None] * gauss_rule(EDGE_POINTS)[1][:, None]
        return normals.reshape(len(normals), -1, 2)

    def gradient(self, gram: Array) -> list[Array]:
        """The coefficients (c, 6, d) of Gv's two components, from ∫ Gv·q = ∮ v q·n − ∫ p(v) ∇·q.

        `gram` (c, 10, 10) holds the integrals of the monomials' products.
        """
        image, maps, normals = self.image, self.maps, self.edge_normals
        on_edges = image.monomials(image.along_edges(gauss_rule(EDGE_POINTS)[0]))
        # The derivatives of the six monomials by their two arguments, in terms of the first three.
        slopes = np.zeros((2, 6, 3))
        slopes[0, [1, 3, 4], [0, 1, 2]] = 1, 2, 1
        slopes[1, [2, 4, 5], [0, 1, 2]] = 1, 1, 2
        moments, inverse = gram[:, :3] @ self.cubic, np.linalg.inv(gram[:, :6, :6])
        components = []
        for i in range(2):
            inner = np.tensordot(maps[:, i], slopes, 1) @ moments
            components.append(inverse @ (transposed(on_edges * normals[..., i, None]) @ self.traces - inner))
        return components


def _rounding(vertices: Array) -> tuple[Array, Array, Array]:
    """The centroids, the area-keeping maps that make the second moments isotropic, and their inverses."""
    here = vertices - vertices[:, :1]
    ahead = np.roll(here, -1, axis=1)
    wedges = cross(here, ahead)
    wedges = (wedges / wedges.sum(axis=1, keepdims=True))[..., None]
    centroids = np.sum(wedges * (here + ahead), axis=1) / 3
    corners = np.concatenate([here, ahead, here + ahead], axis=1)
    moments = transposed(corners * np.tile(wedges, (1, 3, 1))) @ corners / 12
    moments -= centroids[:, :, None] * centroids[:, None]
    (xx, xy), (_, yy) = moments.transpose(1, 2, 0)
    root = np.sqrt(xx * yy - xy * xy)
    # The square root of a 2 × 2 matrix A of determinant one is (A + I) / √(tr A + 2).
    a, b, d = np.array([xx + root, xy, yy + root]) / np.sqrt(root * (xx + yy + 2 * root))
    stretch, inverse = np.array([[d, -b], [-b, a]]), np.array([[a, b], [b, d]])
    return vertices[:, 0] + centroids, stretch.transpose(2, 0, 1), inverse.transpose(2, 0, 1)


def _least_squares(unknowns: Array, k: int) -> Array:
    """Takes data to coefficients, (c, 10, d): quadratics are fitted first, and cubics to what they leave."""
    quadratics, cubics = unknowns[..., :6], unknowns[..., 6:]
    lower = np.linalg.inv(transposed(quadratics) @ quadratics) @ transposed(quadratics)
    shadows = lower @ cubics
    cubics = cubics - quadratics @ shadows
    squares, directions = np.linalg.eigh(transposed(cubics) @ cubics)
    squares[squares < _CUTOFF**2 * k] = np.inf
    upper = (directions / squares[:, None]) @ transposed(cubics @ directions)
    return np.concatenate([lower - shadows @ upper, upper], axis=1)
