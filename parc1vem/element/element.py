"""What every element offers: a polynomial that stands for u on each cell, and points to integrate at."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element import VERTEX_UNKNOWNS
from parc1vem.element.geometry import monomials, transposed
from parc1vem.element.grouping import Group
from parc1vem.element.operators import CellMatrices, Operator, Scaled, chained


@dataclass(frozen=True, eq=False)
class Points:
    """Where a term is evaluated, on each cell or edge of a batch.

    Attributes:
        values: takes a function's unknowns (d, c) to its values there, (q, c).
        weights: (q, c or 1).
        locate: gives their x and y, each (q, c).
        gradient: takes the unknowns to the two components of the gradient there, if anything reads that.
        flow: for each variable of a flow's velocity, what takes the stream function's unknowns to it.
    """

    values: Operator
    weights: Array
    locate: Callable[[], dict[str, Array]]
    gradient: tuple[Scaled, ...] | None = None
    flow: Mapping[str, Scaled] | None = None

    @cached_property
    def places(self) -> dict[str, Array]:
        """x and y, each (q, c)."""
        return self.locate()


@dataclass(frozen=True, eq=False)
class Placing:
    """Where the cells of a batch are. An offset is a position from a cell's centroid, over its size.

    Attributes:
        centroids, sizes: (c, 2) and (c or 1,).
        corners: the offsets of the vertices, (c or 1, k, 2).
        maps: an offset times this is the argument of the monomials, (c or 1, 2, 2).
        axisymmetric: whether integrals have the weight 2πx.
    """

    centroids: Array
    sizes: Array
    corners: Array
    maps: Array
    axisymmetric: bool

    @classmethod
    def of(cls, group: Group, centroids: Array, maps: Array, *, axisymmetric: bool = False) -> "Placing":
        """For the `centroids` (c or 1, 2) of the group's scaled cells."""
        corners = group.vertices - centroids[:, None]
        return cls(group.origins + group.sizes[:, None] * centroids, group.sizes, corners, maps, axisymmetric)

    def positions(self, offsets: Array) -> dict[str, Array]:
        """x and y, each (p, c), of `offsets` (c or 1, p, 2)."""
        return {name: offsets[..., i].T * self.sizes + self.centroids[:, i] for i, name in enumerate("xy")}

    def density(self, offsets: Array) -> Array:
        """The weight of integrals, 1 or 2πx, at `offsets` (c or 1, p, 2), as (c or 1, p)."""
        return 2 * np.pi * self.positions(offsets)["x"].T if self.axisymmetric else np.ones(offsets.shape[:2])

    def monomials(self, offsets: Array, degree: int) -> Array:
        """The monomials at `offsets` (c or 1, p, 2), as (c or 1, p, 6 or 10)."""
        local = offsets @ self.maps
        return monomials(local[..., 0], local[..., 1], degree)


class Element:
    """The space on the cells of a batch.

    Args:
        projection: the monomial coefficients of the polynomial that stands for each basis function.
        rule: the offsets (c or 1, q, 2) and weights (c or 1, q) of a quadrature rule on the scaled cells.
        mass: the form m on the scaled cells, (c or 1, d, d).

    Attributes:
        inside: the quadrature points.
        centre: one point of unit weight for each cell, at which a function has its mean.
        areas: (c or 1,).
    """

    def __init__(self, placing: Placing, projection: Array, rule: tuple[Array, Array], mass: Array) -> None:
        offsets, weights = rule
        self.placing, self.degree = placing, 2 if projection.shape[1] == 6 else 3
        self.areas = weights.sum(axis=1) * placing.sizes**2
        weights, basis = weights * placing.density(offsets), placing.monomials(offsets, self.degree)
        mean = (weights / weights.sum(axis=1, keepdims=True))[:, None] @ basis @ projection
        middle = np.zeros((1, 1, 2))
        self.projection, self.basis = CellMatrices(projection), CellMatrices(basis)
        self.inside = Points(
            chained(self.basis, self.projection),
            np.ascontiguousarray(weights.T * placing.sizes**2),
            lambda: placing.positions(offsets),
        )
        self.centre = Points(CellMatrices(mean), np.ones((1, 1)), lambda: placing.positions(middle))
        self.mass = self.scaled(mass, 2)

    def scaled(self, matrices: Array, power: int) -> Scaled:
        """An operator of the scaled cells that goes with this `power` of their size."""
        return Scaled(CellMatrices(matrices), self.placing.sizes**power)


def in_frames(operator: Array, frames: Array) -> Array:
    """An operator (c, r, 3k) on values and gradients, as one on the unknowns that the `frames` act on."""
    columns = operator.reshape(*operator.shape[:2], -1, VERTEX_UNKNOWNS)
    result = np.empty_like(columns)
    result[..., 0] = columns[..., 0]
    for j in range(2):
        result[..., 1 + j] = sum(columns[..., 1 + i] * frames[:, None, :, i, j] for i in range(2))
    return result.reshape(operator.shape)


def form_in_frames(form: Array, frames: Array) -> Array:
    """The same for a symmetric form (c, 3k, 3k)."""
    return in_frames(transposed(in_frames(form, frames)), frames)
