"""The two schemes in which u is the only unknown, for one field with constant κ and M between plain walls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.element import Element
from parc1vem.element.grouping import Group
from parc1vem.element.operators import CellMatrices
from parc1vem.element.primal import PaperElement, PrimalElement, QuadraticElement
from parc1vem.expressions import Function
from parc1vem.expressions.formula import Formula
from parc1vem.model.physics import Material
from parc1vem.scheme.batch import Energy, Equation
from parc1vem.scheme.couplings import Coupling, Multiple, Products
from parc1vem.scheme.sample import Sample, Sums
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.terms import Bilinear, Part, Role, Term
from parc1vem.scheme.variables import of

COARSE_CELL = 8.0
"""Beyond this value of |E| f″ / κ, a stable phase could have growing modes without a term of its own."""
# A start is about within the phases if it widens their range by less than this factor.
_NEAR = 1.1

U = 0


@dataclass(frozen=True, eq=False)
class PrimalScheme(Scheme):
    """The improved scheme's primal form:

    m(∂u/∂t, v) + M κ a(u, v) − M ∫ f′(Πu) Lv + M (f″ − 8κ/|E|)₊ ρ(u)·ρ(v) = ∫ s Πv
    """

    def element(self, group: Group) -> Element:
        return PrimalElement(group)

    def on_cells(self, element: Element, region: int, wall_labels: Array) -> Equation:
        assert isinstance(element, PrimalElement)
        material, (name,) = self.physics.materials[region], self.fields
        f, (kappa, mobility) = material.free_energy, _constants(material)
        terms: tuple[Part, ...] = (
            Bilinear.of(U, U, element.bending, mobility * kappa, Role.ENERGY),
            Term(
                element.inside,
                f.derivative(name),
                of(U, element.laplacian),
                factor=-mobility,
                role=Role.ENERGY,
            ),
            *self._on_coarse_cells(element, material),
        )
        return _equation(element, material, name, terms, _CubicEnergy(element, f, name, kappa))

    def _on_coarse_cells(self, element: PrimalElement, material: Material) -> list[Part]:
        """M (f″ − 8κ/|E|)₊ ρ(u)·ρ(v). Where u stays about within its phases, their f″ serves all cells."""
        (name,), (kappa, mobility), phases = self.fields, _constants(material), material.phases
        curvature = material.free_energy.derivative(name).derivative(name)
        limit = COARSE_CELL * kappa / element.areas
        if (
            phases
            and not material.sources
            and np.ptp([*phases, *self.scales.ranges[U]]) < _NEAR * np.ptp(phases)
        ):
            excess = np.maximum(curvature(**{name: np.array(phases)}).max() - limit, 0.0)
            penalty = Bilinear.of(U, U, element.remainder, mobility * excess, Role.ENERGY)
            return [penalty] if excess.any() else []
        varying = Formula(curvature.key, "max(d2f - limit, 0)", d2f=curvature, limit=limit)
        unknowns = CellMatrices(np.eye(element.projection.entries.shape[1])[None])
        return [
            Term(element.centre, varying, of(U, unknowns), of(U, element.remainder), mobility, Role.ENERGY)
        ]


@dataclass(frozen=True, eq=False)
class PaperScheme(Scheme):
    """The paper's scheme, with its stabilisation `weights`:

    m(∂u/∂t, v) + M κ a(u, v) + M (3 m(u, u)/|E| − 1) k(u, v) = ∫ s Πv
    """

    follows_jumps: ClassVar[bool] = False
    fixed_step_residual: ClassVar[float] = 1e-6

    weights: tuple[float, ...] = (1.0, 1.0, 1.0)

    @property
    def sharing(self) -> str:
        return "neighbourhood"

    def element(self, group: Group) -> Element:
        return PaperElement(group, self.weights)

    def on_cells(self, element: Element, region: int, wall_labels: Array) -> Equation:
        assert isinstance(element, PaperElement)
        material, (name,) = self.physics.materials[region], self.fields
        (kappa, mobility), bulk = _constants(material), Term(element.inside, material.free_energy)
        bending = Bilinear.of(U, U, element.bending, mobility * kappa, Role.ENERGY)
        terms = bending, _PaperTerm(element, mobility)
        return _equation(element, material, name, terms, _PaperEnergy(element, bulk, kappa))


class _PaperTerm:
    """M (3 m(u, u)/|E| − 1) k(u, v). Its coefficient is no pointwise function, so it is not a `Term`."""

    role, row, reads = Role.ENERGY, U, frozenset[str]()
    reads_state, is_steady_and_linear = True, False

    def __init__(self, element: PaperElement, mobility: float) -> None:
        self._mass, self._dirichlet = element.mass.operator, element.dirichlet.operator
        self._mobility, self._factors = mobility, 3 * mobility * element.mass.factors / element.areas

    def add_residual(self, sample: Sample, sums: Sums) -> None:
        Multiple(U, U, self._dirichlet, self._coefficient(sample)).apply(sample, sums)

    def jacobian(self, sample: Sample, shift: float) -> list[Coupling]:
        tests, trials = (CellMatrices.from_entries(sample(m, U)[None]) for m in (self._dirichlet, self._mass))
        return [
            Multiple(U, U, self._dirichlet, self._coefficient(sample)),
            Products(U, U, tests, 2 * self._factors[None], trials),
        ]

    def _coefficient(self, sample: Sample) -> Array:
        return (
            self._factors * np.einsum("ic,ic->c", sample.unknowns[U], sample(self._mass, U)) - self._mobility
        )


@dataclass(frozen=True, eq=False)
class _PaperEnergy:
    """∫ f(Πu) + κ |∇Π^∇u|² / 2, where `bulk` is the first integral."""

    element: PaperElement
    bulk: Term
    kappa: float

    @property
    def reads(self) -> frozenset[str]:
        return self.bulk.reads

    def __call__(self, sample: Sample) -> float:
        square = np.vdot(sample.unknowns[U], sample(self.element.gradient_square.operator, U))
        return float(self.bulk.integrals(sample).sum() + self.kappa / 2 * square)


@dataclass(frozen=True, eq=False)
class _CubicEnergy:
    """∫ f(p) − κ p Lu / 2, where the cubic p is closer to u than Πu is."""

    element: PrimalElement
    f: Function
    name: str
    kappa: float

    @property
    def reads(self) -> frozenset[str]:
        return self.f.variables

    def __call__(self, sample: Sample) -> float:
        element = self.element
        quadratic = sample(element.inside.values, U)
        cubic = quadratic + sample(element.cubic_part, U)
        density = self.f(**{self.name: cubic})
        # The solver keeps only Πu inside the domain of f.
        if (outside := ~np.isfinite(density)).any():
            density[outside] = self.f(**{self.name: quadratic[outside]})
        density -= self.kappa / 2 * element.laplacian.factors * cubic * sample(element.laplacian.operator, U)
        return float(np.sum(element.inside.weights * density))


def _constants(material: Material) -> tuple[float, float]:
    """κ and M."""
    return float(material.kappa[U, U]()), float(material.mobility[U, U]())


def _equation(
    element: QuadraticElement,
    material: Material,
    name: str,
    terms: Sequence[Part],
    energy: Energy,
) -> Equation:
    """With the mass term, the source, and m(μ, v) = ∫ (f′(Πu) − κ Lu) Πv."""
    inside, test = element.inside, of(U, element.inside.values)
    potential = (
        Term(inside, material.free_energy.derivative(name), test),
        Term(inside, material.kappa[U, U], test, of(U, element.laplacian), -1.0),
    )
    sources = [Term(inside, source, test, factor=-1.0) for source in material.sources.values()]
    return Equation([Multiple.of(U, U, element.mass)], [*terms, *sources], energy, potential)
