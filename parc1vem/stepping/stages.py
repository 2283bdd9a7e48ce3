"""The equation as an integrator sees it during one attempt at a step."""

from collections.abc import Callable, Iterable

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.assembly.mass_balance import MassBalance
from parc1vem.assembly.measures import Measures
from parc1vem.solver.accuracy import Accuracy
from parc1vem.solver.newton import Newton, Stage, StageFailure


class NewtonStages:
    """Solves the stages, and notes what they took.

    Attributes:
        most_iterations: those of the hardest stage.
        supplies: for each call of `rate` and `solve`, the rate at which each conserved field was supplied.
    """

    def __init__(
        self, system: Discretisation, newton: Newton, accuracy: Accuracy, interrupted: Callable[[], bool]
    ) -> None:
        self._system, self._newton, self._accuracy, self._interrupted = system, newton, accuracy, interrupted
        self.most_iterations, self.supplies = 0, list[Array]()

    def solve(self, t: float, shift: float, anchor: Array, guess: Array, fallback: Array) -> Array:
        solution = self._newton.solve(
            Stage(t, shift, anchor, self._accuracy, self._interrupted), guess, fallback
        )
        self.most_iterations = max(self.most_iterations, solution.iterations)
        self.supplies.append(solution.supply)
        return solution.u

    def rate(self, t: float, u: Array) -> Array:
        rate, balance = self._system.rate(t, u), MassBalance(self._system)
        if rate is None:
            raise StageFailure("the equation gave NaN or infinity", not_finite=True)
        supply = balance.supply(t, u)
        balance.add(rate, supply - balance.masses(rate))
        self.supplies.append(supply.sum(axis=1))
        return rate

    def norm(self, u: Array) -> float:
        return float(np.linalg.norm(Measures(self._system).rms(u)))


class KnownRates:
    """An equation whose `rates` at the stages are given in turn, so that the integrator sums them."""

    def __init__(self, rates: Iterable[Array]) -> None:
        self._rates = iter(rates)

    def solve(self, t: float, shift: float, anchor: Array, guess: Array, fallback: Array) -> Array:
        return anchor + next(self._rates) / shift

    def rate(self, t: float, u: Array) -> Array:
        return next(self._rates)

    def norm(self, u: Array) -> float:
        return 0.0
