"""The C¹ virtual element space: its traces on edges and the projections that they determine."""

from dataclasses import dataclass, fields

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import EDGE_POINTS, Polygons, transposed
from parc1vem.element.quadrature import gauss_rule


@dataclass(frozen=True, eq=False)
class Space:
    """What is known of d functions on each cell, one function to a column.

    Attributes:
        values, normal_derivatives: at the Gauss points of the edges, (c, k·g, d).
        projection: the monomial coefficients of Πv, (c, 6, d).
    """

    values: Array
    normal_derivatives: Array
    projection: Array

    def combine(self, coefficients: Array) -> "Space":
        """The linear combinations (c, d, d′) of the functions."""
        return Space(*(getattr(self, field.name) @ coefficients for field in fields(self)))


def virtual_space(cells: Polygons) -> tuple[Space, Array]:
    """The basis dual to (u, ∂ₓu, ∂ᵧu) at the vertices, and its `hessian_projection`."""
    values, tangential, normal = edge_traces(cells)
    hessian = hessian_projection(cells, values, tangential, normal)
    return Space(values, normal, quadratic_projection(cells, hessian)), hessian


def edge_traces(cells: Polygons) -> tuple[Array, Array, Array]:
    """v, ∂ₜv and ∂ₙv at the Gauss points, each (c, k·g, 3k): v is a Hermite cubic and ∂ₙv is linear."""
    c, k = cells.lengths.shape
    s = gauss_rule(EDGE_POINTS)[0]
    length = cells.lengths[..., None]
    tangent, normal = cells.tangents[:, :, None], cells.normals[:, :, None]
    traces = np.zeros((3, c, k, EDGE_POINTS, k, 3))
    for sign, near, far in ((1, 1 - s, s), (-1, s, 1 - s)):
        end = np.zeros((3, c, k, EDGE_POINTS, 3))
        end[0, ..., 0] = near**2 * (1 + 2 * far)
        end[0, ..., 1:] = (sign * near**2 * far * length)[..., None] * tangent
        end[1, ..., 0] = -6 * sign * near * far / length
        end[1, ..., 1:] = (near * (1 - 3 * far))[:, None] * tangent
        end[2, ..., 1:] = near[:, None] * normal
        for edge in range(k):
            traces[:, :, edge, :, (edge + (sign < 0)) % k] = end[:, :, edge]
    values, tangential, normal = traces.reshape(3, c, k * EDGE_POINTS, 3 * k)
    return values, tangential, normal


def hessian_projection(cells: Polygons, values: Array, tangential: Array, normal: Array) -> Array:
    """Hv, the L² projection of the Hessian on linears: its xx, xy and yy entries, (c, 3, 3, d).

    For linear q, ∫ (∂ᵢ∂ⱼv) q = ∮ (∂ᵢv) nⱼ q − ∮ v nᵢ ∂ⱼq, which is symmetrised in i and j.
    """
    points, weights, n = cells.edge_rule
    t = np.repeat(cells.tangents, EDGE_POINTS, axis=1)
    tests = transposed(cells.monomials(points, 1) * weights[..., None])
    flux = _flux(cells, values) / cells.diameter[:, None, None]
    entries = []
    for i, j in ((0, 0), (0, 1), (1, 1)):
        mixed = (t[..., i] * n[..., j] + t[..., j] * n[..., i]) / 2
        moments = (tests * (n[..., i] * n[..., j])[:, None]) @ normal + (tests * mixed[:, None]) @ tangential
        moments[:, 1 + j] -= flux[:, i] / 2
        moments[:, 1 + i] -= flux[:, j] / 2
        entries.append(cells.inverse_linear_gram @ moments)
    return np.stack(entries, axis=1)


def quadratic_projection(cells: Polygons, hessian: Array) -> Array:
    """Πv, (c, 6, 3k): it has the mean Hessian of v, and fits the vertex values by least squares."""
    quadratic = hessian[:, :, 0] * (cells.diameter[:, None] ** 2 * [0.5, 1.0, 0.5])[..., None]
    at_vertices = cells.monomials(cells.vertices)
    linears = at_vertices[..., :3]
    remainder = np.eye(hessian.shape[-1])[::3] - at_vertices[..., 3:] @ quadratic
    fit = np.linalg.solve(transposed(linears) @ linears, transposed(linears))
    return np.concatenate([fit @ remainder, quadratic], axis=1)


def laplacian_projection(cells: Polygons, space: Space) -> Array:
    """Lv, the L² projection of Δv on linears, (c, 3, d), from ∫ q Δv = ∮ q ∂ₙv − ∇q·∮ v n."""
    points, weights, _ = cells.edge_rule
    moments: Array = transposed(cells.monomials(points, 1) * weights[..., None]) @ space.normal_derivatives
    moments[:, 1:] -= _flux(cells, space.values) / cells.diameter[:, None, None]
    return cells.inverse_linear_gram @ moments


def gradient_projection(cells: Polygons, space: Space) -> Array:
    """Gv, the L² projection of ∇v on linears, (c, 2, 3, d), from ∫ q ∇v = ∮ q v n − ∇q ∫ Πv."""
    points, weights, normals = cells.edge_rule
    tests = transposed(cells.monomials(points, 1) * weights[..., None])
    integral = (cells.gram[:, :1] @ space.projection)[:, 0] / cells.diameter[:, None]
    components = []
    for i in range(2):
        moments = (tests * normals[:, None, :, i]) @ space.values
        moments[:, 1 + i] -= integral
        components.append(cells.inverse_linear_gram @ moments)
    return np.stack(components, axis=1)


def dirichlet_gram(cells: Polygons) -> Array:
    """The integrals of ∇p·∇q for the quadratic monomials, (c, 6, 6)."""
    points, weights = cells.rule
    gradients = cells.monomial_gradients(points).reshape(len(points), -1, 6)
    return transposed(gradients * np.repeat(weights, 2, axis=1)[..., None]) @ gradients


def h1_projection(cells: Polygons, space: Space) -> Array:
    """Π^∇v, (c, 6, d): ∫ ∇Π^∇v·∇q = −Δq ∫ Πv + ∮ v ∂ₙq for quadratic q, and ∫ Π^∇v = ∫ Πv."""
    points, weights, normals = cells.edge_rule
    slopes = np.einsum("cp,cpx,cpxm->cmp", weights, normals, cells.monomial_gradients(points))
    integral = cells.gram[:, :1] @ space.projection
    moments = slopes @ space.values
    moments[:, [3, 5]] -= 2 * integral / cells.diameter[:, None, None] ** 2
    matrix = dirichlet_gram(cells)
    matrix[:, :1] = cells.gram[:, :1] / cells.area[:, None, None]
    moments[:, :1] = integral / cells.area[:, None, None]
    return np.linalg.solve(matrix, moments)


def _flux(cells: Polygons, values: Array) -> Array:
    """∮ v n, which is ∫ ∇v, (c, 2, d)."""
    _, weights, normals = cells.edge_rule
    return transposed(normals * weights[..., None]) @ values
