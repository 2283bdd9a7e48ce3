"""Advection and sources, with their exact Jacobians."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.derivatives import Derivative, Products
from parc1vem.element.element import Element
from parc1vem.element.geometry import EDGE_POINTS
from parc1vem.element.operators import CellMatrices
from parc1vem.element.sampling import Sampler, harmonic_moments
from parc1vem.element.space import gradient_projection
from parc1vem.model import Model


class Advection:
    """∫ (w·∇u) v = −∫ u w·∇v for a velocity w without divergence, tangent to the walls.

    With ū and v̄ the cell means, it is −∫ (Πu − ū) w·Gv − ū ∮ (v − v̄) w·n. That conserves mass
    exactly, and leaves a uniform state alone because neighbours share the edge terms.
    """

    def __init__(self, element: Element, sampler: Sampler, model: Model) -> None:
        cells, space = element.cells, element.space
        points, weights, normals = cells.edge_rule
        mean = cells.gram[:, :1] @ space.projection / cells.area[:, None, None]
        gradient = gradient_projection(cells, space)
        self._sampler, self._velocity = sampler, model.velocity
        self._mean = CellMatrices(mean)
        self._moments = CellMatrices(harmonic_moments(cells)[:, :3])
        self._gradient = [CellMatrices(gradient[:, i]) for i in range(2)]
        self._edge_tests = CellMatrices(space.values - mean)
        self._edge_points = sampler.positions(points)
        self._edge_normals = (
            normals * (weights * ~np.repeat(element.walls, EDGE_POINTS, axis=1))[..., None]
        ).T
        self._steady = all("t" not in component.variables for component in model.velocity)
        self._time: float | None = None

    def residual(self, t: float, u: Array) -> Array:
        self._sample_velocity(t)
        mean = self._mean @ u
        deviation = self._sampler.values(u) - mean
        residual = -mean * self._outflow
        for gradient, component in zip(self._gradient, self._components, strict=True):
            residual -= gradient.transposed_times(self._moments @ (component * deviation))
        return residual

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        self._sample_velocity(t)
        by_mean, jacobian = -self._outflow, list[Derivative]()
        for gradient, component in zip(self._gradient, self._components, strict=True):
            by_mean += gradient.transposed_times(self._moments @ component)
            moments = self._sampler.moment_derivative(self._moments, -component)
            jacobian.append(Products(gradient, None, CellMatrices.from_entries(moments)))
        return [*jacobian, Products(CellMatrices.from_entries(by_mean[None]), None, self._mean)]

    def _sample_velocity(self, t: float) -> None:
        if self._time is not None and (self._steady or t == self._time):
            return
        self._components = [w(t=t, **self._sampler.points) for w in self._velocity]
        x, y = (w(t=t, **self._edge_points) for w in self._velocity)
        self._outflow = self._edge_tests.transposed_times(
            x * self._edge_normals[0] + y * self._edge_normals[1]
        )
        self._time = t


class Source:
    """−∫ s(x, y, t, Πu) Πv."""

    def __init__(self, sampler: Sampler, model: Model) -> None:
        self._sampler, self._source = sampler, model.source
        self._saved: tuple[float, Array] | None = None

    def residual(self, t: float, u: Array) -> Array:
        sampler = self._sampler
        if "u" in self._source.variables:
            return -sampler.load(self._source(t=t, u=sampler.values(u), **sampler.points))
        if self._saved is None or (self._saved[0] != t and "t" in self._source.variables):
            self._saved = t, -sampler.load(self._source(t=t, **sampler.points))
        return self._saved[1]

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        sampler = self._sampler
        if "u" not in self._source.variables:
            return []
        slopes = self._source.derivative("u")(t=t, u=sampler.values(u), **sampler.points)
        return [Products(sampler.trials, -sampler.weights * slopes, sampler.trials)]
