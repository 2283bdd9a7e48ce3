"""The wall energy that gives a contact angle θ: g′(u) = −cos θ √(2κ W), W being f less its common tangent."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial

from parc1vem.arrays import Array
from parc1vem.expressions.callables import CentralDifference
from parc1vem.expressions.function import Function
from parc1vem.model.phases import Landscape

# The knots' distances from a phase, as fractions of half the way to the other. They crowd towards the phase
# for the sake of logarithmic energies, as far as round-off in f′ allows.
_DISTANCES = np.concatenate([np.geomspace(1e-6, 0.1, 60, endpoint=False), np.linspace(0.1, 1, 46)])
# How far past a phase G′ is followed. If it kept growing, complete wetting would let u on the wall run away.
_BEYOND = 0.305
_GAUSS = legendre.leggauss(4)


class WettingCurve:
    """G(u), with G′ = √(2W) between the phases and −√(2W) beyond them, and G = 0 midway.

    With that sign G is smooth at the phases, where the values on a wall lie. G′ is a piecewise cubic, which
    is constant well past them, and G its exact integral.
    """

    def __init__(self, landscape: Landscape) -> None:
        assert landscape.phases is not None
        low, high = landscape.phases
        tangent = float(np.diff(landscape(np.array([low, high])))[0] / (high - low))
        sides = [_side(landscape, phase, (low + high) / 2, tangent) for phase in (low, high)]
        knots, roots, slopes = np.concatenate([sides[0][:, :-1], sides[1][:, ::-1]], axis=1)
        widths = np.diff(knots)
        chords = np.diff(roots) / widths
        cubics = np.zeros((4, len(knots) + 1))
        cubics[:2] = np.r_[roots[0], roots], np.r_[0, slopes[:-1], 0]
        cubics[2, 1:-1] = (3 * chords - 2 * slopes[:-1] - slopes[1:]) / widths
        cubics[3, 1:-1] = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2
        self._knots, self._origins = knots, np.r_[knots[0], knots]
        self._pieces = polynomial.polyint(cubics)
        self._pieces[0, 2:] = np.cumsum(polynomial.polyval(widths, self._pieces[:, 1:-1], tensor=False))
        self._pieces[0] -= self(np.array((low + high) / 2), 0)

    def __call__(self, u: Array, order: int) -> Array:
        """The derivative of G of this `order`."""
        piece = np.searchsorted(self._knots, u)
        coefficients = polynomial.polyder(self._pieces, order)[:, piece]
        return polynomial.polyval(u - self._origins[piece], coefficients, tensor=False)


def _side(landscape: Landscape, phase: float, middle: float, tangent: float) -> Array:
    """Knots, G′ and G″, (3, n), from beyond one phase through it to the middle."""
    rays = []
    for sign in (-1, 1):
        u = (
            phase
            + sign * (middle - phase) * np.r_[0, _DISTANCES if sign > 0 else _DISTANCES[_DISTANCES < _BEYOND]]
        )
        # W is integrated from f′, since f less its tangent is all round-off near a phase.
        halves = np.diff(u)[:, None] / 2
        gains = (landscape(u[:-1, None] + halves * (1 + _GAUSS[0]), 1) - tangent) * halves @ _GAUSS[1]
        excess, slopes = np.cumsum(gains), landscape(u[1:], 1) - tangent
        usable = (excess > 0) & np.isfinite(landscape(u[1:])) & np.isfinite(slopes)
        if sign < 0:
            usable = np.logical_and.accumulate(usable)
        roots = sign * np.sqrt(2 * excess[usable])
        rays.append(np.array([u[1:][usable], roots, slopes[usable] / roots]))
    # A phase may lie so near the end of f's domain that f″ there says nothing of the first piece.
    knot, root, _ = rays[1][:, 0]
    return np.concatenate([rays[0][:, ::-1], [[phase], [0], [root / (knot - phase)]], rays[1]], axis=1)


class Wetting(Function):
    """The derivative of this `order` of g = −cos θ √κ G, by the field `name`. The `angle` is in degrees."""

    def __init__(
        self, angle: Function, kappa: Function, curve: WettingCurve, name: str, order: int = 0
    ) -> None:
        super().__init__(angle.key, angle.variables | kappa.variables | {name})
        self._angle, self._kappa, self._curve, self._name, self._order = angle, kappa, curve, name, order

    @property
    def parts(self) -> tuple[Function, ...]:
        return self._angle, self._kappa

    @property
    def description(self) -> Any:
        return f"<the wall energy of the contact angle {self._angle.description}>"

    def _evaluate(self, arrays: dict[str, Array]) -> Array:
        strength = -np.cos(np.radians(self._angle(**arrays))) * np.sqrt(self._kappa(**arrays))
        return np.asarray(strength * self._curve(arrays[self._name], self._order))

    def _differentiate(self, name: str) -> Function:
        if name != self._name:
            return CentralDifference.of(self, name)
        return Wetting(self._angle, self._kappa, self._curve, name, self._order + 1)
