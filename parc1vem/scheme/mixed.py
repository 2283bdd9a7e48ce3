"""The improved scheme's mixed form, a gradient flow of its own energy on every mesh."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.element import Element
from parc1vem.element.grouping import Group
from parc1vem.element.mixed import MixedElement
from parc1vem.element.walls import WallElement
from parc1vem.expressions.formula import Formula
from parc1vem.model.physics import Material, Wall
from parc1vem.scheme.batch import Equation
from parc1vem.scheme.couplings import Multiple
from parc1vem.scheme.integrals import IntegralEnergy, advection, restraint, stiffness, weighted_mass
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.state import Kind, StateFunction
from parc1vem.scheme.terms import Bilinear, Part, Role, Term, of

# A Dirichlet value is missed by its change over one cell, divided by this.
_PENALTY = 1e5


@dataclass(frozen=True, eq=False)
class MixedScheme(Scheme):
    """With the energy E = ∫ f(p(u)) + ½ Σ k_κᵢⱼ(uᵢ, uⱼ) + ∮ g(u):

        m(μᵢ, v)     = dE[vᵢ]
        m(∂uᵢ/∂t, z) = −Σ k_Mᵢⱼ(μⱼ, z) + ∫ sᵢ p(z) + ∮ jᵢ z − advection     if uᵢ is conserved
        m(∂uᵢ/∂t, z) = −m_Mᵢ(μᵢ, z) + ∫ sᵢ p(z) + ∮ jᵢ z − advection        if it is not

    Where the last Mᵢ is one number, that μᵢ is eliminated.
    """

    form: ClassVar[str] = "mixed"
    holds_walls: ClassVar[bool] = False
    is_gradient_flow: ClassVar[bool] = True

    def on_cells(self, element: Element, region: int, wall_labels: Array) -> Equation:
        assert isinstance(element, MixedElement)
        material, p = self.physics.materials[region], element.inside
        fields = range(len(self.fields))
        terms = [*self._potentials_on(element, region), *self._fluxes_on(element, material)]
        terms += [Term(p, source, of(i, p.values), factor=-1.0) for i, source in material.sources.items()]
        if velocity := self.physics.velocity:
            is_open = np.array([wall.inflow is not None for wall in self.physics.walls] + [True, False])
            for i in fields:
                terms += advection(element, velocity, i, is_open[wall_labels])
        gradient_energy = [
            part
            for (i, j), kappa in material.kappa.items()
            for part in stiffness(element, kappa, i, j, Role.ENERGY)
        ]
        for i, curvature in enumerate(self.scales.curvatures[region]):
            gradient_energy += restraint(element, material.kappa[i, i], curvature, i, i)
        return Equation(
            mass=[Multiple.of(i, i, element.mass) for i in fields],
            terms=terms,
            energy=IntegralEnergy(Term(p, material.free_energy), gradient_energy),
        )

    def _potentials_on(self, element: MixedElement, region: int) -> Iterator[Part]:
        """m(μ, v) − dE[v]."""
        material, p = self.physics.materials[region], element.inside
        for mu in self.potentials.values():
            yield Bilinear.of(mu, mu, element.mass, role=Role.ENERGY)
        for name, (row, factor) in zip(self.fields, self._variations, strict=True):
            slope = material.free_energy.derivative(name)
            yield Term(p, slope, of(row, p.values), factor=factor, role=Role.ENERGY)
        for (i, j), kappa in material.kappa.items():
            row, factor = self._variations[i]
            yield from stiffness(element, kappa, row, j, Role.ENERGY, factor)
            if i == j:
                yield from restraint(element, kappa, self.scales.curvatures[region][i], row, i, factor)

    def _fluxes_on(self, element: MixedElement, material: Material) -> Iterator[Part]:
        """k_M(μ, z), or m_M(μ, z)."""
        for (i, j), mobility in material.mobility.items():
            if j in self.potentials:
                form = stiffness if self.physics.fields[i].conserved else weighted_mass
                yield from form(element, mobility, i, self.potentials[j], Role.MOBILITY)

    def on_wall(self, element: WallElement, wall: Wall) -> Equation:
        along, anchors, scales = element.along, element.anchors, self.scales
        terms, key = [], f"walls.{wall.name}"
        for i, (row, factor) in enumerate(self._variations):
            name = self.fields[i]
            if wall.energy and name in wall.energy.variables:
                slope = wall.energy.derivative(name)
                terms.append(Term(along, slope, of(row, along.values), factor=factor, role=Role.ENERGY))
            if i in wall.values:
                miss = Formula(f"{key}.value", "u - given", u=name, given=wall.values[i])
                held, weight = row, factor * scales.kappa[i]
                if self.physics.materials[0].lacks_kappa(i):  # then a flux holds it
                    held, weight = i, scales.mobility[i] * scales.stiffness[i]
                penalty = _PENALTY * weight / element.lengths
                terms.append(Term(anchors, miss, of(held, anchors.values), factor=penalty))
            if i in wall.fluxes:
                terms.append(Term(along, wall.fluxes[i], of(i, along.values), factor=-1.0))
            if i in wall.potentials:
                mu = self.physics.fields[i].potential
                miss = Formula(f"{key}.potential", "mu - given", mu=mu, given=wall.potentials[i])
                penalty = _PENALTY * scales.mobility[i] / element.lengths
                terms.append(Term(anchors, miss, of(i, anchors.values), factor=penalty))
            if wall.inflow is not None and self.physics.velocity:
                (wx, wy), (nx, ny) = self.physics.velocity, element.normals
                outward = Formula(wx.key, "wx * nx + wy * ny", wx=wx, wy=wy, nx=nx, ny=ny)
                text, given = "w * where(w < 0, given, u)", wall.inflow.get(i, name)
                carried = Formula(f"{key}.inflow", text, w=outward, given=given, u=name)
                terms.append(Term(along, carried, of(i, along.values)))
        energy = IntegralEnergy(Term(along, wall.energy) if wall.energy else None)
        return Equation(mass=(), terms=terms, energy=energy)

    def element(self, group: Group) -> Element:
        physics, material = self.physics, self.physics.materials[group.region]
        varying = any(c.variables for c in (*material.kappa.values(), *material.mobility.values()))
        return MixedElement(
            group, axisymmetric=physics.axisymmetric, pointwise=varying, transport=bool(physics.velocity)
        )

    @property
    def sharing(self) -> str:
        return "nothing" if self.physics.axisymmetric else "shape"

    @property
    def functions(self) -> tuple[StateFunction, ...]:
        fields = self.physics.fields
        potentials = (StateFunction(fields[i].potential, Kind.ALGEBRAIC, i) for i in self.potentials)
        return (*super().functions, *potentials)

    @property
    def units(self) -> Array:
        scales = self.scales
        return np.concatenate([scales.fields, (scales.fields * scales.stiffness)[list(self.potentials)]])

    @property
    def row_weights(self) -> Array:
        """A potential's residual counts for the change of the field that it would drive within a cell."""
        scales, conserved = self.scales, np.array([field.conserved for field in self.physics.fields])
        rates = scales.mobility * np.where(conserved, 2 / scales.cell_size**2, 1.0) / scales.fields
        return np.concatenate([1 / scales.fields, rates[list(self.potentials)]])

    @cached_property
    def _rates(self) -> dict[int, float]:
        """The mobility of each field that is not conserved, if it is one number everywhere."""
        rates = {}
        for i, field in enumerate(self.physics.fields):
            found = {
                m.mobility[i, i].constant if (i, i) in m.mobility else 0.0 for m in self.physics.materials
            }
            if not field.conserved and len(found) == 1 and (rate := found.pop()) is not None:
                rates[i] = rate
        return rates

    @cached_property
    def potentials(self) -> dict[int, int]:
        having = [i for i in range(len(self.fields)) if i not in self._rates]
        return {i: len(self.fields) + number for number, i in enumerate(having)}

    @cached_property
    def _variations(self) -> list[tuple[int, float]]:
        """For each field, the row in which dE[v] stands, and its factor there."""
        return [
            (i, self._rates[i]) if i in self._rates else (self.potentials[i], -1.0)
            for i in range(len(self.fields))
        ]
