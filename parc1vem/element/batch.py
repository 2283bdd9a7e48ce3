"""Puts a scheme's element and the model's terms together for each batch of cells."""

from dataclasses import dataclass

from parc1vem.arrays import Array
from parc1vem.case import MethodSettings
from parc1vem.element.derivatives import Derivative
from parc1vem.element.diffusion import ImprovedDiffusion, PaperDiffusion, VariableDiffusion, WallFlux
from parc1vem.element.element import Element, ImprovedElement, PaperElement
from parc1vem.element.forcing import Advection, Source
from parc1vem.element.geometry import Polygons
from parc1vem.element.grouping import Group
from parc1vem.element.sampling import Sampler
from parc1vem.element.terms import Diffusion, Term
from parc1vem.mesh.domain import Domain
from parc1vem.model import Model


@dataclass(frozen=True, eq=False)
class Batch:
    """Some `cells` (c,) of a domain, and the terms on them that cannot be assembled once and for all."""

    cells: Array
    sampler: Sampler
    diffusion: Diffusion
    others: tuple[Term, ...]

    def residual(self, t: float, u: Array) -> Array:
        """The sum of the terms, (d, c), for the unknowns u (d, c)."""
        residual = self.diffusion.residual(t, u)
        for term in self.others:
            residual += term.residual(t, u)
        return residual

    def jacobian(self, t: float, u: Array) -> list[Derivative]:
        """The parts whose sum is the derivative of `residual`."""
        return [part for term in (self.diffusion, *self.others) for part in term.jacobian(t, u)]


def make_batch(domain: Domain, group: Group, model: Model, method: MethodSettings) -> tuple[Batch, Element]:
    """The batch for a group of cells, and its element, which is needed only to assemble m and a."""
    element = make_element(domain, group, method)
    first_vertex = domain.mesh.points[domain.mesh.connectivity[group.half_edges[:, 0]]]
    sampler = Sampler(element, first_vertex - element.cells.vertices[:, 0])
    others: list[Term] = []
    if group.curved and method.scheme == "improved":
        others.append(WallFlux(element, model))
    if model.has_velocity:
        others.append(Advection(element, sampler, model))
    if model.has_source:
        others.append(Source(sampler, model))
    return Batch(group.cells, sampler, _diffusion(element, sampler, model), tuple(others)), element


def make_element(domain: Domain, group: Group, method: MethodSettings) -> Element:
    """The scheme's element on a group's cells, or on just the first if they are congruent."""
    half_edges = group.half_edges[:1] if group.congruent else group.half_edges
    points = domain.mesh.connectivity[half_edges]
    cells, frames, walls = Polygons(domain.mesh.points[points]), group.frames, group.walls
    if method.scheme == "paper":
        return PaperElement(cells, frames, walls, domain.vertex_sizes[points], method.stabilisation)
    return ImprovedElement(cells, frames, walls, group.patches)


def _diffusion(element: Element, sampler: Sampler, model: Model) -> Diffusion:
    if isinstance(element, PaperElement):
        return PaperDiffusion(element, sampler, model)
    assert isinstance(element, ImprovedElement)
    kind = VariableDiffusion if model.mobility.constant is None else ImprovedDiffusion
    return kind(element, sampler, model)
