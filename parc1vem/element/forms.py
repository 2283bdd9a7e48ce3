"""The bilinear forms of the paper scheme and the primal form, as (c, 3k, 3k) in (u, ∂ₓu, ∂ᵧu)."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import ROTATION_INVARIANT, Polygons, transposed
from parc1vem.element.traces import Traces, dirichlet_gram, h1_projection

# The primal form's constants, which gave the least error on the droplet of docs/validation.md.
GRADIENT_WEIGHT = 0.3
MASS_WEIGHT = 0.1
BENDING_WEIGHT = 2.0
CUBIC_CUTOFF = 1e-3


def quadratic_form(operator: Array, gram: Array) -> Array:
    """The matrix of (operator v)·gram (operator w)."""
    return transposed(operator) @ (gram @ operator)


def paper_forms(
    cells: Polygons, space: Traces, vertex_sizes: Array, weights: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """The paper's m, k and a, with h_ν (c, k) and the stabilisation weights (α₀, α₁, α₂)."""
    h = cells.diameter[:, None, None]
    l2, h1 = space.projection, h1_projection(cells, space)
    rest_l2, rest_h1 = _remainder(cells, l2, vertex_sizes), _remainder(cells, h1, vertex_sizes)
    stabilisation = transposed(rest_l2) @ rest_l2
    hessian_gram = np.diag([4.0, 2.0, 4.0]) * cells.area[:, None, None] / h**4
    return (
        quadratic_form(l2, cells.gram) + weights[0] * h**2 * stabilisation,
        quadratic_form(h1, dirichlet_gram(cells)) + weights[1] * transposed(rest_h1) @ rest_h1,
        quadratic_form(l2[:, 3:], hessian_gram) + weights[2] / h**2 * stabilisation,
    )


class CubicFit:
    """The least-squares fit by cubics of ρ(v), the weighted unknowns of v − Πv, for the primal form."""

    def __init__(self, cells: Polygons, space: Traces) -> None:
        self._cells, self._space = cells, space
        lengths = np.broadcast_to(GRADIENT_WEIGHT * cells.diameter[:, None], cells.lengths.shape)
        self._rest = _remainder(cells, space.projection, lengths)
        self._unknowns = cells.monomial_unknowns(3)
        self._cubics = _unknown_weights(lengths) * self._unknowns * ROTATION_INVARIANT
        squares, directions = np.linalg.eigh(transposed(self._cubics) @ self._cubics)
        squares[squares < CUBIC_CUTOFF**2 * squares[:, -1:]] = np.inf
        directions /= np.sqrt(squares)[:, None]
        self._coefficients = directions @ (transposed(self._cubics @ directions) @ self._rest)

    def stabilisations(self) -> tuple[Array, Array]:
        """The terms that stabilise m and a."""
        area, rest = self._cells.area[:, None, None], self._rest
        beyond = rest - self._cubics @ self._coefficients
        # The more vertices a cell has, the more of its functions nothing else resists.
        stiffness = BENDING_WEIGHT * (self._cells.lengths.shape[1] - 3) / area
        return MASS_WEIGHT * area * (transposed(rest) @ rest), stiffness * (transposed(beyond) @ beyond)

    def correction(self) -> tuple[Array, Array]:
        """The fit's cubic terms less their projection Π, at the quadrature points: (c, q, 4) @ (c, 4, 3k).

        Added to Πv, it gives a cubic that is closer to v. Its mean is removed, so that it holds no mass.
        """
        cells = self._cells
        points, weights = cells.rule
        projected = self._space.projection @ self._unknowns[..., 6:]
        lacking = (cells.monomials(points, 3)[..., 6:] - cells.basis @ projected) * ROTATION_INVARIANT[6:]
        return lacking - weights[:, None] @ lacking / cells.area[:, None, None], self._coefficients[:, 6:]


def remainder_form(cells: Polygons, space: Traces) -> Array:
    """ρ(v)·ρ(z), where ρ(v) holds the weighted unknowns of v − Πv."""
    lengths = np.broadcast_to(GRADIENT_WEIGHT * cells.diameter[:, None], cells.lengths.shape)
    rest = _remainder(cells, space.projection, lengths)
    return transposed(rest) @ rest


def curvature_form(cells: Polygons, edges: Array) -> Array:
    """The terms on the chosen `edges` (c, k) of a form that, over all edges, is ∫ ΔvΔw − ∇²v:∇²w.

    On an edge from A to B its quadratic form is
    (∂ₙv ∂ₜv)(B) − (∂ₙv ∂ₜv)(A) − 2 (∂ₙv(B) − ∂ₙv(A)) (v(B) − v(A)) / ℓ.
    It cancels between neighbours and vanishes on straight walls.
    """
    c, k = edges.shape
    normal, tangential = np.zeros((2, c, 2, k, k, 3))
    edge = np.arange(k)
    for end, sign in enumerate((-1, 1)):
        vertex = (edge + end) % k
        normal[:, end, edge, vertex, 1:] = sign * cells.normals * edges[..., None]
        tangential[:, end, edge, vertex, 1:] = cells.tangents
        tangential[:, :, edge, vertex, 0] = (-2 * sign / cells.lengths)[:, None]
    form = transposed(normal.reshape(c, 2 * k, 3 * k)) @ tangential.reshape(c, 2 * k, 3 * k)
    return (form + transposed(form)) / 2


def _unknown_weights(lengths: Array) -> Array:
    """One for each value and `lengths` (c, k) for each derivative, (c, 3k, 1)."""
    return np.stack([np.ones_like(lengths), lengths, lengths], axis=-1).reshape(len(lengths), -1, 1)


def _remainder(cells: Polygons, projection: Array, lengths: Array) -> Array:
    """The unknowns of v less its projection, the derivatives times `lengths` (c, k), (c, 3k, 3k)."""
    rest = np.eye(projection.shape[-1]) - cells.monomial_unknowns() @ projection
    return _unknown_weights(lengths) * rest
