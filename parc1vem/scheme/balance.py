"""What a field's own equation has besides its mobility: a capacity, diffusion, a flux and a source.

The equation is divided by the field's typical capacity c̄, so that every field has the same mass term.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from parc1vem.element.mixed import MASS_WEIGHT, STIFFNESS_WEIGHT, MixedElement
from parc1vem.expressions import Function
from parc1vem.expressions.composition import combined
from parc1vem.expressions.expression import Expression
from parc1vem.expressions.formula import Formula
from parc1vem.expressions.variables import VELOCITY, applied, gradient_of
from parc1vem.model.laws import Vector
from parc1vem.scheme.integrals import stabilisation, stiffness
from parc1vem.scheme.scheme import Scheme
from parc1vem.scheme.terms import Bilinear, Part, Role, Term
from parc1vem.scheme.variables import Operand, of


def balance(scheme: Scheme, element: MixedElement, region: int, i: int) -> Iterator[Part]:
    """The terms of field i."""
    physics, scales, p = scheme.physics, scheme.scales, element.inside
    laws, factor = physics.materials[region].laws, 1 / scales.capacities[i]
    if physics.fields[i].diffuses:
        yield from stiffness(element, laws.mobility[i, i], i, i, Role.FLUX, factor)
    if flux := laws.fluxes.get(i):
        yield from _flux(scheme, element, flux, i, factor)
    if source := laws.sources.get(i):
        yield Term(p, source, of(i, p.values), factor=-factor)
        if gradient := sorted(source.variables.intersection(gradient_of(scheme.fields[i]))):
            yield from _damping(element, [source.derivative(name) for name in gradient], i, factor)
    if physics.capacity(i) is None:
        capacity = laws.capacities.get(i) or Expression.from_number("capacity", 1)
        yield from _capacity(scheme, element, capacity, i)
    if i in physics.floating:
        level = Expression.from_variable("the level", applied("mean", scheme.fields[i]))
        yield Term(p, level, of(i, p.values), factor=scales.cell_rate, role=Role.GAUGE)
    if i in physics.at_equilibrium and laws.mobility[i, i].constant == 0:
        # Nothing else would see ρ₃(u).
        weight = MASS_WEIGHT * element.areas * scales.decay_rates[i]
        yield Bilinear.of(i, i, element.remainder, weight, Role.FLUX)


def _flux(scheme: Scheme, element: MixedElement, flux: Vector, i: int, factor: float) -> Iterator[Part]:
    """−∫ J·Gz. As far as J carries the field or spreads it, ρ₃ is damped as a flow or a mobility damps it."""
    p, name, key = element.inside, scheme.fields[i], flux[0].key
    assert p.gradient is not None
    for component, gradient in zip(flux, p.gradient, strict=True):
        if component.constant != 0:
            yield Term(p, component, of(i, gradient), factor=-factor, role=Role.FLUX)
    yield from _damping(element, [component.derivative(name) for component in flux], i, factor)
    for column in (i, *filter(None, [scheme.potentials.get(i)])):
        pairs = zip(flux, gradient_of(scheme.names[column]), strict=True)
        xx, yy = (component.derivative(variable) for component, variable in pairs)
        if xx.constant != 0 or yy.constant != 0:
            spreading = Formula(key, "where(xx + yy < 0, -(xx + yy) / 2, 0)", xx=xx, yy=yy)
            yield stabilisation(element, spreading, i, column, factor * STIFFNESS_WEIGHT, Role.FLUX)


def _damping(element: MixedElement, velocity: list[Function], i: int, factor: float) -> Iterator[Part]:
    """|w| √|E| ρ₃(u)·ρ₃(z), for what carries a field. A component that is NaN, as ∇u/|∇u| may be, is zero."""
    for w in (w for w in velocity if w.constant != 0):
        speed = Formula(w.key, "where(w == w, abs(w), 0)", w=w)
        yield stabilisation(element, speed, i, i, factor * np.sqrt(element.areas), Role.FLUX)


def _capacity(scheme: Scheme, element: MixedElement, capacity: Function, i: int) -> Iterator[Part]:
    """(c/c̄ − 1)(∂u/∂t + w·∇u), where c varies."""
    p, name, key = element.inside, scheme.fields[i], capacity.key
    excess, change = _excess(capacity, float(scheme.scales.capacities[i]), name)
    yield Term(p, change, of(i, p.values))
    remainder = Operand(i, element.remainder.operator, element.remainder.factors, of_rate=True)
    yield Term(element.centre, excess, of(i, element.identity), remainder, MASS_WEIGHT * element.areas)
    assert p.gradient is not None
    velocity: Sequence[Function | str] = VELOCITY if scheme.physics.fluid else scheme.physics.velocity or ()
    for w, gradient in zip(velocity, p.gradient, strict=False):
        yield Term(p, Formula(key, "excess * w", excess=excess, w=w), of(i, p.values), of(i, gradient))


@lru_cache(maxsize=16)
def _excess(capacity: Function, typical: float, name: str) -> tuple[Function, Function]:
    """c/c̄ − 1, and that times ∂u/∂t. All batches share them, and so the work of differentiating them."""
    excess = combined(capacity.key, "c / typical - 1", c=capacity, typical=typical)
    return excess, combined(capacity.key, "excess * rate", excess=excess, rate=applied("dt", name))
