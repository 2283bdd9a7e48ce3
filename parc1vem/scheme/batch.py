"""The terms on one batch, put together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from parc1vem.arrays import Array
from parc1vem.scheme.couplings import Coupling, Multiple, merged
from parc1vem.scheme.sample import Sample, Sums
from parc1vem.scheme.terms import Nonlinear, Term


@dataclass(frozen=True, eq=False)
class Equation:
    """What a scheme says of one batch: inertia(∂u/∂t) + terms(u) + supplies(u) = 0.

    Attributes:
        supplies: the terms that change a conserved field's mass. All others vanish for the test function 1.
        energy: gives the batch's share of the energy.
        potential: if the state has no potential, the terms whose sum is m(μ, v).
    """

    inertia: Sequence[Multiple] = ()
    terms: Sequence[Nonlinear | Multiple] = ()
    supplies: Sequence[Term] = ()
    energy: Callable[[Sample], float] = lambda sample: 0.0
    potential: Sequence[Term] = ()


class Batch:
    """Evaluates an equation. Unknowns are (n, d, c), and element vectors one array (d, c) for each row.

    Args:
        applies_constants: whether residuals and products include the inertia and the `steady` couplings.

    Attributes:
        steady: the terms that are matrices that never change.
    """

    def __init__(self, equation: Equation, names: Mapping[str, int], *, applies_constants: bool) -> None:
        self.equation, self._names, self._applies_constants = equation, names, applies_constants
        steady: list[Coupling] = []
        self._others: list[Nonlinear] = []
        for term in (*equation.terms, *equation.supplies):
            if isinstance(term, Multiple):
                steady.append(term)
            elif isinstance(term, Term) and term.is_steady_and_linear:
                steady += term.jacobian(Sample(np.zeros(0), 0.0, names), True)
            else:
                self._others.append(term)
        self.steady, self._inertia = merged(steady), merged(equation.inertia)
        self._shifted: tuple[float, list[Coupling]] = math.nan, []

    def sample(self, t: float, u: Array) -> Sample:
        """The state as terms read it."""
        return Sample(u, t, self._names)

    def residual(self, t: float, u: Array, rate: Array | None) -> dict[int, Array]:
        """The left-hand side. Only a batch that applies the constant terms needs the `rate`."""
        sample, sums = self.sample(t, u), Sums()
        if rate is not None:
            for coupling in self._inertia:
                coupling.apply(self.sample(t, rate), sums)
            for coupling in self.steady:
                coupling.apply(sample, sums)
        for term in self._others:
            term.add_residual(sample, sums)
        return sums.total()

    def jacobian(
        self, t: float, u: Array, shift: float, exact: bool
    ) -> tuple[list[Coupling], list[Coupling]]:
        """The pieces of its derivative, where ∂u/∂t changes by `shift` times what u does, and those to apply.

        Unless it is `exact`, the coefficient of a trial operator is held fixed.
        """
        sample = self.sample(t, u)
        varying = [part for term in self._others for part in term.jacobian(sample, exact)]
        # Fixed steps differ by round-off.
        if not math.isclose(shift, self._shifted[0], rel_tol=1e-10):
            inertia = [part.moved(part.row, part.column, shift) for part in self.equation.inertia]
            blocks = {(part.row, part.column) for part in inertia}
            joined = [*inertia, *(part for part in self.steady if (part.row, part.column) in blocks)]
            apart = [part for part in self.steady if part not in joined]
            self._shifted = shift, apart + (merged(joined) if self._applies_constants else joined)
        pieces = self._shifted[1] + varying
        return pieces, pieces if self._applies_constants else varying

    def potential(self, t: float, u: Array) -> dict[int, Array]:
        """The element vectors of m(μ, v), where the state has no potential."""
        sample, sums = self.sample(t, u), Sums()
        for term in self.equation.potential:
            term.add_residual(sample, sums)
        return sums.total()


def times(couplings: Sequence[Coupling], v: Array) -> dict[int, Array]:
    """The sum of the couplings times v."""
    sample, sums = Sample(v, 0.0, {}), Sums()
    for coupling in couplings:
        coupling.apply(sample, sums)
    return sums.total()
