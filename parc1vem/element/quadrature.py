"""Quadrature on edges and on polygons, convex or not."""

from functools import cache
from itertools import permutations

import numpy as np

from parc1vem.arrays import Array, cross
from parc1vem.element.subdivision import convex_pieces

# Rules on a triangle, as two barycentric coordinates, whose permutations are points, and their weight.
# Strang and Fix's has six points and degree 4. Dunavant's has twelve and degree 6, which a whole triangle
# needs: with fewer, the energy of an interface depends on where in the cell it lies, and the interface
# sticks.
_DEGREE_4 = (
    (0.445948490915965, 0.445948490915965, 0.223381589678011),
    (0.091576213509771, 0.091576213509771, 0.109951743655322),
)
_DEGREE_6 = (
    (0.249286745170910, 0.249286745170910, 0.116786275726379),
    (0.063089014491502, 0.063089014491502, 0.050844906370207),
    (0.053145049844817, 0.310352451033784, 0.082851075618374),
)


@cache
def gauss_rule(n: int) -> tuple[Array, Array]:
    """The n Gauss-Legendre points and weights on (0, 1)."""
    points, weights = np.polynomial.legendre.leggauss(n)
    return (points + 1) / 2, weights / 2


def polygon_rule(vertices: Array, n: int = 3) -> tuple[Array, Array]:
    """Points (c, q, 2) and weights (c, q) of degree 2n − 2 on the polygons `vertices` (c, k, 2).

    Each polygon is a fan of signed quadrilaterals about its first vertex, closed by a triangle if k
    is odd. That needs a quarter fewer points than a fan of triangles.
    """
    k = vertices.shape[1]
    rules = [
        quadrilateral_rule(vertices[:, [0, i, i + 1, i + 2]], *gauss_rule(n)) for i in range(1, k - 2, 2)
    ]
    if k % 2 and n == 3:
        rules.append(_triangle_rule(vertices[:, [0, -2, -1]], _DEGREE_4))
    elif k % 2:
        rules.append(quadrilateral_rule(vertices[:, [0, -2, -1, -1]], *gauss_rule(n)))
    points, weights = zip(*rules, strict=True)
    return np.concatenate(points, axis=1), np.concatenate(weights, axis=1)


def positive_rule(vertices: Array) -> tuple[Array, Array]:
    """Points (c, q, 2) inside the polygons and weights (c, q) that are never negative, of degree 4 or more.

    An energy that is bounded below stays so under such a rule.
    """
    pieces, orbits = convex_pieces(vertices), _DEGREE_6 if vertices.shape[1] == 3 else _DEGREE_4
    rules = [
        quadrilateral_rule(piece, *gauss_rule(3)) if piece.shape[1] == 4 else _triangle_rule(piece, orbits)
        for piece in pieces
    ]
    points, weights = zip(*rules, strict=True)
    return np.concatenate(points, axis=1), np.concatenate(weights, axis=1)


def quadrilateral_rule(corners: Array, nodes: Array, weights: Array) -> tuple[Array, Array]:
    """The product of a rule on (0, 1) with itself, on the quadrilaterals `corners` (c, 4, 2)."""
    s, t = np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))
    shapes = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    along_s = np.column_stack([t - 1, 1 - t, t, -t])
    along_t = np.column_stack([s - 1, -s, s, 1 - s])
    return shapes @ corners, cross(along_s @ corners, along_t @ corners) * np.outer(weights, weights).ravel()


def _triangle_rule(corners: Array, orbits: tuple[tuple[float, float, float], ...]) -> tuple[Array, Array]:
    rule = {point: weight for a, b, weight in orbits for point in permutations((a, b, 1 - a - b))}
    weights = np.array(list(rule.values()))
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return np.array(list(rule)) @ corners, areas[:, None] * weights / weights.sum()
