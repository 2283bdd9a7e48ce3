"""Finds a state's rate and its fields at equilibrium, where those follow only from the whole equation."""

import numpy as np

from parc1vem.arrays import Array
from parc1vem.assembly.discretisation import Discretisation
from parc1vem.solver.convergence import NEWTON_ITERATIONS, USUAL_TOLERANCE, Goal
from parc1vem.solver.newton import Newton, Solution, Stage


def settled(system: Discretisation, newton: Newton, t: float, u: Array, end: float) -> tuple[Array, Array]:
    """Collective. The state with the algebraic functions that go with it, and its rate, in a run to `end`."""
    goal = Goal(USUAL_TOLERANCE**2, 2 * NEWTON_ITERATIONS)
    solution, rate = instant(system, newton, goal, t, u, USUAL_TOLERANCE * end)
    return solution.u, rate


def instant(
    system: Discretisation, newton: Newton, goal: Goal, t: float, u: Array, span: float
) -> tuple[Solution, Array]:
    """Collective. A step of backward Euler that is far shorter than the `span`, and than a cell's own time.

    Returns:
        The solution with the differential functions of `u`, and the rate of all that evolve. A fluid that
        has inertia has met its walls, as by an impulse.
    """
    shift = 1 / (USUAL_TOLERANCE * min(system.scheme.first_step, span))
    solution = newton.solve(Stage(t, shift, u, goal, lambda: False), u, u)
    rate, moving = np.zeros_like(u), system.evolving
    system.unknowns(rate)[:, moving] = shift * system.unknowns(solution.u - u)[:, moving]
    system.unknowns(solution.u)[:, system.differential] = system.unknowns(u)[:, system.differential]
    return solution, rate
