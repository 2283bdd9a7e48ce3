"""The terms on one batch, put together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parc1vem.arrays import Array
from parc1vem.element import VERTEX_UNKNOWNS
from parc1vem.scheme.couplings import Coupling, Multiple, gathered, merged
from parc1vem.scheme.sample import Sample, Sums
from parc1vem.scheme.terms import Part, Role, Term
from parc1vem.scheme.variables import Together


class Energy(Protocol):
    """Gives a batch's share of the energy."""

    @property
    def reads(self) -> frozenset[str]:
        """The variables of its density."""

    def __call__(self, sample: Sample) -> float: ...


@dataclass(frozen=True, eq=False)
class Equation:
    """What a scheme says of one batch: mass(∂u/∂t) + terms(u) = 0.

    Attributes:
        potential: if the state has no potential, the terms whose sum is m(μ, v).
        regularisation: what the preconditioner has in place of a gauge, without which it would be singular.
        work: the elastic energy less the work of the tractions, which a mean strain makes stationary.
        relief: what the fields' preconditioner has in place of the displacement.
    """

    mass: Sequence[Multiple]
    terms: Sequence[Part]
    energy: Energy
    potential: Sequence[Part] = ()
    regularisation: Sequence[Multiple] = ()
    work: Term | None = None
    relief: Callable[[Sample], list[Coupling]] | None = None


class Batch:
    """Evaluates an equation. Unknowns are (n, d, c), and element vectors one array (d, c) for each row.

    Args:
        applies_constants: whether residuals and products include the mass term and the `steady` couplings.

    Attributes:
        steady: the terms that are matrices that never change.
    """

    def __init__(self, equation: Equation, names: Mapping[str, int], *, applies_constants: bool) -> None:
        self.equation, self._applies_constants = equation, applies_constants
        constant = [term for term in equation.terms if term.is_steady_and_linear]
        self._others = [term for term in equation.terms if not term.is_steady_and_linear]
        terms = [term for term in self._others if isinstance(term, Term)]
        self._of_residual, self._of_jacobian = (
            Together(own for term in terms for own in term.functions(of_jacobian=choice))
            for choice in (False, True)
        )
        no_state = Sample(np.zeros(0), 0.0, names)
        self.steady = merged([part for term in constant for part in term.jacobian(no_state, 0.0)])
        self._mass = merged(equation.mass)
        self._shifted: tuple[float, list[Coupling]] = math.nan, []

    def residual(self, sample: Sample) -> dict[int, Array]:
        """The left-hand side."""
        sums = Sums()
        self._of_residual(sample)
        if self._applies_constants:
            for coupling in self._mass:
                coupling.apply(sample.rates, sums)
            for coupling in self.steady:
                coupling.apply(sample, sums)
        for term in self._others:
            term.add_residual(sample, sums)
        return sums.total()

    def jacobian(self, sample: Sample, shift: float) -> tuple[list[Coupling], list[Coupling]]:
        """The pieces of its derivative, where ∂u/∂t changes by `shift` times u, and those to apply."""
        self._of_jacobian(sample)
        varying = gathered([part for term in self._others for part in term.jacobian(sample, shift)])
        sample.evaluated.clear()
        # Fixed steps differ by round-off.
        if not math.isclose(shift, self._shifted[0], rel_tol=1e-10):
            mass = [part.moved(part.row, part.column, shift) for part in self.equation.mass]
            blocks = {(part.row, part.column) for part in mass}
            joined = [*mass, *(part for part in self.steady if (part.row, part.column) in blocks)]
            apart = [part for part in self.steady if part not in joined]
            self._shifted = shift, apart + (merged(joined) if self._applies_constants else joined)
        pieces = self._shifted[1] + varying
        return [*pieces, *self.equation.regularisation], pieces if self._applies_constants else varying

    def by_mean(self, sample: Sample, name: str) -> dict[int, Array]:
        """The derivative of the left-hand side by the mean of this name."""
        sums = Sums()
        for term in self._others:
            if isinstance(term, Term) and name in term.reads:
                term.by_mean(name).add_residual(sample, sums)
        return sums.total()

    def sources(self, sample: Sample, rows: Sequence[int]) -> dict[int, Array]:
        """For those of the `rows` that have source terms, the rate (c,) at which each cell gains mass."""
        sums = Sums()
        for term in self.equation.terms:
            if term.role is Role.SOURCE and term.row in rows:
                term.add_residual(sample, sums)
        # The test function 1 has the value 1 and no gradient at each vertex.
        return {row: -vectors[::VERTEX_UNKNOWNS].sum(axis=0) for row, vectors in sums.total().items()}

    def potential(self, sample: Sample) -> dict[int, Array]:
        """The element vectors of m(μ, v), where the state has no potential."""
        sums = Sums()
        for term in self.equation.potential:
            term.add_residual(sample, sums)
        return sums.total()


def times(couplings: Sequence[Coupling], v: Array) -> dict[int, Array]:
    """The sum of the couplings times v."""
    sample, sums = Sample(v, 0.0, {}), Sums()
    for coupling in couplings:
        coupling.apply(sample, sums)
    return sums.total()
