"""The singular functions s = r^λ cos λθ of a corner, which no C¹ space approximates well.

In a cell of a corner's patch, u = v + σ s with v virtual. The vertex unknowns stay those of u, so
the function that belongs to the amplitude σ is w = s − Is, where I interpolates. Like every virtual
function, w is known by its traces. They are set to zero on the rim of the patch, where they are tiny,
and ∂ₙw is set to zero on walls. That keeps u conforming, whatever the shape of the patch.
"""

from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import EDGE_POINTS, Polygons, transposed
from parc1vem.element.quadrature import gauss_rule, polygon_rule
from parc1vem.element.space import Space
from parc1vem.mesh.corners import MODES, singular_exponents

_FINE_EDGE_POINTS = 24
_FINE_CELL_POINTS = 5


@dataclass(frozen=True, eq=False)
class Patches:
    """The m corners whose patches hold each cell.

    Attributes:
        positions: (c, m, 2).
        bisectors, openings, sizes: the corners' directions, interior angles and cell sizes, (c, m).
        inside: whether each edge of the cell is off the rim of the patch, (c, m, k).
    """

    positions: Array
    bisectors: Array
    openings: Array
    sizes: Array
    inside: Array


def singular_functions(cells: Polygons, patches: Patches, points: Array) -> tuple[Array, Array]:
    """Values (c, p, m·MODES) and gradients (c, p, 2, m·MODES) at `points` (c, p, 2) from the centroids.

    The gradient at the corner itself counts as zero, and so does every mode that is not needed.
    """
    c, p = points.shape[:2]
    turn = np.exp(-1j * patches.bisectors) / patches.sizes
    centre = ((cells.centroid[:, None] - patches.positions) @ [1, 1j]) * turn
    z = centre[:, None] + (points @ [1, 1j])[..., None] * turn[:, None]
    radius, angle = np.abs(z), np.angle(z)
    # On the walls of a slit, the side is that of the cell.
    wrong_side = (np.abs(angle) > np.pi - 0.01) & (angle * centre.imag[:, None] < 0)
    angle -= 2 * np.pi * np.sign(angle) * wrong_side
    exponents = singular_exponents(patches.openings.ravel()).reshape(c, 1, -1, MODES)
    at_corner = radius < 1e-7
    logarithm = np.log(np.where(at_corner, 1.0, radius)) + 1j * (angle + patches.openings[:, None] / 2)
    power = np.exp(exponents * logarithm[..., None]) * (exponents > 0) * ~at_corner[..., None]
    slope = exponents * power * (turn[:, None] / np.where(at_corner, 1.0, z))[..., None]
    gradients = np.stack([slope.real, -slope.imag], axis=2)
    return power.real.reshape(c, p, -1), gradients.reshape(c, p, 2, -1)


def enrich(cells: Polygons, space: Space, patches: Patches, walls: Array) -> tuple[Space, Array]:
    """Append the functions w to the virtual `space`; `walls` (c, k) marks the edges on walls.

    Also returns the map (c, 3k, 3k + m·MODES) from the unknowns of u to those of its virtual part v.
    """
    c, k = walls.shape
    values, gradients = singular_functions(cells, patches, cells.vertices)
    unknowns = np.concatenate([values[:, :, None], gradients], axis=2).reshape(c, 3 * k, -1)
    interpolant, exact = space.combine(unknowns), _singular_space(cells, patches)

    inside = np.repeat(np.repeat(transposed(patches.inside), EDGE_POINTS, axis=1), MODES, axis=2)
    open_edges = inside & ~np.repeat(walls, EDGE_POINTS, axis=1)[..., None]
    columns = (
        (space.values, (exact.values - interpolant.values) * inside),
        (space.normal_derivatives, (exact.normal_derivatives - interpolant.normal_derivatives) * open_edges),
        (space.projection, exact.projection - interpolant.projection),
    )
    identity = np.broadcast_to(np.eye(3 * k), (c, 3 * k, 3 * k))
    virtual_part = np.concatenate([identity, -unknowns], axis=2)
    return Space(*(np.concatenate(pair, axis=2) for pair in columns)), virtual_part


def _singular_space(cells: Polygons, patches: Patches) -> Space:
    """The L² projections of s on quadratics: along each edge, and over the cell."""
    c, k = cells.lengths.shape
    fractions, to_gauss_points = _graded_edge_rule()
    values, gradients = singular_functions(cells, patches, cells.along_edges(fractions))
    normal = np.einsum("ckx,ckgxm->ckgm", cells.normals, gradients.reshape(c, k, len(fractions), 2, -1))
    points, weights = polygon_rule(cells.vertices, _FINE_CELL_POINTS)
    tests = transposed(cells.monomials(points) * weights[..., None])
    return Space(
        (to_gauss_points @ values.reshape(normal.shape)).reshape(c, k * EDGE_POINTS, -1),
        (to_gauss_points @ normal).reshape(c, k * EDGE_POINTS, -1),
        np.linalg.solve(cells.gram, tests @ singular_functions(cells, patches, points)[0]),
    )


def _graded_edge_rule() -> tuple[Array, Array]:
    """Points crowded at both ends of an edge, and the projection from them to the Gauss points."""
    t, weights = gauss_rule(_FINE_EDGE_POINTS)
    fractions, weights = t * t * (3 - 2 * t), weights * 6 * t * (1 - t)
    fine, coarse = np.vander(fractions, EDGE_POINTS), np.vander(gauss_rule(EDGE_POINTS)[0], EDGE_POINTS)
    return fractions, coarse @ np.linalg.solve(fine.T * weights @ fine, fine.T * weights)
