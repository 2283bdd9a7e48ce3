"""The mixed form's integrals over cells, each as the terms that make it up."""

from collections.abc import Callable, Sequence

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element.geometry import EDGE_POINTS
from parc1vem.element.mixed import MASS_WEIGHT, STIFFNESS_WEIGHT, MixedElement
from parc1vem.expressions import Function
from parc1vem.expressions.formula import Formula
from parc1vem.scheme.couplings import Multiple
from parc1vem.scheme.sample import Sample, Sums
from parc1vem.scheme.terms import Term, of

Part = Term | Multiple


def stiffness(element: MixedElement, c: Function, row: int, column: int, factor: float = 1.0) -> list[Part]:
    """k_c(u, v) = ∫ c Gu·Gv + weight · c ρ₃(u)·ρ₃(v)."""
    if not c.variables:
        return [Multiple.of(row, column, element.stiffness, factor * float(c()))]
    assert element.pointwise is not None
    return [
        *(Term(element.inside, c, of(row, G), of(column, G), factor) for G in element.pointwise.gradient),
        _stabilisation(element, c, row, column, factor * STIFFNESS_WEIGHT),
    ]


def weighted_mass(element: MixedElement, c: Function, row: int, column: int) -> list[Part]:
    """m_c(u, v) = ∫ c p(u) p(v) + weight · c |E| ρ₃(u)·ρ₃(v)."""
    if not c.variables:
        return [Multiple.of(row, column, element.mass, float(c()))]
    p = element.inside.values
    return [
        Term(element.inside, c, of(row, p), of(column, p)),
        _stabilisation(element, c, row, column, MASS_WEIGHT * element.areas),
    ]


def advection(element: MixedElement, velocity: Sequence[Function], u: int, crossed: Array) -> list[Part]:
    """−∫ (p(u) − ū) w·Gz − ū ∮ (z − z̄) w·n + |w| √|E| ρ₃(u)·ρ₃(z), with the cell means ū and z̄.

    The first two make −∫ u w·∇z, in a way that leaves a uniform state alone. The last damps the modes that
    they would let grow. `crossed` (c, k) marks the edges that the flow may cross.
    """
    pointwise, transport = element.pointwise, element.transport
    assert pointwise is not None and transport is not None
    mask = 1.0 if crossed.all() else np.repeat(crossed, EDGE_POINTS, axis=1).T
    terms: list[Part] = []
    for w, gradient, normal in zip(velocity, pointwise.gradient, transport.normals, strict=True):
        if w.constant != 0:
            edges, mean = transport.edges, element.centre.values
            terms.append(Term(element.inside, w, of(u, gradient), of(u, transport.deviation), -1.0))
            terms.append(Term(edges, w, of(u, edges.values), of(u, mean), -normal * mask))
    speed = Formula(velocity[0].key, "hypot(wx, wy)", wx=velocity[0], wy=velocity[1])
    return [*terms, _stabilisation(element, speed, u, u, np.sqrt(element.areas))]


def energy_of(density: Term | None, quadratic: Sequence[Part]) -> Callable[[Sample], float]:
    """The integral of the `density`, and half of the `quadratic` forms at (u, u)."""

    def energy(sample: Sample) -> float:
        sums = Sums()
        for part in quadratic:
            (part.apply if isinstance(part, Multiple) else part.add_residual)(sample, sums)
        twice = sum(np.vdot(sample.unknowns[row], vectors) for row, vectors in sums.total().items())
        return float(twice / 2 + (density.integrals(sample).sum() if density else 0.0))

    return energy


def _stabilisation(element: MixedElement, c: Function, row: int, column: int, weight: Array | float) -> Term:
    """weight · c ρ₃(u)·ρ₃(v), where c is taken at the centroid and at the fields' means."""
    pointwise = element.pointwise
    assert pointwise is not None
    return Term(element.centre, c, of(row, pointwise.identity), of(column, pointwise.remainder), weight)
