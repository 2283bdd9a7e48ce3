"""The term ∫ M ∇μ·∇v of each scheme, less what is constant in it, with its exact Jacobian."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.derivatives import Derivative, Multiple, Products, outer_products
from parc1vem.element.element import Element, ImprovedElement, PaperElement
from parc1vem.element.forms import quadratic_form
from parc1vem.element.geometry import EDGE_POINTS, transposed
from parc1vem.element.operators import CellMatrices, Chain
from parc1vem.element.sampling import Sampler, harmonic_moments
from parc1vem.element.space import dirichlet_gram, gradient_projection, h1_projection
from parc1vem.model import Model


class PaperDiffusion:
    """The paper's r(u; v) = (3 m(u, u)/|E| − 1) k(u, v), times a constant mobility."""

    def __init__(self, element: PaperElement, sampler: Sampler, model: Model) -> None:
        self._sampler, self._model = sampler, model
        self._mobility = model.mobility.constant or 0.0
        self._mean_square = CellMatrices(element.mass / element.cells.area[:, None, None])
        self._dirichlet = CellMatrices(element.dirichlet)
        gradient = h1_projection(element.cells, element.space)
        self._gradient_square = CellMatrices(quadratic_form(gradient, dirichlet_gram(element.cells)))

    def residual(self, t: float, u: Array) -> Array:
        residual = self._dirichlet @ u
        residual *= self._coefficient(u, self._mean_square @ u)
        return residual

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        weighted = self._mean_square @ u
        scaled = Multiple(self._coefficient(u, weighted), self._dirichlet)
        weighted *= 6 * self._mobility
        return [scaled, outer_products((self._dirichlet @ u)[None], weighted[None])]

    def energy(self, u: Array) -> float:
        """∫ ψ(Πu) + κ |∇Π^∇u|² / 2."""
        bulk = _integral(self._sampler, self._model.free_energy(u=self._sampler.values(u)))
        return bulk + self._model.kappa / 2 * float(np.vdot(u, self._gradient_square @ u))

    def _coefficient(self, u: Array, weighted: Array) -> Array:
        return self._mobility * (3 * np.einsum("ic,ic->c", u, weighted) - 1)


class ImprovedDiffusion:
    """r(u; v) = −M ∫ f′(Πu) Lv, for a constant mobility M."""

    def __init__(self, element: ImprovedElement, sampler: Sampler, model: Model) -> None:
        self._sampler, self._model = sampler, model
        self._slope = model.free_energy.derivative("u")
        self._curvature = self._slope.derivative("u")
        self._laplacian = CellMatrices(element.laplacian)
        self._moments = CellMatrices(harmonic_moments(element.cells))
        self._cubic_part = Chain(*map(CellMatrices, element.cubic_part))
        self._factor = -(model.mobility.constant or 0.0)
        # Congruent cells go from the quadrature points to the residual in one product.
        self._tests = None
        if self._moments.shared:
            self._tests = CellMatrices(self._factor * transposed(self._moments.stack) @ element.laplacian)

    def residual(self, t: float, u: Array) -> Array:
        slope = self._slope(u=self._sampler.values(u))
        if self._tests:
            return self._tests.transposed_times(slope)
        return self._laplacian.transposed_times(self._factor * (self._moments @ slope))

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        curvature = self._curvature(u=self._sampler.values(u))
        if self._tests:
            return [Products(self._tests, curvature, self._sampler.trials)]
        moments = self._sampler.by_coefficients(self._moments, self._factor * curvature)
        trials = Chain(CellMatrices.from_entries(moments), self._sampler.projection)
        return [Products(self._laplacian, None, trials)]

    def energy(self, u: Array) -> float:
        """∫ f(p) − κ p Lu / 2, where the cubic p is closer to u than Πu is."""
        quadratic = self._sampler.values(u)
        cubic = quadratic + self._cubic_part @ u
        bulk = self._model.free_energy(u=cubic)
        # The solver keeps only Πu inside the domain of f.
        if (outside := ~np.isfinite(bulk)).any():
            bulk[outside] = self._model.free_energy(u=quadratic[outside])
        gradient = -float(np.vdot(self._moments @ cubic, self._laplacian @ u))
        return _integral(self._sampler, bulk) + self._model.kappa / 2 * gradient


