"""The improved scheme's mixed form, a gradient flow of its own energy on every mesh."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import ClassVar

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.element import Element
from parc1vem.element.grouping import Group
from parc1vem.element.mixed import STIFFNESS_WEIGHT, MixedElement
from parc1vem.element.walls import WallElement
from parc1vem.expressions import Function
from parc1vem.expressions.formula import Formula
from parc1vem.expressions.variables import gradient_of, split
from parc1vem.model.elasticity import DISPLACEMENT
from parc1vem.model.fluid import STREAM
from parc1vem.model.physics import Matrix, Wall
from parc1vem.scheme.balance import balance
from parc1vem.scheme.batch import Equation
from parc1vem.scheme.couplings import Multiple
from parc1vem.scheme.elasticity import Displacement
from parc1vem.scheme.flow_scales import FlowScales
from parc1vem.scheme.integrals import (
    PENALTY,
    IntegralEnergy,
    advection,
    inflow,
    restraint,
    stabilisation,
    stiffness,
    weighted_mass,
)
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.state import Kind, StateFunction
from parc1vem.scheme.stream import Stream
from parc1vem.scheme.terms import Bilinear, Part, Role, Term
from parc1vem.scheme.variables import of


@dataclass(frozen=True, eq=False)
class MixedScheme(Scheme):
    """With the energy E = ∫ f(p(u), Gu) + ½ Σ k_κᵢⱼ(uᵢ, uⱼ) + ∮ g(u):

        m(μᵢ, v)     = dE[vᵢ]
        m(∂uᵢ/∂t, z) = −Σ k_Mᵢⱼ(μⱼ, z) + ∫ sᵢ p(z) + ∮ jᵢ z − advection     if uᵢ is conserved
        m(∂uᵢ/∂t, z) = −m_Mᵢ(μᵢ, z) + ∫ sᵢ p(z) + ∮ jᵢ z − advection        if it is not

    Where the last Mᵢ is one number and nothing reads that μᵢ, it is eliminated. A field that diffuses has no
    potential. `balance` has its terms, with the sources, fluxes and capacities of all fields. `Displacement`
    has those of elasticity, and `Stream` those of a flow.
    """

    form: ClassVar[str] = "mixed"
    holds_walls: ClassVar[bool] = False
    is_gradient_flow: ClassVar[bool] = True

    def on_cells(self, element: Element, region: int, wall_labels: Array) -> Equation:
        assert isinstance(element, MixedElement)
        physics, p, fields = self.physics, element.inside, range(len(self.fields))
        moving = [i for i in fields if i not in physics.at_equilibrium]
        terms = [*self._potentials_on(element, region), *self._fluxes_on(element, region)]
        terms += [term for i in fields for term in balance(self, element, region, i)]
        crossed = np.array([wall.inflow is not None for wall in physics.walls] + [True, False])[wall_labels]
        if velocity := physics.velocity:
            terms += [term for i in moving for term in advection(element, velocity, i, crossed)]
        densities = [Term(p, density) for density in self._densities[region]]
        quadratic = list(self._quadratic_on(element, region, {i: (i, 1.0) for i in self._variations}))
        mass = [Multiple.of(i, i, element.mass) for i in moving]
        levels = [Multiple.of(i, i, element.mass, self.scales.paces[i]) for i in physics.floating]
        if stream := self.stream:
            terms += stream.on_cells(element, region, crossed)
            kinetic = stream.kinetic_energy(element)
            densities, quadratic = [*densities, *kinetic.densities], [*quadratic, *kinetic.quadratic]
        if (displacement := self.displacement) is None:
            return Equation(mass, terms, IntegralEnergy(densities, quadratic), regularisation=levels)
        stabilised = displacement.stabilisation(element, region, self.scales)
        return Equation(
            mass,
            [*terms, *displacement.on_cells(element, region), *stabilised],
            IntegralEnergy(densities, [*quadratic, *stabilised]),
            regularisation=[*levels, *displacement.springs(element, self.scales)],
            work=densities[-1],
            relief=partial(displacement.relief, p, region, self._variations),
        )

    def _potentials_on(self, element: MixedElement, region: int) -> Iterator[Part]:
        """m(μ, v) − dE[v] − ∫ (external potential) p(v)."""
        p = element.inside
        for mu in self.potentials.values():
            yield Bilinear.of(mu, mu, element.mass, role=Role.ENERGY)
        for i, (row, factor) in self._variations.items():
            name, densities = self.fields[i], self._densities[region]
            tests = {name: p.values, **dict(zip(gradient_of(name), p.gradient or (), strict=False))}
            for density, (variable, test) in product(densities, tests.items()):
                # f′ is a term even where it is zero, so that the traits see whether regions differ in it.
                if variable in density.variables or (density, variable) == (densities[0], name):
                    yield Term(
                        p, density.derivative(variable), of(row, test), factor=factor, role=Role.ENERGY
                    )
            if external := self.physics.materials[region].laws.external_potentials.get(i):
                yield Term(p, external, of(row, p.values), factor=factor)
        yield from self._quadratic_on(element, region, self._variations)

    def _quadratic_on(
        self, element: MixedElement, region: int, rows: Mapping[int, tuple[int, float]]
    ) -> Iterator[Part]:
        """The energy's quadratic forms, in each field's row and with its factor.

        Where κ is in a density, ρ₃ is restrained by a typical κ, which does not depend on the state.
        """
        quadratic, _ = self._gradient_energies[region]
        for (i, j), typical in self.scales.kappas[region].items():
            if i not in rows:
                continue
            row, factor = rows[i]
            if (i, j) in quadratic:
                yield from stiffness(element, quadratic[i, j], row, j, Role.ENERGY, factor)
            elif i == j:
                yield stabilisation(element, typical, row, i, factor * STIFFNESS_WEIGHT, Role.ENERGY)
            if i == j:
                yield from restraint(element, typical, self.scales.curvatures[region][i], row, i, factor)

    def _fluxes_on(self, element: MixedElement, region: int) -> Iterator[Part]:
        """k_M(μ, z), or m_M(μ, z)."""
        for (i, j), mobility in self.physics.materials[region].laws.mobility.items():
            if j in self.potentials:
                form = stiffness if self.physics.fields[i].conserved else weighted_mass
                factor = 1 / self.scales.capacities[i]
                yield from form(element, mobility, i, self.potentials[j], Role.MOBILITY, factor)

    def on_wall(self, element: WallElement, wall: Wall) -> Equation:
        along, anchors, scales = element.along, element.anchors, self.scales
        terms, key = [], f"walls.{wall.name}"
        for i, name in enumerate(self.fields):
            row, factor = self._variations.get(i, (i, 1.0))
            if wall.energy and name in wall.energy.variables:
                slope = wall.energy.derivative(name)
                terms.append(Term(along, slope, of(row, along.values), factor=factor, role=Role.ENERGY))
            if i in wall.values:
                miss = Formula(f"{key}.value", "u - given", u=name, given=wall.values[i])
                held, weight = row, factor * scales.kappa[i]
                if self.physics.materials[0].lacks_kappa(i):  # then a flux holds it
                    held, weight = i, scales.mobility[i] * scales.stiffness[i]
                penalty = PENALTY * weight / element.lengths
                terms.append(Term(anchors, miss, of(held, anchors.values), factor=penalty))
            if i in wall.fluxes:
                terms.append(
                    Term(along, wall.fluxes[i], of(i, along.values), factor=-1 / scales.capacities[i])
                )
            if i in wall.potentials:
                mu = self.physics.fields[i].potential
                miss = Formula(f"{key}.potential", "mu - given", mu=mu, given=wall.potentials[i])
                penalty = PENALTY * scales.mobility[i] / element.lengths
                terms.append(Term(anchors, miss, of(i, anchors.values), factor=penalty))
            if wall.inflow is not None and self.physics.velocity and i not in self.physics.at_equilibrium:
                terms.append(inflow(element, wall, self.physics.velocity, i, name))
        energy = IntegralEnergy([Term(along, wall.energy)] if wall.energy else [])
        if (displacement := self.displacement) is None:
            return Equation(mass=(), terms=terms, energy=energy)
        loads = displacement.on_wall(element, wall, scales)
        return Equation((), [*terms, *loads], energy, work=displacement.work_on_wall(element, wall, scales))

    def element(self, group: Group) -> Element:
        physics, material = self.physics, self.physics.materials[group.region]
        varying = any(c.variables for c in (*material.kappa.values(), *material.mobility.values()))
        varying |= physics.beyond_plain is not None
        flow = physics.fluid is not None
        transport = flow or bool(physics.velocity)
        return MixedElement(
            group, axisymmetric=physics.axisymmetric, pointwise=varying, transport=transport, flow=flow
        )

    @property
    def sharing(self) -> str:
        return "nothing" if self.physics.axisymmetric else "shape"

    @property
    def functions(self) -> tuple[StateFunction, ...]:
        fields = self.physics.fields
        potentials = (StateFunction(fields[i].potential, Kind.ALGEBRAIC, i) for i in self.potentials)
        names = DISPLACEMENT * self.physics.is_elastic + (STREAM,) * bool(self.physics.fluid)
        mechanical = (StateFunction(name, Kind.ALGEBRAIC, self._first_mechanical) for name in names)
        return (*super().functions, *potentials, *mechanical)

    @property
    def _first_mechanical(self) -> int:
        return len(self.fields) + len(self.potentials)

    @cached_property
    def stream(self) -> Stream | None:
        if self.physics.fluid is None:
            return None
        scales = FlowScales.of(self.physics, self.scales)
        return Stream(self.physics, scales, self._first_mechanical, self.potentials)

    @cached_property
    def displacement(self) -> Displacement | None:
        first = self._first_mechanical
        return Displacement(self.physics, (first, first + 1)) if self.physics.is_elastic else None

    @property
    def units(self) -> Array:
        scales = self.scales
        potentials = (scales.fields * scales.stiffness)[list(self.potentials)]
        mechanical = [scales.displacement] * 2 if self.displacement else []
        if self.stream:
            mechanical = [
                (self.stream.scales.speed or scales.cell_rate * scales.cell_size) * scales.cell_size
            ]
        return np.concatenate([scales.fields, potentials, mechanical])

    @property
    def row_weights(self) -> Array:
        """A potential's residual counts for the change of the field that it would drive within a cell.

        So does that of the displacement, at most, and about so that of a flow.
        """
        scales, conserved = self.scales, np.array([field.conserved for field in self.physics.fields])
        rates = scales.mobility * np.where(conserved, 2 / scales.cell_size**2, 1.0) / scales.fields
        weights = [1 / scales.fields, rates[list(self.potentials)]]
        if self.displacement:
            weights.append(np.full(2, scales.elastic_pace / (scales.modulus * scales.displacement)))
        if self.stream:
            weights.append(np.full(1, scales.cell_size**2 / self.stream.scales.resistance(scales.cell_size)))
        return np.concatenate(weights)

    @cached_property
    def _rates(self) -> dict[int, float]:
        """The mobility of each field that is not conserved, if it is one number and its μ is not needed."""
        physics, rates = self.physics, {}
        variables = physics.read_by([*physics.coefficients(), *physics.integrals.values()])
        read = {split(variable)[1] for variable in variables}
        for i, field in enumerate(physics.fields):
            found = {material.laws.mobility[i, i].constant for material in physics.materials}
            is_needed = field.conserved or field.potential in read or physics.fluid
            if not is_needed and len(found) == 1 and (rate := found.pop()) is not None:
                rates[i] = rate
        return rates

    @cached_property
    def potentials(self) -> dict[int, int]:
        having = [
            i for i, field in enumerate(self.physics.fields) if i not in self._rates and not field.diffuses
        ]
        return {i: len(self.fields) + number for number, i in enumerate(having)}

    @cached_property
    def _variations(self) -> dict[int, tuple[int, float]]:
        """For each field that does not diffuse, the row in which dE[v] stands, and its factor there."""
        rows = {i: (i, rate / self.scales.capacities[i]) for i, rate in self._rates.items()}
        return dict(sorted((rows | {i: (mu, -1.0) for i, mu in self.potentials.items()}).items()))

    @cached_property
    def _gradient_energies(self) -> list[tuple[Matrix, list[Function]]]:
        return [material.laws.gradient_energy(self.physics.fields) for material in self.physics.materials]

    @cached_property
    def _densities(self) -> list[list[Function]]:
        """For each material: f, the gradient energies that are no quadratic forms, and any elastic one."""
        pairs = zip(self.physics.materials, self._gradient_energies, strict=True)
        elastic = self.displacement.densities if self.displacement else []
        return [
            [material.laws.free_energy, *others, *elastic[i : i + 1]]
            for i, (material, (_, others)) in enumerate(pairs)
        ]
