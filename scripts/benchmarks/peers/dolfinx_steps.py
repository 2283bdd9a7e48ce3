"""Time steps as DOLFINx's users write them: BDF2, and NewtonSolver with MUMPS."""

from collections.abc import Iterator, Sequence

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from dolfinx.nls.petsc import NewtonSolver
from petsc4py import PETSc
from pfhub_problem import bdf2_weights


class Steps:
    """For an equation in `state` that writes the rate of a field as (state − known) / weight.

    Args:
        tolerance: Newton's. A step that misses it is halved. With none, each step takes all the `iterations`.
            DOLFINx holds the residual against the first correction, so with a pressure it may skip steps.
    """

    def __init__(self, space: fem.FunctionSpace, *, tolerance: float = 0.0, iterations: int = 8) -> None:
        self._tolerance, self._iterations = tolerance, iterations
        self.state, self.known = fem.Function(space), fem.Function(space)
        self.weight = fem.Constant(space.mesh, 1.0)

    def through(
        self, times: np.ndarray, residual: ufl.Form, fixed: Sequence[fem.DirichletBCMetaClass] = ()
    ) -> Iterator[float]:
        """Yield the time at the start, and after each step."""
        state = self.state
        newton = NewtonSolver(state.function_space.mesh.comm, NonlinearProblem(residual, state, list(fixed)))
        newton.rtol, newton.max_it, newton.error_on_nonconvergence = self._tolerance, self._iterations, False
        linear = newton.krylov_solver
        linear.setType(PETSc.KSP.Type.PREONLY)
        linear.getPC().setType(PETSc.PC.Type.LU)
        linear.getPC().setFactorSolverType("mumps")

        state.x.scatter_forward()
        step, iterations, before = 1, 0, state.x.array.copy()
        yield times[0]
        while step < len(times):
            self.weight.value, lag = bdf2_weights(times, step)
            present = state.x.array.copy()
            self.known.x.array[:] = present + lag * (present - before)
            taken, converged = newton.solve(state)
            iterations += taken
            if converged or not self._tolerance:
                yield times[step]
                step, before = step + 1, present
            else:
                state.x.array[:] = present
                times = np.insert(times, step, (times[step - 1] + times[step]) / 2)
        unknowns = state.function_space.dofmap.index_map.size_global
        PETSc.Sys.Print(f"{unknowns} unknowns, {step - 1} steps, {iterations} Newton iterations")
