"""The time integrators. Each is L-stable and estimates its own local error."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Protocol

import numpy as np

from parc1vem.arrays import Array


class Stages(Protocol):
    """What an integrator asks of the equation M du/dt + R(t, u) = 0."""

    def solve(self, t: float, shift: float, anchor: Array, guess: Array, fallback: Array) -> Array:
        """The u for which shift · M (u − anchor) + R(t, u) = 0. R is known to be defined at `fallback`."""

    def rate(self, t: float, u: Array) -> Array:
        """du/dt."""

    def norm(self, u: Array) -> float:
        """The size of a change."""


@dataclass(frozen=True, eq=False)
class StepHistory:
    """All that an integrator carries from step to step. The first time and state are the present ones."""

    times: list[float]
    states: list[Array]

    def flush(self, least: float, dt: float) -> None:
        """Put zero for all that adds less than `least` to a state within the time dt.

        A phase that vanishes would go on to subnormal numbers, on which a processor is many times slower.
        """
        for derivative, state in enumerate(self.states):
            state[np.abs(state) * dt**derivative < least] = 0.0


@dataclass(frozen=True, eq=False)
class Attempt:
    """A step that may yet be rejected: the history after it, and a local error that is O(dt^exponent)."""

    history: StepHistory
    error: Array
    exponent: int


class Integrator(ABC):
    """Takes one step at a time, and keeps nothing itself.

    Attributes:
        order: that of the global error.
        ERROR_CONSTANT: a step multiplies the mode e^(λt) by e^z (1 ± C z^(order + 1)), with z = λ Δt.
        GROWTH: the largest factor from one step to the next.
        multistep: whether stability needs that bound, so that it holds after a shortened step too.
    """

    order: int
    ERROR_CONSTANT: float
    GROWTH: float
    multistep = False

    def reach(self, tolerance: float) -> float:
        """The λ Δt, at most 1, up to which a step follows a growing mode to this relative error."""
        return min(1.0, (tolerance / self.ERROR_CONSTANT) ** (1 / (self.order + 1)))

    @abstractmethod
    def attempt(self, equation: Stages, history: StepHistory, t: float) -> Attempt:
        """Step to time t. At the start, `history` holds a single time and state."""


class BackwardDifferences(Integrator):
    """BDF with variable steps. The states in history are the divided differences over its times."""

    # Earlier steps are kept beyond the order, since with small steps they give Newton a very good guess.
    _DEPTH = 5

    def attempt(self, equation: Stages, history: StepHistory, t: float) -> Attempt:
        times, differences = history.times, history.states
        order = min(self.order, len(times))
        terms = [prod(t - s for s in times[:j]) * difference for j, difference in enumerate(differences)]
        shift = sum(1 / (t - s) for s in times[:order])
        anchor = terms[0] if order == 1 else terms[0] + terms[1] - differences[1] / shift
        u = equation.solve(t, shift, anchor, self._extrapolation(equation, terms), differences[0])

        new = [u]
        for s, difference in zip(times[: self._DEPTH - 1], differences, strict=False):
            new.append((new[-1] - difference) / (t - s))
        # Until enough steps are known, the estimate is that for a lower order, which is safely too large.
        known = min(order + 1, len(times))
        error = new[known] * (prod(t - s for s in times[: known - 1]) / shift)
        return Attempt(StepHistory([t, *times][: self._DEPTH], new), error, known)

    def _extrapolation(self, equation: Stages, terms: list[Array]) -> Array:
        """The sum of Newton's series, for as long as its terms fall."""
        guess, previous = terms[0].copy(), np.inf
        for term in terms[1:]:
            size = equation.norm(term)
            if size > previous / 2:
                break
            guess += term
            previous = size
        return guess


class Euler(BackwardDifferences):
    """Backward Euler."""

    order, ERROR_CONSTANT = 1, 1 / 2
    GROWTH = 4.0


class Bdf2(BackwardDifferences):
    """The two-step backward difference formula, which starts with one step of backward Euler."""

    order, ERROR_CONSTANT = 2, 1 / 3
    # The formula is unstable beyond 1 + √2.
    GROWTH = 2.0
    multistep = True


class Esdirk4(Integrator):
    """The implicit half of Kennedy and Carpenter's ARK4(3)6L[2]SA.

    It has order 4, five implicit stages with one matrix, and an embedded method of order 3. The states in
    history are u and du/dt.
    """

    order, ERROR_CONSTANT = 4, 13 / 15360
    GROWTH = 6.0
    DIAGONAL = 1 / 4
    ROWS = (
        (1 / 4,),
        (8611 / 62500, -1743 / 31250),
        (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
        (15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768, 2285395 / 8070912),
        (82889 / 524892, 0.0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
    )
    EMBEDDED = (
        4586570599 / 29645900160,
        0.0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    )

    def attempt(self, equation: Stages, history: StepHistory, t: float) -> Attempt:
        start, u = history.times[0], history.states[0]
        dt, starting = t - start, len(history.states) == 1
        shift = 1 / (self.DIAGONAL * dt)
        fractions = [0.0, *(sum(row) + self.DIAGONAL for row in self.ROWS)]
        stages, rates = [u], np.empty((len(fractions), len(u)))
        rates[0] = equation.rate(start, u) if starting else history.states[1]
        for i, row in enumerate(self.ROWS, start=1):
            anchor = u + dt * np.array(row) @ rates[:i]
            # The rate of rough data says nothing of where they go.
            guess = stages[-1] if starting else _predict(fractions[:i], stages, rates, dt, fractions[i])
            stages.append(equation.solve(start + fractions[i] * dt, shift, anchor, guess, stages[-1]))
            rates[i] = shift * (stages[-1] - anchor)
        error = dt * (np.array([*self.ROWS[-1], self.DIAGONAL]) - self.EMBEDDED) @ rates
        return Attempt(StepHistory([t], [stages[-1], rates[-1].copy()]), error, self.order)


def restart(equation: Stages, history: StepHistory, t: float) -> Attempt:
    """A brief step to time t, just after the equation has jumped, from which any integrator can go on.

    The first of two steps of backward Euler brings the algebraic functions and the penalties to their new
    values. The second gives a rate that belongs to them. The error is not estimated.
    """
    for end in ((history.times[0] + t) / 2, t):
        history = Euler().attempt(equation, StepHistory(history.times[:1], history.states[:1]), end).history
    return Attempt(history, np.zeros_like(history.states[0]), 1)


def _predict(
    fractions: Sequence[float], stages: Sequence[Array], rates: Array, dt: float, at: float
) -> Array:
    """Follow the tangent of the nearest stage, bent to meet the next one beyond `at` if there is one."""
    order = sorted(range(len(fractions)), key=lambda i: abs(fractions[i] - at))
    near, ahead = order[0], at - fractions[order[0]]
    guess = stages[near] + ahead * dt * rates[near]
    for far in order[1:]:
        span = fractions[far] - fractions[near]
        if ahead / span > 0:
            return guess + (ahead / span) ** 2 * (stages[far] - stages[near] - span * dt * rates[near])
    return guess


INTEGRATORS: dict[str, type[Integrator]] = {"euler": Euler, "bdf2": Bdf2, "esdirk4": Esdirk4}
