"""Quadrature on edges and on polygons, convex or not."""

from functools import cache

import numpy as np

from parc1vem.arrays import Array, cross

# The six-point rule of degree 4 on a triangle (Strang and Fix): repeated barycentric coordinate, weight.
_TRIANGLE_ORBITS = ((0.445948490915965, 0.223381589678011), (0.091576213509771, 0.109951743655322))


@cache
def gauss_rule(n: int) -> tuple[Array, Array]:
    """The n Gauss-Legendre points and weights on (0, 1), by the Golub-Welsch eigenvalue problem."""
    degree = np.arange(1.0, n)
    points, vectors = np.linalg.eigh(np.diag(degree / np.sqrt(4 * degree**2 - 1), -1))
    weights = vectors[0] ** 2
    return (points - points[::-1]) / 4 + 0.5, (weights + weights[::-1]) / 2


def polygon_rule(vertices: Array, n: int = 3) -> tuple[Array, Array]:
    """Points (c, q, 2) and weights (c, q) of degree 2n − 2 on the polygons `vertices` (c, k, 2).

    Each polygon is a fan of signed quadrilaterals about its first vertex, closed by a triangle if k
    is odd. That needs a quarter fewer points than a fan of triangles.
    """
    k = vertices.shape[1]
    rules = [_quadrilateral_rule(vertices[:, [0, i, i + 1, i + 2]], n) for i in range(1, k - 2, 2)]
    if k % 2 and n == 3:
        rules.append(_triangle_rule(vertices[:, [0, -2, -1]]))
    elif k % 2:
        rules.append(_quadrilateral_rule(vertices[:, [0, -2, -1, -1]], n))
    points, weights = zip(*rules, strict=True)
    return np.concatenate(points, axis=1), np.concatenate(weights, axis=1)


def _quadrilateral_rule(corners: Array, n: int) -> tuple[Array, Array]:
    nodes, weights = gauss_rule(n)
    s, t = np.repeat(nodes, n), np.tile(nodes, n)
    shapes = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    along_s = np.column_stack([t - 1, 1 - t, t, -t])
    along_t = np.column_stack([s - 1, -s, s, 1 - s])
    return shapes @ corners, cross(along_s @ corners, along_t @ corners) * np.outer(weights, weights).ravel()


def _triangle_rule(corners: Array) -> tuple[Array, Array]:
    shapes = np.concatenate([a + (1 - 3 * a) * np.eye(3) for a, _ in _TRIANGLE_ORBITS])
    weights = np.repeat([weight for _, weight in _TRIANGLE_ORBITS], 3)
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return shapes @ corners, areas[:, None] * weights / weights.sum()