class VariableDiffusion(ImprovedDiffusion):
    """∫ M(u) ∇μ·∇v, as ∫ M ∇μ₁·Gv − ∮ M μ₁ ∂ₙv + M̄ n(u; v) on each cell.

    μ₁ is the projection of f′(Πu) − κ Lu on linears, M̄ the cell's mean mobility, and n what κ a + r has
    beyond −∫ μ₁ Lv. So for a constant mobility this is exactly M (κ a + r). On edges M is taken from the
    trace of u, which neighbours share, so a constant μ drives no flux. A negative mobility counts as zero.
    """

    def __init__(self, element: ImprovedElement, sampler: Sampler, model: Model) -> None:
        super().__init__(element, sampler, model)
        cells, space = element.cells, element.space
        points, weights, _ = cells.edge_rule
        gradient = gradient_projection(cells, space) / cells.diameter[:, None, None, None]
        self._fit = CellMatrices(cells.inverse_linear_gram)
        self._linear_moments = CellMatrices(self._moments.stack[:, :3])
        self._linear_laplacian = CellMatrices(model.kappa * element.laplacian[:, :3])
        self._gradient = [CellMatrices(gradient[:, i]) for i in range(2)]
        self._edge_values = CellMatrices(space.values)
        self._edge_fluxes = CellMatrices(space.normal_derivatives * weights[..., None])
        self._edge_linears = CellMatrices(cells.monomials(points, 1))
        self._excess = CellMatrices(model.kappa * element.excess / cells.area[:, None, None])
        self._excess_tests = CellMatrices(-element.laplacian[:, 3:] / cells.area[:, None, None])

    def residual(self, t: float, u: Array) -> Array:
        values = self._sampler.values(u)
        potential, excess = self._potential_and_excess(u, values)
        mobility = self._linear_moments @ self._mobility(values)
        on_edges = self._mobility(self._edge_values @ u) * (self._edge_linears @ potential)
        residual = mobility[0] * excess - self._edge_fluxes.transposed_times(on_edges)
        for i, gradient in enumerate(self._gradient):
            residual += gradient.transposed_times(potential[1 + i] * mobility)
        return residual

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        values, traces = self._sampler.values(u), self._edge_values @ u
        potential, excess = self._potential_and_excess(u, values)
        mobility = self._linear_moments @ self._mobility(values)
        fluxes, on_edges = self._edge_fluxes, -self._mobility(traces)

        linears = self._edge_linears.entries
        by_potential = np.array([fluxes.transposed_times(on_edges * linears[:, i]) for i in range(3)])
        by_mobility = np.zeros_like(by_potential)
        by_mobility[0] = excess
        for i, gradient in enumerate(self._gradient):
            by_potential[1 + i] += gradient.transposed_times(mobility)
            by_mobility += potential[1 + i] * gradient.entries

        slopes = self._sampler.moment_derivative(self._moments, self._curvature(u=values))
        d_potential = np.array([np.einsum("mc,mdc->dc", row, slopes[:3]) for row in self._fit.entries])
        d_potential -= self._linear_laplacian.entries
        d_mobility = self._sampler.moment_derivative(self._linear_moments, self._mobility_slope(values))
        on_edges = -self._mobility_slope(traces) * (self._edge_linears @ potential)
        return [
            outer_products(by_potential, d_potential),
            outer_products(by_mobility, d_mobility),
            Products(fluxes, on_edges, self._edge_values),
            Multiple(mobility[0], self._excess),
            Products(self._excess_tests, None, CellMatrices.from_entries(mobility[0] * slopes[3:])),
        ]

    def _potential_and_excess(self, u: Array, values: Array) -> tuple[Array, Array]:
        """The coefficients (3, c) of μ₁, and n(u; ·) over the area, (d, c)."""
        moments = self._moments @ self._slope(u=values)
        potential = self._fit @ moments[:3] - self._linear_laplacian @ u
        return potential, self._excess @ u + self._excess_tests.transposed_times(moments[3:])

    def _mobility(self, values: Array) -> Array:
        return np.maximum(self._model.mobility(u=values), 0.0)

    def _mobility_slope(self, values: Array) -> Array:
        mobility = self._model.mobility
        return np.where(mobility(u=values) > 0, mobility.derivative("u")(u=values), 0.0)


class WallFlux:
    """∮ M f′(u) ∂ₙv over curved walls, where ∂ₙv is not quite zero. It keeps a uniform state uniform."""

    def __init__(self, element: Element, model: Model) -> None:
        weights = element.cells.edge_rule[1] * np.repeat(element.walls, EDGE_POINTS, axis=1)
        self._mobility, self._slope = model.mobility, model.free_energy.derivative("u")
        self._values = CellMatrices(element.space.values)
        self._fluxes = CellMatrices(element.space.normal_derivatives * weights[..., None])
        self._on_wall = weights.T > 0

    def residual(self, t: float, u: Array) -> Array:
        traces = self._values @ u
        flux = np.maximum(self._mobility(u=traces), 0.0) * self._slope(u=traces)
        return self._fluxes.transposed_times(np.where(self._on_wall, flux, 0.0))

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        traces = self._values @ u
        mobility = self._mobility(u=traces)
        slope = mobility * self._slope.derivative("u")(u=traces)
        slope += self._mobility.derivative("u")(u=traces) * self._slope(u=traces)
        slope = np.where(self._on_wall & (mobility > 0), slope, 0.0)
        return [Products(self._fluxes, slope, self._values)]


def _integral(sampler: Sampler, values: Array) -> float:
    weights = sampler.weights
    return float((weights.T @ values).sum() if weights.shape[1] == 1 else np.vdot(weights, values))
