"""Πu at the quadrature points of a batch, and integrals against Πv."""

from functools import cached_property

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.element import Element
from parc1vem.element.geometry import Polygons, transposed
from parc1vem.element.operators import CellMatrices, chained
from parc1vem.element.quadrature import polygon_rule


class Sampler:
    """Evaluates on the cells with the given `centroids` (c, 2), which `element` describes or stands for."""

    def __init__(self, element: Element, centroids: Array) -> None:
        cells = element.cells
        self.centroids = centroids
        self.diameters = cells.diameter  # (c or 1,)
        self.projection = CellMatrices(element.space.projection)
        self.basis = CellMatrices(cells.basis)
        self.trials = chained(self.basis, self.projection)  # Πv at the quadrature points
        self.weights = np.ascontiguousarray(cells.rule[1].T)  # (q, c or 1)
        self._vertices = cells.vertices

    def values(self, u: Array) -> Array:
        """Πu at the quadrature points, (q, c), from the unknowns (d, c)."""
        return self.trials @ u

    def load(self, values: Array) -> Array:
        """∫ f Πv for each basis function, (d, c), from f at the quadrature points."""
        return self.trials.transposed_times(self.weights * values)

    def moment_derivative(self, moments: CellMatrices, slopes: Array) -> Array:
        """The derivative (r, d, c) of the `moments` (r, q) of a function of Πu with these slopes (q, c)."""
        if moments.shared:
            products = moments.stack[0, :, None, :] * self.trials.stack[0].T
            return (products.reshape(-1, len(slopes)) @ slopes).reshape(*products.shape[:2], -1)
        return np.einsum("rmc,mdc->rdc", self.by_coefficients(moments, slopes), self.projection.entries)

    def by_coefficients(self, moments: CellMatrices, slopes: Array) -> Array:
        """The same derivative by the coefficients of Πu, (r, 6, c), on cells that share nothing."""
        return np.einsum("rqc,qmc->rmc", moments.entries * slopes, self.basis.entries)

    def positions(self, points: Array) -> dict[str, Array]:
        """x and y, each (p, c), of `points` (c or 1, p, 2) given from the centroids."""
        return {name: points[..., i].T + self.centroids[:, i] for i, name in enumerate("xy")}

    @cached_property
    def points(self) -> dict[str, Array]:
        """x and y of the quadrature points, each (q, c)."""
        return self.positions(polygon_rule(self._vertices)[0])

    def fine_rule(self, n: int) -> tuple[dict[str, Array], Array, Array]:
        """A rule of degree 2n − 2: x and y (p, c), weights (p, c or 1), and the monomials (c or 1, p, 6)."""
        cells = Polygons(self._vertices)
        points, weights = polygon_rule(self._vertices, n)
        return self.positions(points), weights.T, cells.monomials(points)


def harmonic_moments(cells: Polygons) -> Array:
    """Takes values at the quadrature points to their integrals against `cells.harmonics`, (c, r, q)."""
    return transposed(cells.basis @ cells.harmonics * cells.rule[1][..., None])
